package gcc

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// The coherence is summed again after a step that turns the band's edges by more
	// than about settledRadians, or that takes out more than settledSmear of its noise.
	settledRadians = 0.2
	settledSmear   = 0.03
	// It is only turned after a step that noise takes with more than this probability.
	worthSumming = 0.01
)

// fewestBins returns how many must carry a peak. Fewer are a carrier or spurs, unless
// the blocks are as short as a pulse's, and all of the signal has hardly more.
func (e *estimator) fewestBins() float64 {
	const lineBins, leastShare = 4, 1.0 / 16
	return min(lineBins, leastShare*e.settings.Signal.Width()*float64(e.csd.Grid.Size))
}

// slice is one sub-integration of a pair.
type slice struct {
	index  int
	time   float64 // from the middle of the span
	looks  float64
	wander float64 // its own phase, in radians

	weight, share   float64   // of its cross-spectrum, and its coherence over the best slice's
	weights, shares []float32 // the same by tile, against the best of that frequency

	tiles     []dsp.Moments // under the bins' weights alone
	turn      complex128    // takes the model's phase out of those
	coherence float64       // of all tiles alike
	power     [2]float64
	// moments are Σ weight·ωⁿ·cross over the bins, with the model's phase taken
	// out. Their real parts are information, and their imaginary parts misfit.
	moments [3]complex128
	noise   float64 // the variance of the first, if the members share nothing
}

// model is the phase of a pair's cross-spectrum, in cycles, at a frequency f from the grid's middle:
//
//	phase + carrier·t - f·(lag + drift·t)
type model struct{ phase, carrier, lag, drift float64 }

// fit is one pair's estimate: how member a lags member b beyond what their delay models say.
type fit struct {
	e    *estimator
	a, b int
	model
	slices []slice
	epoch  float64 // the middle of the span
	span   float64

	cells     [mostTiles]float64 // independent values in one look of each tile
	allCells  float64
	weighted  bool        // the tiles have unequal weights
	looks     []float32   // by bin
	scale     []float32   // 1/√(power of a · power of b); 0 in bins left out
	coherence []complex64 // over the weighted slices, with the model's phase taken out
	variance  []float32   // of its imaginary part, from noise
	weights   []float32   // to apply to it
	profile   []float32   // by lag: the correlation's power over the noise's, before the fit
	bound     bound
	misfit    float64 // the variance of the phase across bins, beyond noise
	scatter   scatter
	inverse   num.NormalEquations // covariance of phase, carrier, lag and drift, over bound.noise
	storage   [4 + 4*4]float64    // of that
	solved    bool
	change    change // in the last round

	result result
}

var (
	fitShelf    pool.Shelf[fit]
	sliceShelf  pool.Shelf[slice]
	momentShelf pool.Shelf[dsp.Moments]
	termShelf   pool.Shelf[term]
)

