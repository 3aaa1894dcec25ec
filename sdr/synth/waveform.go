package synth

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
)

// waveform is an emitter's complex envelope, of unit power while it is on.
type waveform struct {
	rateHz      float64
	bandwidthHz float64
	skirtHz     float64 // how far a filtered signal reaches past each edge of its band
	originS     float64 // the true time of sample 0
	resampler   *dsp.Resampler
	fill        generator
}

// generator fills dst with the samples of an endless sequence, from number
// first on. Any number of goroutines may call it, for any stretch.
type generator func(dst []complex64, first int64)

// A signal with steps in amplitude, phase or frequency has endless skirts. It
// passes through a transmit filter, so that no receiver aliases them. These
// are multiples of its bandwidth.
const (
	filterPassWidth = 1.2
	filterStopWidth = 1.5
	filteredRate    = 3
)

// newWaveform builds a signal for receivers that sample at about receiverHz.
func newWaveform(s signal, key seed, receiverHz float64) *waveform {
	w := &waveform{rateHz: s.waveformRateHz(receiverHz), bandwidthHz: s.bandwidthHz}
	period := int64(math.Round(s.periodS*w.rateHz/samplesPerSymbol)) * samplesPerSymbol
	if period > 0 {
		w.rateHz = float64(period) / s.periodS
	}
	share := s.bandwidthHz / w.rateHz
	w.fill, w.resampler = s.modulate(key, w.rateHz), interpolator(share)
	switch {
	case period == 0 || s.kind == kindCarrier || s.kind == kindTimecode:
	case s.filtered():
		w.fill = repeated(w.fill, period, 0) // fading a carrier into itself would raise its level
	case s.kind == kindNoise && s.similarity < 1:
		w.fill = blended(repeated(w.fill, period, seamSamples), s.modulate(key.named("fresh"), w.rateHz), s.similarity)
	default:
		w.fill = repeated(w.fill, period, seamSamples)
	}
	if s.burstS > 0 {
		w.fill = s.inBursts(w.fill, key, w.rateHz)
	}
	if s.filtered() {
		w.skirtHz = (filterStopWidth - 1) / 2 * s.bandwidthHz
		w.fill = convolved(w.fill, dsp.LowPass(filterPassWidth*share/2, filterStopWidth*share/2))
	}
	return w
}

// waveformRateHz returns the sample rate at which the signal is best made.
func (s signal) waveformRateHz(receiverHz float64) float64 {
	switch share := s.bandwidthHz / receiverHz; {
	case s.kind == kindOFDM:
		return s.bandwidthHz / (s.ofdm.carriers + 1) * float64(s.ofdm.fftSize())
	case s.filtered():
		return filteredRate * s.bandwidthHz
	case s.kind == kindFM:
		return 3 * s.bandwidthHz // room for the skirts beyond Carson's bandwidth
	case s.kind == kindQPSK:
		return samplesPerSymbol * s.bandwidthHz / (1 + s.rolloff)
	case 0.25 <= share && share <= 0.8:
		return receiverHz // the resampler is fastest between equal rates
	}
	return 2 * s.bandwidthHz
}

// convolved passes fill through symmetric taps, with no delay.
func convolved(fill generator, taps []float32) generator {
	return func(dst []complex64, first int64) {
		raw := make([]complex64, len(dst)+len(taps)-1)
		fill(raw, first-int64(len(taps)/2))
		dsp.Filter(dst, raw, taps, 1)
	}
}

// blended gives a share of the power to a, and the rest to an independent b.
func blended(a, b generator, share float64) generator {
	return func(dst []complex64, first int64) {
		other := make([]complex64, len(dst))
		a(dst, first)
		b(other, first)
		dsp.Scale(dst, dst, complex(float32(math.Sqrt(share)), 0))
		dsp.AddScaled(dst, other, complex(float32(math.Sqrt(1-share)), 0))
	}
}

// phasor returns exp(2πi·cycles).
func phasor(cycles float64) complex64 {
	sin, cos := math.Sincos(2 * math.Pi * (cycles - math.Round(cycles)))
	return complex(float32(cos), float32(sin))
}

// interpolator returns a resampler for a signal that fills this share of its
// sample rate. The margin takes in the signal's skirts.
func interpolator(share float64) *dsp.Resampler {
	pass := min(max(share/2+0.02, 0.27), 0.48)
	return dsp.NewResampler(pass, 1-pass)
}

// with returns the same waveform from another generator.
func (w *waveform) with(fill generator) *waveform {
	other := *w
	other.fill = fill
	return &other
}

// blockSamples is how much of a waveform is made at once.
const blockSamples = 8192

// cachedBlocks is enough for some dozens of paths of different lengths.
const cachedBlocks = 64

// blockCache lets one goroutine make each stretch of a waveform once, for all
// the sensors and paths that hear it.
type blockCache struct {
	blocks []block // the last used first
}

type block struct {
	wave    *waveform
	number  int64
	samples []complex64
}

// read fills dst with the waveform from sample first on.
func (c *blockCache) read(dst []complex64, w *waveform, first int64) {
	for len(dst) > 0 {
		number := floorDiv(first, blockSamples)
		n := copy(dst, c.block(w, number)[first-number*blockSamples:])
		dst, first = dst[n:], first+int64(n)
	}
}

func (c *blockCache) block(w *waveform, number int64) []complex64 {
	i := 0
	for i < len(c.blocks) && (c.blocks[i].wave != w || c.blocks[i].number != number) {
		i++
	}
	if i == len(c.blocks) {
		if i < cachedBlocks {
			c.blocks = append(c.blocks, block{samples: make([]complex64, blockSamples)})
		}
		i = len(c.blocks) - 1
		c.blocks[i].wave, c.blocks[i].number = w, number
		w.fill(c.blocks[i].samples, number*blockSamples)
	}
	found := c.blocks[i]
	copy(c.blocks[1:i+1], c.blocks[:i])
	c.blocks[0] = found
	return found.samples
}

// floorDiv divides by a positive b, rounding down.
func floorDiv(a, b int64) int64 {
	if a < 0 {
		a -= b - 1
	}
	return a / b
}

// overlap returns the parts of dst and src that cover the same samples, given
// the number of the first sample of each.
func overlap(dst []complex64, dstFirst int64, src []complex64, srcFirst int64) (d, s []complex64) {
	first := max(dstFirst, srcFirst)
	end := min(dstFirst+int64(len(dst)), srcFirst+int64(len(src)))
	if first >= end {
		return nil, nil
	}
	return dst[first-dstFirst : end-dstFirst], src[first-srcFirst : end-srcFirst]
}
