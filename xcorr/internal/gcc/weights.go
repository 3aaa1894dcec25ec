package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A run of bins is occupied if its coherence stands occupiedSigmas above zero.
	occupiedSigmas = 4
	// What lies beyond the band is worth another pass if it may hold clippedShare of the information.
	clippedShare = 0.1
	// noiseLooks measure a bin's noise to a fifth, which costs the delay 2%.
	noiseLooks = 24
	// A bin whose phase is outlierSigmas off holds something else: a shared spur, or a narrow transmitter.
	outlierSigmas = 4.5
)

// findLevel smooths the pairs' mean coherence into a staircase. Weights taken bin by
// bin would be as noisy as the bins are, and at low SNR would cost several times the bound.
func (e *estimator) findLevel() {
	var temp pool.Scratch
	defer temp.Release()
	mean, certainty := temp.Reals(len(e.level)), temp.Reals(len(e.level))
	for i := range e.fits {
		f := &e.fits[i]
		scale, looks, mean, certainty := f.scale[:len(f.coherence)], f.looks[:len(f.coherence)], mean[:len(f.coherence)], certainty[:len(f.coherence)]
		for k, z := range f.coherence {
			if scale[k] > 0 {
				mean[k] += 2 * looks[k] * real(z)
				certainty[k] += 2 * looks[k]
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
	steps := spectrum.Staircase(mean, certainty)
	first, end := e.skirts(steps)
	for _, s := range steps {
		if s.Mean*math.Sqrt(s.Weight) > occupiedSigmas && s.Lo >= first && s.Hi <= end {
			e.runs = append(e.runs, s)
			e.lo, e.hi = e.runs[0].Lo, s.Hi
			for k := s.Lo; k < s.Hi; k++ {
				if certainty[k] > 0 {
					e.level[k] = float32(s.Mean)
				}
			}
		}
	}
	e.clipped = e.reachesEdge(mean, certainty)
}

// reachesEdge reports whether the signal goes on beyond the band, and would tell more of the delay
// there if it kept the coherence of the outermost bins for as many again.
func (e *estimator) reachesEdge(mean, certainty []float32) bool {
	const outerShare, sigmas = 16, 2
	// A bin's information is ω²·γ²/(1-γ²).
	density := func(level float64) float64 { return level * level / max(1-level*level, leastImpurity) }
	var m0, m1, m2 float64
	for _, run := range e.runs {
		bins, centre := float64(run.Hi-run.Lo), float64(run.Lo+run.Hi)/2
		w := bins * density(run.Mean)
		m0, m1, m2 = m0+w, m1+w*centre, m2+w*(centre*centre+bins*bins/12)
	}
	lo, hi := e.csd.Grid.Indices(e.csd.Band)
	outer, bins := (hi-lo)/outerShare+1, float64(hi-lo)
	for _, edge := range [2]struct{ last, first, beyond int }{{lo, lo, lo - (hi-lo)/2}, {hi - 1, hi - outer, hi + (hi-lo)/2}} {
		weight := 0.0
		for _, c := range certainty[edge.first:][:outer] {
			weight += float64(c)
		}
		level := (dsp.DotReal(mean[edge.first:][:outer], certainty[edge.first:]) - sigmas*math.Sqrt(weight)) / weight
		if e.level[edge.last] > 0 && level > 0 && bins*density(level)*num.Square(float64(edge.beyond)-m1/m0) > clippedShare*(m2-m1*m1/m0) {
			return true
		}
	}
	return false
}

// skirts returns the bins over which the signal may go on beyond the bands in which it was
// detected. Where the coherence turns negative, something else is shared, such as crosstalk.
func (e *estimator) skirts(steps []spectrum.Segment) (first, end int) {
	lo, hi := e.csd.Grid.Indices(e.own)
	end = e.csd.Grid.Bins
	for _, s := range steps {
		switch {
		case s.Mean*math.Sqrt(s.Weight) > -occupiedSigmas || s.Hi-s.Lo < int(e.fewestBins()):
		case s.Hi <= lo:
			first = s.Hi
		case s.Lo >= hi:
			end = min(end, s.Lo)
		}
	}
	return first, end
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
	for k := f.e.lo; k < f.e.hi; k++ {
		level := f.weights[k]
		if level == 0 {
			continue
		}
		z := f.coherence[k]
		variance := f.variance[k] + misfit*num.Norm32(z)
		switch {
		case offPhase(z) > outlierSigmas*outlierSigmas*variance:
			f.weights[k] = 0
		case weighting == ML:
			f.weights[k] = level / variance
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
	fewest := float32(noiseLooks)
	first, end := f.e.lo/f.e.tile, (f.e.hi+f.e.tile-1)/f.e.tile
	for g := first; g < end; g++ {
		lo, hi := f.e.tileOf(g)
		perLook, variances := 1/max(2*f.looks[lo]-1.3, 1), f.variance[lo:hi]
		for k, z := range f.coherence[lo:hi] {
			impurity := 1 - num.Norm32(z)
			if impurity < leastImpurity {
				impurity = leastImpurity
			}
			variances[k] = impurity * perLook
		}
		if f.looks[lo] < fewest && num.Highest(f.e.level[lo:hi]) > 0 {
			fewest = f.looks[lo]
		}
	}
	reach := int(noiseLooks / max(fewest, 1) / 2)
	if reach == 0 {
		return
	}
	var temp pool.Scratch
	defer temp.Release()
	power := temp.Reals(len(f.variance))
	for g := first; g < end; g++ { // each has its own scale
		lo, hi := f.e.tileOf(g)
		smooth(f.variance[lo:hi], f.scale[lo:hi], power, reach)
	}
}

// smooth replaces values by the running mean of value/scale, times scale. It passes over a scale of 0.
func smooth(values, scales, work []float32, reach int) {
	power := work[:len(values)]
	for k, scale := range scales {
		if power[k] = 0; scale > 0 {
			power[k] = values[k] / scale
		}
	}
	var sum, count float64
	for k := -reach; k < len(power); k++ {
		if next := k + reach; next < len(power) && power[next] > 0 {
			sum, count = sum+float64(power[next]), count+1
		}
		if past := k - reach - 1; past >= 0 && power[past] > 0 {
			sum, count = sum-float64(power[past]), count-1
		}
		if k >= 0 && power[k] > 0 {
			values[k] = float32(max(sum, float64(power[k]))/count) * scales[k]
		}
	}
}

// shrinkLevel sets the weights to the pair's own coherence in each run of the
// staircase, drawn toward the shape of all pairs as far as it is uncertain.
func (f *fit) shrinkLevel() {
	const spread = 0.5 // how far a pair's shape may differ from the mean, as a share
	var temp pool.Scratch
	defer temp.Release()
	var fitted, squares float64
	own := temp.Reals(2 * len(f.e.runs))
	clear(f.weights)
	for i, run := range f.e.runs {
		var sum, count, plain, bins float32
		levels, scales, looks, weights := f.e.level[run.Lo:run.Hi], f.scale[run.Lo:run.Hi], f.looks[run.Lo:run.Hi], f.weights[run.Lo:run.Hi]
		for k, z := range f.coherence[run.Lo:run.Hi] {
			if scales[k] > 0 && levels[k] > 0 {
				sum, count, plain, bins, weights[k] = sum+looks[k]*real(z), count+looks[k], plain+real(z), bins+1, 1
			}
		}
		own[2*i], own[2*i+1] = sum, count
		fitted, squares = fitted+run.Mean*float64(plain), squares+run.Mean*run.Mean*float64(bins)
	}
	for i, run := range f.e.runs {
		prior, level := run.Mean*fitted/squares, 0.0
		if trust := 2 * num.Square(spread*prior); prior > 0 {
			level = max((prior+trust*float64(own[2*i]))/(1+trust*float64(own[2*i+1])), 0)
		}
		weights := f.weights[run.Lo:run.Hi]
		dsp.AddScaledReal(weights, weights, float32(level-1))
	}
}

// measureMisfit returns the variance of the phase beyond what noise explains: the least
// at which no more bins lie over a sigma off than the normal distribution allows.
// Counting them keeps a few outliers from raising it.
func (f *fit) measureMisfit() float32 {
	const outside, sigmas, smallest, growth = 0.317, 3, 1e-6, 3
	for misfit := float32(0); misfit < 1; misfit = max(growth*misfit, smallest) {
		var far, total, squares float32
		coherence, variance := f.coherence[f.e.lo:f.e.hi], f.variance[f.e.lo:f.e.hi]
		for k, level := range f.weights[f.e.lo:f.e.hi] {
			z, share := coherence[k], level*level
			// A branch on the sign would be mispredicted for every third bin.
			over := float32(math.Float32bits(variance[k]+misfit*num.Norm32(z)-imag(z)*imag(z)) >> 31)
			far, total, squares = far+over*share, total+share, squares+share*share
		}
		if float64(far) <= outside*float64(total)+sigmas*math.Sqrt(outside*(1-outside)*float64(squares)) {
			return misfit
		}
	}
	return 1
}
