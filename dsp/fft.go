package dsp

import "fmt"

// MaxFFT is the longest transform.
const MaxFFT = 1 << maxFFTBits

const maxFFTBits = 27

// FFT is a plan for discrete Fourier transforms of one length. It never
// changes, so any number of goroutines may use it at once.
type FFT struct {
	n      int
	vector *vectorFFT // nil where the twin does the work
}

var plans bySize[*FFT]

// NewFFT returns the plan for n points. Plans are kept, so asking again is
// free. It panics unless n is a power of two from 1 to MaxFFT.
func NewFFT(n int) *FFT {
	if n < 1 || n > MaxFFT || n&(n-1) != 0 {
		panic(fmt.Sprintf("dsp: FFT length %d is not a power of two from 1 to %d", n, MaxFFT))
	}
	return plans.get(n, func(n int) *FFT {
		if vectorized && n >= tileSize {
			return &FFT{n, newVectorFFT(n)}
		}
		return &FFT{n: n}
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

func (f *FFT) transform(dst, src []complex64, sign float32) {
	if len(dst) != f.n || len(src) != f.n {
		panic(fmt.Sprintf("dsp: FFT of %d points given slices of %d and %d", f.n, len(dst), len(src)))
	}
	if f.vector != nil {
		f.vector.transform(dst, src, sign)
	} else {
		scalarFFT(dst, src, sign)
	}
}
