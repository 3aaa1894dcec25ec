package locate

import (
	"math"
	"slices"
)

// sideOdds is how much likelier one side of a step must make a target's
// residuals than clocks that are anywhere between the two rounds.
const sideOdds = 10

// stepped reports clocks that no one track follows from the round before the
// target to the round after it.
func (c *calibration) stepped() bool {
	return slices.ContainsFunc(c.links, func(l link) bool {
		return slices.ContainsFunc(l.forecasts, func(f forecast) bool { return f.rival != nil })
	})
}

// newCalibratedTarget applies the calibration on the window's side of a step,
// where a spare sensor shows which side that is. Otherwise, as under a spoof
// that fits both sides, the whole step stays in the error.
func newCalibratedTarget(w *window, c *calibration, opts *Options) *target {
	if c == nil || c.sides == nil {
		return newTarget(w, c, opts)
	}
	before, after := newTarget(w, c.sides[0], opts), newTarget(w, c.sides[1], opts)
	switch early, late := before.bestMisfit(), after.bestMisfit(); {
	case early.beats(late):
		before.note("a clock stepped between calibration rounds: the residuals place this window before the step")
		return before
	case late.beats(early):
		after.note("a clock stepped between calibration rounds: the residuals place this window after the step")
		return after
	}
	t := newTarget(w, c, opts)
	t.note("a clock moved between the calibration rounds around this window, and the stated error allows for it: calibrate more often")
	return t
}

// bestMisfit is that of all usable delays. It has no degree of freedom when
// they cannot contradict each other.
func (t *target) bestMisfit() misfit {
	if !t.enough(func(d *delay) bool { return d.trust > 0 }) {
		return misfit{}
	}
	t.resolveRepeats()
	p := t.problem()
	if p.dropUnclosed(); p.weigh() <= t.opts.Dim {
		return misfit{}
	}
	return p.account(&experience{}).solved[0].misfit
}

// beats reports a fit too good for clocks that merely wander by as much as the
// rival's misfit shows.
func (m misfit) beats(rival misfit) bool {
	return m.dof > 0 && rival.dof > 0 && math.Log(rival.chi2)-max(m.chi2-float64(m.dof-1), 0) > 2*math.Log(sideOdds)
}
