package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A run of bins is occupied if its coherence stands occupiedSigmas above zero.
	occupiedSigmas = 4
	// noiseLooks measure a bin's noise to a fifth, which costs the delay 2%.
	noiseLooks = 24
	// A bin whose phase is outlierSigmas off holds something else: a shared spur, or a narrow transmitter.
	outlierSigmas = 4.5
	// Slices are weighted once they differ by unevenSigmas, and again after a change of reweighShare.
	unevenSigmas = 3.5
	reweighShare = 0.2
)

// findLevel smooths the pairs' mean coherence into a staircase. Weights taken bin by
// bin would be as noisy as the bins are, and at low SNR would cost several times the bound.
func (e *estimator) findLevel() {
	var temp pool.Scratch
	defer temp.Release()
	mean, certainty := temp.Reals(len(e.level)), temp.Reals(len(e.level))
	for i := range e.fits {
		f := &e.fits[i]
		weight := float32(2 * f.looks)
		for k, z := range f.coherence {
			if f.scale[k] > 0 {
				mean[k] += weight * real(z)
				certainty[k] += weight
			}
		}
	}
	for k := range mean {
		if certainty[k] == 0 || !e.allowed[k] {
			mean[k], certainty[k] = 0, 0
		} else {
			mean[k] /= certainty[k]
		}
	}
	clear(e.level)
	e.runs = e.runs[:0]
	for _, s := range spectrum.Staircase(mean, certainty) {
		if s.Mean*math.Sqrt(s.Weight) > occupiedSigmas {
			e.runs = append(e.runs, s)
			for k := s.Lo; k < s.Hi; k++ {
				if certainty[k] > 0 {
					e.level[k] = float32(s.Mean)
				}
			}
		}
	}
	// A spur that is too faint to show in the power still shows in the coherence, as an island.
	for _, island := range spectrum.Runs(e.level, 0) {
		lone := func(k int) bool { return k < 0 || k >= len(certainty) || certainty[k] > 0 }
		if float64(island.Hi-island.Lo) < e.fewestBins() && !e.comb && lone(island.Lo-1) && lone(island.Hi) {
			clear(e.level[island.Lo:island.Hi])
		}
	}
}

// weighBins sets the weights from the coherence, and reports whether any band is occupied.
//
// The maximum-likelihood weight of a coherence γ is γ/(1-γ²). Its numerator only
// has to tell signal from none, so it is smooth. Its denominator is the variance
// of the phase, to which the misfit of echoes and unequal filters is added.
func (f *fit) weighBins(weighting Weighting) bool {
	f.measureNoise()
	f.shrinkLevel()
	misfit := f.measureMisfit()
	f.misfit = float64(misfit)
	for k, level := range f.weights {
		if level == 0 {
			continue
		}
		z := f.coherence[k]
		variance := f.variance[k] + misfit*num.Norm32(z)
		switch {
		case offPhase(z) > outlierSigmas*outlierSigmas*variance:
			f.weights[k] = 0
		case weighting == ML:
			f.weights[k] = level / variance / float32(2*f.looks)
		case weighting == Plain:
			f.weights[k] = 1 / f.scale[k]
		case weighting == PHAT:
			f.weights[k] = float32(1 / math.Sqrt(float64(num.Norm32(z))+leastImpurity))
		default:
			f.weights[k] = 1
		}
	}
	return f.assess()
}

// offPhase returns the squared distance of a coherence from the positive real axis.
func offPhase(z complex64) float32 {
	if real(z) < 0 {
		return num.Norm32(z)
	}
	return imag(z) * imag(z)
}

// measureNoise sets variance = (1-|γ|²)/(2·looks). With few looks it is taken over
// neighbouring bins in units of power, in which noise is smooth even if the signal is not.
func (f *fit) measureNoise() {
	// Estimating γ takes about 1.3 of the degrees of freedom, with overlapping blocks.
	perDegree := float32(1 / max(2*f.looks-1.3, 1))
	for k, z := range f.coherence {
		f.variance[k] = max(1-num.Norm32(z), leastImpurity) * perDegree
	}
	reach := int(noiseLooks / f.looks / 2)
	if reach == 0 {
		return
	}
	var temp pool.Scratch
	defer temp.Release()
	power := temp.Reals(len(f.variance))
	for k, scale := range f.scale {
		if scale > 0 {
			power[k] = f.variance[k] / scale
		}
	}
	for k, scale := range f.scale {
		var sum, count float32
		for _, p := range power[max(k-reach, 0):min(k+reach+1, len(power))] {
			if p > 0 {
				sum, count = sum+p, count+1
			}
		}
		if scale > 0 {
			f.variance[k] = sum / count * scale
		}
	}
}

