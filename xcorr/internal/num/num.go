// Package num holds the arithmetic that all stages of the correlator share.
package num

import (
	"math"
	"math/bits"
	"slices"
)

// Clamp returns the value from lo to hi that is nearest to x.
func Clamp[T int | float64](x, lo, hi T) T { return max(lo, min(x, hi)) }

// Round returns the nearest integer.
func Round(x float64) int { return int(math.Round(x)) }

// Square returns x².
func Square(x float64) float64 { return x * x }

// CeilPow2 returns the least power of two that is at least n.
func CeilPow2(n int) int { return 1 << bits.Len(uint(max(n, 1)-1)) }

// FloorPow2 returns the greatest power of two that is at most n, or 1.
func FloorPow2(n int) int { return 1 << (bits.Len(uint(max(n, 1))) - 1) }

// Signed maps an index of an n-point transform to the range from -n/2.
func Signed(index, n int) int { return (index+n/2)&(n-1) - n/2 }

// Norm returns |z|².
func Norm(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// Norm32 returns |z|².
func Norm32(z complex64) float32 { return real(z)*real(z) + imag(z)*imag(z) }

// Abs returns |z|. It is several times faster than cmplx.Abs, which guards against overflow.
func Abs(z complex128) float64 { return math.Sqrt(Norm(z)) }

// Cycles returns the angle of z in cycles.
func Cycles(z complex128) float64 { return math.Atan2(imag(z), real(z)) / (2 * math.Pi) }

// Highest returns the greatest of some values, or 0. It is several times faster than slices.Max, which looks out for NaN.
func Highest(values []float32) (highest float32) {
	for _, v := range values {
		if v > highest {
			highest = v
		}
	}
	return highest
}

// Quantile returns the value that a share of the values lie below. It leaves them in their order.
func Quantile[T float32 | float64](values []T, share float64) T {
	sorted := slices.Clone(values)
	slices.Sort(sorted)
	return sorted[int(share*float64(len(sorted)-1))]
}

// Median returns about the median: that of 256 of the values, which is within a few percent. It is 0 for none.
func Median(values []float32) float32 {
	var buffer [256]float32
	some := buffer[:0]
	for i := 0; i < len(values); i += len(values)/len(buffer) + 1 {
		some = append(some, values[i])
	}
	// Hoare's selection, which is several times faster than sorting.
	middle := max(len(some)-1, 0) / 2
	for lo, hi := 0, len(some)-1; lo < hi; {
		pivot, i, j := some[middle], lo, hi
		for i <= j {
			for some[i] < pivot {
				i++
			}
			for pivot < some[j] {
				j--
			}
			if i <= j {
				some[i], some[j], i, j = some[j], some[i], i+1, j-1
			}
		}
		if j < middle {
			lo = i
		}
		if middle < i {
			hi = j
		}
	}
	return buffer[middle]
}

// Vertex returns the position of the peak near a circular sequence's element i,
// signed, by a parabola through three magnitudes. That is only a start for
// Newton's method: its bias is many times the Cramér-Rao bound.
func Vertex(z []complex64, i int) float64 {
	n := len(z)
	at := func(k int) float64 { return Abs(complex128(z[k&(n-1)])) }
	return float64(Signed(i, n)) + Parabola(at(i-1), at(i), at(i+1))
}

// Parabola returns how far a peak lies from the middle of three magnitudes, at most half a step.
func Parabola(left, middle, right float64) float64 {
	if curvature := 2*middle - left - right; curvature > 0 {
		return Clamp((right-left)/(2*curvature), -0.5, 0.5)
	}
	return 0
}

// CopyCircular fills dst from src[first] on, wrapping around src's length, a power of two.
func CopyCircular(dst, src []complex64, first int) {
	n := copy(dst, src[first&(len(src)-1):])
	copy(dst[n:], src)
}
