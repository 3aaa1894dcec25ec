package xcorr

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// Peaks down to sidePeakShare of the tallest may be echoes.
	sidePeakShare = 0.15
	mostPeaks     = 48
	// longestEchoS is the longest path difference, 300 km, that counts as an echo.
	longestEchoS = 1e-3
)

// peak is a local maximum of a correlation.
type peak struct {
	lag    float64
	height float64
}

// takePeak removes the tallest peak from a circular correlation, and returns
// its index and fraction. Its height is taken from its energy, which does not
// depend on where between two samples it lies.
func takePeak(correlation []complex64, width int) (index int, fraction, height float64) {
	index, _ = dsp.Peak(correlation)
	n := len(correlation)
	fraction = vertex(correlation, index) - float64(signed(index, n))
	for k := -2 * width; k <= 2*width; k++ {
		z := &correlation[(index+k)&(n-1)]
		if -width <= k && k <= width {
			height += float64(norm32(*z))
		}
		*z = 0
	}
	return index, fraction, math.Sqrt(height)
}

// peaks correlates the best match's snippet with all of b, and returns every
// peak worth knowing of, the tallest first.
func (s *search) peaks() []peak {
	var temp scratch
	defer temp.release()
	m := s.best
	correlation := correlate(&temp, s.a.snippetSpectrum(&temp, m.first, m.count, m.freq), s.b.spectrum)
	width := int(math.Ceil(1 / s.a.occupancy))
	var peaks []peak
	for least := 0.0; len(peaks) < mostPeaks; {
		index, fraction, height := takePeak(correlation, width)
		if least == 0 {
			least = height * max(sidePeakShare, math.Sqrt(min(searchScore/m.score, 0.8)))
		}
		if !(height > least) {
			break
		}
		lag := s.unwrap(index, m.first, m.count)
		first := max(m.first, -lag)
		if overlap := min(m.first+m.count, len(s.b.samples)-lag) - first; 4*overlap >= m.count {
			energy := s.a.energyIn(first, overlap) * s.b.energyIn(first+lag, overlap)
			peaks = append(peaks, peak{float64(lag) + fraction, height / (float64(overlap) * math.Sqrt(energy))})
		}
	}
	slices.SortStableFunc(peaks, func(p, q peak) int { return cmp.Compare(q.height, p.height) })
	return peaks
}

// surroundings is what lies around the peak that a sensor was locked to, in the frame's samples.
type surroundings struct {
	farthestEcho float64
	spacing      float64 // to the nearest peak as tall; 0 for none
	equals       int     // other peaks as tall
}

// choosePeak moves the best match to the peak to follow: the tallest, or of
// several far apart and as tall, the one that the timestamps favour.
func (s *search) choosePeak() surroundings {
	peaks := s.peaks()
	if len(peaks) == 0 {
		return surroundings{}
	}
	chosen, step := peaks[0], float64(s.a.step)
	share := max(0.87-3*math.Sqrt(max(1-square(s.best.coherence), 0)/s.best.score), 0.65)
	equals := slices.DeleteFunc(slices.Clone(peaks), func(p peak) bool { return p.height < share*chosen.height })
	nearest := slices.MinFunc(equals, func(p, q peak) int {
		return cmp.Compare(math.Abs(p.lag-s.onTime()), math.Abs(q.lag-s.onTime()))
	})
	if math.Abs(nearest.lag-chosen.lag)*step > longestEchoS*s.frame.rateHz {
		chosen = nearest
	}
	s.best.lag = chosen.lag

	around := surroundings{equals: len(equals) - 1}
	for i, p := range peaks {
		distance := math.Abs(p.lag-chosen.lag) * step
		if distance <= longestEchoS*s.frame.rateHz {
			around.farthestEcho = max(around.farthestEcho, distance)
		}
		if i < len(equals) && distance > 0 && (around.spacing == 0 || distance < around.spacing) {
			around.spacing = distance
		}
	}
	return around
}

// findPeriod sets the group's period, if its waveform repeats. Peaks of equal
// height only suggest that; the anchor must also match itself one period later.
func (f *frame) findPeriod(g *group) {
	for _, l := range g.locks {
		far := l.spacing > longestEchoS*f.rateHz
		if g.period > 0 || l.spacing == 0 || (!far && l.equals < 2) {
			continue
		}
		g.period = f.selfMatch(g, l.spacing, l.coherence)
	}
	// The spacing may have been several periods, if the search saw only some of the peaks.
	for _, l := range g.locks {
		if 0 < l.spacing && l.spacing < 0.75*g.period {
			g.period = cmp.Or(f.selfMatch(g, l.spacing, l.coherence), g.period)
		}
	}
}

// selfMatch measures the anchor against itself at ever larger multiples of a
// rough period. It returns the exact period, or 0 if the coherence falls short.
func (f *frame) selfMatch(g *group, period, coherence float64) float64 {
	anchor := g.anchor
	longest := min(float64(anchor.length)/2, smallestSearch)
	exact := 0.0
	for multiple := 1.0; multiple == 1 || multiple*period < longest; multiple *= 8 {
		later := anchor
		later.track.offset += multiple * period
		pair := []aligned{anchor, later}
		span := commonSpan(pair).part(g.locks[0].seen.centre(), smallestSearch)
		fit := f.fitPair(pair, span, g.signal)
		if !fit.found || math.Abs(fit.lag) > period/4 || fit.coherence < 0.65*coherence {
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