// shrinkLevel sets the weights to the pair's own coherence in each run of the
// staircase, drawn toward the shape of all pairs as far as it is uncertain.
func (f *fit) shrinkLevel() {
	const spread = 0.5 // how far a pair's shape may differ from the mean, as a share
	var fitted, squares float32
	for k, level := range f.e.level {
		if f.scale[k] > 0 {
			fitted, squares = fitted+level*real(f.coherence[k]), squares+level*level
		}
	}
	clear(f.weights)
	for _, run := range f.e.runs {
		var sum, count float64
		for k := run.Lo; k < run.Hi; k++ {
			if f.scale[k] > 0 && f.e.level[k] > 0 {
				sum, count, f.weights[k] = sum+float64(real(f.coherence[k])), count+1, 1
			}
		}
		prior, level := run.Mean*float64(fitted/squares), float32(0)
		if trust := 2 * f.looks * num.Square(spread*prior); prior > 0 {
			level = float32(max((prior+trust*sum)/(1+trust*count), 0))
		}
		for k := run.Lo; k < run.Hi; k++ {
			f.weights[k] *= level
		}
	}
}

// measureMisfit returns the variance of the phase beyond what noise explains: the least
// at which no more bins lie over a sigma off than the normal distribution allows.
// Counting them keeps a few outliers from raising it.
func (f *fit) measureMisfit() float32 {
	const outside, sigmas, smallest, growth = 0.317, 3, 1e-6, 3
	for misfit := float32(0); misfit < 1; misfit = max(growth*misfit, smallest) {
		var far, total, squares float32
		for k, level := range f.weights {
			if level == 0 {
				continue
			}
			z, share := f.coherence[k], level*level
			if total, squares = total+share, squares+share*share; imag(z)*imag(z) > f.variance[k]+misfit*num.Norm32(z) {
				far += share
			}
		}
		if float64(far) <= outside*float64(total)+sigmas*math.Sqrt(outside*(1-outside)*float64(squares)) {
			return misfit
		}
	}
	return 1
}

// sliceNoise returns the rms that noise gives the real part of a slice's coherence.
func (f *fit) sliceNoise(s *slice) float64 { return 1 / math.Sqrt(2*s.looks*f.bound.weightedBins) }

// clear reports whether a slice has a peak of its own.
func (f *fit) clear(s *slice) bool {
	return num.Norm(s.moments[0]) > leastSliceStatistic*2*num.Square(f.sliceNoise(s))*s.power[0]*s.power[1]
}

// sliceCoherence returns a slice's coherence under the weights, and its noise. Noise
// adds to a magnitude, so a slice without a peak counts by its part in phase.
func (f *fit) sliceCoherence(s *slice) (coherence, noise float64) {
	if coherence = real(s.moments[0]); f.clear(s) {
		coherence = num.Abs(s.moments[0])
	}
	return coherence / (math.Sqrt(s.power[0]*s.power[1]) + math.SmallestNonzeroFloat64), f.sliceNoise(s)
}

// weighSlices gives each slice its maximum-likelihood weight, as for the bins, and
// reports whether that changed any. Bursts, pauses and steps of gain all come to this.
func (f *fit) weighSlices() bool {
	var mean, scatter, noise float64
	n := float64(len(f.slices))
	for i := range f.slices {
		coherence, rms := f.sliceCoherence(&f.slices[i])
		mean, scatter, noise = mean+coherence/n, scatter+num.Square(coherence), noise+rms*rms/n
	}
	// The coherences are drawn toward their mean as far as noise explains their scatter (James and Stein).
	kept := 0.0
	if scatter = (scatter - n*mean*mean) / (n - 1); scatter > noise*num.ChiSquared(n-1, unevenSigmas) {
		kept = 1 - noise/scatter
	}
	weights, shares := make([]float64, len(f.slices)), make([]float64, len(f.slices))
	var heaviest, highest float64
	for i := range f.slices {
		s := &f.slices[i]
		coherence, rms := f.sliceCoherence(s)
		level := mean + kept*(coherence-mean)
		if power := math.Sqrt(s.power[0]*s.power[1]) / s.looks; power > 0 && level > kept*rms {
			weights[i], shares[i] = level/(power*(1-coherence*coherence+2*rms*rms)), level
		}
		heaviest, highest = max(heaviest, weights[i]), max(highest, shares[i])
	}
	changed := false
	for i, s := range f.slices {
		changed = changed || max(math.Abs(weights[i]/heaviest-s.weight), math.Abs(shares[i]/highest-s.share)) > reweighShare
	}
	for i := 0; i < len(f.slices) && changed; i++ {
		f.slices[i].weight, f.slices[i].share = weights[i]/heaviest, shares[i]/highest
	}
	return changed
}
