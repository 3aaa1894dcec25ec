// Package num holds the arithmetic that all stages of the correlator share.
package num

import (
	"math"
	"math/bits"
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

// Quantile returns the value that a share of the values lie below, and 0 for none. It leaves them in their order.
func Quantile[T float32 | float64](values []T, share float64) T {
	var buffer [64]T
	return selectAt(append(buffer[:0], values...), share)
}

// selectAt is Quantile by Hoare's selection, which is several times faster than sorting, and changes the order.
func selectAt[T float32 | float64](values []T, share float64) T {
	if len(values) == 0 {
		return 0
	}
	rank := int(share * float64(len(values)-1))
	for lo, hi := 0, len(values)-1; lo < hi; {
		pivot, i, j := values[rank], lo, hi
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for pivot < values[j] {
				j--
			}
			if i <= j {
				values[i], values[j], i, j = values[j], values[i], i+1, j-1
			}
		}
		if j < rank {
			lo = i
		}
		if rank < i {
			hi = j
		}
	}
	return values[rank]
}

// Median returns about the median: that of 256 of the values, which is within a few percent. It leaves them in their order.
func Median(values []float32) float32 {
	var buffer [256]float32
	some, stride := buffer[:0], len(values)/len(buffer)+1
	for i := 0; i < len(values); i += stride {
		some = append(some, values[i])
	}
	return selectAt(some, 0.5)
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
