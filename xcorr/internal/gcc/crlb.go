package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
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
	var info, noise [3]float64 // moments about the middle bin
	var squares, impure, cells, cellSquares float64
	middle := float64(len(f.weights)-1) / 2
	for g := range f.e.tiles {
		lo, hi := f.e.tileOf(g)
		lo, hi, f.cells[g] = max(lo, f.e.lo), min(hi, f.e.hi), 0
		if lo >= hi {
			continue
		}
		// Each tile is summed about its own middle, which single precision allows.
		coherence, variance, x := f.coherence[lo:hi], f.variance[lo:hi], -float32(hi-lo-1)/2
		var i0, i1, i2, n0, n1, n2, sum, sumSquares float32
		for k, w := range f.weights[lo:hi] {
			signal, weighted := w*real(coherence[k]), w*variance[k]
			own := w * weighted
			i0, i1, i2, n0, n1, n2 = i0+signal, i1+signal*x, i2+signal*x*x, n0+own, n1+own*x, n2+own*x*x
			sum, sumSquares, x = sum+weighted, sumSquares+weighted*weighted, x+1
		}
		c, looks := float64(lo+hi-1)/2-middle, float64(f.looks[lo])
		add := func(to *[3]float64, m0, m1, m2 float64) {
			*to = [3]float64{to[0] + m0, to[1] + m1 + c*m0, to[2] + m2 + 2*c*m1 + c*c*m0}
		}
		add(&info, float64(i0), float64(i1), float64(i2))
		add(&noise, float64(n0), float64(n1), float64(n2))
		squares, impure = squares+dsp.DotReal(f.weights[lo:hi], f.weights[lo:]), impure+2*looks*float64(n0)
		if sumSquares > 0 {
			f.cells[g] = float64(sum) * float64(sum) / float64(sumSquares)
		}
		cells, cellSquares = cells+looks*float64(sum), cellSquares+looks*looks*float64(sumSquares)
	}
	centre := info[1] / info[0]
	sharpness := info[2] - centre*info[1]
	if !(info[0] > 0 && sharpness > 0) {
		return false
	}
	grid := f.e.csd.Grid
	f.allCells, f.bound = cells*cells/cellSquares, bound{
		centre: grid.Freq(middle + centre), spread: math.Sqrt(sharpness/info[0]) / float64(grid.Size),
		noise:    (noise[2] - 2*centre*noise[1] + centre*centre*noise[0]) / sharpness,
		impurity: min(impure/squares, 1),
	}
	return true
}

// peak returns its power over the noise's, and the effective number of bins that carry it.
func (f *fit) peak() (statistic, bins float64) {
	var height, noise, levels, squares float32
	for k := f.e.lo; k < f.e.hi; k++ {
		if level := f.e.level[k]; f.weights[k] != 0 {
			weight := f.looks[k] * level
			height, noise, levels, squares = height+weight*real(f.coherence[k]), noise+weight*level, levels+level, squares+level*level
		}
	}
	return float64(height * height / noise), float64(levels * levels / squares)
}

// resolution returns the width of the correlation's peak: 1/bandwidth, in samples.
func (b bound) resolution() float64 { return 1 / (math.Sqrt(12) * b.spread) }

// widened returns a variance with what the bound leaves out at both ends of the range of SNR.
func (b bound) widened(variance, statistic float64) float64 {
	return variance*(1+optimism*b.impurity/statistic) + num.Square(leakageError*b.resolution())/(1+b.impurity/leakageError)
}
