package survey

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// alikeDOF is how many residuals the other sensors' noise is worth for one that resembles
	// them: sigmas of one network commonly differ by a quarter. Errors are stated as if for looseDOF.
	alikeDOF, looseDOF = 8.0, 2.0
	// finestShare of the time to cross the network is the least error that rounding lets the sums show.
	finestShare = 1e-8
	// tailShare of a sigma is the doubt from the tails: the loss trims them, and small echoes add to them.
	tailShare = 0.02
	// madSigmas is the median size of a normal error.
	madSigmas = 0.6745
	// outlierKeep is the weight left at 4 sigmas.
	outlierKeep = 0.15
)

// component gathers a variance component: squared residuals, in units of the present
// variance, over their redundancy (Förstner, 1979).
type component struct{ squares, dof float64 }

// estimateVariances returns the largest relative change of any sensor's.
func (a *adjustment) estimateVariances() (change float64) {
	m, components, floors := a.model, make([]component, len(a.sensors)), make([]float64, len(a.sensors))
	var source component
	a.each(func(l *local, _ int) {
		for i, r := range l.rows {
			heard := l.window.arrivals[i]
			c, own := &components[heard.sensor], m.factors[heard.sensor]*heard.variance/r.variance
			c.squares, c.dof = c.squares+own*r.weight()*sq(r.residualS), c.dof+own*r.keep*l.redundancy(i)
			floors[heard.sensor] = max(floors[heard.sensor], sq(finestShare*a.sizeM*m.slowness)/heard.variance)
		}
		for axis := 0; axis < m.dim && l.window.source != nil; axis++ {
			source.squares += l.priorWeight[axis] * sq(l.priorM[axis])
			source.dof += 1 - l.priorWeight[axis]*l.inverse[axis][axis]
		}
	})
	var logSum, dofSum float64
	for i := range components {
		c := &components[i]
		if c.dof = max(c.dof-1, 0); c.dof > 0 && c.squares > 0 { // its delay takes one
			logSum, dofSum = logSum+c.dof*math.Log(m.factors[i]*c.squares/c.dof), dofSum+c.dof
		}
	}
	if dofSum == 0 {
		return 0
	}
	for i, c := range components {
		// The logarithms of the factors scatter about their mean by Student's t.
		logFactor := logSum / dofSum
		if c.dof > 0 && c.squares > 0 {
			own := math.Log(m.factors[i]*c.squares/c.dof) - logFactor
			pooledDOF := alikeDOF * (tailDOF + 1) / (tailDOF + sq(own)/(2/alikeDOF+2/c.dof))
			logFactor += own * c.dof / (c.dof + pooledDOF)
		}
		factor := max(math.Exp(logFactor), floors[i])
		change, m.factors[i] = max(change, math.Abs(factor/m.factors[i]-1)), factor
	}
	if source.dof > 0 {
		m.sourceVariance = min(max(m.sourceVariance*source.squares/source.dof, sq(finestShare*a.sizeM)), sq(a.sizeM))
	}
	return change
}

// sigmaShares returns the relative error of each sensor's sigma. The information on the
// logarithms of variances i and j is Rᵢⱼ·Rⱼᵢ/2, where R is the redundancy matrix.
func (a *adjustment) sigmaShares() []float64 {
	size := len(a.sensors)
	information := linalg.NewCholesky(size)
	a.each(func(l *local, _ int) {
		arrivals := l.window.arrivals
		own := func(i int) float64 {
			return l.rows[i].keep * a.model.factors[arrivals[i].sensor] * arrivals[i].variance / l.rows[i].variance
		}
		for i := range arrivals {
			for j := range arrivals {
				product := l.rows[i].weight() * l.rows[j].weight() * sq(l.hat(i, j))
				if i == j {
					product = sq(l.redundancy(i))
				}
				information.Row(arrivals[i].sensor)[arrivals[j].sensor] += own(i) * own(j) * product / 2
			}
		}
	})
	for i := range size {
		information.Row(i)[i] += looseDOF / 2
	}
	information.Factor()
	shares := make([]float64, size)
	for i := range shares {
		column := make([]float64, size)
		column[i] = 1
		information.Solve(column)
		shares[i] = math.Hypot(math.Sqrt(column[i])/2, tailShare)
	}
	return shares
}

// residualsS returns each sensor's, in the order of the stream, and how many have lost most of their weight.
func (a *adjustment) residualsS() (all [][]float64, outliers []int) {
	all, outliers = make([][]float64, len(a.sensors)), make([]int, len(a.sensors))
	a.each(func(l *local, _ int) {
		for i, r := range l.rows {
			sensor := l.window.arrivals[i].sensor
			if all[sensor] = append(all[sensor], r.residualS); r.keep < outlierKeep {
				outliers[sensor]++
			}
		}
	})
	return all, outliers
}

// medianAndSigma are robust estimates of a normal law's.
func medianAndSigma(values []float64) (median, sigma float64) {
	sizes := slices.Clone(values)
	median = stats.Median(sizes)
	for i, v := range sizes {
		sizes[i] = math.Abs(v - median)
	}
	return median, stats.Median(sizes) / madSigmas
}

// recentre brings back sensors whose arrivals are mostly outliers, and which therefore have no say.
func (a *adjustment) recentre() {
	residualsS, outliers := a.residualsS()
	for i := range a.windows {
		for _, heard := range a.windows[i].arrivals {
			if s := heard.sensor; 2*outliers[s] > len(residualsS[s]) {
				medianS, sigmaS := medianAndSigma(residualsS[s])
				a.model.delaysS[s] += medianS
				a.model.factors[s], outliers[s] = max(a.model.factors[s], sq(sigmaS)/heard.variance), 0
			}
		}
	}
}

// change returns how far a sensor's delay moved during the input, and the scatter of its residuals
// from one to the next. Both are 0 unless two parts of the input have hardly a residual in common.
func change(residualsS []float64) (changeS, scatterS float64) {
	const leastPart = 10
	parts := min(len(residualsS)/leastPart, clusters)
	if parts < 2 {
		return 0, 0
	}
	stepsS := make([]float64, len(residualsS)-1)
	for i := range stepsS {
		stepsS[i] = (residualsS[i+1] - residualsS[i]) / math.Sqrt2
	}
	_, scatterS = medianAndSigma(stepsS)
	mediansS, lowestTopS, highestFootS := make([]float64, parts), math.Inf(1), math.Inf(-1)
	for i := range parts {
		medianS, sigmaS := medianAndSigma(residualsS[i*len(residualsS)/parts : (i+1)*len(residualsS)/parts])
		halfS := stats.Z95 * max(sigmaS, scatterS)
		mediansS[i], lowestTopS, highestFootS = medianS, min(lowestTopS, medianS+halfS), max(highestFootS, medianS-halfS)
	}
	if !(highestFootS > lowestTopS) {
		return 0, 0
	}
	return slices.Max(mediansS) - slices.Min(mediansS), scatterS
}
