package baseband

import (
	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Correlate sets dst[lag] = Σ b[i+lag]·conj(a[i]), circularly, from the two spectra. It does not scale.
func Correlate(dst, a, b []complex64) {
	dsp.MultiplyConj(dst, b, a)
	dsp.NewFFT(len(dst)).Inverse(dst, dst)
}

// DelayProduct sets dst[i] = src[i]·conj(src[i+gap]). A carrier offset turns that
// product by a constant, so two of them correlate whatever the offset, at the
// price of squaring the SNR.
func DelayProduct(dst, src []complex64, gap int) { dsp.MultiplyConj(dst, src, src[gap:]) }

// Tones returns the spectrum of x·conj(y) after it was summed in blocks, so that
// element k lies at k/(len·block) cycles per sample. If y is aligned with x, its
// peak is their carrier offset.
func Tones(memory *pool.Scratch, x, y []complex64, block int) []complex64 {
	blocks := len(y) / block
	tones := memory.Complexes(num.CeilPow2(2 * blocks))
	if block == 1 {
		dsp.MultiplyConj(tones[:blocks], x, y)
	} else {
		dsp.DotParts(tones, x[:blocks*block], y, block)
	}
	dsp.NewFFT(len(tones)).Forward(tones, tones)
	return tones
}

// ToneBlock returns the longest block for Tones that loses under 1 dB within a reach of 0 Hz.
func ToneBlock(reach float64, samples int) int {
	const fewestBlocks, worthwhile = 32, 8
	if block := int(min(0.25/reach, float64(samples/fewestBlocks))); block >= worthwhile {
		return block &^ (worthwhile - 1) // whole vectors of the kernels
	}
	return 1
}

// Tone returns the frequency and power of the strongest tone in x·conj(y) within a reach of 0 Hz.
func Tone(x, y []complex64, reach float64) (freq, power float64) {
	var temp pool.Scratch
	defer temp.Release()
	block := ToneBlock(reach, len(y))
	tones := Tones(&temp, x, y, block)
	n := len(tones)
	if bins := int(reach*float64(n*block)) + 1; 2*bins < n-1 {
		// The bin just beyond stays, for the parabola.
		above, high := dsp.Peak(tones[:bins+1])
		below, low := dsp.Peak(tones[n-bins:])
		if low > high {
			above, high = n-bins+below, low
		}
		return num.Vertex(tones, above) / float64(n*block), float64(high)
	}
	peak, highest := dsp.Peak(tones)
	return num.Vertex(tones, peak) / float64(n*block), float64(highest)
}

// SnippetSpectrum returns the spectrum of a span of the samples, left in place among zeros and mixed up by freq.
func (s *Signal) SnippetSpectrum(memory *pool.Scratch, span Span, freq float64) []complex64 {
	if freq == 0 && span == (Span{0, len(s.Samples)}) {
		return s.Spectrum
	}
	spectrum := memory.Complexes(len(s.Spectrum))
	dsp.Mix(spectrum[span.Lo:span.Hi], s.Samples[span.Lo:], freq, 0)
	dsp.NewFFT(len(spectrum)).Forward(spectrum, spectrum)
	dsp.Scale(spectrum, spectrum, complex(1/float32(len(spectrum)), 0))
	return spectrum
}

// Circular sets dst to the whitened spectrum of a cut, at the channel's own rate and as long as dst is.
func Circular(dst []complex64, c *align.Channel, cut Cut) {
	cut.read(dst, c)
	dsp.NewFFT(len(dst)).Forward(dst, dst)
	if edge := num.Round(cut.Band.Width() / 2 * float64(len(dst))); 2*edge < len(dst) {
		clear(dst[edge : len(dst)-edge])
	}
	Whiten(dst, 0)
}

// CircularProduct does the same for the cut's delay product.
func CircularProduct(dst []complex64, c *align.Channel, cut Cut) {
	if _, count := cut.read(dst, c); count > 1 {
		centredProduct(dst[:count-1], dst, 1)
		dst[count-1] = 0
	}
	dsp.NewFFT(len(dst)).Forward(dst, dst)
	Whiten(dst, 0)
}

// centredProduct is DelayProduct without its mean, which tells nothing of the lag.
func centredProduct(dst, src []complex64, gap int) {
	var temp pool.Scratch
	defer temp.Release()
	means := temp.Spare(min(len(dst), 1024))
	mean := complex64(dsp.Dot(src[:len(dst)], src[gap:]) / complex(float64(len(dst)), 0))
	for i := range means {
		means[i] = mean
	}
	for at := 0; at < len(dst); at += len(means) {
		part := dst[at:min(at+len(means), len(dst))]
		DelayProduct(part, src[at:], gap)
		dsp.AddScaled(part, means, -1)
	}
}

// ProductGap returns the gap that suits most signals: near enough for their delay product to follow the
// envelope, and far enough for it to follow the phase.
func (s *Signal) ProductGap() int {
	const cells = 0.6
	return max(num.Round(cells/s.Occupancy), 1)
}

// ProductSpectrum returns the whitened spectrum of the delay product over a span, left in place among zeros.
func (s *Signal) ProductSpectrum(memory *pool.Scratch, span Span, gap int) []complex64 {
	spectrum := memory.Complexes(len(s.Spectrum))
	if span.Hi-span.Lo <= gap {
		return spectrum
	}
	centredProduct(spectrum[span.Lo:span.Hi-gap], s.Samples[span.Lo:], gap)
	dsp.NewFFT(len(spectrum)).Forward(spectrum, spectrum)
	// Beyond the signal's own width the product has next to no power, and whitening would lift rounding errors.
	edge := min(num.Round(s.Occupancy*float64(len(spectrum))*0.75), len(spectrum)/2)
	clear(spectrum[edge : len(spectrum)-edge])
	Whiten(spectrum, 0)
	dsp.Scale(spectrum, spectrum, complex(float32(1/float64(edge)), 0))
	return spectrum
}
