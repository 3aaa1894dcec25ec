package dsp

import (
	"math"
	"math/cmplx"
	"testing"
)

func TestOperationsOnReals(t *testing.T) {
	where := func(holds bool, v float64) float64 {
		if holds {
			return v
		}
		return 0
	}
	for name, c := range map[string]struct {
		do   func(dst, a, b []float32)
		want func(a, b float64) float64
	}{
		"MultiplyReals": {MultiplyReals, func(a, b float64) float64 { return a * b }},
		"DivideReals":   {DivideReals, func(a, b float64) float64 { return where(b > 0, a/b) }},
		"InverseRoot":   {func(dst, _, b []float32) { InverseRoot(dst, b) }, func(_, b float64) float64 { return where(b > 0, 1/math.Sqrt(b)) }},
		"Affine":        {func(dst, a, _ []float32) { Affine(dst, a, -2, 0.5, 0.25) }, func(a, _ float64) float64 { return max(0.5-2*a, 0.25) }},
		"KeepWithin":    {func(dst, a, b []float32) { KeepWithin(dst, a, b, a) }, func(a, b float64) float64 { return where(b <= a, a) }},
	} {
		bothWays(t, func(t *testing.T) {
			for _, n := range realLengths {
				a, b, dst := randomReals(n+2, 1), randomReals(n+2, 2), make([]float32, n)
				b[0], b[1] = 0, a[1]
				c.do(dst, a, b)
				for i, got := range dst {
					if want := c.want(float64(a[i]), float64(b[i])); !(math.Abs(float64(got)-want) <= 1e-6*max(math.Abs(want), 1)) {
						t.Fatalf("%s of %g and %g, at %d of %d: got %g, want %g", name, a[i], b[i], i, n, got, want)
					}
				}
			}
		})
	}
}

func TestSplit(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for _, n := range realLengths {
			a, re, im := randomSamples(n, 1), make([]float32, n), make([]float32, n)
			Split(re, im, a)
			assertClose(t, a, func(i int) complex128 { return complex128(complex(re[i], im[i])) }, 0)
		}
	})
}

func TestPhasor(t *testing.T) {
	for _, x := range append(randomReals(1000, 1), 0, 0.25, -0.5) {
		for _, turns := range []float64{0, -3, 1 << 20} {
			cycles := turns + float64(x)
			if got, want := Phasor(cycles), cmplx.Rect(1, 2*math.Pi*(cycles-turns)); !(cmplx.Abs(got-want) < 2e-15) {
				t.Fatalf("%g cycles: got %v, want %v", cycles, got, want)
			}
		}
	}
}

func TestHighestAndSum(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for n := 1; n < 70; n++ {
			ramp := make([]float32, n) // 1 to n, with n anywhere
			for i := range ramp {
				ramp[(i+n/3)%n] = float32(i + 1)
			}
			if highest, sum := HighestReal(ramp), SumReal(ramp); highest != float32(n) || sum != float64(n*(n+1)/2) {
				t.Fatalf("1 to %d: the highest is %g and the sum %g", n, highest, sum)
			}
			Affine(ramp, ramp, -1, 0, -100)
			if ramp[n/2] = float32(math.NaN()); HighestReal(ramp) != 0 {
				t.Fatalf("the highest of %v is %g, want 0", ramp, HighestReal(ramp))
			}
		}
	})
}
