package survey

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// tailDOF are those of Student's t, for quantities of which a few are far larger than the rest.
	tailDOF = 3
	// shrinkRounds of expectation-maximisation find the delays' spread.
	shrinkRounds = 30
)

// shrunk returns the model under a prior that the delays themselves give, which is empirical
// Bayes: they scatter about their median by Student's t. That changes nothing where the data
// are good. Where they are weak, it keeps noise from passing for delays.
func (a *adjustment) shrunk(u *uncertainty, members []int) *model {
	n, delaysS := len(members), a.model.delaysS
	valuesS, ratios, weights := make([]float64, n), make([]float64, n), make([]float64, a.model.parameters())
	for k, i := range members {
		next := members[(k+1)%n]
		weights[i], weights[next] = 1, -1
		valuesS[k], ratios[k] = delaysS[i], u.variance(weights)/u.formal(weights)
		weights[i], weights[next] = 0, 0
	}
	inflation := stats.Median(ratios)
	medianS, spreadS := medianAndSigma(valuesS)
	spread := sq(spreadS)
	priors := slices.Repeat([]float64{0}, n)
	for k := range priors {
		priors[k] = spread + sq(valuesS[k]-medianS)
	}
	gains := make([]float64, n)
	for range shrinkRounds {
		// With C the covariance and D the prior's, the posterior is D·g, where g = (C + D)⁻¹·b.
		sum := linalg.NewCholesky(n)
		for k, i := range members {
			for m, j := range members[:k+1] {
				sum.Row(k)[m] = inflation * u.covariance.At(i, j)
			}
			sum.Row(k)[k] += priors[k]
			gains[k] = valuesS[k] - medianS
		}
		sum.Factor()
		sum.Solve(gains)
		total, column := 0.0, make([]float64, n)
		for k, prior := range priors {
			clear(column)
			column[k] = 1
			sum.Whiten(column)
			square := sq(prior*gains[k]) + max(prior-sq(prior)*linalg.Dot(column, column), 0)
			priors[k] = (tailDOF*spread + square) / (tailDOF + 1)
			total += square / priors[k]
		}
		spread *= total / float64(n)
	}
	step := make([]float64, a.model.parameters())
	for p := range step {
		for k, i := range members {
			step[p] -= inflation * u.covariance.At(p, i) * gains[k]
		}
	}
	if math.IsNaN(linalg.Dot(step, step)) {
		return a.model
	}
	return a.model.stepped(step, a.sensors)
}
