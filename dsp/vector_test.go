package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

// Each is also run with its destination as a source.
func TestArithmetic(t *testing.T) {
	const n, gain = 45, 0.5 - 0.25i
	a, b, w := randomSamples(n, 1), randomSamples(n, 2), randomReals(n, 3)
	x, y := widen(a), widen(b)
	cases := map[string]struct {
		run  func(dst, a []complex64)
		want func(i int) complex128
	}{
		"Multiply":        {func(dst, a []complex64) { Multiply(dst, a, b) }, func(i int) complex128 { return x[i] * y[i] }},
		"MultiplyConj":    {func(dst, a []complex64) { MultiplyConj(dst, a, b) }, func(i int) complex128 { return x[i] * cmplx.Conj(y[i]) }},
		"MultiplyReal":    {func(dst, a []complex64) { MultiplyReal(dst, a, w) }, func(i int) complex128 { return x[i] * complex(float64(w[i]), 0) }},
		"AccumulateCross": {func(dst, a []complex64) { AccumulateCross(dst, a, b) }, func(i int) complex128 { return x[i] + x[i]*cmplx.Conj(y[i]) }},
		"Scale":           {func(dst, a []complex64) { Scale(dst, a, gain) }, func(i int) complex128 { return gain * x[i] }},
		"AddScaled":       {func(dst, a []complex64) { AddScaled(dst, a, gain) }, func(i int) complex128 { return (1 + gain) * x[i] }},
		"Mix":             {func(dst, a []complex64) { Mix(dst, a, 0.1, 0.2) }, func(i int) complex128 { return x[i] * toneAt(0.1, float64(i+2)) }},
	}
	bothWays(t, func(t *testing.T) {
		for name, c := range cases {
			t.Run(name, func(t *testing.T) {
				apart, inPlace := slices.Clone(a), slices.Clone(a)
				c.run(apart, a)
				c.run(inPlace, inPlace)
				assertClose(t, apart, c.want, 5e-7)
				assertClose(t, inPlace, c.want, 5e-7)
			})
		}
	})
}

func TestPowers(t *testing.T) {
	a := randomSamples(45, 1)
	bothWays(t, func(t *testing.T) {
		once, thrice := randomReals(len(a), 2), make([]float32, len(a))
		Power(once, a)
		AccumulatePower(thrice, a)
		AccumulatePower(thrice, a)
		AddReal(thrice, once)
		for i, v := range a {
			want := math.Pow(cmplx.Abs(complex128(v)), 2)
			if math.Abs(float64(once[i])-want) > 1e-6 || math.Abs(float64(thrice[i])-3*want) > 2e-6 {
				t.Fatalf("|%v|² is %g, and three times that is %g", v, once[i], thrice[i])
			}
		}
	})
}

// Summed in single precision, this would be off by a part in a thousand.
func TestLongDotKeepsItsPrecision(t *testing.T) {
	const n, gain = 1<<20 + 3, 0.3 + 0.7i
	a, b := make([]complex64, n), tone(n, 0.123)
	Scale(a, b, gain)
	bothWays(t, func(t *testing.T) {
		if mean := Dot(a, b) / n; cmplx.Abs(mean-gain) > 1e-6 {
			t.Errorf("mean product %v, want %v", mean, gain)
		}
	})
}

func TestPeak(t *testing.T) {
	const n = 300
	nan := float32(math.NaN())
	bothWays(t, func(t *testing.T) {
		for at := range n {
			a := randomSamples(n, 1)
			a[(at+8)%n] = complex(nan, 0)
			a[at], a[(at+n)/2], a[n-1] = 3+4i, 4-3i, -5 // ties
			if index, highest := Peak(a); index != at || highest != 25 {
				t.Fatalf("Peak = %d, %g, want %d, 25", index, highest, at)
			}
		}
		for _, a := range [][]complex64{nil, make([]complex64, n), slices.Repeat([]complex64{complex(nan, nan)}, n)} {
			if index, highest := Peak(a); index != 0 || highest != 0 {
				t.Errorf("Peak of nothing = %d, %g", index, highest)
			}
		}
	})
}

func TestMixKeepsPhaseAndLevel(t *testing.T) {
	const n, freq, phase = 1<<20 + 5, -0.3141592653589793, 1e6 + 0.25
	ones := slices.Repeat([]complex64{1}, n)
	bothWays(t, func(t *testing.T) {
		got := make([]complex64, n)
		Mix(got, ones, freq, phase)
		const tail = 5000
		assertClose(t, got[n-tail:], func(i int) complex128 { return 1i * toneAt(freq, float64(n-tail+i)) }, 3e-7)
	})
}

func TestEnergies(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for _, n := range []int{3, 8, 203, 1<<20 + 11} {
			a, b := tone(n, 0.123), tone(n, -0.3)
			Scale(a, a, 2i)
			Scale(b[:n/2], b, 3)
			ofA, ofB, ofProduct := Energies(a, b)
			wantB := float64(9*(n/2) + n - n/2)
			for i, ratio := range []float64{ofA / float64(4*n), ofB / wantB, ofProduct / (4 * wantB)} {
				if !(math.Abs(ratio-1) < 1e-5) {
					t.Errorf("%d samples: sum %d is %g times what it should be", n, i, ratio)
				}
			}
		}
	})
}
