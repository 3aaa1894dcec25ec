package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

func TestParts(t *testing.T) {
	const n, from = 93, -40.5
	a, b, gains := randomSamples(n, 1), randomSamples(n, 2), randomSamples(n, 3)
	p, q, w := randomReals(n, 4), randomReals(n, 5), randomReals(n, 6)
	x, y := widen(a), widen(b)
	bothWays(t, func(t *testing.T) {
		for _, part := range []int{5, 8, 32, 200} {
			parts := (n + part - 1) / part
			over := func(j int, term func(k int) complex128) (sum complex128) {
				for k := j * part; k < min((j+1)*part, n); k++ {
					sum += term(k)
				}
				return sum
			}
			dots, moments := make([]complex64, parts), slices.Repeat([]Moments{{Power: [2]float32{9, 9}}}, parts)
			DotParts(dots, a, b, part)
			assertClose(t, dots, func(j int) complex128 { return over(j, func(k int) complex128 { return x[k] * cmplx.Conj(y[k]) }) }, 1e-5)

			SumMoments(moments, a, b, [2][]float32{p, q}, w, from, part)
			for j, m := range moments {
				assertClose(t, m.Cross[:], func(order int) complex128 {
					return over(j, func(k int) complex128 {
						return x[k] * cmplx.Conj(y[k]) * complex(math.Pow(from+float64(k), float64(order)), 0)
					})
				}, 0.01)
				assertClose(t, []complex64{complex(m.Power[0], m.Power[1])}, func(int) complex128 {
					return over(j, func(k int) complex128 { return complex128(complex(w[k]*p[k], w[k]*q[k])) })
				}, 1e-5)
			}

			sums, reals := slices.Clone(b), slices.Clone(q)
			AddScaledParts(sums, a, gains, part)
			assertClose(t, sums, func(k int) complex128 { return y[k] + complex128(gains[k/part])*x[k] }, 1e-6)
			AddScaledRealParts(reals, p, w, part)
			for k, got := range reals {
				if want := q[k] + w[k/part]*p[k]; math.Abs(float64(got-want)) > 1e-6 {
					t.Fatalf("in parts of %d, value %d is %g, want %g", part, k, got, want)
				}
			}
		}
		assertPanics(t, "too few results", func() { DotParts(make([]complex64, 11), a, b, 8) })
	})
}
