package locate

import (
	"cmp"
	"math"
	"slices"
)

const (
	// leastOutlierOdds are those of any one arrival being wild, until a stream shows more.
	leastOutlierOdds = 0.02
	// outlierDensity times 1/size is the likelihood of an outlier's size in
	// sigmas, taken as spread evenly over three decades and both signs.
	outlierDensity = 0.18
	maxOutliers    = 6
	maxSuspects    = 8 // tried at each turn
	// absurdSizes is a path difference, in network sizes, that other clocks as
	// wrong would hardly hide by chance.
	absurdSizes = 100
	// equalFitChi2 is how much worse than the best a position may fit, and be
	// listed: it is then 20 times less likely.
	equalFitChi2 = 6
)

// account explains a window: these sensors are wild, and the rest point here.
type account struct {
	*problem
	wild   []int
	solved []minimum // those that fit about equally, the best first
	scales scales

	logPrior    float64 // of having such outliers
	logEvidence float64
	probability float64
}

// accounts returns the ways to explain a window, the likeliest first. Leaving a
// sensor out is tried only while those that remain can still contradict each
// other, or if its arrival is absurd.
func (p *problem) accounts(seen *experience) []*account {
	all := []*account{p.account(seen)}
	for last := all[0]; last.solved[0].misfit.significant() && len(last.wild) < maxOutliers; {
		tried := last.withOneMoreOutlier(seen)
		if len(tried) == 0 {
			break
		}
		last = slices.MinFunc(tried, byLikelihood)
		all = append(all, tried...)
	}
	slices.SortStableFunc(all, byLikelihood)
	total := 0.0
	for _, a := range all {
		a.probability = math.Exp(a.logLikelihood() - all[0].logLikelihood())
		total += a.probability
	}
	for _, a := range all {
		a.probability /= total
	}
	return all
}

func (a *account) logLikelihood() float64 { return a.logPrior + a.logEvidence }

func byLikelihood(a, b *account) int { return cmp.Compare(b.logLikelihood(), a.logLikelihood()) }

func (p *problem) account(seen *experience) *account {
	a := &account{problem: p, solved: p.minima()}
	slices.SortStableFunc(a.solved, func(m, n minimum) int { return cmp.Compare(m.misfit.chi2, n.misfit.chi2) })
	best := a.solved[0].misfit
	a.scales, a.logEvidence = seen.judge(best)
	limit := best.chi2 + equalFitChi2*max(sq(a.scales.typical()), best.chi2/float64(max(best.dof, 1)))
	a.solved = slices.DeleteFunc(a.solved, func(m minimum) bool { return m.misfit.chi2 > limit })
	return a
}

func (a *account) withOneMoreOutlier(seen *experience) (tried []*account) {
	for _, sensor := range a.suspects() {
		rest := a.without(sensor)
		spare := rest.weigh() - a.dim
		if spare < 0 || spare == 0 && (a.wild != nil || !a.absurd(sensor)) {
			continue
		}
		next := rest.account(seen)
		if spare == 0 && next.solved[0].misfit.dof > 0 {
			continue // the others fit no place either
		}
		size := math.Sqrt(max(a.solved[0].misfit.chi2-next.solved[0].misfit.chi2, 1))
		next.wild = append(slices.Clone(a.wild), sensor)
		next.logPrior = a.logPrior + math.Log(seen.outlierOdds()*outlierDensity/size)
		tried = append(tried, next)
	}
	return tried
}

// absurd reports a sensor whose every delay is so far beyond its baseline that
// it takes no spare sensor to blame it.
func (a *account) absurd(sensor int) bool {
	return !slices.ContainsFunc(a.equations, func(e equation) bool {
		return (e.a == sensor || e.b == sensor) && sq(e.differenceM) < sq(absurdSizes)*(sq(a.sizeM)+a.variance(&e))
	})
}

// suspects returns the sensors whose pairs fit worst.
func (a *account) suspects() (sensors []int) {
	a.trace(&a.solved[0].place, a.paths)
	blame := make([]moments, len(a.sensors))
	for i := range a.equations {
		e := &a.equations[i]
		for _, sensor := range [2]int{e.a, e.b} {
			if blame[sensor].weight == 0 {
				sensors = append(sensors, sensor)
			}
			blame[sensor].add(1, math.Abs(a.residualM(e)-e.biasM)/math.Sqrt(a.variance(e)))
		}
	}
	slices.SortStableFunc(sensors, func(i, j int) int {
		return cmp.Compare(blame[j].sum/blame[j].weight, blame[i].sum/blame[i].weight)
	})
	return sensors[:min(len(sensors), maxSuspects)]
}
