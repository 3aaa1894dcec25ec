package locate

import (
	"math"
	"slices"
)

// reconcile combines the estimates that several sources give of each pair. It
// drops a source that most others contradict, and returns the ids of those that it
// dropped. What disagreement is left comes from paths, as by multipath: it
// limits the correction, and the target's own path will suffer it again.
func reconcile(pairs [][]sourced, clocks int) (combined []estimate, disagreementS float64, outvoted []string) {
	outvoted = outvote(pairs)
	owns := make([]float64, len(pairs))
	var pooled moments
	var excess misfit
	for i, votes := range pairs {
		if len(votes) > 1 {
			var chi2 float64
			owns[i], chi2 = betweenVariance(votes)
			pooled.add(float64(len(votes)-1), owns[i])
			excess.chi2 += chi2
		}
	}
	// Pairs share their sensors' errors, so only a part of them are independent.
	independent := min(1, float64(clocks-1)/float64(len(pairs)))
	excess = misfit{excess.chi2 * independent, int(math.Ceil(pooled.weight * independent))}
	combined = make([]estimate, len(pairs))
	for i, votes := range pairs {
		between := 0.0
		if excess.significant() {
			const pooledVotes = 10 // a pair's own few sources tell little
			dof := float64(len(votes) - 1)
			between = (dof*owns[i] + pooledVotes*pooled.sum/pooled.weight) / (dof + pooledVotes) * studentFactor(excess.dof)
			disagreementS = math.Sqrt(pooled.sum / pooled.weight)
		}
		combined[i] = average(votes, between)
	}
	return combined, disagreementS, outvoted
}

// sourced is one source's estimate.
type sourced struct {
	estimate
	from *forecast
}

// outvote removes the estimates that lie far from a majority of three or more.
func outvote(pairs [][]sourced) (outvoted []string) {
	var spreadsS []float64
	centresS := make([]float64, len(pairs))
	for i, votes := range pairs {
		if len(votes) >= 3 {
			offsetsS := make([]float64, len(votes))
			for j, v := range votes {
				offsetsS[j] = v.offsetS
			}
			slices.Sort(offsetsS)
			low, high := shortestInterval(offsetsS, len(votes)/2+1)
			centresS[i], spreadsS = (low+high)/2, append(spreadsS, high-low)
		}
	}
	if spreadsS == nil {
		return nil
	}
	usualS := median(spreadsS)
	for i, votes := range pairs {
		far := func(v sourced) bool { return sq(v.offsetS-centresS[i]) > 100*max(v.variance(), sq(usualS)) }
		if kept := slices.DeleteFunc(slices.Clone(votes), far); len(votes) >= 3 && len(kept) > len(votes)/2 {
			for _, v := range votes {
				if far(v) {
					outvoted = append(outvoted, v.from.source.ID)
				}
			}
			pairs[i] = kept
		}
	}
	slices.Sort(outvoted)
	return slices.Compact(outvoted)
}

// betweenVariance is DerSimonian and Laird's estimate of the variance between
// sources, with the chi-squared that it rests on.
func betweenVariance(votes []sourced) (variance, chi2 float64) {
	var m moments
	var pairProducts float64
	for _, v := range votes {
		pairProducts += m.weight / v.variance()
		m.add(1/v.variance(), v.offsetS-votes[0].offsetS)
	}
	chi2 = m.squares - sq(m.sum)/m.weight
	return max(chi2-float64(len(votes)-1), 0) * m.weight / (2 * pairProducts), chi2
}

func average(votes []sourced, betweenVariance float64) (mean estimate) {
	total := 0.0
	for _, v := range votes {
		total += 1 / (v.variance() + betweenVariance)
	}
	mean.hiddenS = votes[0].hiddenS
	for _, v := range votes {
		share := 1 / (v.variance() + betweenVariance) / total
		mean.offsetS += share * (v.offsetS - votes[0].offsetS)
		mean.drift += share * v.drift
		mean.noiseVariance += sq(share) * v.noiseVariance
		// Age and jitter are the clocks', so a second source does not lessen them.
		mean.extraVariance += share*v.extraVariance + sq(share)*betweenVariance
		mean.ageVariance += share * v.ageVariance
		mean.slowVariance += share * v.slowVariance
		mean.hiddenS = min(mean.hiddenS, v.hiddenS)
	}
	mean.offsetS += votes[0].offsetS
	mean.extraVariance += betweenVariance
	return mean
}
