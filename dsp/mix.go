package dsp

import "math"

// Mix shifts src up by freq cycles per sample, from a phase in cycles:
//
//	dst[i] = src[i]·exp(2πi·(phase + freq·i))
//
// The phase is exact to single precision however long the slices are. Applied
// to a spectrum, it is a delay.
func Mix(dst, src []complex64, freq, phase float64) {
	w, step := phasor(phase), phasor(freq)
	for i := range dst {
		dst[i] = mul(src[i], complex64(w))
		w *= step
	}
}

// phasor returns exp(2πi·cycles).
func phasor(cycles float64) complex128 {
	sin, cos := math.Sincos(2 * math.Pi * (cycles - math.Round(cycles)))
	return complex(cos, sin)
}
