package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// briefSearch is the length of the transforms in a first try.
	briefSearch = 1 << 16
	// The full search transforms at least smallestSearch points if a window has them,
	// enough for searchedS of samples if that is more, and at most largestSearch.
	smallestSearch = 1 << 19
	largestSearch  = 1 << 21
	searchedS      = 0.064
	// searchPadding leaves room for the correlation not to wrap onto itself.
	searchPadding = 1.5
	// levelledBins share one gain when a spectrum is whitened.
	levelledBins = 64
	// energyStep is the number of samples in each point of an energy profile.
	energyStep = 32
)

func (f *frame) fullSearchSize() int {
	longest := 0
	for _, c := range f.channels {
		longest = max(longest, c.length)
	}
	limit := ceilPow2(int(clamp(searchPadding*searchedS*f.rateHz, smallestSearch, largestSearch)))
	return min(ceilPow2(int(searchPadding*float64(longest))), limit)
}

// excerpt returns the time around centre that one search takes from a channel.
func (f *frame) excerpt(c *channel, centre float64) interval {
	return c.coverage(c.nominal).part(centre, math.Floor(float64(f.searchSize)/searchPadding)-1)
}

// baseband is an excerpt of a channel, cut to a band, whitened and decimated.
// Whitening keeps carriers, spurs and DC from outweighing the signal.
type baseband struct {
	channel   *channel
	first     int     // the channel's sample at samples[0]
	step      int     // the channel's samples for each of these
	freq      float64 // the channel's frequency at 0 Hz here
	group     int     // of bins that were whitened as one
	occupancy float64 // the share of the spectrum that the band fills

	samples  []complex64
	spectrum []complex64        // of the samples, padded with zeros
	energy   []float64          // running total, every energyStep samples
	products func() []complex64 // an anchor's productSpectrum
}

// newBaseband returns a channel's excerpt within a signal's core, moved by a carrier offset.
func (f *frame) newBaseband(s *scratch, c *channel, when interval, wanted signal, offset float64) *baseband {
	band := wanted.core.moved(offset)
	var temp scratch
	defer temp.release()
	size := f.searchSize
	first, count := c.samplesIn(when)
	whole := temp.complexes(size)
	c.read(whole[:count], first)
	fade(whole[:count])
	dsp.NewFFT(size).Forward(whole, whole)

	bins := clamp(round(band.width()*float64(size))&^1, 32, size)
	centre := round((band.centre() + c.nominal.freq) * float64(size))
	kept := min(ceilPow2(bins*3/2), size)
	b := &baseband{
		channel: c, first: first, step: size / kept, freq: float64(centre) / float64(size),
		occupancy: float64(bins) / float64(kept), spectrum: s.complexes(kept),
	}
	upper, lower := b.spectrum[:bins/2], b.spectrum[kept-bins/2:]
	copyCircular(upper, whole, centre)
	copyCircular(lower, whole, centre-bins/2)
	b.group = max(clamp(bins/64, 8, levelledBins), round(6*wanted.comb*float64(size)))
	level(upper, b.group)
	level(lower, b.group)

	b.samples = s.complexes(kept)
	dsp.NewFFT(kept).Inverse(b.samples, b.spectrum)
	b.samples = b.samples[:count/b.step]
	b.energy = s.doubles(len(b.samples)/energyStep + 1)
	for i := range b.energy[1:] {
		part := b.samples[i*energyStep:][:energyStep]
		b.energy[i+1] = b.energy[i] + real(dsp.Dot(part, part))
	}
	return b
}

// fade tapers the ends of a record, whose sharp edges would otherwise match another record's.
func fade(samples []complex64) {
	slope := min(len(samples)/64, 1024)
	for i := range slope {
		w := complex(float32(vorbis((float64(i)+0.5)/float64(slope))), 0)
		samples[i] *= w
		samples[len(samples)-1-i] *= w
	}
}

