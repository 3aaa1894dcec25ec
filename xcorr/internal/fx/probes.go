package fx

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

// A few bins of the signal, the probes, are kept from every block. Correlating them from
// block to block costs next to nothing, and sees delays far longer than a block.

const (
	// There are from fewestProbes to mostProbes, which together hold probeValues where they can.
	fewestProbes = 6
	mostProbes   = 32
	probeValues  = 3072
	// falseFarPeak is how often noise may pass for a peak in the probes. It only costs a longer search.
	falseFarPeak = 1e-4
	// A delay that falls between two blocks shows with betweenBlocks of its amplitude.
	betweenBlocks = 0.6
	// Noise may hide a path of up to hiddenGains times the gain that is looked for.
	hiddenGains = 2
	// A transform of under shortestFFT points costs more than one of so many.
	shortestFFT = 64
)

func (c *CSD) placeProbes(signal num.Interval) {
	lo, hi := c.Grid.Indices(signal)
	count := min(num.Clamp(probeValues/max(len(c.starts), 1), fewestProbes, mostProbes), (hi-lo)/2)
	for p := range count {
		c.probeBins = append(c.probeBins, lo+(2*p+1)*(hi-lo)/(2*count))
	}
	c.probes = c.memory.Complexes(len(c.Members) * count * c.probeLength())
}

// probeLength is the number of blocks, and as many zeros as fill the kernels' last vector.
func (c *CSD) probeLength() int { return (len(c.starts) + 15) &^ 15 }

// probe returns one bin of a member, by block.
func (c *CSD) probe(member, p int) []complex64 {
	return c.probes[(member*len(c.probeBins)+p)*c.probeLength():][:c.probeLength()]
}

func (c *CSD) keepProbes(member, block int, bins []complex64) {
	length := c.probeLength()
	at := member*len(c.probeBins)*length + block
	for _, k := range c.probeBins {
		c.probes[at] = bins[k]
		at += length
	}
}

// spectrumOf sets dst to the transform of a series that is scaled to unit energy. It returns the energy that it had.
func spectrumOf(dst, series []complex64) (energy float64) {
	energy = real(dsp.Dot(series, series)) + 1e-30
	dsp.Scale(dst[:len(series)], series, complex(float32(1/math.Sqrt(energy*float64(len(dst)))), 0))
	clear(dst[len(series):])
	dsp.NewFFT(len(dst)).Forward(dst, dst)
	return energy
}

// chance returns what noise does not pass at so many lags, in the sum of the probes' squared correlations.
// Each adds a χ² of two degrees, with a mean of 1/blocks.
func (c *CSD) chance(lags int) float32 {
	probes := float64(len(c.probeBins))
	return float32(probes * num.ChiSquared(2*probes, num.Sigmas(falseFarPeak/float64(lags))) / float64(len(c.starts)))
}

// Recurs reports whether the first member's waveform seems to come again. It needs Region.Probed.
func (c *CSD) Recurs() bool {
	var temp pool.Scratch
	defer temp.Release()
	blocks := len(c.starts)
	series, total := temp.Spare(max(num.CeilPow2(blocks*3/2), shortestFFT)), temp.Reals(blocks*3/4)
	for p := range c.probeBins {
		spectrumOf(series, c.probe(0, p))
		dsp.MultiplyConj(series, series, series)
		dsp.NewFFT(len(series)).Inverse(series, series)
		dsp.AccumulatePower(total, series)
	}
	return len(total) < 3 || !(slices.Max(total[2:]) < c.chance(blocks)) // neighbouring blocks overlap
}

// HasFarPath reports whether a member may share more with the first than the blocks hold: a path of at least
// some gain, up to reach samples off. lags are by member, against the delay models. It needs Region.Probed.
//
// It correlates the first member with what is left of the other once the first has explained
// all that it can, so that the waveform's own sidelobes do not count.
func (c *CSD) HasFarPath(lags []float64, gain, reach float64) bool {
	var temp pool.Scratch
	defer temp.Release()
	blocks := len(c.starts)
	far := min(int(reach)/c.Taper.Hop()+1, blocks/2)
	size, length := max(num.CeilPow2(blocks+far), shortestFFT), c.probeLength()
	first, turns, gains := temp.Spare(len(c.probeBins)*size), temp.Complexes(length), temp.Reals(length)
	left, explained, r, power := temp.Spare(length), temp.Spare(length), temp.Spare(size), temp.Reals(size)
	plain, weighted := temp.Reals(size), temp.Reals(size)
	for p := range c.probeBins {
		spectrumOf(first[p*size:][:size], c.probe(0, p))
	}
	for m := 1; m < len(c.Members); m++ {
		c.followGain(turns, gains, m, lags[m]-lags[0])
		clear(plain)
		clear(weighted)
		var shared, noise float64
		for p := range c.probeBins {
			dsp.Multiply(left, c.probe(m, p), turns)
			dsp.MultiplyReal(explained, c.probe(0, p), gains)
			energy := real(dsp.Dot(explained, explained)) + 1e-30
			response := dsp.Dot(left, explained) / complex(energy, 0)
			dsp.AddScaled(left, explained, -complex64(response))
			rest := spectrumOf(r, left)
			dsp.MultiplyConj(r, r, first[p*size:])
			dsp.NewFFT(size).Inverse(r, r)
			dsp.Power(power, r)
			dsp.AddReal(plain, power)
			dsp.AddScaledReal(weighted, power, float32(rest))
			shared, noise = shared+num.Norm(response)*energy, noise+rest/float64(blocks)
		}
		chance, least := c.chance(2*far), float32(noise+num.Square(betweenBlocks*gain)*shared)
		// A path at the first member shows less by the coherence.
		hidden := (float64(chance)*float64(blocks)/float64(len(c.probeBins)) - 1) * noise / shared * (1 + noise*float64(blocks)/shared)
		if !(hidden < num.Square(betweenBlocks*hiddenGains*gain)) {
			return true
		}
		for k := -far; k <= far; k++ {
			if at := k & (size - 1); k != 0 && plain[at] > chance && weighted[at] > least {
				return true
			}
		}
	}
	return false
}

// followGain sets, by block, what turns a member onto the first, and its gain over that one. Both are a slice's own.
func (c *CSD) followGain(turns []complex64, gains []float32, member int, lag float64) {
	var temp pool.Scratch
	defer temp.Release()
	if len(c.probeBins) == 0 {
		return
	}
	lo, hi := c.probeBins[0]&^7, c.probeBins[len(c.probeBins)-1]|7+1 // whole vectors of the kernels
	steering := temp.Spare(hi - lo)
	spectrum.Oscillator(steering, lag/float64(c.Grid.Size))
	for i, s := range c.Slices {
		cross := dsp.Dot(c.Cross(i, 0, member)[lo:hi], steering)
		size := num.Abs(cross) + 1e-30
		gain := float32(size / (dsp.SumReal(c.Power(i, 0)[lo:hi]) + 1e-30))
		for block := s.first; block < s.end; block++ {
			turns[block], gains[block] = complex(float32(real(cross)/size), float32(imag(cross)/size)), gain
		}
	}
}
