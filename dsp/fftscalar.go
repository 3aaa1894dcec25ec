package dsp

import (
	"math/bits"
	"sync"
)

// scalarFFT is the twin of vectorFFT: radix 2, by decimation in time. With
// sign -1 it is the inverse.
func scalarFFT(dst, src []complex64, sign float32) {
	width := bits.TrailingZeros(uint(len(dst)))
	for i := range dst {
		if j := reverse(i, width); i <= j {
			dst[i], dst[j] = src[j], src[i]
		}
	}
	scalarPasses(dst, sign)
}

// reverse returns the low width bits of i in the opposite order.
func reverse(i, width int) int { return int(bits.Reverse(uint(i)) >> (bits.UintSize - width)) }

// scalarPasses finishes one half before it starts the other, to stay in cache.
func scalarPasses(data []complex64, sign float32) {
	first := 1
	if len(data) > cachedSize {
		first = len(data) / 2
		scalarPasses(data[:first], sign)
		scalarPasses(data[first:], sign)
	}
	for half := first; half < len(data); half *= 2 {
		roots := scalarRoots.get(2*half, rootsOfUnity)
		for rest := data; len(rest) > 0; rest = rest[2*half:] {
			even, odd := rest[:len(roots)], rest[half:][:len(roots)]
			for k, w := range roots {
				a, b := even[k], mul(odd[k], complex(real(w), sign*imag(w)))
				even[k], odd[k] = a+b, a-b
			}
		}
	}
}

var scalarRoots bySize[[]complex64]

// rootsOfUnity returns exp(-2πi·k/n) for k below n/2.
func rootsOfUnity(n int) []complex64 {
	roots := make([]complex64, n/2)
	for k := range roots {
		roots[k] = root(k, n)
	}
	return roots
}

// root returns exp(-2πi·k/n).
func root(k, n int) complex64 { return complex64(phasor(-float64(k) / float64(n))) }

// bySize keeps one value for each power of two, made when it is first wanted.
type bySize[T any] [maxFFTBits + 1]struct {
	once  sync.Once
	value T
}

func (b *bySize[T]) get(n int, build func(n int) T) T {
	entry := &b[bits.TrailingZeros(uint(n))]
	entry.once.Do(func() { entry.value = build(n) })
	return entry.value
}
