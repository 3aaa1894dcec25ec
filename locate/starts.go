package locate

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	maxTracedHyperbolae = 6
	maxCrossingStarts   = 8
	maxSensorStarts     = 8
)

// hyperbolaSteps are the cosh and sinh of the points along a hyperbola, out to
// about 500 baselines.
var hyperbolaSteps = func() (steps [][2]float64) {
	for t := -7.0; t <= 7; t += 0.25 {
		steps = append(steps, [2]float64{math.Cosh(t), math.Sinh(t)})
	}
	return steps
}()

// crossing is where two hyperbolae meet, on the axes of the network's centre.
type crossing struct {
	offset vector
	trust  float64 // the lesser of the two
	cost   float64
}

// crossings intersects the most telling hyperbolae, in the plane that touches
// the network's centre, by walking along each and watching the others change sign.
func (p *problem) crossings() (found []crossing) {
	traced := p.tracedEquations()
	foci := make([]vector, len(p.sensors))
	for i := range foci {
		foci[i] = p.centre.offsetTo(&p.sensors[i])
	}
	for i, e := range traced[:len(traced)-1] {
		curve, exists := newHyperbola(foci[e.a], foci[e.b], e.differenceM)
		if !exists {
			continue
		}
		var previous vector
		var previousM [maxTracedHyperbolae]float64
		for n, step := range hyperbolaSteps {
			point := curve.middle.plus(curve.along.times(step[0])).plus(curve.across.times(step[1]))
			for j, other := range traced[i+1:] {
				residualM := point.minus(foci[other.a]).length() - point.minus(foci[other.b]).length() - other.differenceM
				if n > 0 && (residualM < 0) != (previousM[j] < 0) {
					between := previous.plus(point.minus(previous).times(previousM[j] / (previousM[j] - residualM)))
					found = append(found, crossing{offset: between, trust: min(e.trust, other.trust)})
				}
				previousM[j] = residualM
			}
			previous = point
		}
	}
	return found
}

// tracedEquations picks independent equations first, so that some cross.
func (p *problem) tracedEquations() []equation {
	var independent, others []equation
	linked := newGroups(len(p.sensors))
	for _, e := range p.equations {
		if linked.link(e.a, e.b) {
			independent = append(independent, e)
		} else if len(others) == 0 {
			others = append(others, e)
		}
	}
	traced := append(independent, others...)
	return traced[:min(len(traced), maxTracedHyperbolae)]
}

// hyperbola is middle + along·cosh t + across·sinh t.
type hyperbola struct{ middle, along, across vector }

func newHyperbola(a, b vector, differenceM float64) (h hyperbola, exists bool) {
	a[2], b[2] = 0, 0
	half := b.minus(a).times(0.5)
	if half.length() == 0 {
		return h, false
	}
	share := min(max(differenceM/2/half.length(), -0.9999), 0.9999) // noise can exceed the baseline
	return hyperbola{a.plus(half), half.times(share), vector{-half[1], half[0]}.times(math.Sqrt(1 - sq(share)))}, true
}

// weightedMedian is the paper's start: that of the crossings, axis by axis.
func weightedMedian(crossings []crossing) (offset vector) {
	total := 0.0
	for _, c := range crossings {
		total += c.trust
	}
	for axis := range 2 {
		slices.SortFunc(crossings, func(c, d crossing) int { return cmp.Compare(c.offset[axis], d.offset[axis]) })
		below := 0.0
		for _, c := range crossings {
			offset[axis] = c.offset[axis]
			if below += c.trust; below >= total/2 {
				break
			}
		}
	}
	return offset
}

// search collects the distinct minima of a problem.
type search struct {
	*problem
	minima []minimum
}

// minima returns every minimum that can be found, the deepest first.
func (p *problem) minima() []minimum {
	s := search{problem: p}
	crossings := p.crossings()
	s.from(&p.centre, weightedMedian(crossings))
	s.fromCrossings(crossings)
	s.alongValley()
	if !p.flat() || len(crossings) == 0 || p.misfitAt(&s.minima[0].place).significant() || !p.contains(&s.minima[0].place) {
		s.fromAllAround()
	}
	if p.dim == 3 {
		s.fromOtherHeights()
	}
	return s.minima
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
	found := s.descend(s.moved(origin, offset))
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

// alongValley finds the twin of the best minimum where hyperbolae nearly touch,
// and so cross twice between two steps of the walk.
func (s *search) alongValley() {
	best := s.minima[0].place
	s.trace(&best, s.paths)
	normal, _ := s.linearize()
	if values, axes := normal.eigen(s.dim); values[0] < values[s.dim-1]/50 && s.contains(&best) {
		stepM := (s.sizeM + s.centre.distanceM(&best)) / 4
		s.from(&best, axes[0].times(stepM))
		s.from(&best, axes[0].times(-stepM))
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
