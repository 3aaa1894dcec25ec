package locate

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
)

// outcome is what became of a target.
type outcome struct {
	status Status
	reason string

	dead       []int // sensors
	wrongPeaks []solve.Equation
	hypotheses []raim.Hypothesis // the most probable first
	region     region.Region
}

// localize is the paper's Algorithm 2: weighted least squares over the pairs
// that Algorithm 1 left a weight, if enough of them are independent.
func localize(t *target, prior *raim.Prior) outcome {
	switch {
	case !t.enough(measured):
		return outcome{status: StatusNoFix, reason: whyUnmeasured(t)}
	case !t.enough(trusted):
		status, reason := whyDistrusted(t)
		return outcome{status: status, reason: reason}
	case !t.enough(usable):
		return outcome{status: StatusNoFix, reason: whyUnmeasured(t)}
	}
	p, dead := raim.DropDead(t.problem())
	p, wrongPeaks := raim.Close(p)
	if p.Spare() < 0 {
		return outcome{status: StatusNoFix, reason: whyDegenerate(t, p)}
	} else if p.Spare() == 0 && t.contested() {
		return outcome{status: StatusNoFix, reason: whyContested(t)}
	}
	// With no spare sensor and no rival peak, nothing speaks for multipath or against it.
	// The prior alone would then set the radius, so it goes into a warning instead.
	echoes := t.echoes()
	if p.Spare() == 0 && wrongPeaks == nil && !slices.ContainsFunc(t.window.Pairs, func(p obs.Pair) bool { return p.Contested }) {
		echoes = raim.Echoes{}
	}
	o := outcome{status: StatusOK, dead: dead, wrongPeaks: wrongPeaks, hypotheses: raim.Explain(p, prior, echoes)}
	if o.region = region.Of(o.hypotheses); o.region.Kind >= region.OutOfRange {
		o.status, o.reason = StatusNoFix, whyOutOfRange(t, &o.region)
	}
	return o
}
