package clock

import (
	"cmp"
	"math"
	"slices"
)

const (
	// agreeSigmas is how far apart two of four clocks may read and still be called in step.
	agreeSigmas = 4
	// erraticVariances of the best clock's is the most leeway that unrest gives
	// another: it must not agree with everything just by being erratic.
	erraticVariances = 4
)

// InStep returns the most clocks, among candidates that have a group, that all agree
// with each other. Of equal sets it takes the one that reads earliest, since an
// attacker on a timing link most easily adds delay. If no two agree, it returns the
// most typical one.
func InStep(e *Ensemble, estimates []Estimate, candidates []int) (set []int) {
	sorted := slices.Clone(candidates)
	slices.SortFunc(sorted, func(a, b int) int {
		return cmp.Or(e.Groups[a]-e.Groups[b], cmp.Compare(estimates[a].OffsetS, estimates[b].OffsetS))
	})
	limit := math.Inf(1)
	for _, i := range sorted {
		limit = min(limit, erraticVariances*estimates[i].Variance)
	}
	leeway := func(i int) float64 {
		return min(estimates[i].Variance, estimates[i].SteadyVariance+max(limit, sq(estimates[i].DisagreementS))) + e.honest[i]
	}
	// More clocks make more pairs, and so more chances for one to stray.
	allowed := sq(agreeSigmas) + 4*math.Log(max(float64(len(sorted))/4, 1))
	first := 0
	for last, a := range sorted {
		for i := last - 1; i >= first; i-- {
			if b := sorted[i]; !e.Linked(a, b) || sq(estimates[a].OffsetS-estimates[b].OffsetS) > allowed*(leeway(a)+leeway(b)) {
				first = i + 1
			}
		}
		if last+1-first > len(set) {
			set = sorted[first : last+1]
		}
	}
	if len(set) == 1 {
		return []int{mostTypical(e, estimates, sorted)}
	}
	return set
}

// mostTypical returns the clock amid the closest majority of the largest group.
// The clocks are sorted by group and offset.
func mostTypical(e *Ensemble, estimates []Estimate, sorted []int) int {
	var group []int
	for first, end := 0, 1; end <= len(sorted); end++ {
		if !e.Linked(sorted[first], sorted[end-1]) {
			first = end - 1
		}
		if end-first > len(group) {
			group = sorted[first:end]
		}
	}
	best, span := 0, len(group)/2
	widthS := func(i int) float64 { return estimates[group[i+span]].OffsetS - estimates[group[i]].OffsetS }
	for i := range len(group) - span {
		if widthS(i) < widthS(best) {
			best = i
		}
	}
	return group[best+span/2]
}

// Against measures a clock against the mean of a set.
func Against(estimates []Estimate, clock int, set []int) (relative Estimate) {
	share, own := 1/float64(len(set)), 1.0
	for _, member := range set {
		relative.OffsetS += share * (estimates[clock].OffsetS - estimates[member].OffsetS)
		relative.Drift += share * (estimates[clock].Drift - estimates[member].Drift)
		if member != clock {
			relative.Variance += sq(share) * estimates[member].Variance
		} else if len(set) > 1 { // a lone reference is no better known than the others
			own = 1 - share
		}
	}
	relative.Variance += sq(own) * estimates[clock].Variance
	return relative
}
