package vote

import (
	"cmp"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// medianChi2 is the median of one squared normal error.
	medianChi2 = 0.455
	// shortestHalfSigmas is the width of the narrowest half of normal errors. That of
	// n of them is narrower by chance, by about 1 + smallSample/n in variance.
	shortestHalfSigmas, smallSample = 1.35, 10
	// minScreened samples can show which of them is wrong.
	minScreened = 4
	// minGuessShare of a guessed variance is the least that the samples' scatter may replace it by.
	minGuessShare = 1e-4
	// driftTries is how many lines are tried for each spacing of samples.
	driftTries = 24
)

// verdict says whether a series is believed, or why not.
type verdict int

const (
	believed verdict = iota
	noMajority
	moved // a minority left the majority together
)

// screen sets aside replays, wrong peaks and whatever came before a clock step,
// and reduces the rest. Of an authenticated source it believes only a majority.
// What follows a step may there be replays, so it then believes neither side.
func screen(s *series, samples []Sample, rules Rules) (Point, verdict) {
	if samples[0].Weight > 0 {
		p, verdict := concurrent(samples, s.clockVariance)
		p.Source = s.key.source.site.ID
		return p, verdict
	}
	if s.assumed {
		samples = withObservedVariance(samples)
	}
	from := s.key.source
	kept, tested, doubtS := samples, samples, 0.0
	p, misfit := reduce(samples, s.clockVariance)
	mustVote := from.site.Authenticated || rules.Select == Peak && len(samples) > rules.Keep
	if mustVote || misfit.Significant() && rules.Select != All {
		if !mustVote {
			kept, doubtS = withoutOutliers(samples, s.clockVariance)
			tested = kept
		}
		// Unless the clock stepped, a long plain round can also outvote replays that
		// are too near or too tight to stand out one by one.
		if mustVote || len(samples) > rules.Keep && len(kept) > len(samples)/2 {
			issued := len(samples)
			if mustVote {
				issued = cmp.Or(from.issued, from.windows)
			}
			if direct, chosen := Select(samples, s.clockVariance, issued, rules); direct != nil {
				kept, tested = direct, chosen
			} else if mustVote {
				return Point{}, noMajority
			}
		}
		p, _ = reduce(kept, s.clockVariance)
	}
	if from.site.Authenticated && rules.Select == Majority {
		var steady bool
		if p, steady = withMinority(p, samples, kept, s.clockVariance, rules.Keep); !steady {
			return Point{}, moved
		}
	}
	if doubtS != 0 {
		tested = append(slices.Clip(tested), samples[len(samples)-1])
	}
	p.Source, p.Tested, p.Unsettled = from.site.ID, Mean(tested), p.Unsettled+sq(doubtS)
	if drift := p.Drift.Certain(); drift != 0 { // a ramp through zero has an innocent mean
		end := stats.Reading{Value: p.Offset.Value + drift*p.SpanS/2, Variance: p.Offset.Variance + p.Drift.Variance*sq(p.SpanS/2)}
		if sq(end.Value)/(end.Variance+s.clockVariance) > sq(p.Tested.Value)/(p.Tested.Variance+s.clockVariance) {
			p.Tested = end
		}
	}
	return p, believed
}

// withObservedVariance replaces a guessed variance by the scatter between
// neighbouring windows, which neither a ramp nor a few outliers disturb.
func withObservedVariance(samples []Sample) []Sample {
	if len(samples) <= minScreened {
		return samples
	}
	bends := make([]float64, len(samples)-2)
	for i := range bends { // a second difference has six times the variance
		bends[i] = sq(samples[i].ErrorS-2*samples[i+1].ErrorS+samples[i+2].ErrorS) / 6
	}
	variance := max(stats.Median(bends)/medianChi2, minGuessShare*samples[0].Variance)
	samples = slices.Clone(samples)
	for i := range samples {
		samples[i].Variance = variance
	}
	return samples
}

// withoutOutliers keeps the samples near the line that most of them follow.
// If instead the latest ones have left it together, the clock stepped and only
// they are kept. A single latest one may be either, and is returned as a doubt.
func withoutOutliers(samples []Sample, clockVariance float64) (kept []Sample, doubtS float64) {
	if len(samples) < minScreened {
		return samples, 0
	}
	residualsS := detrended(samples, robustDrift(samples, len(samples)/2+1))
	low, high := stats.ShortestInterval(slices.Sorted(slices.Values(residualsS)), len(samples)/2+1)
	scatter := sq((high-low)/shortestHalfSigmas) * (1 + smallSample/float64(len(samples)))
	latest := 0 // outliers at the end
	for i, s := range samples {
		residualsS[i] -= (low + high) / 2
		if latest++; sq(residualsS[i]) <= sq(stats.OutlierSigmas)*max(scatter, s.Variance+clockVariance) {
			kept, latest = append(kept, s), 0
		}
	}
	switch {
	case latest == 0 || runChance(float64(latest), float64(len(samples)-len(kept)), float64(len(samples))) > stats.FalseAlarm:
		return kept, 0
	case latest == 1:
		return kept, residualsS[len(samples)-1]
	}
	return samples[len(samples)-latest:], 0
}

// robustDrift returns the slope of the narrowest band that holds count samples,
// among lines through two of them. It prefers none to a slight improvement.
func robustDrift(samples []Sample, count int) (drift float64) {
	if !timed(samples) {
		return 0
	}
	width := func(drift float64) float64 {
		residualsS := detrended(samples, drift)
		slices.Sort(residualsS)
		low, high := stats.ShortestInterval(residualsS, count)
		return high - low
	}
	narrowest := width(0) / 2
	for _, gap := range []int{len(samples) / 2, max(len(samples)/4, 1)} {
		for i := 0; i+gap < len(samples); i += 1 + (len(samples)-gap)/driftTries {
			from, to := samples[i], samples[i+gap]
			if to.At == from.At {
				continue
			}
			slope := (to.ErrorS - from.ErrorS) / to.At.Sub(from.At)
			if w := width(slope); w < narrowest {
				narrowest, drift = w, slope
			}
		}
	}
	return drift
}

// detrended returns the errors as they would have been at the first sample.
func detrended(samples []Sample, drift float64) []float64 {
	errorsS := make([]float64, len(samples))
	for i, s := range samples {
		errorsS[i] = s.ErrorS - drift*s.At.Sub(samples[0].At)
	}
	return errorsS
}
