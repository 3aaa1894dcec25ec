package dsp

import (
	"fmt"
	"math/bits"
	"sync"
)

// MaxFFT is the longest transform.
const MaxFFT = 1 << maxFFTBits

const maxFFTBits = 27

// FFT is a plan for discrete Fourier transforms of one length. It never
// changes, so any number of goroutines may use it at once.
type FFT struct {
	n      int
	vector *vectorFFT
	scalar *scalarFFT // where there is no vector one
}

var plans bySize[*FFT]

// NewFFT returns the plan for n points. Plans are kept, so asking again is
// free. It panics unless n is a power of two from 1 to MaxFFT.
func NewFFT(n int) *FFT {
	if n < 1 || n > MaxFFT || n&(n-1) != 0 {
		panic(fmt.Sprintf("dsp: FFT length %d is not a power of two from 1 to %d", n, MaxFFT))
	}
	return plans.get(n, func(n int) *FFT {
		if vectorized && n >= tileSize/4 {
			return &FFT{n: n, vector: newVectorFFT(max(n, tileSize), fftLanes(n))}
		}
		return &FFT{n: n, scalar: newScalarFFT(n)}
	})
}

// Len returns the number of points.
func (f *FFT) Len() int { return f.n }

// Forward sets dst[k] = Σ src[j]·exp(-2πi·jk/n). Both slices must have the
// plan's length, and may be the same.
func (f *FFT) Forward(dst, src []complex64) { f.transform(dst, src, 1) }

// Inverse sets dst[j] = Σ src[k]·exp(+2πi·jk/n). It does not scale: Forward
// and then Inverse multiplies by n. Lengths are as for Forward.
func (f *FFT) Inverse(dst, src []complex64) { f.transform(dst, src, -1) }

func (f *FFT) checkLengths(dst, src []complex64) {
	if len(dst) != f.n || len(src) != f.n {
		panic(fmt.Sprintf("dsp: FFT of %d points given slices of %d and %d", f.n, len(dst), len(src)))
	}
}

// transform takes the sign 1 for forward, and -1 for inverse.
func (f *FFT) transform(dst, src []complex64, sign float32) {
	f.checkLengths(dst, src)
	switch {
	case f.vector == nil:
		f.scalar.transform(dst, src, sign)
	case f.n < tileSize:
		f.vector.transformShort(dst, src, sign)
	default:
		f.vector.transform(dst, src, sign)
	}
}

// reverse returns the low width bits of i in the opposite order.
func reverse(i, width int) int { return int(bits.Reverse(uint(i)) >> (bits.UintSize - width)) }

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
