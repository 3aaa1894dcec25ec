package locate

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	maxCrossingStarts = 8
	maxSensorStarts   = 8
	maxMinima         = 12
)

// search collects the distinct minima of a problem.
type search struct {
	*problem
	minima []minimum
}

// minima returns every minimum that can be found, the deepest first.
func (p *problem) minima() []minimum {
	s := search{problem: p}
	crossings, ends := p.crossings()
	s.from(&p.centre, weightedMedian(crossings))
	s.fromCrossings(crossings)
	s.fromFarAway(ends)
	s.fromTwins()
	s.alongValleys()
	if !p.flat() || len(crossings) == 0 || s.judge(0).significant() || !p.contains(&s.minima[0].place) {
		s.fromAllAround()
	}
	if p.dim == 3 {
		s.fromOtherHeights()
	}
	for i := len(s.minima) - 1; i >= 0; i-- {
		if i > 0 && !s.minima[i].converged && p.contains(&s.minima[i].place) {
			s.minima = slices.Delete(s.minima, i, i+1)
		}
	}
	s.minima = s.minima[:min(len(s.minima), maxMinima)]
	for i := range s.minima {
		s.judge(i)
	}
	return s.minima
}

// judge sets and returns the misfit of a minimum.
func (s *search) judge(i int) misfit {
	if m := &s.minima[i]; !m.judged {
		m.misfit, m.judged = s.misfitAt(&m.place), true
	}
	return s.minima[i].misfit
}

// flat reports that hyperbolae in a plane describe the problem well.
func (s *space) flat() bool {
	for i := range s.sensors {
		if math.Abs(s.centre.offsetTo(&s.sensors[i])[2]) > s.sizeM/1000 {
			return false
		}
	}
	return s.dim == 2 && s.centre.position.Frame == tdoa.Local
}

func (s *search) from(origin *place, offset vector) {
	found, isNew := s.descend(s.moved(origin, offset), s.minima)
	if !isNew {
		return
	}
	for i, known := range s.minima {
		if known.distanceM(&found.place) < 1e-6*s.sizeM {
			if known.cost <= found.cost {
				return
			}
			s.minima = slices.Delete(s.minima, i, i+1)
			break
		}
	}
	i, _ := slices.BinarySearchFunc(s.minima, found.cost, func(m minimum, cost float64) int { return cmp.Compare(m.cost, cost) })
	s.minima = slices.Insert(s.minima, i, found)
}

// fromCrossings starts from the best crossings that are not near a known minimum.
func (s *search) fromCrossings(crossings []crossing) {
	for i, c := range crossings {
		at := s.moved(&s.centre, c.offset)
		crossings[i].cost = s.cost(&at)
	}
	slices.SortStableFunc(crossings, func(c, d crossing) int { return cmp.Compare(c.cost, d.cost) })
	tried := []vector{s.centre.offsetTo(&s.minima[0].place)}
	for _, c := range crossings {
		near := func(v vector) bool { return v.minus(c.offset).horizontalLength() < (s.sizeM+c.offset.length())/50 }
		if len(tried) <= maxCrossingStarts && !slices.ContainsFunc(tried, near) {
			tried = append(tried, c.offset)
			s.from(&s.centre, c.offset)
		}
	}
}

// fromFarAway looks where hyperbolae run side by side without crossing: noise
// decides whether those of a distant transmitter meet at all.
func (s *search) fromFarAway(ends []vector) {
	const promising = 1e4 // in cost, which is about chi-squared
	for _, end := range ends {
		if at := s.moved(&s.centre, end); s.cost(&at) < 4*s.minima[0].cost+promising {
			s.from(&at, vector{})
		}
	}
}

// fromTwins starts from the exact solutions, as seen from the best minimum.
func (s *search) fromTwins() {
	best := s.minima[0].place
	if !s.contains(&best) {
		return
	}
	for _, offset := range s.twins(&best) {
		s.from(&best, offset)
	}
}

// alongValleys finds the twins of good minima where hyperbolae nearly touch.
func (s *search) alongValleys() {
	const good = 4 // the most that two hyperbolae can cross
	deepest := s.minima[0].cost
	for _, m := range slices.Clone(s.minima[:min(len(s.minima), good)]) {
		if m.cost > deepest+equalFitChi2 || !s.contains(&m.place) {
			continue
		}
		s.trace(&m.place, s.paths)
		normal, _ := s.linearize()
		if values, axes := normal.eigen(s.dim); values[0] < values[s.dim-1]/50 {
			stepM := (s.sizeM + s.centre.distanceM(&m.place)) / 4
			s.from(&m.place, axes[0].times(stepM))
			s.from(&m.place, axes[0].times(-stepM))
		}
	}
}

// fromAllAround starts from the centre, from behind sensors, where twin
// solutions hide, and from rings that reach the far side of the Earth if need be.
func (s *search) fromAllAround() {
	lift := vector{2: float64(s.dim-2) * s.sizeM / 4}
	s.from(&s.centre, lift)
	for i := range s.sensors[:min(len(s.sensors), maxSensorStarts)] {
		s.from(&s.centre, s.centre.offsetTo(&s.sensors[i]).times(1.2).plus(lift.times(0.1)))
	}
	const spokes = 6
	for spoke := range spokes {
		sin, cos := math.Sincos(2 * math.Pi * (float64(spoke) + 0.3) / spokes)
		lift = lift.times(-1)
		s.from(&s.centre, vector{sin, cos}.times(4*s.sizeM).plus(lift))
		if s.roundsTheEarth() {
			for _, arc := range []float64{0.3, 0.6, 0.95} {
				far := placeAt(s.centre.position.Moved(sin*arc*math.Pi*earthRadiusM, cos*arc*math.Pi*earthRadiusM))
				s.from(&far, vector{})
			}
		}
	}
}

// fromOtherHeights finds the mirror image that sensors near one plane allow.
func (s *search) fromOtherHeights() {
	best := s.minima[0].place
	aboveM := s.centre.offsetTo(&best)[2]
	for _, upM := range []float64{-2 * aboveM, s.sizeM / 10, -s.sizeM / 10, 2 * s.sizeM, -2 * s.sizeM} {
		s.from(&best, vector{2: upM})
	}
}
