package dsp

import (
	"fmt"
	"math"
	"math/bits"
	"sync"
)

// MaxFFT is the longest transform.
const MaxFFT = 1 << maxFFTBits

const maxFFTBits = 27

// FFT is a plan for discrete Fourier transforms of one length. It never
// changes, so any number of goroutines may use it at once.
type FFT struct {
	n     int
	roots []complex64
}

var plans [maxFFTBits + 1]struct {
	once sync.Once
	fft  *FFT
}

// NewFFT returns the plan for n points. Plans are kept, so asking again is
// free. It panics unless n is a power of two from 1 to MaxFFT.
func NewFFT(n int) *FFT {
	if n < 1 || n > MaxFFT || n&(n-1) != 0 {
		panic(fmt.Sprintf("dsp: FFT length %d is not a power of two from 1 to %d", n, MaxFFT))
	}
	plan := &plans[bits.TrailingZeros(uint(n))]
	plan.once.Do(func() {
		plan.fft = &FFT{n: n, roots: make([]complex64, n/2)}
		for k := range plan.fft.roots {
			sin, cos := math.Sincos(-2 * math.Pi * float64(k) / float64(n))
			plan.fft.roots[k] = complex(float32(cos), float32(sin))
		}
	})
	return plan.fft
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
	copy(dst, src)
	shift := bits.LeadingZeros(uint(f.n)) + 1
	for i := range dst {
		if j := int(bits.Reverse(uint(i)) >> shift); i < j {
			dst[i], dst[j] = dst[j], dst[i]
		}
	}
	for half := 1; half < f.n; half *= 2 {
		stride := f.n / (2 * half)
		for at := 0; at < f.n; at += 2 * half {
			for k := range half {
				w := f.roots[k*stride]
				a, b := dst[at+k], mul(dst[at+k+half], complex(real(w), sign*imag(w)))
				dst[at+k], dst[at+k+half] = a+b, a-b
			}
		}
	}
}
