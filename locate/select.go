package locate

import (
	"cmp"
	"math"
	"slices"
)

// PairWeight returns Algorithm 1's weight p^(1/v), before normalising, of one
// pair in an authenticated round. errorsS are the measured minus the true delays
// of the responses that were heard, out of issued; each has an honest error of
// sigmaS. Of the options, it uses Select, Keep and Exponent.
func PairWeight(errorsS []float64, sigmaS float64, issued int, opts Options) float64 {
	opts = opts.withDefaults()
	samples := make([]sample, len(errorsS))
	for i, errorS := range errorsS {
		samples[i] = sample{errorS: errorS, variance: sq(sigmaS)}
	}
	_, tested := selectResponses(samples, 0, max(issued, len(samples)), &opts)
	if tested == nil {
		return 0
	}
	return weight(meanError(tested, 0).logP(), opts.Exponent)
}

// selectResponses returns the responses that came directly from the source, and
// the paper's n of them for the z-test. Both are nil when there is no majority.
func selectResponses(samples []sample, clockVariance float64, issued int, opts *Options) (direct, tested []sample) {
	majority := issued/2 + 1
	if len(samples) == 0 || opts.Select == SelectMajority && len(samples) < majority {
		return nil, nil
	}
	samples = withBelievedVariance(samples, majority)
	switch opts.Select {
	case SelectAll:
		return samples, samples
	case SelectPeak:
		errorsS := detrended(samples, 0)
		tested = nearest(samples, errorsS, tallestPeak(errorsS, opts.Keep), opts.Keep)
		return tested, tested
	}
	variance := samples[0].variance
	rule := majorityRule{issued: issued, leastSigma: math.Sqrt(variance), mostSigma: math.Sqrt(variance + clockVariance)}
	if sameEpoch(samples) && len(samples) > 3 {
		if t := fitTrack(samples, clockVariance); t.drifts() && !t.misfit.significant() {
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
			direct[i].variance *= max(float64(len(direct))/float64(opts.Keep), 1)
		}
	}
	return direct, nearest(samples, errorsS, group.direct.mean, min(opts.Keep, len(direct)))
}

// withBelievedVariance gives all samples the smallest variance that a majority
// claims. A loud replay claims a tiny one, and must gain nothing by it.
func withBelievedVariance(samples []sample, majority int) []sample {
	claims := make([]float64, len(samples))
	majorityClaim := func(claim func(*sample) float64) float64 {
		for i := range samples {
			claims[i] = claim(&samples[i])
		}
		slices.Sort(claims)
		return claims[min(majority, len(claims))-1]
	}
	variance := majorityClaim(func(s *sample) float64 { return s.variance })
	driftVariance := majorityClaim(func(s *sample) float64 { return s.drift.variance })
	samples = slices.Clone(samples)
	for i := range samples {
		s := &samples[i]
		if s.variance = variance; s.drift.variance > 0 {
			s.drift.variance = max(s.drift.variance, driftVariance)
		}
	}
	return samples
}

// nearest returns, in their order, the n samples whose errors are nearest to centreS.
func nearest(samples []sample, errorsS []float64, centreS float64, n int) []sample {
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
	var chosen []sample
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
