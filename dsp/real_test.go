package dsp

import (
	"math"
	"slices"
	"testing"
)

// Real values are taken in pairs, so odd lengths leave one over beside the vectors' own tail.
var realLengths = []int{0, 1, 2, 3, 7, 8, 15, 17, 33, 46, 127, 1001}

func TestDotReal(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for _, n := range realLengths {
			a, b := randomReals(n, 1), randomReals(n+3, 2)
			var want, size float64
			for i := range a {
				product := float64(a[i]) * float64(b[i])
				want, size = want+product, size+math.Abs(product)
			}
			if got := DotReal(a, b); !(math.Abs(got-want) <= 1e-6*size) {
				t.Errorf("%d values: got %g, want %g", n, got, want)
			}
		}
	})
}

func TestAddScaledReal(t *testing.T) {
	const gain = -0.75
	bothWays(t, func(t *testing.T) {
		for _, n := range realLengths {
			before, a := randomReals(n+3, 1), randomReals(n+3, 2)
			dst := slices.Clone(before)
			AddScaledReal(dst[1:][:n], a, gain) // not aligned to a pair
			for i, got := range dst {
				want := float64(before[i])
				if i >= 1 && i <= n {
					want += gain * float64(a[i-1])
				}
				if !(math.Abs(float64(got)-want) <= 1e-6) {
					t.Fatalf("%d values: element %d is %g, want %g", n, i, got, want)
				}
			}
		}
	})
}
