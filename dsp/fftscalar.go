package dsp

import (
	"math/bits"
	"slices"
)

// scalarFFT is the twin of vectorFFT: radix 4, by decimation in time.
type scalarFFT struct {
	quarter  *scalarFFT     // the transform a quarter as long; nil up to 4 points
	twiddles [][3]complex64 // the powers 1, 2 and 3 of exp(-2πi·k/n)
}

func newScalarFFT(n int) *scalarFFT {
	f := &scalarFFT{twiddles: make([][3]complex64, n/4)}
	if n > 4 {
		f.quarter = newScalarFFT(n / 4)
	}
	for k := range f.twiddles {
		w := Phasor(-float64(k) / float64(n))
		f.twiddles[k] = [3]complex64{complex64(w), complex64(w * w), complex64(w * w * w)}
	}
	return f
}

func (f *scalarFFT) transform(dst, src []complex64, sign float32) {
	width := bits.TrailingZeros(uint(len(dst)))
	for i := range dst {
		if j := reverse(i, width); i <= j {
			dst[i], dst[j] = src[j], src[i]
		}
	}
	if len(dst) > 1 {
		f.run(dst)
	}
	if sign < 0 {
		slices.Reverse(dst[1:]) // the inverse is the forward transform at -k
	}
}

// run transforms every run of the plan's length in data, which is in
// bit-reversed order. It goes depth first, to stay in cache.
func (f *scalarFFT) run(data []complex64) {
	quarter := len(f.twiddles)
	if quarter == 0 {
		for i := 1; i < len(data); i += 2 {
			data[i-1], data[i] = data[i-1]+data[i], data[i-1]-data[i]
		}
		return
	}
	piece := min(len(data), max(4*quarter, cachedSize))
	for ; len(data) > 0; data = data[piece:] {
		if f.quarter != nil {
			f.quarter.run(data[:piece])
		}
		f.join(data[:piece])
	}
}

// join makes one transform of each four. Bit reversal has left them in the
// order 0, 2, 1, 3.
func (f *scalarFFT) join(data []complex64) {
	twiddles := f.twiddles
	for n := len(twiddles); len(data) > 0; data = data[4*n:] {
		q0, q1, q2, q3 := data[:n], data[n:][:n], data[2*n:][:n], data[3*n:][:n]
		for k := range twiddles {
			a, b, c, d := q0[k], q2[k], q1[k], q3[k]
			if w := &twiddles[k]; k > 0 {
				b, c, d = mul(b, w[0]), mul(c, w[1]), mul(d, w[2])
			}
			odd := b - d
			odd = complex(imag(odd), -real(odd))
			q0[k], q1[k], q2[k], q3[k] = (a+c)+(b+d), (a-c)+odd, (a+c)-(b+d), (a-c)-odd
		}
	}
}
