package xcorr

import (
	"math"
	"math/cmplx"
	"slices"
)

const mostPaths = 6

// origin is what causes a peak beside the strongest.
type origin int

const (
	echoAtA origin = iota
	echoAtB
	echoAtEither // both sensors' spectra would fit
	elsewhere    // another transmitter
)

// path is a peak of the correlation, with its lag and gain against the strongest.
type path struct {
	lag    float64
	gain   complex128
	origin origin
}

// multipath models the phase of a pair's coherence as that of
//
//	exp(i·(phase - ω·lag)) · (1 + Σ gain·exp(-iω·path.lag)) · (1 + Σ …)
//
// with one factor for each sensor's echoes. The phase alone owes nothing to the
// signal's spectrum, so a waveform's own sidelobes are never taken for echoes.
type multipath struct {
	phase, lag float64
	paths      []path
}

func (m *multipath) unknowns() int { return 2 + 3*len(m.paths) }

// early reports whether a path may have come before the strongest. One at a
// lower lag did if it is a's, and came after it if it is b's.
func (p path) early() bool {
	return cmplx.Abs(p.gain) >= faintestFirstPath &&
		(p.origin == echoAtA && p.lag < 0 || p.origin == echoAtB && p.lag > 0)
}

func (p path) factor() int {
	if p.origin == echoAtB || p.origin == echoAtEither && p.lag < 0 {
		return 1
	}
	return 0
}

// at returns the model at omega, and sets slopes to the derivatives of its
// angle: by phase, lag, and each path's gain and lag.
func (m *multipath) at(omega float64, slopes []float64) complex128 {
	var delayed [mostPaths]complex128
	factors := [2]complex128{1, 1}
	for i, p := range m.paths {
		delayed[i] = cmplx.Rect(1, -omega*p.lag)
		factors[p.factor()] += p.gain * delayed[i]
	}
	slopes[0], slopes[1] = 1, -omega
	for i, p := range m.paths {
		factor := factors[p.factor()]
		z := delayed[i] * cmplx.Conj(factor) * complex(1/(norm(factor)+1e-9), 0)
		slopes[2+3*i], slopes[3+3*i], slopes[4+3*i] = imag(z), real(z), -omega*real(p.gain*z)
	}
	return factors[0] * factors[1] * cmplx.Rect(1, m.phase-omega*m.lag)
}

// explains reports whether the model already has a peak near a lag: a path, or
// an echo at one sensor meeting an echo at the other.
func (m *multipath) explains(lag, within float64) bool {
	return slices.ContainsFunc(m.paths, func(p path) bool {
		return math.Abs(p.lag-lag) < within || slices.ContainsFunc(m.paths, func(q path) bool {
			return p.factor() != q.factor() && math.Abs(p.lag+q.lag-lag) < within
		})
	})
}

// step moves the model, no farther than its slopes hold, and returns the size of the move.
func (m *multipath) step(by []float64, resolution float64) float64 {
	size := math.Abs(by[1]) / resolution
	for i := range m.paths {
		size = max(size, math.Hypot(by[2+3*i], by[3+3*i]), math.Abs(by[4+3*i])/resolution)
	}
	damping := min(1, 0.2/size)
	m.phase += damping * by[0]
	m.lag += damping * by[1]
	for i := range m.paths {
		m.paths[i].gain += complex(damping*by[2+3*i], damping*by[3+3*i])
		m.paths[i].lag += damping * by[4+3*i]
	}
	return size
}

// resolved reports whether the paths are distinct peaks, and not a way to fit some other shape.
func (m *multipath) resolved(resolution float64) bool {
	for i, p := range m.paths {
		near := func(q path) bool { return q.factor() == p.factor() && math.Abs(p.lag-q.lag) < 0.8*resolution }
		if !(cmplx.Abs(p.gain) < 2) || math.Abs(p.lag) < 0.8*resolution || slices.ContainsFunc(m.paths[:i], near) {
			return false
		}
	}
	return true
}

// pathFit is a multipath model fitted to a pair's coherence.
type pathFit struct {
	multipath
	explained []complex64 // the coherence with the model's phase taken out
	slopes    []float64   // by bin and unknown
	sizes     []float32   // by bin: the model's magnitude, scaled as the coherence is
	spectrum  []float32   // by bin: the signal's own, which times sizes gives the coherence
	weights   []float64
	inverse   normalEquations
}

// fitPaths refines a model by Gauss-Newton steps. It leaves the estimator's weights set for the result.
func (e *estimator) fitPaths(model multipath, raw []complex64, resolution float64) (*pathFit, bool) {
	n, bins := model.unknowns(), len(raw)
	f := &pathFit{
		multipath: model, explained: e.temp.complexes(bins), slopes: e.temp.doubles(n * bins),
		sizes: e.temp.reals(bins), spectrum: e.temp.reals(bins), weights: e.temp.doubles(bins),
	}
	for round, settled := 0, false; ; round++ {
		e.evaluate(f, raw)
		if settled || round == 20 {
			return f, f.resolved(resolution)
		}
		if round%4 == 0 {
			if !e.weigh(f.explained, WeightingML) {
				return nil, false
			}
			e.fitSpectrum(f)
		}
		f.inverse = newNormalEquations(&e.temp, n)
		for k, z := range f.explained {
			// In the model's notches the phase turns fast, and means little.
			coherence := float64(min(f.spectrum[k]*f.sizes[k], 1))
			f.weights[k] = 2 * coherence / (1 - square(float64(e.level[k])) + impurity(z))
			if coherence > 0 {
				f.inverse.observe(f.slopes[k*n:][:n], f.weights[k]*float64(imag(z)), f.weights[k]*coherence)
			}
		}
		if !f.inverse.solve() {
			return nil, false
		}
		settled = f.step(f.inverse.gradient, resolution) < 3e-4 && round >= 4
	}
}

func (e *estimator) evaluate(f *pathFit, raw []complex64) {
	n := f.unknowns()
	for k, z := range raw {
		if e.scale[k] > 0 {
			value := f.at(e.omega(k), f.slopes[k*n:][:n])
			size := math.Sqrt(norm(value)) + 1e-9
			f.explained[k] = complex64(complex128(z) * complex(real(value)/size, -imag(value)/size))
			f.sizes[k] = float32(size) * e.scale[k]
		}
	}
}

// fitSpectrum estimates the signal's spectrum as it would be without echoes.
func (e *estimator) fitSpectrum(f *pathFit) {
	certainty := e.temp.reals(len(f.sizes))
	for k, size := range f.sizes {
		if f.spectrum[k] = 0; size > 0 {
			f.spectrum[k], certainty[k] = real(f.explained[k])/size, float32(e.looks)*size*size
		}
	}
	for _, s := range staircase(f.spectrum, certainty, 16) {
		if s.mean*math.Sqrt(s.weight) < 3 {
			s.mean = 0
		}
		for k := s.lo; k < s.hi; k++ {
			f.spectrum[k] = float32(s.mean)
		}
	}
}

// varianceOfSum returns the variance of a sum of the model's unknowns, from the noise in each bin.
func (e *estimator) varianceOfSum(f *pathFit, unknowns []int) (variance float64) {
	n := f.unknowns()
	for k, weight := range f.weights {
		influence := 0.0
		for _, unknown := range unknowns {
			for j, slope := range f.slopes[k*n:][:n] {
				influence += f.inverse.at(unknown, j) * slope
			}
		}
		variance += square(weight*influence) * impurity(f.explained[k]) / e.degrees()
	}
	return variance
}
