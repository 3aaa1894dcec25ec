package dsp

import "slices"

// WindowedFFT multiplies by a window and transforms, in one trip through the
// samples. It never changes, so any number of goroutines may use it at once.
type WindowedFFT struct {
	fft     *FFT
	window  []float32
	doubled [][2]float32 // a weight for each part of each sample
}

// NewWindowedFFT copies a window, whose length must suit [NewFFT].
func NewWindowedFFT(window []float32) *WindowedFFT {
	f := &WindowedFFT{NewFFT(len(window)), slices.Clone(window), make([][2]float32, len(window))}
	for i, w := range window {
		f.doubled[i] = [2]float32{w, w}
	}
	return f
}

// Forward is [MultiplyReal] and then [FFT.Forward]. It is faster than those
// only where dst is not src, and both fit the level 1 cache.
func (f *WindowedFFT) Forward(dst, src []complex64) {
	f.fft.checkLengths(dst, src)
	vector := f.fft.vector
	if vector == nil || len(dst) < tileSize || len(dst) > cachedSize || &dst[0] == &src[0] {
		MultiplyReal(dst, src, f.window)
		f.fft.Forward(dst, dst)
		return
	}
	fftFirstWindowedVec(dst, src, vector.tiles, vector.lanes, f.doubled)
	vector.finish(dst, 1)
}
