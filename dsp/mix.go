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

// tabulatePowers sets table[k] = w^k, and returns the next power. It goes four
// at a time, so that the products need not wait for each other.
func tabulatePowers(table *[mixSpan]complex64, w complex128) complex128 {
	w2, next := w*w, complex128(1)
	w3, w4 := w2*w, w2*w2
	for k := 0; k < mixSpan; k += 4 {
		table[k], table[k+1], table[k+2], table[k+3] = complex64(next), complex64(next*w), complex64(next*w2), complex64(next*w3)
		next *= w4
	}
	return next
}
