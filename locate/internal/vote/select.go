package vote

import (
	"cmp"
	"math"
	"slices"
)

// Selection is the rule that tells direct responses from replayed ones.
type Selection int

// The rules.
const (
	Majority Selection = iota // the group that holds most of the responses issued
	Peak                      // the paper's tallest histogram peak
	All                       // no defence
)

// Select returns the responses that came directly from the source, and
// the paper's n of them for the z-test. Both are nil when there is no majority.
func Select(samples []Sample, clockVariance float64, issued int, rules Rules) (direct, tested []Sample) {
	majority := issued/2 + 1
	if len(samples) == 0 || rules.Select == Majority && len(samples) < majority {
		return nil, nil
	}
	samples = withBelievedVariance(samples, majority)
	switch rules.Select {
	case All:
		return samples, samples
	case Peak:
		errorsS := detrended(samples, 0)
		tested = nearest(samples, errorsS, tallestPeak(errorsS, rules.Keep), rules.Keep)
		return tested, tested
	}
	variance := samples[0].Variance
	rule := majorityRule{issued: issued, leastSigma: math.Sqrt(variance), mostSigma: math.Sqrt(variance + clockVariance)}
	if timed(samples) && len(samples) >= minScreened {
		if p, misfit := reduce(samples, clockVariance); p.Drift.Certain() != 0 && !misfit.Significant() {
			return samples, samples // every one follows a drifting clock
		}
	}
	// Level comes first, or replays could win by crossing the direct responses.
	errorsS := detrended(samples, 0)
	group, found := rule.find(errorsS)
	if !found {
		if drift := robustDrift(samples, majority); drift != 0 {
			errorsS = detrended(samples, drift)
			group, found = rule.find(errorsS)
		}
	}
	if !found {
		return nil, nil
	}
	for i, s := range samples {
		if group.holds(errorsS[i]) {
			direct = append(direct, s)
		}
	}
	if group.contested() { // the centre is then only as good as the mean of n
		for i := range direct {
			direct[i].Variance *= max(float64(len(direct))/float64(rules.Keep), 1)
		}
	}
	return direct, nearest(samples, errorsS, group.direct.mean, min(rules.Keep, len(direct)))
}

// withBelievedVariance gives all samples the smallest variance that a majority
// claims. A loud replay claims a tiny one, and must gain nothing by it.
func withBelievedVariance(samples []Sample, majority int) []Sample {
	claims := make([]float64, len(samples))
	majorityClaim := func(claim func(*Sample) float64) float64 {
		for i := range samples {
			claims[i] = claim(&samples[i])
		}
		slices.Sort(claims)
		return claims[min(majority, len(claims))-1]
	}
	variance := majorityClaim(func(s *Sample) float64 { return s.Variance })
	driftVariance := majorityClaim(func(s *Sample) float64 { return s.Drift.Variance })
	samples = slices.Clone(samples)
	for i := range samples {
		s := &samples[i]
		if s.Variance = variance; s.Drift.Variance > 0 {
			s.Drift.Variance = max(s.Drift.Variance, driftVariance)
		}
	}
	return samples
}

// nearest returns, in their order, the n samples whose errors are nearest to centreS.
func nearest(samples []Sample, errorsS []float64, centreS float64, n int) []Sample {
	if n >= len(samples) {
		return samples
	}
	order := make([]int, len(samples))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int {
		return cmp.Compare(math.Abs(errorsS[i]-centreS), math.Abs(errorsS[j]-centreS))
	})
	slices.Sort(order[:n])
	var chosen []Sample
	for _, i := range order[:n] {
		chosen = append(chosen, samples[i])
	}
	return chosen
}

// tallestPeak is the paper's rule: take the fullest of 12 bins and its neighbours
// until they hold n values, and return the peak of their estimated density.
func tallestPeak(values []float64, n int) float64 {
	const bins = 12
	sorted := slices.Sorted(slices.Values(values))
	width := (sorted[len(sorted)-1] - sorted[0]) / bins
	var starts [bins + 1]int // of each bin in sorted
	for bin := range bins {
		starts[bin], _ = slices.BinarySearch(sorted, sorted[0]+float64(bin)*width)
	}
	starts[bins] = len(sorted)
	first := 0
	for bin := range bins {
		if starts[bin+1]-starts[bin] > starts[first+1]-starts[first] {
			first = bin
		}
	}
	end := first + 1
	for starts[end]-starts[first] < min(n, len(sorted)) {
		first, end = max(first-1, 0), min(end+1, bins)
	}
	return densityPeak(sorted[starts[first]:starts[end]])
}

// densityPeak uses an Epanechnikov kernel with Silverman's bandwidth.
func densityPeak(sorted []float64) (peak float64) {
	all := gaussianOf(sorted)
	bandwidth := 2.34 * all.sigma * math.Pow(all.count, -0.2)
	const steps = 48
	tallest := -1.0
	for step := range steps + 1 {
		at := sorted[0] + (sorted[len(sorted)-1]-sorted[0])*float64(step)/steps
		density := 0.0
		for _, v := range sorted {
			if height := sq(bandwidth) - sq(v-at); height > 0 {
				density += height
			}
		}
		if density > tallest {
			tallest, peak = density, at
		}
	}
	return peak
}
