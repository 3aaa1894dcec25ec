package locate

import (
	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
)

// steadyDrift is what Correct allows a clock that shows no drift. Robust takes
// clocks to be disciplined until calibration shows otherwise.
const steadyDrift = 1e-10

// countedRound is a round, and its tally once that is needed.
type countedRound struct {
	round vote.Round
	tally *vote.Tally // nil again after each new window
	// unfresh says that some sensor cannot show that it listened from before the challenges.
	unfresh bool
}

func (r *countedRound) count(opts *Options) *vote.Tally {
	if r.tally == nil {
		r.tally = new(vote.Count(&r.round, opts.rules()))
	}
	return r.tally
}

// calibration is what some rounds say about the clocks, ready for any target
// between the round before and the one after.
type calibration struct {
	before, after *countedRound // after may be nil
	rounds        int           // up to and including before
	clocks        *clock.Ensemble
}

// newCalibration takes rounds in order of time; the last is the one before.
func newCalibration(past []*countedRound, after *countedRound, opts *Options) *calibration {
	tallies := make([]*vote.Tally, len(past))
	for i, r := range past {
		tallies[i] = r.count(opts)
	}
	var next *vote.Tally
	if after != nil {
		next = after.count(opts)
	}
	drift := 0.0
	if opts.Method == Correct {
		drift = steadyDrift
	}
	return &calibration{past[len(past)-1], after, len(past), clock.Fit(tallies, next, drift)}
}

// authenticated reports that all of it came from fresh, verified responses.
func (c *calibration) authenticated() bool { return c.before.assurance() == fresh }

// PairWeight returns Algorithm 1's weight p^(1/v), before normalising, of one
// pair in an authenticated round. errorsS are the measured minus the true delays
// of the responses that were heard, out of issued; each has an honest error of
// sigmaS. Of the options, it uses Select, Keep and Exponent.
func PairWeight(errorsS []float64, sigmaS float64, issued int, opts Options) float64 {
	opts = opts.withDefaults()
	samples := make([]vote.Sample, len(errorsS))
	for i, errorS := range errorsS {
		samples[i] = vote.Sample{ErrorS: errorS, Variance: sq(sigmaS)}
	}
	_, tested := vote.Select(samples, 0, max(issued, len(samples)), opts.rules())
	if tested == nil {
		return 0
	}
	mean := vote.Mean(tested)
	return weight(finding{errorS: mean.Value, variance: mean.Variance}.logP(), opts.Exponent)
}
