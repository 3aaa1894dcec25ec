package xcorr

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// detectionScore is the least squared peak height, over the noise's mean
	// square, that counts. Noise passes it once in e³⁰ tries, and above it errors
	// are Gaussian and at the bound.
	detectionScore = 30
	// At least fewestBins must carry a peak, and leastFill of those that they
	// span. Fewer are a carrier or spurs.
	leastFill  = 0.08
	fewestBins = 5
	// optimism is the score at which a peak's variance is twice what it seems, by simulation.
	optimism   = 45
	mostRounds = 6
	// leakageError bounds the error of a noiseless peak, as a share of its width, by simulation.
	leakageError = 1e-4
)

// fit is what a cube says of one pair: how a lags b beyond what their tracks say.
type fit struct {
	a, b  int // members of the cube
	found bool
	score float64 // squared peak height over the noise's mean square

	time       float64 // when lag is best known; its error is then independent of drift's
	lag        float64 // of the strongest paths, in samples
	lagVar     float64
	drift      float64
	driftVar   float64
	carrier    float64 // at the frequency centre, in cycles per sample
	carrierVar float64

	centre, spread float64    // mean and rms width of the frequencies, as weighted
	support        interval   // where the shared signal's power lies
	coherence      float64    // over the support
	purity         [2]float64 // signal's share of a's and b's power there, by their noise floors; 0 if unknown
	weights        []float32  // by bin, until the cube is released

	live     interval // from the first to the last slice with signal
	duration float64  // of those slices
	gap      *gap     // the longest stretch without it
	jump     *jump    // a step in the lag

	paths
}

// resolution returns the width of the correlation's peak: 1/bandwidth, in samples.
func (f *fit) resolution() float64 { return 1 / (math.Sqrt(12) * f.spread) }

// matchesFloors reports whether the coherence accounts for all the power that
// stands above the two noise floors, and for no more.
func (f *fit) matchesFloors() bool {
	odds := func(p float64) float64 { return p / (1 - p) }
	ratio := odds(f.purity[0]*f.purity[1]) / odds(square(f.coherence))
	return 0.7 < ratio && ratio < 1.4
}

// conclusive reports whether the peak leaves too little of the signal for
// another, anywhere, to be much taller.
func (f *fit) conclusive() bool {
	return f.found && f.gap == nil && f.jump == nil && len(f.rivals) == 0 && (f.coherence > 0.4 || f.matchesFloors())
}

// part is one slice of a pair.
type part struct {
	slice int
	time  float64 // from the middle of the span
	looks float64
	live  bool
	phase float64 // of its own, in cycles, when carriers wander
	// moments are Σ weight·ωⁿ·cross over the bins, with the model's phase taken
	// out. Their real parts are information, and their imaginary parts misfit.
	moments [3]complex128
}

// estimator fits a pair's cross-spectra with the phase
//
//	phase + carrier·t - (f - pivot)·(lag + drift·t)
//
// Newton's method on it finds the peak of the band-limited correlation itself,
// so that no interpolation can bias it.
type estimator struct {
	*cube
	frame *frame
	a, b  int
	temp  scratch
	parts []part

	pivot                      float64
	phase, carrier, lag, drift float64
	wandering                  bool

	spectra   [2]*summary // of a and b, over the live parts
	looks     float64     // in the live parts
	scale     []float32   // 1/√(power of a · power of b); 0 in bins left out
	coherence []complex64 // over the live parts, with the model's phase taken out
	work      []complex64
	steering  [3][]complex64 // weight·scale·ωⁿ
	weighing
	covariance normalEquations // of phase, carrier, lag and drift, over weighing.noise
}

// fitAll fits every pair of the cube, in the order of pairIndex.
func (f *frame) fitAll(c *cube) []fit {
	wholes := make([]*summary, len(c.members))
	for m := range wholes {
		wholes[m] = c.summarize(&c.memory, m, nil)
	}
	fits := make([]fit, pairCount(len(c.members)))
	weights := c.memory.reals(len(fits) * c.grid.bins)
	for b := range c.members {
		for a := range b {
			i := pairIndex(a, b)
			fits[i] = fit{a: a, b: b, weights: weights[i*c.grid.bins:][:c.grid.bins]}
		}
	}
	c.wholes = wholes
	f.workers.each(len(fits), func(i int) {
		e := newEstimator(f, c, &fits[i])
		defer e.temp.release()
		if e.start() && e.converge() {
			e.conclude(&fits[i])
		}
	})
	return fits
}

func newEstimator(f *frame, c *cube, out *fit) *estimator {
	bins := c.grid.bins
	e := &estimator{cube: c, frame: f, a: out.a, b: out.b, pivot: c.grid.freq(float64(bins-1) / 2)}
	e.lag = c.slack[e.a] - c.slack[e.b]
	complexes, reals := e.temp.complexes(5*bins), e.temp.reals(2*bins)
	e.coherence, e.work = complexes[:bins], complexes[bins:2*bins]
	for n := range e.steering {
		e.steering[n] = complexes[(2+n)*bins:][:bins]
	}
	e.scale, e.level, e.weights = reals[:bins], reals[bins:], out.weights
	e.parts = make([]part, 0, len(c.slices))
	for i, s := range c.slices {
		if c.present(i, e.a) && c.present(i, e.b) {
			e.parts = append(e.parts, part{slice: i, time: s.time.centre() - c.span.centre(), looks: c.looks(i), live: true})
		}
	}
	return e
}

