package xcorr

import (
	"math"
	"slices"
)

// analyze finds and measures the window's signal. It returns nil if no two
// channels share one. The prospects are there whenever a channel was not locked.
func (f *frame) analyze() (*solution, []prospect) {
	if len(f.channels) < 2 || f.band.width() == 0 {
		return nil, nil
	}
	if s := f.quick(); s != nil {
		return s, nil
	}
	s, prospects := f.searchedPastImpulses()
	if s == nil || s.period > 0 || !slices.ContainsFunc(s.fits, func(fit fit) bool { return fit.mixed }) {
		return s, prospects
	}
	// What passed for one signal may be neighbours from different places.
	signals := s.cube.signals()
	if !crowded(signals) || signals[0].band.width() > 0.9*s.band.width() {
		return s, prospects
	}
	s.release()
	f.band = signals[0].band
	if s, prospects = f.searchedPastImpulses(); s != nil {
		s.crowded = true
	}
	return s, prospects
}

// searched tries a short excerpt of a long window before all of it.
func (f *frame) searched() (*solution, []prospect) {
	full := f.fullSearchSize()
	if full > briefSearch {
		f.searchSize = briefSearch
		prospects := f.prospects(f.middle())
		if g := f.gatherAll(prospects); g != nil {
			if s := f.examine(g); s != nil {
				if s.conclusive() {
					return s, prospects
				}
				s.release()
			}
		}
	}
	f.searchSize = full
	g, prospects := f.acquire()
	if g == nil {
		return nil, prospects
	}
	return f.examine(g), prospects
}

// examine correlates a group over the window, and looks into whatever is odd.
// It returns nil if the members share too little time.
func (f *frame) examine(g *group) *solution {
	if f.findPeriod(g); g.period > 0 {
		g.crowded, g.holes = false, nil // those were its own lines
	} else {
		f.moveToFirstArrivals(g)
	}
	span := commonSpan(g.members())
	if span.width() < shortestSpan {
		return nil
	}
	s := f.narrow(f.solve(g, f.layout(g, span)))
	for _, skirt := range g.skirts {
		s = f.widen(s, skirt, (*solution).uncrowded)
	}
	if g.crowded {
		s = f.widen(s, g.crowd.widened(g.crowd.width()/2).within(f.band), (*solution).oneSource)
		g.crowded = g.crowded && (g.band.within(g.crowd) != g.crowd || !s.oneSource())
	}
	faults, whole := f.findFaults(s), s.cube.span
	if s = f.zoom(f.zoom(s)); s.cube.span != whole {
		// The spectrum of the whole window hid the skirts of a burst.
		s = f.widen(s, f.band, (*solution).oneSource)
	}
	s.faults = faults
	return s
}

// layout returns blocks for a span that are long enough to hold the group's echoes.
func (f *frame) layout(g *group, span interval) layout {
	farthest := 0.0
	for _, l := range g.locks {
		for _, p := range l.others {
			if g.period == 0 && math.Abs(p.lag) <= f.echoReach(span) {
				farthest = max(farthest, math.Abs(p.lag))
			}
		}
	}
	lay := newLayout(span, g.signal, int(12*farthest))
	// Two sensors may have been locked to different paths.
	lay.doubt = 2.5 * farthest
	return lay
}

// narrow returns a solution with longer blocks in place of s, if the signal turned
// out to fill only a few bins. A cluster of spurs then falls apart into lines.
func (f *frame) narrow(s *solution) *solution {
	best := s.strongest()
	if !best.found || best.support.width()*float64(s.cube.grid.size) > 24 {
		return s
	}
	s.signal = signal{core: best.support, band: best.support.widened(best.support.width()).within(s.band)}
	lay := f.layout(s.group, s.cube.span)
	if lay.grid.size <= s.cube.grid.size {
		return s
	}
	s.release()
	return f.solve(s.group, lay)
}

// widen returns a solution over a skirt of the signal if that agrees with s, is
// sharper and is pure, and otherwise s. It releases the other.
func (f *frame) widen(s *solution, skirt interval, pure func(*solution) bool) *solution {
	// With no peak there is nothing to agree with, and shorter blocks would blend spurs into one.
	if skirt.width() < 1.5*s.band.width() || s.measured() == 0 {
		return s
	}
	g := *s.group
	g.band, g.locks = skirt.hull(s.band), slices.Clone(s.locks)
	lay := f.layout(&g, s.cube.span)
	for i := range g.locks {
		if fit := s.anchorFit(i); fit.found {
			g.locks[i].track = s.corrected(i)
			lay.doubt = max(lay.doubt, 4*math.Sqrt(fit.lagVar))
		}
	}
	wide := f.solve(&g, lay)
	better := pure(wide)
	for i := range g.locks {
		before, after := s.anchorFit(i), wide.anchorFit(i)
		if before.found {
			variance := before.varianceAt(before.time)
			better = better && after.found && after.varianceAt(before.time) < variance &&
				square(wide.delay(after, before.time)-s.delay(before, before.time)) < 36*variance
		}
	}
	if !better {
		wide.release()
		return s
	}
	s.release()
	g.crowded = g.crowded && g.band != f.band
	*s.group = g
	wide.group = s.group
	return wide
}

// zoom returns a solution over a burst alone in place of s, without the noise around it.
func (f *frame) zoom(s *solution) *solution {
	live := s.live()
	burst := s.cube.span.part(live.centre(), max(live.width()+2*s.cube.slices[0].time.width(), 2*shortestSpan))
	if burst.width() > s.cube.span.width()/2 {
		return s
	}
	near := f.solve(s.group, f.layout(s.group, burst))
	if near.measured() < s.measured() {
		s, near = near, s // the shorter blocks cannot resolve a narrow signal
	}
	s.release()
	return near
}