// copyCircular fills dst from src[first] on, wrapping around src's length, a power of two.
func copyCircular(dst, src []complex64, first int) {
	n := copy(dst, src[first&(len(src)-1):])
	copy(dst[n:], src)
}

// level scales each group of bins to the same power, except that it does not
// lift a group far above its louder neighbours: between the lines of a repeating
// waveform there is only noise. The power is small, so that products of four
// samples still fit a float32.
func level(spectrum []complex64, group int) {
	const neighbours, mostHeldDown = 16, 16
	for stretch := range slices.Chunk(spectrum, neighbours*group) {
		powers := make([]float64, 0, neighbours)
		mean := 0.0
		for part := range slices.Chunk(stretch, group) {
			energy := real(dsp.Dot(part, part))
			powers, mean = append(powers, energy/float64(len(part))), mean+energy/float64(len(stretch))
		}
		least := max(min(mean, mostHeldDown*slices.Min(powers)), 1e-32)
		for i, power := range powers {
			part := stretch[i*group : min((i+1)*group, len(stretch))]
			dsp.Scale(part, part, complex(float32(1/math.Sqrt(max(power, least)*float64(len(spectrum)))), 0))
		}
	}
}

// productSpectrum returns the whitened spectrum of x[i]·conj(x[i-1]) over some
// of the samples. A carrier offset turns that product by a constant, so two of
// them correlate whatever the offset, at the price of squaring the SNR.
func (b *baseband) productSpectrum(s *scratch, first, count int) []complex64 {
	spectrum := s.complexes(len(b.spectrum))
	gap := max(round(0.6/b.occupancy), 1)
	if count <= gap {
		return spectrum
	}
	products := spectrum[first+gap : first+count]
	dsp.MultiplyConj(products, b.samples[first+gap:], b.samples[first:])
	var total complex64
	for _, z := range products {
		total += z
	}
	mean := total / complex(float32(len(products)), 0)
	for i := range products {
		products[i] -= mean
	}
	dsp.NewFFT(len(spectrum)).Forward(spectrum, spectrum)
	level(spectrum, 2*b.group)
	return spectrum
}

// energyIn returns about the energy of count samples from first on, for each sample.
func (b *baseband) energyIn(first, count int) float64 {
	last := len(b.energy) - 1
	lo := clamp(first/energyStep, 0, max(last-1, 0))
	hi := clamp((first+count)/energyStep, min(lo+1, last), last)
	return (b.energy[hi]-b.energy[lo])/float64(max(hi-lo, 1)*energyStep) + math.SmallestNonzeroFloat32
}

// loudest returns where count samples between lo and hi are loudest by some
// measure. A steady signal gets the middle.
func loudest(lo, hi, count int, loudness func(first int) float64) int {
	best := (lo + hi - count) / 2
	most := loudness(best) * (1 + 5/math.Sqrt(float64(count)))
	for first := lo; first+count <= hi; first += max(count/8, energyStep) {
		if value := loudness(first); value > most {
			best, most = first, value
		}
	}
	return best
}

// snippet returns the start of the loudest count samples.
func (b *baseband) snippet(count int) int {
	return loudest(0, len(b.samples), count, func(first int) float64 { return b.energyIn(first, count) })
}

// snippetSpectrum returns the spectrum of count samples, left in place among zeros and mixed up by freq.
func (b *baseband) snippetSpectrum(s *scratch, first, count int, freq float64) []complex64 {
	spectrum := s.complexes(len(b.spectrum))
	dsp.Mix(spectrum[first:first+count], b.samples[first:], freq, 0)
	dsp.NewFFT(len(spectrum)).Forward(spectrum, spectrum)
	return spectrum
}

// correlate returns Σ b[i+lag]·conj(a[i]) for every lag, circularly, from the two spectra.
func correlate(s *scratch, a, b []complex64) []complex64 {
	correlation := s.complexes(len(a))
	dsp.MultiplyConj(correlation, b, a)
	dsp.NewFFT(len(a)).Inverse(correlation, correlation)
	return correlation
}
