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
	rows := temp.Rows(2, len(e.level))
	for i := range e.fits {
		f, re, looks := &e.fits[i], rows[0], rows[1]
		dsp.Split(re, looks, f.coherence)
		dsp.DivideReals(looks, f.scale, f.scale)
		dsp.MultiplyReals(looks, looks, f.looks)
		dsp.MultiplyReals(re, re, looks)
		dsp.AddScaledReal(mean, re, 2)
		dsp.AddScaledReal(certainty, looks, 2)
	}
	for k, allowed := range e.allowed {
		if !allowed {
			certainty[k] = 0
		}
	}
	dsp.DivideReals(mean, mean, certainty)
	clear(e.level)
	e.runs = e.runs[:0]
	steps := spectrum.Staircase(&temp, mean, certainty)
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
	var temp pool.Scratch
	defer temp.Release()
	lo, hi := f.e.occupiedTiles()
	rows := temp.Rows(5, hi-lo)
	re, quadrature, norm, variance, off, weights := rows[0], rows[1], rows[2], rows[3], rows[4], f.weights[lo:hi]
	dsp.Split(re, quadrature, f.coherence[lo:])
	dsp.MultiplyReals(quadrature, quadrature, quadrature)
	dsp.Power(norm, f.coherence[lo:])
	f.measureNoise(norm)
	f.shrinkLevel(re)
	misfit := measureMisfit(weights, quadrature, norm, f.variance[lo:hi])
	f.misfit = float64(misfit)
	copy(variance, f.variance[lo:])
	dsp.AddScaledReal(variance, norm, misfit)
	if weighting == ML {
		dsp.DivideReals(weights, weights, variance)
	} else {
		dsp.DivideReals(weights, weights, weights) // 1 wherever there is a level
	}
	switch weighting {
	case Plain:
		dsp.DivideReals(weights, weights, f.scale[lo:])
	case PHAT:
		dsp.Affine(norm, norm, 1, leastImpurity, 0)
		dsp.InverseRoot(norm, norm)
		dsp.MultiplyReals(weights, weights, norm)
	}
	// An outlier is judged by its squared distance from the positive real axis.
	dsp.Affine(off, re, -1, 0, 0)
	dsp.MultiplyReals(off, off, off)
	dsp.AddReal(off, quadrature)
	dsp.Affine(variance, variance, outlierSigmas*outlierSigmas, 0, 0)
	dsp.KeepWithin(weights, weights, off, variance)
	return f.assess()
}

// measureNoise sets variance = (1-|γ|²)/(2·looks), from |γ|² in the occupied tiles. With few looks it is taken
// over neighbouring bins in units of power, in which noise is smooth even if the signal is not.
func (f *fit) measureNoise(norm []float32) {
	fewest := float32(noiseLooks)
	first, end := f.e.occupiedTiles()
	for lo := first; lo < end; lo += f.e.tile {
		// Estimating γ takes about 1.3 of the degrees of freedom, with overlapping blocks.
		hi, perLook := min(lo+f.e.tile, end), 1/max(2*f.looks[lo]-1.3, 1)
		dsp.Affine(f.variance[lo:hi], norm[lo-first:], -perLook, perLook, leastImpurity*perLook)
		if f.looks[lo] < fewest && dsp.HighestReal(f.e.level[lo:hi]) > 0 {
			fewest = f.looks[lo]
		}
	}
	reach := int(noiseLooks / max(fewest, 1) / 2)
	if reach == 0 {
		return
	}
	var temp pool.Scratch
	defer temp.Release()
	rows := temp.Rows(4, end-first)
	power, counted, sums, counts := rows[0], rows[1], rows[2], rows[3]
	dsp.DivideReals(power, f.variance[first:], f.scale[first:])
	dsp.DivideReals(counted, power, power)
	for lo := 0; lo < len(power); lo += f.e.tile { // each has its own scale
		hi := min(lo+f.e.tile, len(power))
		runningSums(sums[lo:hi], counts[lo:hi], power[lo:hi], counted[lo:hi], reach)
	}
	dsp.DivideReals(sums, sums, counts)
	dsp.MultiplyReals(f.variance[first:end], sums, f.scale[first:])
}

// runningSums sets sums and counts to those of the values and of the marks within some reach.
func runningSums(sums, counts, values, marks []float32, reach int) {
	var sum float64
	var count float32
	for k := -reach; k < len(values); k++ {
		if next := k + reach; next < len(values) {
			sum, count = sum+float64(values[next]), count+marks[next]
		}
		if past := k - reach - 1; past >= 0 {
			sum, count = sum-float64(values[past]), count-marks[past]
		}
		if k >= 0 {
			if sums[k], counts[k] = float32(sum), count; sums[k] < values[k] { // by rounding
				sums[k] = values[k]
			}
		}
	}
}

// shrinkLevel sets the weights to the pair's own coherence re in each run of the
// staircase, drawn toward the shape of all pairs as far as it is uncertain.
func (f *fit) shrinkLevel(re []float32) {
	const spread = 0.5 // how far a pair's shape may differ from the mean, as a share
	var temp pool.Scratch
	defer temp.Release()
	lo, hi := f.e.occupiedTiles()
	rows, weights := temp.Rows(2, hi-lo), f.weights[lo:hi]
	levels, looks := rows[0], rows[1]
	clear(f.weights)
	dsp.MultiplyReals(weights, f.scale[lo:], f.e.level[lo:])
	dsp.DivideReals(weights, weights, weights)
	dsp.MultiplyReals(levels, weights, f.e.level[lo:])
	dsp.MultiplyReals(looks, weights, f.looks[lo:])
	gain := dsp.DotReal(levels, re) / dsp.DotReal(levels, levels)
	for _, run := range f.e.runs {
		prior, level, from, to := run.Mean*gain, 0.0, run.Lo-lo, run.Hi-lo
		if trust := 2 * num.Square(spread*prior); prior > 0 {
			level = max((prior+trust*dsp.DotReal(looks[from:to], re[from:]))/(1+trust*dsp.SumReal(looks[from:to])), 0)
		}
		dsp.Affine(weights[from:to], weights[from:], float32(level), 0, 0)
	}
}

// measureMisfit returns the variance of the phase beyond what noise explains: the least
// at which no more bins lie over a sigma off than the normal distribution allows.
// Counting them keeps a few outliers from raising it. quadrature and norm are Im(γ)² and |γ|².
func measureMisfit(levels, quadrature, norm, variance []float32) float32 {
	const outside, sigmas, smallest, growth = 0.317, 3, 1e-6, 3
	var temp pool.Scratch
	defer temp.Release()
	rows := temp.Rows(2, len(levels))
	shares, near := rows[0], rows[1]
	dsp.MultiplyReals(shares, levels, levels)
	least := (1-outside)*dsp.DotReal(levels, levels) - sigmas*math.Sqrt(outside*(1-outside)*dsp.DotReal(shares, shares))
	for misfit := float32(0); misfit < 1; misfit = max(growth*misfit, smallest) {
		dsp.Affine(near, norm, misfit, 0, 0)
		dsp.AddReal(near, variance)
		if dsp.KeepWithin(near, levels, quadrature, near); dsp.DotReal(near, near) >= least {
			return misfit
		}
	}
	return 1
}
