package xcorr

import (
	"math"
	"math/cmplx"
	"slices"
)

const (
	mostPaths = 5
	// rippleScore is the least score, as for a peak, of a ripple in the phase that is not noise.
	rippleScore = 20
	// Paths nearer than this many resolutions to each other cannot be told apart.
	nearestPath = 1.2
	// faintestPath is the least amplitude, against the strongest path, to model.
	faintestPath = 0.04
	// faintestFirstPath is the least that may be called the direct one: 20 dB down.
	faintestFirstPath = 0.09
	// rivalGain makes a peak that is no echo as good a candidate as the strongest.
	rivalGain = 0.7
)

// paths is what a pair's other peaks mean for its delay.
type paths struct {
	shift    float64    // from the strongest paths' lag to that of the first arrivals
	shiftVar float64    // the least variance that the result can have
	late     [2]float64 // how much later than the first arrival a's and b's strongest came
	rivals   []float64  // lags, from the strongest, of peaks as good that are no echo
	// misfit is the score of what is still unexplained in the phase, or 0.
	misfit float64
	// rippled says that a single path did not explain the phase.
	rippled bool
}

// path is a peak of the correlation beside the strongest.
type path struct {
	lag  float64
	gain complex128
}

// multipath models the phase of a pair's coherence as that of
//
//	exp(i·(phase - ω·lag)) · (1 + Σ gain·exp(-iω·path.lag))
//
// The phase alone owes nothing to the signal's spectrum, so a waveform's own
// sidelobes are never taken for echoes.
type multipath struct {
	phase, lag float64
	paths      []path
}

// at returns the model's unit phasor at omega, and sets slopes to the
// derivatives of its angle: by phase, lag, and each path's gain and lag.
func (m *multipath) at(omega float64, slopes []float64) complex128 {
	var delayed [mostPaths]complex128
	sum := complex(1, 0)
	for i, p := range m.paths {
		delayed[i] = turn(-omega * p.lag / (2 * math.Pi))
		sum += p.gain * delayed[i]
	}
	power := norm(sum) + 1e-9
	slopes[0], slopes[1] = 1, -omega
	for i, p := range m.paths {
		z := delayed[i] * cmplx.Conj(sum) * complex(1/power, 0)
		slopes[2+3*i], slopes[3+3*i], slopes[4+3*i] = imag(z), real(z), -omega*real(p.gain*z)
	}
	return sum * turn((m.phase-omega*m.lag)/(2*math.Pi)) * complex(1/math.Sqrt(power), 0)
}

func (m *multipath) unknowns() int { return 2 + 3*len(m.paths) }

// findPaths explains ripple in the phase by further paths, and works out from
// them when the signal first arrived. It reports whether it modelled any.
func (e *estimator) findPaths(out *fit) bool {
	raw := e.coherence
	var model multipath
	var covariance normalEquations
	for {
		score, lag := e.findRipple(out.resolution())
		out.misfit = score
		if score == 0 {
			break
		}
		out.rippled = true
		next, ok := e.withPath(model, raw, lag, out.resolution())
		if !ok {
			break
		}
		before, explained := e.weighing, e.temp.complexes(len(raw))
		system, ok := e.fitPaths(&next, raw, explained, out.resolution())
		if !ok {
			e.weigh(e.coherence, WeightingML)
			e.weighing = before
			break
		}
		model, covariance, e.coherence = next, system, explained
	}
	if len(model.paths) > 0 {
		e.firstArrivals(out, &model, covariance)
	}
	return len(model.paths) > 0
}

// findRipple returns the score of the strongest ripple in the coherence's
// phase, or 0 for none. lag is that of a path that could cause it, or 0 if none
// can be resolved. Its sign is unknown.
func (e *estimator) findRipple(resolution float64) (score, lag float64) {
	// A phase and a slope are no ripple.
	var straight line
	variance := 0.0
	for k, w := range e.weights {
		straight.add(float64(k), float64(w*imag(e.coherence[k])), float64(w*e.level[k]))
		variance += float64(w*w) * impurity(e.coherence[k])
	}
	phase, slope := straight.at(0), straight.at(1)-straight.at(0)
	for k, w := range e.weights {
		e.work[k] = complex(w*(imag(e.coherence[k])-e.level[k]*float32(phase+slope*float64(k))), 0)
	}
	ripple, step := e.toLags(e.work)
	noise := float32(variance / e.degrees())
	var highest, best float32
	for i := 1; i < len(ripple)/2; i++ {
		height := norm32(ripple[i])
		if height < rippleScore*noise {
			continue
		}
		highest = max(highest, height)
		if height > best && float64(i)*step >= nearestPath*resolution && height >= norm32(ripple[i-1]) && height >= norm32(ripple[i+1]) {
			best, lag = height, vertex(ripple, i)*step
		}
	}
	if best < highest/4 {
		lag = 0
	}
	return float64(highest / noise), lag
}

