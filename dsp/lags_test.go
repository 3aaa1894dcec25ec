package dsp

import (
	"math/cmplx"
	"slices"
	"testing"
)

func TestAddLags(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		assertPanics(t, "AddLags", func() { AddLags(make([]complex64, 6), make([]complex64, 20), make([]complex64, 16)) })
		for _, lags := range []int{1, 5, 6, 11, 19} {
			for _, n := range []int{0, 7, 8, 40, 137, 1000} {
				a, b, before := randomSamples(n+lags-1, 1), randomSamples(n, 2), randomSamples(lags, 3)
				dst := slices.Clone(before)
				AddLags(dst, a, b)
				assertClose(t, dst, func(lag int) complex128 {
					sum := complex128(before[lag])
					for i, z := range b {
						sum += complex128(a[i+lag]) * cmplx.Conj(complex128(z))
					}
					return sum
				}, 1e-6*float64(n+1))
			}
		}
	})
}
