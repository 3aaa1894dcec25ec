package xcorr

import (
	"cmp"
	"math"
	"slices"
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

// delay returns a pair's delay at a time, by the two sensors' clocks.
func (s *solution) delay(fit *fit, time float64) float64 {
	a, b, lag := s.cube.members[fit.a], s.cube.members[fit.b], fit.lagAt(time)
	// Half of the lag goes to each side, so that neither sensor is special.
	return a.clock(a.track, time+lag/2) - b.clock(b.track, time-lag/2)
}

// corrected returns the track of lock i as the cube found it.
func (s *solution) corrected(i int) track {
	fit := *s.anchorFit(i)
	fit.lag = s.cube.offTrack(&fit)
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
	if off := c.offTrack(fit); math.Abs(off) > 0.5 {
		lag = off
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
	return loss > 0.03*(1-square(fit.coherence)) || square(c.pull(fit)) > 0.1*fit.lagVar && square(c.offTrack(fit)) > max(9*fit.lagVar, 0.01)
}

// offTrack returns a fit's lag from the tracks as they were given, before rounding.
func (c *cube) offTrack(fit *fit) float64 { return fit.lag - c.slack[fit.a] + c.slack[fit.b] }

// pull returns the most by which the taper, whose own correlation peaks on the
// tracks, draws a fit's lag toward them.
func (c *cube) pull(fit *fit) float64 {
	return c.offTrack(fit) * c.taper.curvature / square(2*math.Pi*fit.spread)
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

// uncrowded reports whether no other transmitter's signal shows in the band.
func (s *solution) uncrowded() bool { return !crowded(s.cube.signals()) || s.oneSource() }

// oneSource reports whether the humps of the spectrum are all one transmitter's,
// as those of FSK and of pulses are: the band between them is coherent too, and
// one delay explains the phase across all of it.
func (s *solution) oneSource() bool {
	for i := range s.locks {
		fit := s.anchorFit(i)
		if !fit.found || fit.mixed {
			return false
		}
		lo, hi := s.cube.grid.indices(fit.support)
		empty := 0
		for k := lo; k < hi; k++ {
			if fit.weights[k] == 0 && s.cube.wholes[fit.a].inverse[k]*s.cube.wholes[fit.b].inverse[k] > 0 {
				empty++
			}
		}
		if 5*empty > hi-lo {
			return false
		}
	}
	return true
}

// measured returns the number of pairs that have a peak.
func (s *solution) measured() (pairs int) {
	for i := range s.fits {
		if s.fits[i].found {
			pairs++
		}
	}
	return pairs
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

// moment returns the time at which the pairs' delays are best known, taken
// together. Each loses by how far its uncertain drift must carry it.
func (s *solution) moment() float64 {
	var total, weight float64
	for i := range s.fits {
		if fit := &s.fits[i]; fit.found {
			total, weight = total+fit.time*fit.driftVar/fit.lagVar, weight+fit.driftVar/fit.lagVar
		}
	}
	if weight == 0 {
		return s.cube.span.centre()
	}
	return total / weight
}

// strongest returns the most coherent pair, which shows the signal best.
func (s *solution) strongest() fit {
	return slices.MaxFunc(s.fits, func(p, q fit) int { return cmp.Compare(p.coherence, q.coherence) })
}

func (s *solution) fitOf(a, b int) *fit { return &s.fits[pairIndex(min(a, b), max(a, b))] }
