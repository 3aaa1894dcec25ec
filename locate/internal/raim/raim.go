// Package raim is receiver autonomous integrity monitoring, as in GNSS. It weighs
// the ways to explain a window: which arrivals are outliers, how much larger than
// stated the other errors are, and at which minimum the transmitter is.
package raim

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	maxOutliers = 6
	// suspectSigmas is about the least residual that an outlier explains as well as noise.
	suspectSigmas = 3
	// maxExclusions is how many sensors are tried for each further outlier.
	maxExclusions = 8
	// bendFactor is as much as bent hyperbolae change the size of an outlier that is real.
	bendFactor = 5
	// fitOdds is how many times less likely than the chosen place another may make
	// the delays, and still be said to fit.
	fitOdds = 20
)

// Hypothesis explains a window: these sensors are outliers, and the rest point here.
type Hypothesis struct {
	Excluded    []int
	Candidates  []Candidate // the most probable, and then the others that fit
	Probability float64

	logPrior float64 // of having such outliers
}

// Candidate is one minimum, and what its residuals say.
type Candidate struct {
	Problem *solve.Problem // without the outliers, and weighted for this place
	Minimum solve.Minimum
	Misfit  stats.Misfit // against the stated sigmas
	Excess  []Level      // the posterior, ascending from none
	// A bound takes the excess Tail times as large, and may leave out Slack more than it should.
	Tail, Slack float64

	logEvidence, pathPenalty, logPrior float64
}

func (c *Candidate) logLikelihood() float64 { return c.logEvidence - c.pathPenalty }

func (h *Hypothesis) logPosterior() float64 {
	return h.logPrior + h.Candidates[0].logEvidence + h.Candidates[0].logPrior
}

func byPosterior(a, b Hypothesis) int { return cmp.Compare(b.logPosterior(), a.logPosterior()) }

func byMisfit(a, b Hypothesis) int {
	return cmp.Compare(a.Candidates[0].Misfit.Chi2, b.Candidates[0].Misfit.Chi2)
}

// Explain returns the hypotheses for a problem, the most probable first.
func Explain(p *solve.Problem, prior *Prior, echoes Echoes) []Hypothesis {
	all := []Hypothesis{{Candidates: candidates(p, prior, echoes)}}
	for last := all[0]; mayHideOutlier(last.Candidates[0].Misfit) && len(last.Excluded) < maxOutliers; {
		tried := withOneMoreOutlier(&last, prior, echoes)
		if len(tried) == 0 {
			break
		}
		last, all = slices.MinFunc(tried, byMisfit), append(all, tried...)
		// Outliers hide each other, so the search goes on without a gain for half the spare sensors.
		if len(last.Excluded) > len(slices.MinFunc(all, byPosterior).Excluded)+max(p.Spare()/2, 1) {
			break
		}
	}
	slices.SortStableFunc(all, byPosterior)
	total := 0.0
	for i := range all {
		all[i].Probability = math.Exp(all[i].logPosterior() - all[0].logPosterior())
		total += all[i].Probability
	}
	for i := range all {
		all[i].Probability /= total
	}
	return all
}

// mayHideOutlier reports a misfit with room for one residual of suspectSigmas beside ordinary ones.
func mayHideOutlier(m stats.Misfit) bool {
	return m.DOF > 0 && m.Chi2 > float64(m.DOF-1)+sq(suspectSigmas)
}

// candidates judges every minimum, and keeps the most probable and those that fit about as well.
func candidates(p *solve.Problem, prior *Prior, echoes Echoes) []Candidate {
	minima := solve.Minima(p)
	all := make([]Candidate, len(minima))
	for i, m := range minima {
		all[i] = judge(p, m, prior, echoes)
	}
	slices.SortStableFunc(all, func(c, d Candidate) int {
		return cmp.Compare(d.logLikelihood()+d.logPrior, c.logLikelihood()+c.logPrior)
	})
	least := all[0].logLikelihood() - math.Log(fitOdds)
	all = slices.DeleteFunc(all, func(c Candidate) bool { return c.logLikelihood() < least })
	for i := range all {
		c := &all[i]
		if excess := c.MedianExcess(); excess > 0 || !p.Space.PathsAreExact() {
			c.Problem = p.Reweighted(&c.Minimum.Place, excess)
			c.Minimum = solve.Refine(c.Problem, c.Minimum)
		}
	}
	return all
}

