// Package baseband is the front end of the searches: it cuts a channel to a
// band, whitens it and finds its bursts. It also holds the correlations that the
// searches for unknown and for known waveforms share.
package baseband

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// padding leaves room for a correlation not to wrap onto itself, and for a peak to be interpolated.
	padding = 1.5
	// fewestBins keep a transform worth its name.
	fewestBins = 64
	// energyStep is the number of samples in each point of the energy profile.
	energyStep = 8
)

// Cut is the part of a channel to take.
type Cut struct {
	When     num.Interval // by the channel's timestamps
	Size     int          // of the transform, from Size
	Band     num.Interval
	Noise    float64 // the density of the channel's noise, or 0 if unknown
	Rough    bool    // leave no room to interpolate between its samples, and move the band by whole bins
	MostBins int     // if not 0, a Rough cut keeps only so many neighbouring bins: those with most power
	Plain    bool    // leave the spectrum's shape as it is
}

// Size returns the transform's length for so many samples.
func Size(samples int) int { return max(num.CeilPow2(int(padding*float64(samples))), fewestBins) }

// Fit returns the most samples that cost no more than so many.
func Fit(samples int) int { return int(float64(Size(samples)) / padding) }

// Span is the samples from Lo up to Hi.
type Span struct{ Lo, Hi int }

// Signal is an excerpt of a channel, moved to 0 Hz, whitened and decimated.
type Signal struct {
	Channel *align.Channel
	cut     Cut
	First   int // the channel's sample at Samples[0]
	Step    int // the channel's samples for each of these
	// Cell is the number of samples that make one independent value: 1/bandwidth.
	// Spectral lines raise it, since each is only one value however long it lasts.
	Cell float64
	// Occupancy is the share of the spectrum that the band fills.
	Occupancy float64
	// NoiseShare is that of the energy, or 0 if unknown.
	NoiseShare float64

	Samples  []complex64
	Spectrum []complex64 // of the samples, padded with zeros; its scale is arbitrary
	Gates    []Span      // if any, the samples are zero outside these

	energies []float32 // of every energyStep samples
	total    []float64 // running total of those
}

// New returns a part of a channel. Its slices are lent by memory.
func New(memory *pool.Scratch, c *align.Channel, cut Cut) *Signal {
	var temp pool.Scratch
	defer temp.Release()
	whole := temp.Spare(cut.Size)
	mixed, shift := cut, 0
	if cut.Rough {
		mixed.Band, shift = num.Around(-c.Nominal.Freq, 0), num.Round((cut.Band.Centre()+c.Nominal.Freq)*float64(cut.Size))
	}
	first, count := mixed.read(whole, c)
	dsp.NewFFT(cut.Size).Forward(whole, whole)

	bins := num.Clamp(num.Round(cut.Band.Width()*float64(cut.Size))&^1, fewestBins, cut.Size)
	from := shift - bins/2
	if cut.MostBins > 0 && bins > cut.MostBins {
		from, bins = strongest(whole, from, bins, cut.MostBins), cut.MostBins
	}
	kept := min(Size(bins), cut.Size)
	if cut.Rough {
		kept = num.CeilPow2(bins)
	}
	band, noiseShare := temp.Spare(bins), 0.0
	if num.CopyCircular(band, whole, from); cut.Plain {
		Normalize(band)
	} else {
		noiseShare = Whiten(band, cut.Noise*float64(count))
	}

	s := &Signal{Channel: c, cut: cut, First: first, Step: cut.Size / kept, NoiseShare: noiseShare, Occupancy: float64(bins) / float64(kept)}
	s.Spectrum, s.Samples = memory.Spare(kept), memory.Spare(kept)
	gain := complex(float32(1/math.Sqrt(float64(bins))), 0)
	dsp.Scale(s.Spectrum[:bins/2], band[bins/2:], gain)
	clear(s.Spectrum[bins/2 : kept-bins/2])
	dsp.Scale(s.Spectrum[kept-bins/2:], band, gain)
	dsp.NewFFT(kept).Inverse(s.Samples, s.Spectrum)
	s.Samples = s.Samples[:count/s.Step]
	s.profile(memory)

	// Σ|X|⁴/(Σ|X|²)² is 2/bins for Gaussian noise.
	s.Cell = 1 / s.Occupancy
	if total, _, squares := dsp.Energies(band, band); total > 0 {
		s.Cell = max(s.Cell, float64(kept)*squares/(2*total*total))
	}
	return s
}