// withPath returns the model with a first guess at one more path, at lag or at minus lag.
func (e *estimator) withPath(model multipath, raw []complex64, lag, resolution float64) (multipath, bool) {
	if lag == 0 || len(model.paths) == mostPaths {
		return model, false
	}
	// Only the cross-spectrum's magnitude tells on which side the path lies.
	cross, ripple, total := e.temp.complexes(len(raw)), e.temp.complexes(len(raw)), 0.0
	for k, w := range e.weights {
		if w > 0 {
			cross[k] = raw[k] * complex(1/e.scale[k], 0)
			ripple[k] = complex(w*imag(e.coherence[k]), 0)
			total += float64(w * real(e.coherence[k]))
		}
	}
	taken := func(lag float64) bool {
		return slices.ContainsFunc(model.paths, func(p path) bool { return math.Abs(p.lag-lag) < resolution })
	}
	if norm(e.project(cross, model.lag-lag)) > norm(e.project(cross, model.lag+lag)) {
		lag = -lag
	}
	if taken(lag) {
		lag = -lag
	}
	gain := e.project(ripple, lag) * complex(0, 2/total)
	if taken(lag) || cmplx.Abs(gain) < faintestPath {
		return model, false
	}
	gain *= complex(min(1, 0.8/cmplx.Abs(gain)), 0)
	model.paths = append(slices.Clone(model.paths), path{lag, gain})
	return model, true
}

// fitPaths refines a model by Gauss-Newton steps, and leaves in explained the
// coherence with the model's phase taken out. It returns the inverse information.
func (e *estimator) fitPaths(m *multipath, raw, explained []complex64, resolution float64) (system normalEquations, ok bool) {
	n := m.unknowns()
	slopes := e.temp.doubles(n * len(raw))
	for round, settled := 0, false; ; round++ {
		for k, z := range raw {
			if e.scale[k] > 0 {
				explained[k] = z * complex64(cmplx.Conj(m.at(e.omega(k), slopes[k*n:][:n])))
			}
		}
		if settled || round == 20 {
			return system, m.resolved(resolution)
		}
		if round < 4 && !e.weigh(explained, WeightingML) {
			return system, false
		}
		system = newNormalEquations(&e.temp, n)
		for k, w := range e.weights {
			for i, slope := range slopes[k*n:][:n] {
				system.gradient[i] += float64(w*imag(explained[k])) * slope
				for j := i; j < n && w > 0; j++ {
					system.add(i, j, float64(w*e.level[k])*slope*slopes[k*n+j])
				}
			}
		}
		if !system.solve() {
			return system, false
		}
		settled = m.step(system.gradient, resolution) < 1e-4 && round >= 3
	}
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
		near := func(q path) bool { return math.Abs(p.lag-q.lag) < 0.8*resolution }
		if !(cmplx.Abs(p.gain) < 1.5) || near(path{}) || slices.ContainsFunc(m.paths[:i], near) {
			return false
		}
	}
	return true
}

// firstArrivals decides what each path is. A peak at a lower lag is a path
// that reached a earlier, or b later; the correlation cannot tell which. But an
// echo also ripples the power spectrum of the sensor that hears it, and a second
// transmitter ripples neither.
func (e *estimator) firstArrivals(out *fit, m *multipath, covariance normalEquations) {
	first := [2]int{-1, -1}
	for i, p := range m.paths {
		gain := cmplx.Abs(p.gain)
		early := 0 // the sensor for which this path would be an earlier one
		if p.lag > 0 {
			early = 1
		}
		own, other := e.echoShare(early, p), e.echoShare(1-early, p)
		least := max(0.3*(1-e.impurity), 4/(gain*math.Sqrt(e.looks*e.effectiveBins)))
		switch {
		case max(own, other) < least || min(own, other) > 0.7*max(own, other):
			if gain >= rivalGain {
				out.rivals = append(out.rivals, p.lag)
			}
		case own > other && gain >= faintestFirstPath && math.Abs(p.lag) > out.late[early]:
			first[early], out.late[early] = i, math.Abs(p.lag)
		}
	}

	// The result is a sum of unknowns, and its variance a sum over the bins' noise.
	terms := []int{1}
	out.shift = m.lag
	for _, i := range first {
		if i >= 0 {
			terms = append(terms, 4+3*i)
			out.shift += m.paths[i].lag
		}
	}
	slopes := make([]float64, m.unknowns())
	for k, w := range e.weights {
		m.at(e.omega(k), slopes)
		influence := 0.0
		for _, term := range terms {
			for j, slope := range slopes {
				influence += covariance.at(term, j) * slope
			}
		}
		out.shiftVar += square(float64(w)*influence) * e.phaseVariance(e.coherence[k])
	}
}

// echoShare returns the ripple that a path leaves in one sensor's power
// spectrum, as a share of what a noiseless sensor that heard it would show.
func (e *estimator) echoShare(side int, p path) float64 {
	power := e.spectra[side].power
	var mean, bins float64
	for k, w := range e.weights {
		if w > 0 {
			mean, bins = mean+float64(power[k]), bins+1
		}
	}
	mean /= bins
	ripple := e.temp.complexes(len(power))
	for k, w := range e.weights {
		if w > 0 {
			ripple[k] = complex(power[k]/float32(mean)-1, 0)
		}
	}
	return real(e.project(ripple, p.lag)*cmplx.Conj(p.gain)) / bins * (1 + norm(p.gain)) / norm(p.gain)
}