// MedianExcess returns the median of the excess, in m².
func (c *Candidate) MedianExcess() float64 {
	below := 0.0
	for _, level := range c.Excess {
		if below += level.Probability; below >= 0.5 {
			return level.Variance
		}
	}
	return 0
}

// withOneMoreOutlier leaves out each of the sensors that fit worst, as long as
// those that remain can still contradict each other.
func withOneMoreOutlier(h *Hypothesis, prior *Prior, echoes Echoes) (tried []Hypothesis) {
	c := &h.Candidates[0]
	if c.Problem.Spare() < 1 {
		return nil
	}
	for _, sensor := range worstFitting(c) {
		rest := c.Problem.Without(sensor)
		if rest.Spare() < 1 {
			continue
		}
		next := Hypothesis{Excluded: append(slices.Clone(h.Excluded), sensor)}
		// An echo that stands out makes smaller ones at the other sensors likelier.
		next.Candidates = candidates(rest, prior, Echoes{echoes.LongestM, echoes.Channels + len(next.Excluded)})
		left := next.Candidates[0].Misfit // an outlier is at least as large as the errors around it
		sigmas := math.Sqrt(max(c.Misfit.Chi2-left.Chi2, left.Chi2/float64(left.DOF), 1))
		sigmas *= leap(c, &next.Candidates[0], sensor)
		next.logPrior = h.logPrior + math.Log(prior.odds()*outlierLikelihood(sigmas))
		tried = append(tried, next)
	}
	return tried
}

// leap is how many times larger an outlier must be for the place that the others give without it, than
// straight hyperbolae would have it. A small misfit must not buy a mirror image a hundred kilometres away.
// With a residual r that costs χ², their outlier is χ²·σ²/r.
func leap(with, without *Candidate, sensor int) float64 {
	residual := func(at *geo.Place) (valueM, variance float64) {
		all := solve.ResidualsAt(with.Problem, at)
		own := all[slices.IndexFunc(all, func(r solve.Residual) bool { return r.Sensor == sensor })]
		var sum, total float64
		for _, r := range all {
			if r.Group == own.Group {
				sum, total = sum+r.ValueM/r.Variance, total+1/r.Variance
			}
		}
		return math.Abs(own.ValueM - sum/total), own.Variance
	}
	beforeM, variance := residual(&with.Minimum.Place)
	afterM, _ := residual(&without.Minimum.Place)
	return max(afterM*max(beforeM, math.Sqrt(variance))/variance/max(with.Misfit.Chi2-without.Misfit.Chi2, 1)/bendFactor, 1)
}

// outlierLikelihood is the density of an outlier's size in sigmas, over the peak of
// a normal error's. Half are echoes just past the noise, with a tail of 1/size² from
// OutlierSigmas. The others spread evenly over three decades. Both have either sign.
func outlierLikelihood(sigmas float64) float64 {
	return math.Sqrt(2*math.Pi) / 4 * (stats.OutlierSigmas/sq(max(sigmas, stats.OutlierSigmas)) + 1/(3*math.Ln10*sigmas))
}

// worstFitting returns the sensors whose residuals lie farthest from the median.
func worstFitting(c *Candidate) (sensors []int) {
	residuals := solve.ResidualsAt(c.Problem, &c.Minimum.Place)
	valuesM := make([]float64, len(residuals))
	for i, r := range residuals {
		valuesM[i] = r.ValueM
	}
	middleM := stats.Median(valuesM)
	slices.SortStableFunc(residuals, func(r, s solve.Residual) int {
		return cmp.Compare(sq(s.ValueM-middleM)/s.Variance, sq(r.ValueM-middleM)/r.Variance)
	})
	for _, r := range residuals[:min(len(residuals), maxExclusions)] {
		sensors = append(sensors, r.Sensor)
	}
	return sensors
}

// Complete returns the best candidate of the hypothesis that leaves out the fewest sensors.
func Complete(hypotheses []Hypothesis) *Candidate {
	return &slices.MinFunc(hypotheses, func(a, b Hypothesis) int { return len(a.Excluded) - len(b.Excluded) }).Candidates[0]
}
