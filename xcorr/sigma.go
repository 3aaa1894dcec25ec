package xcorr

import "math"

// lagAt returns the lag of the first arrivals at a time.
func (f *fit) lagAt(time float64) float64 { return f.lag + f.shift + f.drift*(time-f.time) }

// varianceAt returns the variance of lagAt. Ripple in the phase that no path
// explains, such as that of an echo too near to resolve, shifts the lag by about
// as much as it shows, and so widens it.
func (f *fit) varianceAt(time float64) float64 {
	variance := max(f.lagVar, f.shiftVar) * (1 + max(f.misfit-rippleScore, 0))
	return variance + f.driftVar*square(time-f.time)
}

// variance returns a pair's variance under the chosen model, in samples squared.
func (r *report) variance(fit *fit) float64 {
	if r.opts.SigmaModel == SigmaPaper {
		return paperVariance(r.noise[fit.a], r.noise[fit.b], fit.duration, fit.support.width()) + r.sweepVariance()
	}
	return fit.varianceAt(r.moment) + r.sideOf(fit).misclosure + r.sweepVariance()
}

// paperVariance is the three formulas of Delcourt and Le Boudec, for a flat band
// whose frequencies count from its own centre. na and nb are 1/SNR.
func paperVariance(na, nb, duration, width float64) float64 {
	snr := 2 / (na + nb + na*nb)
	if snr < 1 {
		return 1 / (8 * square(math.Pi) * square(snr) * duration * width * (square(width) / 12))
	}
	edge := width / 2
	return 3 / (4 * square(math.Pi) * duration * snr * 2 * edge * edge * edge)
}

// noiseRatios returns each member's noise power over its signal power, within
// the signal's band, or 0 for one that has no pair.
func (s *solution) noiseRatios() []float64 {
	ratios := make([]float64, len(s.cube.members))
	for member := range ratios {
		if purity := s.purity(member); purity > 0 {
			ratios[member] = max(1/purity-1, 1e-6)
		}
	}
	return ratios
}

// purity returns the signal's share of a member's power. A pair's squared
// coherence is the product of two such shares, so it takes one more fact to part
// them: the noise floors beside the band, or else a third sensor.
func (s *solution) purity(member int) float64 {
	best, second := -1, -1
	coherence := func(other int) float64 {
		if other < 0 || other == member || !s.fitOf(member, other).found {
			return 0
		}
		return s.fitOf(member, other).coherence
	}
	for other := range s.cube.members {
		if coherence(other) > coherence(best) {
			best, second = other, best
		} else if coherence(other) > coherence(second) {
			second = other
		}
	}
	if best < 0 {
		return 0
	}
	fit := s.fitOf(member, best)
	product := square(fit.coherence)
	if fit.matchesFloors() || fit.rippled && fit.purity[0]*fit.purity[1] > product {
		if member == fit.a {
			return fit.purity[0]
		}
		return fit.purity[1]
	}
	if second >= 0 && s.fitOf(best, second).found {
		share := fit.coherence * coherence(second) / s.fitOf(best, second).coherence
		return clamp(share, product, math.Pow(product, 0.02))
	}
	return fit.coherence
}

// sensorSigmas returns the error of each member's own arrival, in samples: the
// part of its pairs' errors that they have in common. The product of two
// sensors' noises is the pair's alone.
func (r *report) sensorSigmas() []float64 {
	sigmas := make([]float64, len(r.noise))
	for i := range r.solution.fits {
		fit := &r.solution.fits[i]
		if !r.sideOf(fit).ok {
			continue
		}
		na, nb := r.noise[fit.a], r.noise[fit.b]
		for _, member := range [2]int{fit.a, fit.b} {
			sigma := math.Sqrt(r.variance(fit) * r.noise[member] / (na + nb + na*nb))
			if sigmas[member] == 0 || sigma < sigmas[member] {
				sigmas[member] = sigma
			}
		}
	}
	return sigmas
}
