package detect

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A channel holds at least fewestLooks blocks, of smallestBlock to largestBlock samples.
	fewestLooks   = 8
	smallestBlock = 32
	largestBlock  = 1 << 14
	// Blocks that overlap by half are worth overlapGain times as many looks as fit end to end.
	overlapGain = 1.3
	// bareShare of the power is the most that bare lines leave, and that is within roundingMargin of
	// the noise of rounding. Floats round to floatShare of the power, with the transform's own errors.
	bareShare      = 0.01
	roundingMargin = 2
	floatShare     = 1e-7
	// A spectrum is taken to be off tune if a shift makes it match shiftGain times as well.
	shiftGain = 1.15
)

// PSD is a channel's power spectral density by Welch's method, over the frequencies that all share.
type PSD struct {
	Grid  spectrum.Grid
	Power []float32 // for each cycle per sample
	Floor float64   // of the noise, in the same unit
	Over  []float32 // the power, smoothed and without lines, over the floor
	Lines int
	// Bare says that it holds lines and nothing but what rounding makes of them. Without
	// noise to dither it, that is alike at every sensor, and would pass for a signal.
	Bare bool
}

// Welch returns a channel's PSD.
func Welch(f *align.Frame, c *align.Channel) PSD {
	var temp pool.Scratch
	defer temp.Release()
	size := num.Clamp(num.FloorPow2(f.Longest()/fewestLooks), smallestBlock, largestBlock)
	taper := spectrum.NewTaper(size, size/2)
	p := PSD{Grid: spectrum.NewGrid(size, f.Common)}
	samples, block, sum := temp.Complexes(size), temp.Complexes(size), temp.Reals(p.Grid.Bins)
	blocks := max((c.Length-taper.Slope)/taper.Hop(), 1)
	var energies, squares float64
	for i := range blocks {
		if c.Read(samples, i*taper.Hop()); c.Nominal.Freq != 0 {
			dsp.Mix(samples, samples, -c.Nominal.Freq, 0)
		}
		taper.FFT(0).Forward(block, samples)
		dsp.AccumulatePower(sum, block[p.Grid.First:])
		energy := real(dsp.Dot(block, block))
		energies, squares = energies+energy, squares+energy*energy
	}
	p.Power, p.Over = make([]float32, len(sum)), make([]float32, len(sum))
	dsp.AddScaledReal(p.Power, sum, 1/float32(blocks*taper.Hop()))
	// A burst makes a spectrum as rough as the few blocks that hold it.
	looks, lines := max(energies*energies/(squares+math.SmallestNonzeroFloat64)/2, 0.5), make([]bool, len(sum))
	p.Lines = spectrum.Lines(lines, p.Power, overlapGain*looks, taper.Leakage)
	p.Floor = spectrum.OverFloor(p.Over, p.Power, lines, looks)
	var total, rest float64
	for k, power := range p.Power {
		if total += float64(power); !lines[k] {
			rest += float64(power)
		}
	}
	p.Bare = rest < bareShare*total && rest/float64(len(sum)) < max(roundingMargin*c.RoundingNoise(), floatShare*total/float64(len(sum)))
	return p
}

// share returns the signal's part of the power in a bin.
func (p *PSD) share(k int) float32 { return 1 - 1/p.Over[k] }

// prominence measures how much stands above the floor, and prefers a tall signal to a broad ripple.
func (p *PSD) prominence() (sum float64) {
	for k := range p.Over {
		sum += num.Square(float64(p.share(k)))
	}
	return sum
}

// shiftFrom returns by how many bins p lies above another spectrum, at most reach,
// or 0 unless that is clear. A narrow signal may be off tune by more than its width.
func (p *PSD) shiftFrom(other *PSD, reach int) int {
	var temp pool.Scratch
	defer temp.Release()
	n := num.CeilPow2(p.Grid.Bins + reach)
	ours, theirs, fft := temp.Complexes(n), temp.Complexes(n), dsp.NewFFT(n)
	for k := range p.Over {
		ours[k], theirs[k] = complex(p.share(k), 0), complex(other.share(k), 0)
	}
	whole := math.Sqrt(real(dsp.Dot(ours, ours)*dsp.Dot(theirs, theirs))) * float64(n)
	fft.Forward(ours, ours)
	fft.Forward(theirs, theirs)
	dsp.MultiplyConj(ours, ours, theirs)
	fft.Inverse(ours, ours)
	best, match := 0, func(shift int) float32 { return real(ours[shift&(n-1)]) }
	for shift := -reach; shift <= reach; shift++ {
		if match(shift) > match(best) {
			best = shift
		}
	}
	// Spectra that are less than half alike are not of one signal.
	if match(best) <= shiftGain*match(0) || float64(match(best)) < whole/2 {
		return 0
	}
	return best
}

// Occupied reports whether anything but lines stands above the noise within a band.
func (p *PSD) Occupied(band num.Interval) bool {
	lo, hi := p.Grid.Indices(band)
	return slices.ContainsFunc(p.Over[lo:hi], func(over float32) bool { return over > 1 })
}