func (e *estimator) newFits() {
	c, bins := e.csd, e.csd.Grid.Bins
	span := c.Slices[0].Span.Hull(c.Slices[len(c.Slices)-1].Span)
	e.fits, e.level = fitShelf.Lend(&e.memory, fx.PairCount(len(c.Members))), e.memory.Reals(bins)
	e.places, e.ones = e.memory.Reals(bins), e.memory.Spare(bins)
	for k := range e.places {
		e.places[k], e.ones[k] = float32(k), 1
	}
	lags := e.profileLength()
	reals, complexes := e.memory.Reals(len(e.fits)*(4*bins+lags)), e.memory.Complexes(len(e.fits)*bins)
	e.tile = e.tileBins()
	e.tiles = (bins + e.tile - 1) / e.tile
	all := sliceShelf.Lend(&e.memory, len(e.fits)*len(c.Slices))[:0]
	moments, weights := momentShelf.Lend(&e.memory, cap(all)*e.tiles), e.memory.Reals(2*cap(all)*e.tiles)
	present := make([]bool, len(c.Members)*len(c.Slices))
	for i := range present {
		present[i] = c.Present(i/len(c.Members), i%len(c.Members)) && !slices.Contains(e.settings.Without, i%len(c.Members))
	}
	for b := range c.Members {
		for a := range b {
			i := fx.PairIndex(a, b)
			own := reals[i*(4*bins+lags):]
			f := &e.fits[i]
			*f = fit{
				e: e, a: a, b: b, model: model{lag: c.Slack[a] - c.Slack[b]}, epoch: span.Centre(), span: span.Width(),
				scale: own[:bins], variance: own[bins : 2*bins], weights: own[2*bins : 3*bins], looks: own[3*bins : 4*bins], profile: own[4*bins:][:lags],
				coherence: complexes[i*bins:][:bins],
			}
			first := len(all)
			for j, s := range c.Slices {
				if at := len(all) * e.tiles; present[j*len(c.Members)+a] && present[j*len(c.Members)+b] {
					all = append(all, slice{
						index: j, time: s.Time - f.epoch, looks: s.Looks,
						tiles: moments[at:][:e.tiles], weights: weights[2*at:][:e.tiles], shares: weights[2*at+e.tiles:][:e.tiles],
					})
				}
			}
			f.slices = all[first:]
			f.weighEvenly()
		}
	}
}

// change is what a round did to a pair's coherence.
type change int

const (
	settled   change = iota
	sharpened        // its noise fell, so the pair needs another round
	reshaped         // its level changed, on which all pairs' weights depend
)

// timing returns the mean and the variance of the slices' times, as they are weighted.
func (f *fit) timing() (mean, variance float64) {
	var total float64
	for i := range f.slices {
		s := &f.slices[i]
		w := s.weight * s.share * s.looks
		total, mean, variance = total+w, mean+w*s.time, variance+w*s.time*s.time
	}
	mean /= total
	return mean, variance/total - mean*mean
}

// improve weighs the bins and the tiles by what the model shows so far, and fits the model again.
// Where that changes the tiles' weights, the fit waits for the next round, unless this is the last.
func (f *fit) improve(last bool) change {
	if f.solved = f.weighBins(ML); !f.solved {
		return settled
	}
	if f.measure(); !last && f.weighTiles() {
		f.normalize()
		f.sum()
		return reshaped
	}
	before, wandered := f.model, f.scatter.phase > 0
	if f.solved = f.descend(); !f.solved {
		return settled
	}
	// The step counts at the time and the frequency of the signal.
	time, variance := f.timing()
	centre, drift := f.bound.centre-f.e.csd.Grid.Middle(), f.drift-before.drift
	carrier, lag := f.carrier-before.carrier-centre*drift, f.lag-before.lag+drift*time
	smear := num.Square(2*math.Pi) * variance * (carrier*carrier + num.Square(f.bound.spread*drift)) / f.bound.impurity
	// Part of the misfit that the weights allowed for may have been the model's own error.
	turned := 2 * math.Pi * math.Hypot(f.bound.spread*lag, f.phase-before.phase-centre*(f.lag-before.lag)+carrier*time)
	result := settled
	if smear*f.bound.impurity > settledRadians*settledRadians || turned > settledRadians || wandered != (f.scatter.phase > 0) {
		result = reshaped
	} else if smear > settledSmear || f.misfit > 0 && turned*turned > f.misfit/10 {
		result = sharpened
	}
	// Under uneven weights a change of carrier or drift turns each tile by its own angle, unless it is all noise.
	if result > settled || f.weighted && smear*f.allCells*float64(f.looks[f.e.lo]) > num.Threshold(1, worthSumming) || f.scatter.phase > 0 {
		f.sum()
	} else {
		f.e.csd.Grid.Advance(f.coherence, f.coherence, lag, before.phase-f.phase-(f.carrier-before.carrier)*time)
	}
	return result
}