// start finds the carrier and the lag roughly, with all bins counting alike.
func (e *estimator) start() bool {
	if len(e.parts) == 0 {
		return false
	}
	e.normalize()
	if e.doubt > 0 {
		e.sum()
		e.findLag(e.doubt)
	}
	for k, scale := range e.scale {
		e.steering[0][k] = complex(scale, 0)
	}
	e.phase = 0
	e.measure(1)
	e.findCarrier()
	if e.gate() {
		e.normalize()
	}
	e.sum()
	e.findLag(max(4*float64(e.grid.size)/float64(e.grid.bins), 2))
	return true
}

// converge alternates between weighing the bins and fitting the model.
func (e *estimator) converge() bool {
	for range mostRounds {
		e.dropStrays()
		if !e.weigh(e.coherence, WeightingML) {
			return false
		}
		before := *e
		if !e.descend() {
			return false
		}
		regated, freed := e.gate(), e.freePhases()
		if !regated && !freed && e.closeTo(&before) {
			if e.wandering {
				e.sum()
			} else {
				e.turnCoherence(e.lag-before.lag, e.phase-before.phase)
			}
			return true
		}
		if regated {
			e.normalize()
		}
		e.sum()
	}
	return e.weigh(e.coherence, WeightingML) && e.descend()
}

// closeTo reports whether the coherence summed under an earlier model is still good.
func (e *estimator) closeTo(before *estimator) bool {
	rate := square(e.carrier-before.carrier) + square(e.spread*(e.drift-before.drift))
	smear := square(2*math.Pi*e.span.width()) / 12 * rate
	return smear < 0.03*e.impurity && 2*math.Pi*e.spread*math.Abs(e.lag-before.lag) < 0.2
}

// unwind sets work to a part's cross-spectrum with the model's phase taken out.
func (e *estimator) unwind(p *part) {
	phase := e.phase + e.carrier*p.time + p.phase
	e.grid.advance(e.work, e.cross(p.slice, e.a, e.b), e.lag+e.drift*p.time, e.pivot, -phase)
}

// measure takes the first few moments of every part.
func (e *estimator) measure(moments int) {
	for i := range e.parts {
		p := &e.parts[i]
		e.unwind(p)
		for n := range moments {
			p.moments[n] = dsp.Dot(e.work, e.steering[n])
		}
	}
}

// sum takes the coherence of the live parts.
func (e *estimator) sum() {
	clear(e.coherence)
	for i := range e.parts {
		if p := &e.parts[i]; p.live {
			e.unwind(p)
			dsp.AddScaled(e.coherence, e.work, 1)
		}
	}
	dsp.MultiplyReal(e.coherence, e.coherence, e.scale)
}

// turnCoherence follows a change of the model's lag and phase.
func (e *estimator) turnCoherence(lag, phase float64) {
	e.grid.advance(e.coherence, e.coherence, lag, e.pivot, -phase)
}

// findLag moves the model to the correlation's highest point near the tracks.
// Peaks farther off are the business of the search.
func (e *estimator) findLag(within float64) {
	correlation, step := e.toLags(e.coherence)
	n, best := len(correlation), 0
	reach := min(int(within/step), n/2-1)
	for i := -reach; i <= reach; i++ {
		if norm32(correlation[i&(n-1)]) > norm32(correlation[best]) {
			best = i & (n - 1)
		}
	}
	lag := vertex(correlation, best) * step
	phase := cycles(e.project(e.coherence, lag))
	e.lag, e.phase = e.lag+lag, e.phase+phase
	e.turnCoherence(lag, phase)
}

// toLags transforms a spectrum into a correlation whose points are step samples apart.
func (e *estimator) toLags(spectrum []complex64) (correlation []complex64, step float64) {
	correlation = e.temp.complexes(ceilPow2(2 * len(spectrum)))
	copy(correlation, spectrum)
	dsp.NewFFT(len(correlation)).Inverse(correlation, correlation)
	return correlation, float64(e.grid.size) / float64(len(correlation))
}

// project returns the correlation of a spectrum at one lag. It overwrites work.
func (e *estimator) project(spectrum []complex64, lag float64) complex128 {
	e.grid.advance(e.work, spectrum, lag, e.pivot, 0)
	var total complex64
	for _, z := range e.work {
		total += z
	}
	return complex128(total)
}

// conclude judges the converged model, and fills in the fit.
func (e *estimator) conclude(out *fit) {
	out.score = e.score
	spanned := math.Sqrt(12) * e.spread * float64(e.grid.size)
	if e.score < detectionScore || e.plainness < 0.8*detectionScore || e.effectiveBins < max(fewestBins, leastFill*spanned) {
		return
	}
	out.centre, out.spread = e.centre, e.spread
	e.describeTime(out)
	echoes := e.findPaths(out)
	e.describeBand(out)
	if weighting := e.frame.opts.Weighting; weighting != WeightingML && !echoes {
		if !e.weigh(e.coherence, weighting) || !e.descend() {
			return
		}
	}
	lagVar, both, driftVar := e.covariance.at(2, 2), e.covariance.at(2, 3), e.covariance.at(3, 3)
	best := -both / driftVar
	out.time, out.lag, out.drift = e.span.centre()+best, e.lag+e.drift*best, e.drift
	// Weights fitted to a faint peak favour the noise that happens to agree with it.
	noise := e.noise * (1 + optimism*e.impurity/e.score)
	out.lagVar, out.driftVar = noise*(lagVar+both*best), noise*driftVar
	out.lagVar += square(e.pull(out)) * (0.25 + 4/e.looks)
	// Where there is next to no noise, leakage between bins sets the error.
	out.lagVar += square(leakageError*out.resolution()) / (1 + e.impurity/leakageError)
	out.carrier = e.carrier - (out.centre-e.pivot)*e.drift
	out.carrierVar = e.noise * e.covariance.at(1, 1) / square(2*math.Pi)
	out.found = out.lagVar > 0
}
