package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// leastImpurity is the least 1 - coherence² that single precision can resolve.
	leastImpurity = 1e-6
	// optimism is the statistic at which a peak's variance is twice what it seems, by
	// simulation. Weights fitted to a faint peak favour the noise that happens to agree with it.
	optimism = 20
	// leakageError bounds the error of a noiseless peak, as a share of its width, by simulation.
	leakageError = 1e-4
)

// bound is what a pair's weights achieve. With the maximum-likelihood weights the
// resulting variance is the Cramér-Rao lower bound (CRLB):
//
//	σ² = 1 / (2·looks · Σ (ω-ω̄)² · γ²/(1-γ²))
type bound struct {
	centre, spread float64 // mean and rms width of the frequencies, by information
	// noise is the variance of a misfit for each unit of information. It turns
	// the inverse of an information matrix into a covariance.
	noise    float64
	impurity float64 // 1 - coherence², on average
}

// assess sets the bound from the weights, and how many independent values of noise one look
// holds under them. It reports whether they give a peak.
func (f *fit) assess() bool {
	var temp pool.Scratch
	defer temp.Release()
	lo, hi := f.e.occupiedTiles()
	rows := temp.Rows(4, hi-lo)
	signal, weighted, own, x := rows[0], rows[1], rows[2], rows[3]
	weights, looks := f.weights[lo:hi], f.looks[lo:hi]
	dsp.Split(signal, x, f.coherence[lo:])
	dsp.MultiplyReals(weighted, weights, f.variance[lo:])
	clear(f.cells[:])
	for at := 0; at < hi-lo; at += f.e.tile {
		tile := weighted[at:min(at+f.e.tile, hi-lo)]
		if squares := dsp.DotReal(tile, tile); squares > 0 {
			f.cells[(lo+at)/f.e.tile] = num.Square(dsp.SumReal(tile)) / squares
		}
	}
	information := dsp.DotReal(signal, weights)
	dsp.MultiplyReals(signal, signal, weights)
	dsp.MultiplyReals(own, weighted, weights)
	// The second moments are taken about the centre itself, which single precision needs.
	centre := dsp.DotReal(signal, f.e.places[lo:]) / information
	dsp.Affine(x, f.e.places[lo:], 1, -float32(centre), -math.MaxFloat32)
	dsp.MultiplyReals(x, x, x)
	sharpness := dsp.DotReal(signal, x)
	if !(information > 0 && sharpness > 0) {
		return false
	}
	cells, grid := dsp.DotReal(weighted, looks), f.e.csd.Grid
	dsp.MultiplyReals(weighted, weighted, looks)
	f.allCells, f.bound = cells*cells/dsp.DotReal(weighted, weighted), bound{
		centre: grid.Freq(centre), spread: math.Sqrt(sharpness/information) / float64(grid.Size),
		noise:    dsp.DotReal(own, x) / sharpness,
		impurity: min(2*dsp.DotReal(own, looks)/dsp.DotReal(weights, weights), 1),
	}
	return true
}

// peak returns its power over the noise's, and the effective number of bins that carry it.
func (f *fit) peak() (statistic, bins float64) {
	var temp pool.Scratch
	defer temp.Release()
	lo, hi := f.e.occupiedTiles()
	rows := temp.Rows(3, hi-lo)
	levels, weights, re := rows[0], rows[1], rows[2]
	dsp.Split(re, levels, f.coherence[lo:])
	f.weightedLevels(levels)
	dsp.MultiplyReals(weights, levels, f.looks[lo:])
	return num.Square(dsp.DotReal(weights, re)) / dsp.DotReal(weights, levels), num.Square(dsp.SumReal(levels)) / dsp.DotReal(levels, levels)
}

// weightedLevels sets dst to the level in the occupied tiles, and to 0 in the bins that have no weight.
func (f *fit) weightedLevels(dst []float32) {
	lo, _ := f.e.occupiedTiles()
	dsp.DivideReals(dst, f.weights[lo:], f.weights[lo:])
	dsp.MultiplyReals(dst, dst, f.e.level[lo:])
}

// resolution returns the width of the correlation's peak: 1/bandwidth, in samples.
func (b bound) resolution() float64 { return 1 / (math.Sqrt(12) * b.spread) }

// widened returns a variance with what the bound leaves out at both ends of the range of SNR.
func (b bound) widened(variance, statistic float64) float64 {
	return variance*(1+optimism*b.impurity/statistic) + num.Square(leakageError*b.resolution())/(1+b.impurity/leakageError)
}
