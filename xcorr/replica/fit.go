package replica

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"gonum.org/v1/gonum/floats"
)

// path is how one copy of a template reached the tape. At time x it adds
//
//	gain · template((x-centre)/(1+drift)) · exp(2πi·carrier·(x-centre))
//
// where the template's own time counts from its centre.
type path struct {
	centre, carrier, drift float64
	gain                   complex128

	energy                        float64 // of the part that was on the tape
	length                        float64 // of that part
	centreVariance, driftVariance float64
}

// scaleVariances turns variances for unit noise into those for this noise.
func (p *path) scaleVariances(noise float64) {
	p.centreVariance *= noise
	p.driftVariance *= noise
}

// The real parameters of a path, each scaled to matter about equally.
const (
	byLevel   = iota // relative change of gain
	byPhase          // radians
	byCentre         // samples
	byCarrier        // radians over the template's length
	byDrift          // samples over the template's length
	parameters
)

// A path's derivative by each parameter is gain · factor · one of its bases.
const (
	plain = iota
	slope
	rampedPlain
	rampedSlope
	bases
)

var derivatives = [parameters]struct {
	basis  int
	factor complex128
}{
	byLevel: {plain, 1}, byPhase: {plain, 1i}, byCentre: {slope, -1}, byCarrier: {rampedPlain, 1i}, byDrift: {rampedSlope, -1},
}

// differentiator is the eighth-order central difference: good to 2% up to a
// quarter of the sample rate.
var differentiator = []float32{1. / 280, -4. / 105, 1. / 5, -4. / 5, 0, 4. / 5, -1. / 5, 4. / 105, -1. / 280}

const (
	stripSamples  = 1024 // bases are made a strip at a time, to stay in the cache
	maxIterations = 12
	// driftPrior holds the drift of a short, faint slot near that of its track.
	driftPrior = 100e-6
)

var ramp = func() (r [stripSamples]float32) {
	for i := range r {
		r[i] = float32(i)
	}
	return r
}()

// fitter fits several paths at once by Gauss-Newton. That is maximum likelihood,
// so it meets the Cramér-Rao bound, and its normal matrix gives that bound, also
// for copies that overlap.
type fitter struct {
	interpolator *dsp.Resampler
	wide, rest   []complex64
	basis        [maxPaths * bases][stripSamples]complex64

	gram       [maxPaths * bases][maxPaths * bases]complex128 // lower triangle
	projection [maxPaths * bases]complex128                   // of what the paths leave
	left       float64                                        // its energy
}

func newFitter(interpolator *dsp.Resampler) *fitter {
	return &fitter{
		interpolator: interpolator,
		wide:         make([]complex64, stripSamples+len(differentiator)-1), rest: make([]complex64, stripSamples),
	}
}

// baseband renders a path from a time on, without its gain and carrier.
func (f *fitter) baseband(dst []complex64, t template, p path, from float64) {
	f.basebandEvery(dst, t, p, from, 1)
}

// basebandEvery does that for samples that are some other time apart.
func (f *fitter) basebandEvery(dst []complex64, t template, p path, from, every float64) {
	// Within a strip, so small a drift errs by under -60 dB, and a plain delay is faster.
	const negligibleDrift = 4e-6
	step := every / (1 + p.drift)
	if every == 1 && math.Abs(p.drift) < negligibleDrift {
		step = 1
	}
	for strip := range slices.Chunk(dst, len(f.wide)) {
		half := float64(len(strip)-1) / 2
		middle := t.length/2 + (from+half*every-p.centre)/(1+p.drift)
		f.interpolator.Resample(strip, t.samples, middle-half*step, step)
		from += float64(len(strip)) * every
	}
}

// add adds paths to the tape, times a sign.
func (f *fitter) add(t *tape, at span, tpl template, paths []path, sign complex128) {
	for _, p := range paths {
		for from := at.from; from < at.to; from += stripSamples {
			samples := t.slice(span{from, min(at.to, from+stripSamples)})
			strip := f.rest[:len(samples)]
			f.baseband(strip, tpl, p, t.time(from))
			dsp.Mix(strip, strip, p.carrier, p.carrier*(t.time(from)-p.centre))
			dsp.AddScaled(samples, strip, complex64(sign*p.gain))
		}
	}
}

// fit refines known paths together with a new one, whose gain is not known. The
// variances that it returns are for unit noise.
func (f *fitter) fit(t *tape, at span, tpl template, known []path, added path) ([]path, bool) {
	added.gain = 0
	paths := append(slices.Clone(known), added)
	for iteration := range maxIterations {
		f.accumulate(t, at, tpl, paths)
		if iteration == 0 {
			f.guessGain(paths)
		}
		noise := f.left / float64(at.length())
		system := f.normalEquations(paths, tpl.length, added.drift, noise)
		gradient := slices.Clone(system.Gradient)
		if !system.Solve() {
			return nil, false
		}
		step := system.Gradient
		explained, weakest := floats.Dot(step, gradient), f.update(paths, step, tpl.length)
		// A step leaves an error of second order, and that of the differentiator.
		if leftOver := explained * (explained/weakest + 1e-4); leftOver < 0.02*(f.left-explained)/float64(at.length())+1e-10*weakest {
			describe(paths, system, tpl.length, at)
			return paths, true
		} else if math.IsNaN(leftOver) {
			break
		}
	}
	return nil, false
}

