package gcc

import (
	"math"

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
	noise     float64
	impurity  float64 // 1 - coherence², on average
	statistic float64 // the peak's power over the noise's
	bins      float64 // the effective number that carry the peak
}

// assess sets the bound from the weights, and reports whether they give a peak.
func (f *fit) assess() bool {
	var info, noise [3]float64 // moments about the middle bin
	var squares, impure, height, heightNoise, levels, levelSquares float64
	middle := float64(len(f.weights)-1) / 2
	for k := f.e.lo; k < f.e.hi; k++ {
		w := f.weights[k]
		if w == 0 {
			continue
		}
		x, u, z, level := float64(k)-middle, float64(w), float64(real(f.coherence[k])), float64(f.e.level[k])
		signal, variance := u*z, u*u*float64(f.variance[k])
		info[0], info[1], info[2] = info[0]+signal, info[1]+signal*x, info[2]+signal*x*x
		noise[0], noise[1], noise[2] = noise[0]+variance, noise[1]+variance*x, noise[2]+variance*x*x
		looks := float64(f.looks[k])
		squares, impure, height, heightNoise = squares+u*u, impure+2*looks*variance, height+looks*level*z, heightNoise+looks*level*level
		levels, levelSquares = levels+level, levelSquares+level*level
	}
	centre := info[1] / info[0]
	sharpness := info[2] - centre*info[1]
	if !(info[0] > 0 && sharpness > 0) {
		return false
	}
	grid := f.e.csd.Grid
	f.bound = bound{
		centre: grid.Freq(middle + centre), spread: math.Sqrt(sharpness/info[0]) / float64(grid.Size),
		noise:    (noise[2] - 2*centre*noise[1] + centre*centre*noise[0]) / sharpness,
		impurity: min(impure/squares, 1), statistic: height * height / heightNoise,
		bins: levels * levels / levelSquares,
	}
	return true
}

// resolution returns the width of the correlation's peak: 1/bandwidth, in samples.
func (b bound) resolution() float64 { return 1 / (math.Sqrt(12) * b.spread) }

// widened returns a variance with what the bound leaves out at both ends of the range of SNR.
func (b bound) widened(variance float64) float64 {
	return variance*(1+optimism*b.impurity/b.statistic) + num.Square(leakageError*b.resolution())/(1+b.impurity/leakageError)
}
