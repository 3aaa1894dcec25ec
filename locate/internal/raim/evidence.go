package raim

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// linearShare of the shortest path is how far a place may move with straight hyperbolae.
	linearShare = 0.1
	// negligibleLog is how far below the best a log-likelihood no longer matters.
	negligibleLog = 9
	// roundingShare of a sum is what a float64 can still tell from it.
	roundingShare = 1e-15
	// exactChi2 is a misfit that is only rounding.
	exactChi2 = 1e-3
)

// Level is one value that the excess may have.
type Level struct {
	Variance    float64 // m², on every arrival
	Probability float64
}

func sq(x float64) float64 { return x * x }

// parity tests the residuals at one place. It counts only what geometry could
// contradict: that pairs close around triangles says nothing of a place.
type parity struct {
	residuals []solve.Residual
	unknowns  int
	third     stats.Reading // the residual and the variance of that unknown's prior
	moveM     float64       // sigma of the move that may improve on the place
	rangeM    float64       // sigma of the place before any measurement
}

func newParity(p *solve.Problem, at *geo.Place) parity {
	space := p.Space
	t := parity{residuals: solve.ResidualsAt(p, at), unknowns: space.Unknowns(), moveM: math.Inf(1)}
	t.third = stats.Reading{Value: space.Third.Value - space.ThirdAt(at), Variance: space.Third.Variance}
	for i := range t.residuals {
		t.moveM = min(t.moveM, linearShare*(t.residuals[i].Path.LengthM+space.SizeM/100))
	}
	t.rangeM = space.SizeM + space.Centre.DistanceM(at)
	return t
}

// fit returns the terms of the restricted likelihood, −2 ln L = χ² + ln|C| + ln|JᵀC⁻¹J|,
// with a variance added to every arrival. J includes each group's time of emission.
// The paper's weights are not C⁻¹, so χ² is what is left after the best small move.
func (t *parity) fit(excessVariance float64) (chi2, logDet float64) {
	var normal linalg.Mat
	var downhill, meanSlope linalg.Vec
	var groupWeight, meanM float64
	if t.third.Variance > 0 {
		normal[2][2], downhill[2], chi2 = 1/t.third.Variance, t.third.Value/t.third.Variance, sq(t.third.Value)/t.third.Variance
	}
	det := 1.0
	for i := range t.residuals { // West's update takes off each group's weighted mean
		r := &t.residuals[i]
		weight := 1 / (r.Variance + excessVariance)
		if i == 0 || r.Group != t.residuals[i-1].Group {
			groupWeight, meanM, meanSlope = weight, r.ValueM, r.Path.Gradient
			continue
		}
		share := weight / (groupWeight + weight)
		gain, valueM, slope := groupWeight*share, r.ValueM-meanM, r.Path.Gradient.Sub(meanSlope)
		normal.AddOuter(gain, slope)
		downhill, chi2 = downhill.Add(slope.Scale(gain*valueM)), chi2+gain*sq(valueM)
		groupWeight, meanM, meanSlope = groupWeight+weight, meanM+share*valueM, meanSlope.Add(slope.Scale(share))
		if det /= gain; det > 1e100 || det < 1e-100 {
			det, logDet = 1, logDet+math.Log(det)
		}
	}
	chi2 -= downhill.Dot(normal.Solve(downhill, 1/sq(t.moveM)))
	return max(chi2, 0), logDet + math.Log(det*normal.Det(t.unknowns, 1/sq(t.rangeM)))
}

// judge weighs every level of the excess at one minimum.
func judge(p *solve.Problem, m solve.Minimum, prior *Prior, echoes Echoes) Candidate {
	t := newParity(p, &m.Place)
	c := Candidate{Problem: p, Minimum: m, logPrior: p.Space.LogPrior(&m.Place)}
	chi2, cleanLogDet := t.fit(0)
	c.Misfit = stats.Misfit{Chi2: chi2, DOF: p.Arrivals.Rank - p.Space.Model.Dim}
	informative := c.Misfit.DOF > 0 || chi2 > exactChi2 // hyperbolae that should cross may pass each other

	var precision float64
	for _, r := range t.residuals {
		precision += 1 / r.Variance / float64(len(t.residuals))
		// Uncertain paths, as from the far side of the Earth, fit anything, and predict little.
		if r.PathVariance > 0 {
			c.pathPenalty += math.Log(r.Variance/max(r.Variance-r.PathVariance, roundingShare*r.Variance)) * float64(c.Misfit.DOF) / float64(2*len(t.residuals))
		}
	}

	var weights, logs [levels]float64
	first := levelOf(1 / precision / 2)
	if c.Tail = echoTail; echoes.LongestM == 0 {
		c.Tail, c.Slack = 1, stats.RareFaults
	}
	toTrim := 0.0
	if c.Misfit.DOF == 0 {
		toTrim = trimmedWindows
	}
	clean := prior.weights(&weights, first, echoes, toTrim)
	best, end := -chi2/2, levels
	for i := first; i < end && informative; i++ {
		levelChi2, logDet := t.fit(levelVariance(i))
		logs[i] = -(levelChi2 + logDet - cleanLogDet) / 2
		if best = max(best, logs[i]); logs[i] < best-negligibleLog {
			end = i + 1
		}
	}
	c.Excess = append(make([]Level, 0, end-first+1), Level{0, clean * math.Exp(-chi2/2-best)})
	total := c.Excess[0].Probability
	for i := first; i < end; i++ {
		if probability := weights[i] * math.Exp(logs[i]-best); probability > 0 {
			c.Excess, total = append(c.Excess, Level{levelVariance(i), probability}), total+probability
		}
	}
	for i := range c.Excess {
		c.Excess[i].Probability /= total
	}
	c.logEvidence = best + math.Log(total)
	return c
}
