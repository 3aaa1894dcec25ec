package locate

import (
	"cmp"
	"math"
	"slices"
)

// outlierSigmas is how far from the others a calibration window may lie.
const outlierSigmas = 5

// segment is the believable part of a series.
type segment struct {
	*series
	kept    []sample // nil when no majority agreed
	doubtS  float64  // how far the latest window stands from the kept ones, unexplained
	track   track    // through the kept samples
	finding finding  // for the z-test
}

// screen sets aside replays, wrong peaks and whatever came before a clock step.
func screen(s *series, samples []sample, opts *Options) *segment {
	if s.assumed {
		samples = withObservedVariance(samples)
	}
	seg := &segment{series: s}
	var tested []sample
	if s.source.Authenticated || opts.Select == SelectPeak && len(samples) > opts.Keep {
		seg.kept, tested = selectResponses(samples, s.clockVariance, cmp.Or(s.source.issued, s.source.windows), opts)
		if seg.kept == nil {
			return seg
		}
		seg.track = fitTrack(seg.kept, s.clockVariance)
	} else {
		seg.kept, seg.track = samples, fitTrack(samples, s.clockVariance)
		if seg.track.misfit.significant() && opts.Select != SelectAll {
			seg.kept, seg.doubtS = withoutOutliers(samples, s.clockVariance)
			// Unless the clock stepped, a long round can also outvote replays that
			// are too near or too tight to stand out one by one.
			if len(samples) > opts.Keep && len(seg.kept) > len(samples)/2 {
				if direct, chosen := selectResponses(samples, s.clockVariance, len(samples), opts); direct != nil {
					seg.kept, tested = direct, chosen
				}
			}
			seg.track = fitTrack(seg.kept, s.clockVariance)
		}
		if tested == nil {
			tested = seg.kept
		}
		if seg.doubtS != 0 {
			tested = append(slices.Clip(tested), samples[len(samples)-1])
		}
	}
	seg.finding = meanError(tested, s.clockVariance)
	if seg.track.drifts() { // a ramp through zero has an innocent mean
		end := seg.track.at(seg.kept[len(seg.kept)-1].at)
		if latest := (finding{end.offsetS, end.variance(), s.clockVariance}); latest.z() > seg.finding.z() {
			seg.finding = latest
		}
	}
	return seg
}

// withObservedVariance replaces a guessed variance by the scatter between
// neighbouring windows, which neither a ramp nor a few outliers disturb.
func withObservedVariance(samples []sample) []sample {
	if len(samples) < 5 {
		return samples
	}
	bends := make([]float64, len(samples)-2)
	for i := range bends {
		bends[i] = sq(samples[i].errorS - 2*samples[i+1].errorS + samples[i+2].errorS)
	}
	variance := max(median(bends)/(6*medianOfChi2), 1e-4*samples[0].variance)
	samples = slices.Clone(samples)
	for i := range samples {
		samples[i].variance = variance
	}
	return samples
}

// withoutOutliers keeps the samples near the line that most of them follow.
// If instead the latest ones have left it together, the clock stepped and only
// they are kept. A single latest one may be either, and is returned as a doubt.
func withoutOutliers(samples []sample, clockVariance float64) (kept []sample, doubtS float64) {
	if len(samples) < 4 {
		return samples, 0
	}
	residualsS := detrended(samples, robustDrift(samples, len(samples)/2+1))
	low, high := shortestInterval(slices.Sorted(slices.Values(residualsS)), len(samples)/2+1)
	const shortestHalfSigmas = 1.35
	scatter := sq((high-low)/shortestHalfSigmas) * (1 + 10/float64(len(samples)))
	latest := 0 // outliers at the end
	for i, s := range samples {
		residualsS[i] -= (low + high) / 2
		if latest++; sq(residualsS[i]) <= sq(outlierSigmas)*max(scatter, s.variance+clockVariance) {
			kept, latest = append(kept, s), 0
		}
	}
	earlierShare := float64(len(samples)-len(kept)-latest) / float64(len(samples)-latest)
	switch {
	case latest == 0 || math.Pow(earlierShare, float64(latest)) > 1e-3: // such a run is chance
		return kept, 0
	case latest == 1:
		return kept, residualsS[len(samples)-1]
	}
	return samples[len(samples)-latest:], 0
}

// robustDrift returns the slope of the narrowest band that holds count samples,
// among lines through two of them. It prefers none to a slight improvement.
func robustDrift(samples []sample, count int) (drift float64) {
	if !sameEpoch(samples) {
		return 0
	}
	width := func(drift float64) float64 {
		residualsS := detrended(samples, drift)
		slices.Sort(residualsS)
		low, high := shortestInterval(residualsS, count)
		return high - low
	}
	const tries = 24
	narrowest := width(0) / 2
	for _, gap := range []int{len(samples) / 2, max(len(samples)/4, 1)} {
		for i := 0; i+gap < len(samples); i += 1 + (len(samples)-gap)/tries {
			from, to := samples[i], samples[i+gap]
			if to.at == from.at {
				continue
			}
			slope := (to.errorS - from.errorS) / (to.at.seconds - from.at.seconds)
			if w := width(slope); w < narrowest {
				narrowest, drift = w, slope
			}
		}
	}
	return drift
}

// detrended returns the errors as they would have been at the first sample.
func detrended(samples []sample, drift float64) []float64 {
	errorsS := make([]float64, len(samples))
	for i, s := range samples {
		errorsS[i] = s.errorS - drift*(s.at.seconds-samples[0].at.seconds)
	}
	return errorsS
}

// sameEpoch reports that the time between any two samples is known.
func sameEpoch(samples []sample) bool {
	epoch := samples[0].at.epoch
	return epoch != 0 && !slices.ContainsFunc(samples, func(s sample) bool { return s.at.epoch != epoch })
}
