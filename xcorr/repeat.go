package xcorr

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// findPeriod sets the group's period, if its waveform repeats. Peaks of equal
// height only suggest that; the anchor must also match itself one period later.
func (f *frame) findPeriod(g *group) {
	for _, l := range g.locks {
		spacing := l.spacing()
		suggested := spacing > longestEchoS*f.rateHz || len(l.equals) >= 2
		// An earlier spacing may have been several periods, if the search saw only some of the peaks.
		if suggested && (g.period == 0 || spacing < 0.75*g.period) {
			least := 0.75 * l.coherence // an echo matches itself too, but never by more than half
			if len(l.equals) > mostPaths {
				least /= 2
			}
			g.period = cmp.Or(f.exactPeriod(g, spacing, least), g.period)
		}
	}
}

// exactPeriod measures the anchor against itself at ever larger multiples of a
// rough period. It returns 0 if the coherence falls short.
func (f *frame) exactPeriod(g *group, period, leastCoherence float64) float64 {
	most := max(math.Floor(min(float64(g.anchor.length)/2, smallestSearch)/period), 1)
	exact := 0.0
	for next := 1.0; next < 12*most; next *= 12 {
		multiple := min(next, most)
		fit := f.fitApart(g, g.anchor, g.anchor.later(multiple*period), largestSearch)
		if !fit.found || math.Abs(fit.lag) > period/4 || fit.coherence < leastCoherence {
			break
		}
		period -= fit.lag / multiple
		exact = period
	}
	return exact
}

// repeats reports whether the first member's waveform seems to recur anywhere
// in the cube. It autocorrelates a few bins from block to block, which costs
// next to nothing and sees periods far longer than a block.
func (c *cube) repeats(weights []float32) bool {
	const (
		wanted    = 6
		threshold = 30 // on a sum of six unit exponentials; passed once in 40 million
	)
	var s scratch
	defer s.release()
	series, total := s.complexes(ceilPow2(c.blocks*3/2)), s.reals(c.blocks*3/4)
	fft, used := dsp.NewFFT(len(series)), 0
	for i := 0; i < probeBins && used < wanted; i++ {
		probe := i * 13 % probeBins // spread over the band
		if weights[c.probeBin(probe)] == 0 {
			continue
		}
		used++
		for block := range c.blocks {
			series[block] = c.probes[block*probeBins+probe]
		}
		clear(series[c.blocks:])
		level(series[:c.blocks], c.blocks)
		fft.Forward(series, series)
		dsp.MultiplyConj(series, series, series)
		fft.Inverse(series, series)
		dsp.AccumulatePower(total, series)
	}
	noise := square(float64(len(series))) / float64(c.blocks)
	return float64(slices.Max(total[2:])) > threshold*noise
}
