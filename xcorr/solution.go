package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// mostPasses bounds how often a window is correlated to align it better.
const mostPasses = 3

// solution is a group correlated over a window.
type solution struct {
	*group
	cube *cube
	fits []fit // by pairIndex of the group's members

	faults map[int]fault // by member
}

func (s *solution) release() { s.cube.memory.release() }

// anchorFit returns the fit of the anchor with the channel of lock i.
func (s *solution) anchorFit(i int) *fit { return &s.fits[pairIndex(0, i+1)] }

// analyze finds and measures the window's signal. It returns nil if no two
// channels share one. The prospects are there whenever a channel was not locked.
func (f *frame) analyze() (*solution, []prospect) {
	if len(f.channels) < 2 || f.band.width() == 0 {
		return nil, nil
	}
	if s := f.quick(); s != nil {
		return s, nil
	}
	s, prospects := f.searched()
	if s == nil || !slices.ContainsFunc(s.fits, func(fit fit) bool { return fit.rippled }) {
		return s, prospects
	}
	// What passed for one signal may be neighbours from different places.
	signals := s.cube.signals()
	if !crowded(signals) || signals[0].band.width() > 0.9*s.band.width() {
		return s, prospects
	}
	s.release()
	f.band = signals[0].band
	if s, prospects = f.searched(); s != nil {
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
			if s := f.examine(g); s != nil && s.conclusive() {
				return s, prospects
			} else if s != nil {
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
	s := f.widen(f.narrow(f.solve(g, f.layout(g, span))))
	faults := f.findFaults(s)
	// A burst is measured best on its own, without the noise around it.
	for range 2 {
		burst := s.live().widened(s.cube.slices[0].time.width()).within(s.cube.span)
		if burst.width() > s.cube.span.width()/2 || burst.width() < 4*shortestSpan {
			break
		}
		s.release()
		s = f.solve(g, f.layout(g, burst))
	}
	s.faults = faults
	for i, l := range g.locks {
		if _, known := faults[i+1]; !known && g.period == 0 && (l.spacing() > f.echoReach(s.cube.span) || len(l.equals) > mostPaths) {
			faults[i+1] = fault{failure: failf(tdoa.PairAmbiguous,
				"%s matches %s equally at delays %s apart: look for a repeater or a second transmitter, or use a shorter --window",
				l.recording.Sensor, g.anchor.recording.Sensor, f.duration(l.spacing()))}
		}
	}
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

// widen returns a solution over the signal's skirt if that agrees with s and is
// sharper, and otherwise s. It releases the other.
func (f *frame) widen(s *solution) *solution {
	if s.skirt.width() < 1.5*s.band.width() {
		return s
	}
	g := *s.group
	g.band, g.locks = s.skirt.hull(s.band), slices.Clone(s.locks)
	lay := f.layout(&g, s.cube.span)
	for i := range g.locks {
		if fit := s.anchorFit(i); fit.found {
			g.locks[i].track = s.corrected(i)
			lay.doubt = max(lay.doubt, 4*math.Sqrt(fit.lagVar))
		}
	}
	wide := f.solve(&g, lay)
	better := !crowded(wide.cube.signals())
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
	*s.group = g
	wide.group = s.group
	return wide
}

// delay returns a pair's delay at a time, by the two sensors' clocks.
func (s *solution) delay(fit *fit, time float64) float64 {
	a, b, lag := s.cube.members[fit.a], s.cube.members[fit.b], fit.lagAt(time)
	// Half of the lag goes to each side, so that neither sensor is special.
	return a.clock(a.track, time+lag/2) - b.clock(b.track, time-lag/2)
}

// corrected returns the track of lock i as the cube found it.
func (s *solution) corrected(i int) track {
	fit := *s.anchorFit(i)
	fit.lag -= s.cube.slack[0] - s.cube.slack[i+1]
	return fit.corrected(s.locks[i].aligned)
}

// solve correlates a group, and again with better tracks if the first were off by enough to matter.
func (f *frame) solve(g *group, lay layout) *solution {
	for pass := 1; ; pass++ {
		s := &solution{group: g, cube: f.integrate(g.members(), lay)}
		s.fits = f.fitAll(s.cube)
		if pass == mostPasses || !s.realign() {
			return s
		}
		s.release()
		if span := lay.span.within(commonSpan(g.members())); span.width() > 0.9*lay.span.width() {
			lay.span = span
		}
	}
}

// realign corrects the tracks that cost coherence or bias the lag, and reports whether there were any.
func (s *solution) realign() (needed bool) {
	for i := range s.locks {
		if fit := s.anchorFit(i); fit.found && fit.jump == nil && s.cube.misaligned(fit) {
			s.locks[i].track = s.corrected(i)
			needed = true
		}
	}
	return needed
}

// misaligned reports whether what a fit found would better have been taken out before summing.
func (c *cube) misaligned(fit *fit) bool {
	var lag, turning float64 // what is too large to be noise or rounding
	if math.Abs(fit.lag) > 1.5 {
		lag = fit.lag
	}
	if square(fit.carrier) > 16*fit.carrierVar {
		turning = square(fit.carrier)
	}
	walk := 0.0
	if square(fit.drift) > 9*fit.driftVar {
		turning += square(fit.spread * fit.drift)
		walk = fit.drift * fit.live.width() / 3
	}
	loss := square(2*math.Pi*c.slices[0].time.width())/12*turning + c.taper.curvature*(square(lag)+square(walk))
	pull := lag * c.taper.curvature / square(2*math.Pi*fit.spread) // corrected, but only roughly
	return loss > 0.03*(1-square(fit.coherence)) || square(pull) > 0.1*fit.lagVar
}

// conclusive reports whether a wider search could find nothing better, nor the same again.
func (s *solution) conclusive() bool {
	for i := range s.locks {
		if !s.anchorFit(i).conclusive() {
			return false
		}
	}
	return len(s.faults) == 0 && (s.period > 0 || !s.cube.repeats(s.fits[0].weights))
}

// live returns the time in which any pair holds the signal.
func (s *solution) live() interval {
	live := nowhere
	for i := range s.fits {
		if s.fits[i].found {
			live = live.hull(s.fits[i].live)
		}
	}
	if live == nowhere {
		return s.cube.span
	}
	return live
}

// signals returns the humps in the members' mean spectrum, now that they are in
// tune. The notches of one sensor's echo are filled by the others.
func (c *cube) signals() []signal {
	var s scratch
	defer s.release()
	v := survey{grid: c.grid, power: s.reals(c.grid.bins)}
	looks := s.reals(c.grid.bins)
	for k := range looks {
		looks[k] = float32(c.span.width()) / float32(c.taper.size)
	}
	for _, whole := range c.wholes {
		total := float32(0)
		for k, p := range whole.power {
			if whole.inverse[k] > 0 {
				total += p
			} else if p*float32(len(looks)) > total {
				looks[k] = 0
			}
		}
		for k, p := range whole.power {
			v.power[k] += p / total
		}
	}
	v.smooth(looks)
	return v.signals(c.band, 0.05)
}
