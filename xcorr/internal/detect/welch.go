package detect

import (
	"math"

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
	// Most signals need no more than coarseLooks blocks, end to end, which cost a quarter as much.
	coarseLooks        = 32
	largestCoarseBlock = 1 << 11
	// falseOutlier is how often noise may pass for something too narrow to resolve. It only costs a finer look.
	falseOutlier = 0.01
	// Blocks that overlap by half are worth overlapGain times as many looks as fit end to end.
	overlapGain = 1.3
	// bareShare of the power is the most that bare lines leave, and that is within roundingMargin of
	// the noise of rounding. Floats round to floatShare of the power, with the transform's own errors.
	bareShare      = 0.01
	roundingMargin = 2
	floatShare     = 1e-7
	// Lines with linedShare of the power need blocks that leak least, however low they are.
	linedShare = 1.0 / 3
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

	shares     []float32 // the signal's part of the power in each bin
	contrast   float64   // the highest power over the floor, or infinite for lines
	unresolved float64   // the power, in floors, of single bins that stand out where Over does not
}

// Welch returns a channel's PSD at the finest resolution.
func Welch(f *align.Frame, c *align.Channel) PSD {
	return welch(new(pool.Scratch), f, c, fineBlock(f), 2)
}

func fineBlock(f *align.Frame) int {
	return num.Clamp(num.FloorPow2(f.Longest()/fewestLooks), smallestBlock, largestBlock)
}

func coarseBlock(f *align.Frame) int {
	return num.Clamp(num.FloorPow2(f.Longest()/coarseLooks), smallestBlock, largestCoarseBlock)
}

// welch returns the PSD from blocks of which so many start within the length of each.
func welch(memory *pool.Scratch, f *align.Frame, c *align.Channel, size, overlap int) PSD {
	starts := make([]int, max((c.Length-size)/(size/overlap)+1, 1))
	for i := range starts {
		starts[i] = i * size / overlap
	}
	return periodogram(memory, f, c, size, starts)
}

// periodogram returns the mean of those of some blocks. Its slices are lent by memory.
func periodogram(memory *pool.Scratch, f *align.Frame, c *align.Channel, size int, starts []int) PSD {
	var temp pool.Scratch
	defer temp.Release()
	taper := spectrum.NewTaper(size, size/2)
	p := PSD{Grid: spectrum.NewGrid(size, f.Common)}
	samples, block, bins := temp.Spare(size), temp.Spare(size), p.Grid.Bins
	all := memory.Reals(3 * bins)
	p.Power, p.Over, p.shares = all[:bins], all[bins:2*bins], all[2*bins:]
	var energies, squares float64
	for _, start := range starts {
		if c.Read(samples, start); c.Nominal.Freq != 0 {
			dsp.Mix(samples, samples, -c.Nominal.Freq, 0)
		}
		taper.FFT(0).Forward(block, samples)
		dsp.AccumulatePower(p.Over, block[p.Grid.First:])
		energy := real(dsp.Dot(block, block))
		energies, squares = energies+energy, squares+energy*energy
	}
	dsp.AddScaledReal(p.Power, p.Over, 1/float32(len(starts)*taper.Hop()))
	// A burst makes a spectrum as rough as the few blocks that hold it.
	looks, lines := max(energies*energies/(squares+math.SmallestNonzeroFloat64), 1), make([]bool, bins)
	independent := looks
	if len(starts) > 1 && starts[1]-starts[0] < size {
		looks /= 2
		independent = overlapGain * looks
	}
	p.Lines = spectrum.Lines(lines, p.Power, independent, taper.Leakage)
	p.Floor = spectrum.OverFloor(p.Over, p.Power, lines, looks)
	highest := float32(p.Floor * num.ChiSquared(2*independent, num.Sigmas(falseOutlier/float64(bins))))
	peak := dsp.HighestReal(p.Power)
	p.contrast = float64(peak) / p.Floor
	dsp.Affine(p.shares, p.Over, 1, -1, 0)
	dsp.DivideReals(p.shares, p.shares, p.Over)
	total := float32(dsp.SumReal(p.Power))
	rest := total
	if p.Lines > 0 || peak > highest {
		rest = 0
		for k, power := range p.Power {
			if !lines[k] {
				rest += power
			}
			if power > highest && p.Over[k] <= 1 {
				p.unresolved += float64(power)/p.Floor - 1
			}
		}
	}
	if rest < (1-linedShare)*total {
		p.contrast = math.Inf(1)
	}
	p.Bare = rest < bareShare*total && float64(rest)/float64(bins) < max(roundingMargin*c.RoundingNoise(), floatShare*float64(total)/float64(bins))
	return p
}

// prominence measures how much stands above the floor, and prefers a tall signal to a broad ripple.
func (p *PSD) prominence() float64 { return dsp.DotReal(p.shares, p.shares) }

// shiftFrom returns by how many bins p lies above another spectrum, at most reach,
// or 0 unless that is clear. A narrow signal may be off tune by more than its width.
func (p *PSD) shiftFrom(other *PSD, reach int) int {
	whole := math.Sqrt(p.prominence() * other.prominence())
	if shiftGain*dsp.DotReal(p.shares, other.shares) > whole { // which no shift can pass
		return 0
	}
	var temp pool.Scratch
	defer temp.Release()
	n := num.CeilPow2(p.Grid.Bins + reach)
	ours, theirs, fft := temp.Complexes(n), temp.Complexes(n), dsp.NewFFT(n)
	for k := range p.Over {
		ours[k], theirs[k] = complex(p.shares[k], 0), complex(other.shares[k], 0)
	}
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
	if match(best) <= shiftGain*match(0) || float64(match(best)) < whole*float64(n)/2 {
		return 0
	}
	return best
}

// skirts returns how far around a band anything stands above the floor.
func (p *PSD) skirts(band num.Interval) num.Interval {
	lo, hi := p.Grid.Indices(band)
	for lo > 0 && p.Over[lo-1] > 1 {
		lo--
	}
	for hi < len(p.Over) && p.Over[hi] > 1 {
		hi++
	}
	return p.Grid.Band(lo, hi)
}

// Occupied reports whether anything but lines stands above the noise within a band.
func (p *PSD) Occupied(band num.Interval) bool {
	lo, hi := p.Grid.Indices(band)
	return dsp.HighestReal(p.Over[lo:hi]) > 1
}
