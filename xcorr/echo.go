package xcorr

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

const (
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
	// mixed says that echoes do not explain it either: there may be another transmitter.
	mixed bool
}

// findPaths explains ripple in the phase by further paths, and works out from
// them when the signal first arrived. It reports whether it modelled any.
func (e *estimator) findPaths(out *fit) bool {
	resolution, raw := out.resolution(), e.coherence
	score, lag := e.findRipple(resolution)
	if score == 0 {
		return false
	}
	out.rippled, out.mixed = true, true
	scene := e.newEchoScene()
	var best *pathFit
	// The correlation shows all clear paths at once. Those near another show only in what is left.
	for model := scene.clearPaths(resolution); ; model = best.multipath {
		if best != nil || len(model.paths) == 0 {
			p := scene.faintPath(&model, lag, resolution)
			if p.lag == 0 {
				break
			}
			model.paths = append(slices.Clone(model.paths), p)
		}
		before := e.weighing
		next, ok := e.fitPaths(model, raw, resolution)
		if !ok {
			e.weigh(e.coherence, WeightingML)
			e.weighing = before
			for _, p := range model.paths {
				if (best == nil || !best.explains(p.lag, resolution)) && (p.early() || cmplx.Abs(p.gain) >= rivalGain) {
					out.rivals = append(out.rivals, p.lag)
				}
			}
			break
		}
		best, e.coherence = next, next.explained
		if score, lag = e.findRipple(resolution); score == 0 {
			break
		}
	}
	if out.misfit = score; best == nil {
		return false
	}
	out.mixed = score > 0 || slices.ContainsFunc(best.paths, func(p path) bool { return p.origin == elsewhere })
	e.firstArrivals(out, best)
	return true
}

