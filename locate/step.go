package locate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
)

// sideOdds is how much likelier one side of a step must make a target's
// residuals than clocks that are anywhere between the two rounds.
const sideOdds = 10

// localizeAcrossStep uses the calibration on the window's side of a clock's step,
// where a spare sensor shows which side that is. Otherwise, as under a spoof that
// fits both sides, the whole step stays in the error.
func localizeAcrossStep(w *obs.Window, c *calibration, opts *Options, prior *raim.Prior) (*target, outcome) {
	targets := []*target{newTarget(w, c, clock.Before, opts), newTarget(w, c, clock.After, opts)}
	outcomes := []outcome{localize(targets[0], prior), localize(targets[1], prior)}
	if !slices.ContainsFunc(outcomes, func(o outcome) bool { return o.hypotheses == nil }) {
		for i, side := range []string{"before", "after"} {
			own, rival := raim.Complete(outcomes[i].hypotheses), raim.Complete(outcomes[1-i].hypotheses)
			if own.Problem.Spare() > 0 && math.Log(rival.Misfit.Chi2)-max(own.Misfit.Chi2-float64(own.Misfit.DOF-1), 0) > 2*math.Log(sideOdds) {
				targets[i].note("a clock stepped between two calibration rounds, and the delays show that this window came " + side + " the step")
				return targets[i], outcomes[i]
			}
		}
	}
	t := newTarget(w, c, clock.Either, opts)
	t.note("a clock moved between the calibration rounds before and after this window, and the 95% radius allows for that: calibrate more often")
	return t, localize(t, prior)
}
