package xcorr

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// Peaks down to sidePeakShare of the tallest may be echoes.
	sidePeakShare = 0.1
	mostPeaks     = 48
	// longestEchoS is the longest path difference, 300 km, that counts as an echo.
	longestEchoS = 1e-3
)

// peak is a local maximum of a correlation.
type peak struct {
	lag    float64
	height float64
}

// takePeak removes the peak at an index from a circular correlation, and returns
// where between the samples it lay. Its height is taken from its energy, which does not
// depend on where between two samples it lies.
func takePeak(correlation []complex64, index, width int) (fraction, height float64) {
	n := len(correlation)
	fraction = vertex(correlation, index) - float64(signed(index, n))
	for k := -2 * width; k <= 2*width; k++ {
		z := &correlation[(index+k)&(n-1)]
		if -width <= k && k <= width {
			height += float64(norm32(*z))
		}
		*z = 0
	}
	return fraction, math.Sqrt(height)
}

// nextPeak returns the index of the first peak above some power that closely follows another, or 0.
func nextPeak(correlation []complex64, after int, power float32) int {
	at := func(i int) float32 { return norm32(correlation[i&(len(correlation)-1)]) }
	for i := after + 1; i < after+len(correlation)/mostPeaks; i++ {
		if at(i) > power && at(i) >= at(i+1) {
			return i & (len(correlation) - 1)
		}
	}
	return 0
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
	tallest, power := dsp.Peak(correlation)
	least := 0.0
	for taken := range mostPeaks {
		index, _ := dsp.Peak(correlation)
		if taken == 1 {
			// Of thousands of equal peaks, the tallest few would not show their spacing.
			index = cmp.Or(nextPeak(correlation, tallest, power/3), index)
		}
		fraction, height := takePeak(correlation, index, width)
		if taken == 0 {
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
	others []peak // the tallest first, with lags from that peak
	equals []peak // those of them that are as tall
}

// spacing returns the least distance between any two of the tallest peaks, or 0 if there is only one.
func (s surroundings) spacing() float64 {
	lags := []float64{0}
	for _, p := range s.equals {
		lags = append(lags, p.lag)
	}
	slices.Sort(lags)
	least := 0.0
	for i, lag := range lags[1:] {
		if gap := lag - lags[i]; i == 0 || gap < least {
			least = gap
		}
	}
	return least
}

// compound reports whether a peak lies at the sum of two taller ones' lags. It is
// then no path of its own, but the echo of a sidelobe, such as OFDM's cyclic prefix has.
func (s surroundings) compound(p peak, within float64) bool {
	taller := s.others[:slices.Index(s.others, p)]
	for i, q := range taller {
		if slices.ContainsFunc(taller[:i], func(r peak) bool { return math.Abs(q.lag+r.lag-p.lag) < within }) {
			return true
		}
	}
	return false
}

// lengthen takes longer snippets for the best match while they stay as coherent,
// so that fainter peaks show beside it. It leaves room for a repeat to show too.
func (s *search) lengthen() {
	lag := int(s.best.lag)
	lo, hi := s.overlap(lag)
	for s.best.score < searchScore/square(sidePeakShare) && 3*s.best.count < hi-lo {
		count := min(4*s.best.count, (hi-lo)/2)
		longer := s.tone(lag, clamp(s.best.first-(count-s.best.count)/2, lo, hi-count), count)
		if longer.coherence < 0.85*s.best.coherence || longer.score < 1.2*s.best.score {
			return
		}
		s.best = longer
	}
}

// choosePeak moves the best match to the peak to follow: the tallest, or of
// several far apart and as tall, the one that the timestamps favour.
func (s *search) choosePeak() surroundings {
	s.settleSweep()
	around := s.lookAround()
	if !s.pinned && len(around.equals) >= 2 && s.leaveAlias(round(around.spacing()/float64(s.a.step))) {
		return s.lookAround()
	}
	return around
}

// leaveAlias tries every lag within a period, and reports whether it found a
// better match. A repeating waveform is a comb of lines, and so matches itself a
// little at any lag when it is off tune by a whole number of them.
func (s *search) leaveAlias(period int) bool {
	return period <= shortestSnippet && square(s.best.coherence)*float64(period)*s.a.occupancy <= 25 && s.improveWithin(period/2)
}

// improveWithin tries every carrier at every lag within reach of the best match,
// and reports whether it found one that is clearly better.
func (s *search) improveWithin(reach int) bool {
	const clearly = 1.15
	alias := s.best
	if clearly*alias.coherence > 1 {
		return false
	}
	best, count := match{}, min(alias.count, 2*shortestSnippet)
	for lag := int(alias.lag) - reach; lag <= int(alias.lag)+reach; lag++ {
		if m := s.tone(lag, alias.first+(alias.count-count)/2, count); m.coherence > best.coherence {
			best = m
		}
	}
	if best.score < searchScore || best.coherence < clearly*alias.coherence {
		return false
	}
	s.best = best
	return true
}

func (s *search) lookAround() surroundings {
	if !s.pinned {
		s.lengthen()
	}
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

	var around surroundings
	for i, p := range peaks {
		if p == chosen {
			continue
		}
		p.lag = (p.lag - chosen.lag) * step
		if around.others = append(around.others, p); i < len(equals) {
			around.equals = append(around.equals, p)
		}
	}
	return around
}

// echoReach returns the farthest lag at which the blocks of a span can still hold an echo.
func (f *frame) echoReach(span interval) float64 {
	return min(span.width()/(12*fewestLooks), longestEchoS*f.rateHz)
}

// moveToFirstArrivals moves each track off an echo that came too long after the
// direct path for the cube to see both. The sensor that hears an echo is the
// one that matches itself after the echo's delay.
func (f *frame) moveToFirstArrivals(g *group) {
	reach := f.echoReach(commonSpan(g.members()))
	var anchorLate float64
	for i := range g.locks {
		l, late := &g.locks[i], 0.0
		far := slices.DeleteFunc(slices.Clone(l.others), func(p peak) bool {
			return math.Abs(p.lag) <= reach || l.compound(p, 1/g.core.width())
		})
		for _, p := range far[:min(len(far), 3)] {
			distance := math.Abs(p.lag)
			own := f.fitApart(g, l.aligned, l.later(distance), distance).score
			anchors := f.fitApart(g, g.anchor, g.anchor.later(distance), distance).score
			if max(own, anchors) < max(detectionScore, 3*min(own, anchors)) {
				continue
			}
			l.equals = slices.DeleteFunc(l.equals, func(q peak) bool { return q == p })
			switch {
			case own > anchors && -p.lag > late && f.isReal(g, l, p):
				late = -p.lag
			case own < anchors && p.lag > anchorLate && f.isReal(g, l, p):
				anchorLate = p.lag
			}
		}
		l.track.offset -= late
		l.late = late > 0
	}
	g.anchor.track.offset -= anchorLate
	g.late = anchorLate > 0
}

// isReal reports whether a peak is there without whitening too, which gives
// every echo a ghost on the other side.
func (f *frame) isReal(g *group, l *lock, p peak) bool {
	fit := f.fitApart(g, g.anchor, l.later(p.lag), math.Abs(p.lag))
	return fit.found && fit.coherence > faintestFirstPath*l.coherence
}

// fitApart fits two members in blocks too short to hold a peak that lies some distance off.
func (f *frame) fitApart(g *group, a, b aligned, distance float64) fit {
	pair := []aligned{a, b}
	lay, ok := f.trialLayout(g, pair)
	if !ok {
		return fit{}
	}
	if size := max(floorPow2(int(distance)), smallestBlock); size < lay.grid.size {
		lay = newTaper(size, size/2).layOut(lay.span, lay.band)
	}
	return f.fitPair(pair, lay)
}

// trialLayout returns blocks for a look at a pair, around where the group was first seen.
func (f *frame) trialLayout(g *group, pair []aligned) (lay layout, ok bool) {
	span := commonSpan(pair).part(g.locks[0].seen.centre(), smallestSearch)
	if span.width() < shortestSpan {
		return lay, false
	}
	return newLayout(span, g.signal, 0), true
}
