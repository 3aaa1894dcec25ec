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
	// falsePeak is how often noise may pass for a pair's peak at the one lag that the search gave.
	falsePeak = 1e-5
	// The coherence is summed again after a step that turns the band's edges by more
	// than about settledRadians, or that takes out more than settledSmear of its noise.
	settledRadians = 0.2
	settledSmear   = 0.03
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
	tile   // all of it as one
	tiles  []tile
	wander float64 // its own phase, in radians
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
	solved    bool
	moved     bool // the last round changed enough to call for another

	result result
}

func (e *estimator) newFits() {
	c, bins := e.csd, e.csd.Grid.Bins
	span := c.Slices[0].Span.Hull(c.Slices[len(c.Slices)-1].Span)
	e.fits, e.level = make([]fit, fx.PairCount(len(c.Members))), e.memory.Reals(bins)
	lags := e.profileLength()
	reals, complexes := e.memory.Reals(len(e.fits)*(4*bins+lags)), e.memory.Complexes(len(e.fits)*bins)
	e.tile = e.tileBins()
	perSlice := (bins + e.tile - 1) / e.tile
	tiles := make([]tile, len(e.fits)*len(c.Slices)*perSlice)
	all := make([]slice, 0, len(e.fits)*len(c.Slices))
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
				if c.Present(j, a) && c.Present(j, b) && !slices.Contains(e.settings.Without, a) && !slices.Contains(e.settings.Without, b) {
					all = append(all, slice{index: j, time: s.Time - f.epoch, looks: s.Looks, tiles: tiles[len(all)*perSlice:][:perSlice]})
				}
			}
			f.slices = all[first:]
			f.weighEvenly()
		}
	}
}

// turn sets dst to a slice's cross-spectrum with the model's phase taken out.
func (f *fit) turn(dst []complex64, s *slice) {
	phase := f.phase + f.carrier*s.time + s.wander/(2*math.Pi)
	f.e.csd.Grid.Advance(dst, f.e.csd.Cross(s.index, f.a, f.b), f.lag+f.drift*s.time, -phase)
}

// unwind also weighs the tiles.
func (f *fit) unwind(dst []complex64, s *slice) {
	f.turn(dst, s)
	for g := 0; g < len(s.tiles) && f.weighted; g++ {
		lo, hi := f.e.tileOf(g)
		dsp.Scale(dst[lo:hi], dst[lo:], complex(float32(s.tiles[g].weight), 0))
	}
}

// sum takes the coherence of the weighted slices.
func (f *fit) sum() {
	var temp pool.Scratch
	defer temp.Release()
	work := temp.Complexes(len(f.coherence))
	clear(f.coherence)
	for i := range f.slices {
		f.unwind(work, &f.slices[i])
		dsp.AddScaled(f.coherence, work, 1)
	}
	dsp.MultiplyReal(f.coherence, f.coherence, f.scale)
}

// improve weighs the bins and the tiles by what the model shows so far, and fits the model again.
// Where that changes the tiles' weights, the fit waits for the next round, unless this is the last.
func (f *fit) improve(last bool) {
	var temp pool.Scratch
	defer temp.Release()
	f.moved = false
	if f.solved = f.weighBins(ML); !f.solved {
		return
	}
	st := f.steer(&temp)
	if f.moved = !last && f.weighTiles(); f.moved {
		f.normalize()
		f.sum()
		return
	}
	f.measure(st)
	before, wandered := f.model, f.scatter.phase > 0
	if f.solved = f.descend(st); !f.solved {
		return
	}
	rate := num.Square(f.carrier-before.carrier) + num.Square(f.bound.spread*(f.drift-before.drift))
	smeared := num.Square(2*math.Pi*f.span)/12*rate > settledSmear*f.bound.impurity
	// Part of the misfit that the weights allowed for may have been the model's own error.
	turned := math.Hypot(2*math.Pi*f.bound.spread*(f.lag-before.lag), 2*math.Pi*(f.phase-before.phase))
	f.moved = smeared || wandered != (f.scatter.phase > 0) || turned > settledRadians || f.misfit > 0 && turned*turned > f.misfit/10
	if f.moved || f.scatter.phase > 0 {
		f.sum()
	} else {
		f.e.csd.Grid.Advance(f.coherence, f.coherence, f.lag-before.lag, before.phase-f.phase)
	}
}

