package dsp

import "fmt"

// LowPass returns the taps of a filter that has unit gain up to pass and is
// 80 dB down from stop, both in cycles per sample. The taps are symmetric and
// odd in number, about 5.6/(stop-pass). It panics unless 0 ≤ pass < stop ≤ 0.5,
// or if that makes over two million taps.
func LowPass(pass, stop float64) []float32 {
	if stop > 0.5 {
		panic(fmt.Sprintf("dsp: stop band edge %g is above half the sample rate", stop))
	}
	pulse := newPulse(pass, stop, 80)
	taps := make([]float32, 2*pulse.reach+1)
	for i := range taps {
		taps[i] = float32(pulse.at(float64(i - pulse.reach)))
	}
	return taps
}

// Filter applies taps to src and keeps every step-th result:
//
//	dst[i] = Σ taps[k]·src[i·step + k]
//
// With LowPass taps, dst[i] is centred on src[i·step + len(taps)/2]. src must
// hold (len(dst)-1)·step + len(taps) samples, and may not overlap dst.
func Filter(dst, src []complex64, taps []float32, step int) {
	if len(taps) == 0 || step < 1 {
		panic(fmt.Sprintf("dsp: filter with %d taps and a step of %d", len(taps), step))
	}
	room := 0
	if len(src) >= len(taps) {
		room = (len(src)-len(taps))/step + 1
	}
	done := 0
	if inBlocks(len(dst), room) > 0 {
		done = filterBlocks(dst, src, taps, step)
	}
	for i := done; i < len(dst); i++ {
		var re, im float32
		for k, v := range src[i*step:][:len(taps)] {
			re += taps[k] * real(v)
			im += taps[k] * imag(v)
		}
		dst[i] = complex(re, im)
	}
}

// filterBlocks returns how many results it could have assembly make: all or
// none. The last group overlaps the one before, as a result in Go costs dozens.
func filterBlocks(dst, src []complex64, taps []float32, step int) int {
	const filterGroup, decimateGroup = 32, 4
	switch {
	case step == 1 && len(dst) >= filterGroup:
		last := len(dst) - filterGroup
		filterVec(dst, src, taps)
		if last%filterGroup != 0 {
			filterVec(dst[last:], src[last:], taps)
		}
	case len(taps) >= lanes:
		var ending [lanes]float32
		odd, last := len(taps)%lanes, len(dst)-decimateGroup
		copy(ending[lanes-odd:], taps[len(taps)-odd:])
		decimateVec(dst, src, taps, &ending, step)
		if last%decimateGroup != 0 {
			decimateVec(dst[last:], src[last*step:], taps, &ending, step)
		}
	default:
		return 0
	}
	return len(dst)
}