// strongest returns the first of count bins that have most power, among some bins of a circular spectrum.
func strongest(spectrum []complex64, from, bins, count int) (first int) {
	const steps = 4 // in each count
	powers, step := make([]float64, 0, 64), count/steps
	for at := from; at+step <= from+bins; at += step {
		part := spectrum[at&(len(spectrum)-1):]
		part = part[:min(step, len(part))]
		powers = append(powers, meanPower(part))
	}
	most := -1.0
	for i := range len(powers) - steps + 1 {
		if power := floats.Sum(powers[i : i+steps]); power > most {
			first, most = from+i*step, power
		}
	}
	return first
}

// read fills dst with the cut's samples, moved to 0 Hz, and then zeros. It returns the first one's number, and their count.
func (cut Cut) read(dst []complex64, c *align.Channel) (first, count int) {
	bounded := func(time float64) int { return num.Round(num.Clamp(c.Nominal.Position(time), 0, float64(c.Length))) }
	first = bounded(cut.When.Lo)
	count = num.Clamp(bounded(cut.When.Hi)-first, 0, len(dst))
	clear(dst[count:])
	c.Read(dst[:count], first)
	fade(dst[:count])
	if centre := cut.Band.Centre() + c.Nominal.Freq; centre != 0 {
		dsp.Mix(dst[:count], dst, -centre, 0)
	}
	return first, count
}

// Plain returns the same part of the channel without whitening, limiter or gates.
func (s *Signal) Plain(memory *pool.Scratch) *Signal {
	cut := s.cut
	cut.Plain = true
	return New(memory, s.Channel, cut)
}

// fade tapers the ends of a record, whose sharp edges would otherwise match another record's.
func fade(samples []complex64) {
	slope := min(len(samples)/64, 1024)
	rise, fall := spectrum.Slopes(num.FloorPow2(slope))
	end := samples[len(samples)-min(len(fall), slope):]
	dsp.MultiplyReal(samples[:len(end)], samples, rise)
	dsp.MultiplyReal(end, end, fall)
}

var totalShelf pool.Shelf[float64]

func (s *Signal) profile(memory *pool.Scratch) {
	var temp pool.Scratch
	defer temp.Release()
	steps := len(s.Samples) / energyStep
	sums := temp.Spare(steps)
	dsp.DotParts(sums, s.Samples[:steps*energyStep], s.Samples, energyStep)
	s.energies, s.total = memory.Reals(steps), totalShelf.Lend(memory, steps+1)
	total := 0.0
	for i, sum := range sums {
		total += float64(real(sum))
		s.energies[i], s.total[i+1] = real(sum), total
	}
}

// with returns the signal with other samples.
func (s *Signal) with(memory *pool.Scratch, samples []complex64) *Signal {
	other := *s
	other.Samples, other.Spectrum = samples, memory.Complexes(len(s.Spectrum))
	dsp.Scale(other.Spectrum[:len(samples)], samples, complex(1/float32(len(s.Spectrum)), 0))
	dsp.NewFFT(len(s.Spectrum)).Forward(other.Spectrum, other.Spectrum)
	other.profile(memory)
	return &other
}

// Time returns the frame's time of a sample, by the channel's timestamps.
func (s *Signal) Time(index float64) float64 {
	return s.Channel.Nominal.Time(float64(s.First) + index*float64(s.Step))
}

// Index undoes Time.
func (s *Signal) Index(time float64) float64 {
	return (s.Channel.Nominal.Position(time) - float64(s.First)) / float64(s.Step)
}

// Energy returns about the energy of a span, which may reach past the ends.
func (s *Signal) Energy(span Span) float64 {
	at := func(index int) float64 {
		return s.total[num.Clamp((index+energyStep/2)/energyStep, 0, len(s.energies))]
	}
	return max(at(span.Hi)-at(span.Lo), 0)
}

// Loudest returns the count samples within a span that have most energy. A steady signal gets the middle.
func (s *Signal) Loudest(span Span, count int) Span {
	const sigmas = 5
	count = min(count, span.Hi-span.Lo)
	best := (span.Lo + span.Hi - count) / 2
	most := s.Energy(Span{best, best + count}) * (1 + sigmas*math.Sqrt(s.Cell/float64(count)))
	for lo := span.Lo; lo+count <= span.Hi; lo += max(count/8, energyStep) {
		if energy := s.Energy(Span{lo, lo + count}); energy > most {
			best, most = lo, energy
		}
	}
	return Span{best, best + count}
}