// result is a pair's converged estimate.
type result struct {
	Pair
	time, lag     float64 // when the lag is best known; its error is then independent of drift's
	bound, excess float64 // its variance from noise, and from what else shows
	driftVariance float64
	shared        float64 // the magnitude of the coherence, which no echo lowers
	band          num.Interval
}

// conclude judges the converged model.
func (f *fit) conclude() {
	if !f.solved || !f.assess() {
		return
	}
	r := &f.result
	r.Statistic, r.Slices, r.Duration = f.bound.statistic, f.describeSlices(), f.duration()
	if r.Statistic < num.Threshold(1, falsePeak) || f.bound.bins < f.e.fewestBins() {
		return
	}
	f.describeBand()
	if weighting := f.e.settings.Weighting; weighting != ML {
		var temp pool.Scratch
		defer temp.Release()
		if !f.weighBins(weighting) {
			return
		}
		st := f.steer(&temp)
		if f.measure(st); !f.descend(st) {
			return
		}
		f.sum()
	}
	lagVariance, both, driftVariance := f.inverse.At(2, 2), f.inverse.At(2, 3), f.inverse.At(3, 3)
	best := -both / driftVariance
	r.time, r.lag = f.epoch+best, f.lag+f.drift*best
	formal := f.bound.noise * (lagVariance + both*best)
	r.bound, r.driftVariance = f.bound.widened(formal), f.bound.noise*driftVariance
	byTime, driftRatio := f.jackknifeSlices(best)
	r.driftVariance *= driftRatio
	wrongPeak, pulled := f.otherPeaks()
	r.excess = max(byTime, f.jackknifeBands(formal), formal+pulled) - formal + wrongPeak
	r.Found = r.bound > 0 && !math.IsNaN(r.excess)
}

// duration returns the effective time for which the pair matches, in samples. Each
// slice counts by its information, which goes with the square of a faint coherence.
func (f *fit) duration() float64 {
	var sum, squares float64
	for _, s := range f.slices {
		sum, squares = sum+s.share*s.share*s.looks, squares+num.Square(s.share*s.share)*s.looks
	}
	return sum * sum / squares * float64(f.e.csd.Grid.Size)
}

func (f *fit) describeSlices() []Slice {
	all := make([]Slice, len(f.slices))
	for i := range f.slices {
		s := &f.slices[i]
		coherence, noise := s.coherence()
		all[i] = Slice{
			Span: f.e.csd.Slices[s.index].Span, Coherence: coherence, Noise: noise,
			Power: [2]float64{s.power[0] / s.looks, s.power[1] / s.looks},
		}
		if m := s.moments; s.clear() {
			centre := real(m[1] / m[0])
			// With a phase of its own, the slice is turned onto the real axis first.
			turn := complex(num.Abs(m[0]), 0) / m[0]
			if curvature := real((m[2] - complex(centre, 0)*m[1]) * turn); curvature > 0 {
				all[i].Lag, all[i].Information = -imag(m[1]*turn)/curvature, curvature/f.bound.noise
			}
		}
	}
	return all
}

// describeBand finds where the shared power lies, and how coherent it is there.
func (f *fit) describeBand() {
	const tail = 0.002
	shared := func(k int) float64 {
		if f.weights[k] == 0 {
			return 0
		}
		return float64(f.e.level[k] / f.scale[k])
	}
	total := 0.0
	for k := range f.weights {
		total += shared(k)
	}
	lo, hi := 0, len(f.weights)
	for sum := shared(lo); sum < tail*total; sum += shared(lo) {
		lo++
	}
	for sum := shared(hi - 1); sum < tail*total; sum += shared(hi - 1) {
		hi--
	}
	var inPhase, magnitude, power float64
	for k := lo; k < hi; k++ {
		if z, scale := f.coherence[k], float64(f.scale[k]); scale > 0 {
			// Noise adds to a magnitude, so a bin that does not stand out counts by its part in phase.
			size := float64(real(z))
			if norm := num.Norm32(z); norm > 9*f.variance[k] {
				size = math.Sqrt(float64(norm - f.variance[k]))
			}
			inPhase, magnitude, power = inPhase+float64(real(z))/scale, magnitude+size/scale, power+1/scale
		}
	}
	r := &f.result
	r.band, r.Coherence, r.shared = f.e.csd.Grid.Band(lo, hi), inPhase/power, num.Clamp(magnitude/power, leastImpurity, 1-leastImpurity)
}
