package dsp

// The oscillator at sample mixSpan·j + k is coarse[j]·fine[k]. Both are worked
// out in double precision, so no error builds up from sample to sample.
const (
	mixSpan  = 32
	mixChunk = 64 * mixSpan
)

// Mix shifts src up by freq cycles per sample, from a phase in cycles:
//
//	dst[i] = src[i]·exp(2πi·(phase + freq·i))
//
// The phase is exact to single precision however long the slices are. Applied
// to a spectrum, it is a delay.
func Mix(dst, src []complex64, freq, phase float64) {
	done := inBlocks(len(dst), len(src)) &^ (mixSpan - 1)
	var fine [mixSpan]complex64
	stride := tabulatePowers(&fine, Phasor(freq))
	w := Phasor(phase)
	for at := 0; at < done; at += mixChunk {
		var table [mixChunk / mixSpan]complex64
		coarse := table[:min(mixChunk, done-at)/mixSpan]
		for j := range coarse {
			coarse[j] = complex64(w)
			w *= stride
		}
		mixVec(dst[at:], src[at:], coarse, &fine)
	}
	for at := done; at < len(dst); at += mixSpan {
		coarse := complex64(w)
		for k := range min(mixSpan, len(dst)-at) {
			dst[at+k] = mul(src[at+k], mul(fine[k], coarse))
		}
		w *= stride
	}
}

// tabulatePowers sets table[k] = w^k, and returns the next power. The first block of them
// is worked out in double precision, and the kernels turn that into the others.
func tabulatePowers(table *[mixSpan]complex64, w complex128) complex128 {
	w2 := w * w
	w3, w4 := w2*w, w2*w2
	w8 := w4 * w4
	w16 := w8 * w8
	*(*[lanes]complex64)(table[:]) = [lanes]complex64{
		1, complex64(w), complex64(w2), complex64(w3), complex64(w4), complex64(w4 * w), complex64(w4 * w2), complex64(w4 * w3),
	}
	Scale(table[lanes:2*lanes], table[:], complex64(w8))
	Scale(table[2*lanes:], table[:], complex64(w16))
	return w16 * w16
}
