package locate

import (
	"cmp"
	"slices"
)

// rivalProbability is how likely another account must be for the region to hold it.
const rivalProbability = 0.04

// solution is the answer to a problem.
type solution struct {
	*account // the likeliest
	place
	region
	alternatives []place
	widening     float64
	outOfRange   bool // no place fits; place gives the direction that the best fit runs off in
}

// solve finds the position, its alternatives and its region, and adds what the
// residuals showed to seen.
func (p *problem) solve(seen *experience) *solution {
	accounts := p.accounts(seen)
	s := accounts[0].solution()
	var lesson scales
	var wild float64
	for _, a := range accounts {
		wild += a.probability * float64(len(a.wild))
		for i, probability := range a.scales {
			lesson[i] += a.probability * probability
		}
		if a != s.account && a.probability > rivalProbability && !s.outOfRange {
			if rival := a.solution(); !rival.outOfRange {
				s.cover(&s.place, &rival.place, rival.radiusM)
			}
		}
	}
	if s.solved[0].misfit.dof > 0 {
		seen.learn(&lesson, wild, len(p.sensors))
	}
	return s
}

// candidates returns the solutions in range, the nearest to the network first.
func (a *account) candidates() []minimum {
	inRange := slices.DeleteFunc(slices.Clone(a.solved), func(m minimum) bool { return !a.contains(&m.place) })
	if len(inRange) == 0 {
		return nil
	}
	for _, m := range a.solved {
		if !a.contains(&m.place) {
			inRange = append(inRange, a.drawnIn(m)...)
		}
	}
	// Mirror images are equally near: take the upper, then the northern, then the eastern.
	remoteness := func(m minimum) float64 {
		return a.centre.distanceM(&m.place) - a.centre.offsetTo(&m.place).dot(vector{1e-6, 1e-5, 1e-4})
	}
	slices.SortStableFunc(inRange, func(m, n minimum) int { return cmp.Compare(remoteness(m), remoteness(n)) })
	return inRange
}

// drawnIn returns the near end of a valley that runs out of range, if that end
// is in range: a distant transmitter that fits must be listed somewhere.
func (a *account) drawnIn(m minimum) (end []minimum) {
	offset := a.centre.offsetTo(&m.place)
	offset[2] *= float64(a.dim - 2)
	outward := offset.times(1 / (offset.length() + 1e-300))
	for distanceM := a.limitM / 2; distanceM > a.sizeM; distanceM /= 2 {
		at, cost := a.valleyFloor(a.moved(&a.centre, outward.times(distanceM)), outward, distanceM/8)
		if !(cost <= m.cost+1) {
			break
		}
		end = []minimum{{place: at, cost: cost}}
	}
	return end
}

// hopeless reports a residual that no place could cause: clocks far apart.
func (a *account) hopeless(at *place) bool {
	a.trace(at, a.paths)
	return slices.ContainsFunc(a.equations, func(e equation) bool {
		return sq(a.residualM(&e)) > 100*(sq(a.sizeM)+a.variance(&e))
	})
}

// sameValley reports that the straight way between two minima fits throughout,
// as it does along a line of sensors.
func (a *account) sameValley(from, to *minimum) bool {
	for _, share := range []float64{0.25, 0.5, 0.75} {
		if at := a.moved(&from.place, from.offsetTo(&to.place).times(share)); a.cost(&at) > max(from.cost, to.cost)+1 {
			return false
		}
	}
	return true
}

// solution settles on one of the account's minima, and lists the others.
func (a *account) solution() *solution {
	s := &solution{account: a, widening: a.scales.widening()}
	candidates := a.candidates()
	// A gross misfit is a wrong clock rather than noise, and calls for no survey.
	if m := a.solved[0].misfit; a.blurred(s.widening) && !m.significant() || a.blurred(1) && m.chi2 < 100*float64(m.dof) {
		s.place, s.region = a.survey(candidates, s.widening)
		return s
	}
	if len(candidates) == 0 || a.hopeless(&candidates[0].place) {
		s.place, s.outOfRange = a.solved[0].place, true
		return s
	}
	s.place, s.region = candidates[0].place, a.regionAround(&candidates[0], s.widening)
	s.addAlternatives(candidates)
	return s
}

// addAlternatives lists the candidates that lie outside the regions of those before them.
func (s *solution) addAlternatives(candidates []minimum) {
	reachesM := []float64{s.reachM}
	listed := []place{s.place}
	for _, m := range candidates[1:] {
		distinct := true
		for i := range listed {
			distinct = distinct && listed[i].distanceM(&m.place) > reachesM[i]
		}
		if !distinct {
			continue
		}
		own := s.regionAround(&m, s.widening)
		listed, reachesM = append(listed, m.place), append(reachesM, own.reachM)
		// A near one, such as a mirror height, costs little to hold as well.
		if s.horizontalM(&m.place) < max(s.sizeM/20, 2*s.radiusM) || s.sameValley(&candidates[0], &m) {
			s.cover(&s.place, &m.place, own.radiusM)
			s.unbounded = s.unbounded || own.unbounded
		}
	}
	s.alternatives = listed[1:]
}