// firstArrivals moves the lag from the strongest paths to the earliest ones.
func (e *estimator) firstArrivals(out *fit, f *pathFit) {
	first := [2]int{-1, -1}
	for i, p := range f.paths {
		switch {
		case p.origin == elsewhere || p.origin == echoAtEither:
			// Where it may be either, a faint echo is far likelier than a faint direct path.
			if cmplx.Abs(p.gain) >= rivalGain {
				out.rivals = append(out.rivals, p.lag)
			}
		case p.early() && math.Abs(p.lag) > out.late[p.origin]:
			first[p.origin], out.late[p.origin] = i, math.Abs(p.lag)
		}
	}
	unknowns := []int{1}
	out.shift = f.lag
	for _, i := range first {
		if i >= 0 {
			unknowns = append(unknowns, 4+3*i)
			out.shift += f.paths[i].lag
		}
	}
	out.shiftVar = e.varianceOfSum(f, unknowns)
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

// echoScene is a pair's spectra over the occupied band, tapered so that their
// transforms have no sidelobes to speak of. Unlike the coherence, they are
// linear in the paths.
type echoScene struct {
	*estimator
	cross  []complex64    // its transform is the correlation, with a peak of about 1
	powers [2][]complex64 // less their means; their transforms are the autocorrelations
	noise  float64        // rms of those transforms
	skirt  float64        // how far gaps in the band, such as the DC spike leaves, may lift the surroundings of a peak
}

func (e *estimator) newEchoScene() *echoScene {
	bins := len(e.level)
	s := &echoScene{estimator: e, cross: e.temp.complexes(bins), powers: [2][]complex64{e.temp.complexes(bins), e.temp.complexes(bins)}}
	lo, hi := slices.IndexFunc(e.level, func(level float32) bool { return level > 0 }), bins
	for e.level[hi-1] == 0 {
		hi--
	}
	taper := e.temp.doubles(bins)
	var total, height, variance float64
	var means [2]float64
	for k := lo; k < hi; k++ {
		w := square(math.Sin(math.Pi * (float64(k-lo) + 0.5) / float64(hi-lo)))
		if e.scale[k] == 0 {
			s.skirt += 2 * w / float64(hi-lo)
			continue
		}
		taper[k], total = w, total+w
		height += w * float64(real(e.coherence[k])/e.scale[k])
		variance += square(w / float64(e.scale[k]))
		for side, spectrum := range e.spectra {
			means[side] += w * float64(spectrum.power[k])
		}
	}
	for k, w := range taper {
		if w > 0 {
			s.cross[k] = e.coherence[k] * complex(float32(w/(height*float64(e.scale[k]))), 0)
			for side, spectrum := range e.spectra {
				s.powers[side][k] = complex(float32(w*(float64(spectrum.power[k])/means[side]-1/total)), 0)
			}
		}
	}
	s.noise = math.Sqrt(variance/e.looks) / math.Abs(height)
	return s
}

// clearPaths returns a model with every peak of the correlation that stands
// clear of the others, and is not just a sidelobe of the waveform.
func (s *echoScene) clearPaths(resolution float64) multipath {
	correlation, step := s.toLags(s.cross)
	n := len(correlation)
	top := 0
	for i := -round(resolution / step); i <= round(resolution/step); i++ {
		if norm32(correlation[i&(n-1)]) > norm32(correlation[top]) {
			top = i & (n - 1)
		}
	}
	model := multipath{lag: vertex(correlation, top) * step}
	strongest := s.project(s.cross, model.lag)
	model.phase = cmplx.Phase(strongest)

	var peaks []path
	for i := range n {
		height := norm32(correlation[i])
		if float64(height) < square(max(5*s.noise, 1.5*faintestPath+2*s.skirt)) || height < norm32(correlation[(i+1)&(n-1)]) || height < norm32(correlation[(i-1)&(n-1)]) {
			continue
		}
		lag := vertex(correlation, i)*step - model.lag
		gain, mirror := s.project(s.cross, model.lag+lag)/strongest, s.project(s.cross, model.lag-lag)/strongest
		if odd := cmplx.Abs(gain - cmplx.Conj(mirror)); math.Abs(lag) > 1.8*resolution && odd > max(0.3*cmplx.Abs(gain), 5*s.noise) {
			peaks = append(peaks, path{lag: lag, gain: gain})
		}
	}
	slices.SortStableFunc(peaks, func(p, q path) int { return cmp.Compare(norm(q.gain), norm(p.gain)) })
	for _, p := range peaks {
		if len(model.paths) < mostPaths && !model.explains(p.lag, resolution) {
			p.origin = s.originOf(p)
			model.paths = append(model.paths, p)
		}
	}
	return model
}

// faintPath returns a first guess at the path behind a ripple that the model
// leaves, at lag or at minus lag. Its lag is 0 if there is none to add.
func (s *echoScene) faintPath(model *multipath, lag, resolution float64) path {
	if lag == 0 || len(model.paths) == mostPaths {
		return path{}
	}
	if norm(s.project(s.cross, model.lag-lag)) > norm(s.project(s.cross, model.lag+lag)) {
		lag = -lag
	}
	if model.explains(lag, resolution) {
		lag = -lag
	}
	ripple, total := s.temp.complexes(len(s.level)), 0.0
	for k, w := range s.weights {
		ripple[k] = complex(w*imag(s.coherence[k]), 0)
		total += float64(w * real(s.coherence[k]))
	}
	p := path{lag: lag, gain: s.project(ripple, lag) * complex(0, 2/total)}
	if model.explains(lag, resolution) || cmplx.Abs(p.gain) < faintestPath {
		return path{}
	}
	p.gain *= complex(min(1, 0.8/cmplx.Abs(p.gain)), 0)
	p.origin = s.originOf(p)
	return p
}

// originOf decides what a peak is. The correlation cannot tell a path that
// reached a earlier from one that reached b later. But an echo also ripples the
// power spectrum of the sensor that hears it, and a second transmitter ripples neither.
func (s *echoScene) originOf(p path) origin {
	expected := p.gain / complex(1+norm(p.gain), 0) // for a sensor without noise
	var shares [2]float64
	for side, power := range s.powers {
		share := s.project(power, p.lag) / expected
		shares[side] = real(share) - math.Abs(imag(share))/2 - max(real(share)-1.2, 0)
	}
	higher, lower := max(shares[0], shares[1]), min(shares[0], shares[1])
	switch {
	case higher < max(0.25*(1-s.impurity), 3/(cmplx.Abs(expected)*math.Sqrt(s.looks*s.effectiveBins))):
		return elsewhere
	case lower > 0.75*higher:
		return echoAtEither
	case higher == shares[0]:
		return echoAtA
	}
	return echoAtB
}