// accumulate takes the inner products of all bases with each other, and with
// what the paths leave of the tape.
func (f *fitter) accumulate(t *tape, at span, tpl template, paths []path) {
	n := len(paths) * bases
	clear(f.gram[:n])
	clear(f.projection[:n])
	f.left = 0
	for from := at.from; from < at.to; from += stripSamples {
		rest := f.rest[:min(stripSamples, at.to-from)]
		t.read(rest, from)
		for i, p := range paths {
			f.render(f.basis[i*bases:], len(rest), tpl, p, t.time(from))
			dsp.AddScaled(rest, f.basis[i*bases+plain][:], complex64(-p.gain))
		}
		f.left += real(dsp.Dot(rest, rest))
		for i := range n {
			f.projection[i] += dsp.Dot(rest, f.basis[i][:])
			for j := range i + 1 {
				f.gram[i][j] += dsp.Dot(f.basis[i][:len(rest)], f.basis[j][:])
			}
		}
	}
}

// renderSlope makes n samples of a path's plain basis and its slope, from a time on.
func (f *fitter) renderSlope(basis [][stripSamples]complex64, n int, tpl template, p path, from float64) {
	margin, sinceCentre := len(differentiator)/2, from-p.centre
	f.baseband(f.wide[:n+2*margin], tpl, p, from-float64(margin))
	dsp.Filter(basis[slope][:n], f.wide, differentiator, 1)
	dsp.Mix(basis[slope][:n], basis[slope][:], p.carrier, p.carrier*sinceCentre)
	dsp.Mix(basis[plain][:n], f.wide[margin:], p.carrier, p.carrier*sinceCentre)
}

// render makes all of its bases.
func (f *fitter) render(basis [][stripSamples]complex64, n int, tpl template, p path, from float64) {
	f.renderSlope(basis, n, tpl, p, from)
	sinceCentre := from - p.centre
	for _, b := range [][2]int{{rampedPlain, plain}, {rampedSlope, slope}} {
		ramped, source := basis[b[0]][:n], basis[b[1]][:]
		dsp.MultiplyReal(ramped, source, ramp[:])
		dsp.Scale(ramped, ramped, complex(float32(1/tpl.length), 0))
		dsp.AddScaled(ramped, source, complex(float32(sinceCentre/tpl.length), 0))
	}
}

// inner returns the inner product of two bases.
func (f *fitter) inner(i, j int) complex128 {
	if j > i {
		return cmplx.Conj(f.gram[j][i])
	}
	return f.gram[i][j]
}

// guessGain gives the last path the gain that fits best, and takes it out of the sums.
func (f *fitter) guessGain(paths []path) {
	last := (len(paths)-1)*bases + plain
	gain := f.projection[last] / f.gram[last][last]
	f.left -= real(f.projection[last] * cmplx.Conj(gain))
	for i := range len(paths) * bases {
		f.projection[i] -= gain * f.inner(last, i)
	}
	paths[len(paths)-1].gain = gain
}

func (f *fitter) normalEquations(paths []path, length, expectedDrift, noise float64) num.NormalEquations {
	n := len(paths) * parameters
	column := func(i int) (basis int, factor complex128) {
		d := derivatives[i%parameters]
		return i/parameters*bases + d.basis, paths[i/parameters].gain * d.factor
	}
	system := num.NewNormalEquations(n)
	for i := range n {
		a, byA := column(i)
		system.Gradient[i] = real(f.projection[a] * cmplx.Conj(byA))
		for j := range i + 1 {
			b, byB := column(j)
			system.Add(i, j, real(byA*cmplx.Conj(byB)*f.inner(a, b)))
		}
	}
	prior := noise / 2 / (driftPrior * driftPrior * length * length)
	for i, p := range paths {
		k := i*parameters + byDrift
		system.Add(k, k, prior)
		system.Gradient[k] += prior * (expectedDrift - p.drift) * length
	}
	return system
}

// update applies a step, shortened to where the derivatives hold, and returns
// the energy of the weakest path.
func (f *fitter) update(paths []path, step []float64, length float64) (weakest float64) {
	const longestStep = 0.8
	share := longestStep / max(longestStep, slices.Max(step), -slices.Min(step))
	weakest = math.Inf(1)
	for i := range paths {
		p, by := &paths[i], step[i*parameters:]
		p.centre += share * by[byCentre]
		// The carrier's phase counts from the centre, so it turns when that moves.
		p.gain *= complex(1+share*by[byLevel], share*by[byPhase]) * dsp.Phasor(p.carrier*share*by[byCentre])
		p.carrier += share * by[byCarrier] / (2 * math.Pi * length)
		p.drift += share * by[byDrift] / length
		p.energy = num.Norm(p.gain) * real(f.gram[i*bases+plain][i*bases+plain])
		weakest = min(weakest, p.energy)
	}
	return weakest
}

// describe adds the lengths, and the variances from the solved normal equations.
func describe(paths []path, solved num.NormalEquations, length float64, at span) {
	for i := range paths {
		centre, drift := i*parameters+byCentre, i*parameters+byDrift
		paths[i].length = min(length, float64(at.length()))
		paths[i].centreVariance = solved.At(centre, centre) / 2
		paths[i].driftVariance = solved.At(drift, drift) / 2 / (length * length)
	}
}
