package solve

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	maxMinima       = 12
	maxSensorStarts = 8
	ringStarts      = 6
	// sameShare of the network's size is the distance within which minima are one.
	sameShare = 1e-6
	// poorShare of the network's size is a residual that suggests a false minimum.
	poorShare = 0.01
	// With more than fewSpare sensors, the closed form and one hyperbola find the deepest minimum.
	fewSpare = 2
	// thinRatio is that of the eigenvalues of sensors near a line, or a plane.
	thinRatio = 10
)

// Minima returns every minimum that can be found, the deepest first. It tries
// the closed form, and searches more widely only where that cannot be relied on.
func Minima(p *Problem) []Minimum {
	s, space := search{problem: p}, p.Space
	s.from(&space.Centre, closedForm(p, &space.Centre)...)
	if s.doubtful() {
		first, last := &p.Equations[0], &p.Equations[len(p.Equations)-1]
		s.from(&space.Centre, scanHyperbola(p, first, last)...)
		if len(p.Equations) == 2 { // a narrow hyperbola can pass between two steps
			s.from(&space.Centre, scanHyperbola(p, last, first)...)
		}
	}
	if s.lost() || s.poor() && p.Spare() <= fewSpare || space.RoundsTheEarth() {
		s.fromAllAround()
	}
	s.fromMirrorImage()
	found := s.minima[:1]
	for _, m := range s.minima[1:] {
		if len(found) < maxMinima && (m.converged || !space.Contains(&m.Place)) {
			found = append(found, m)
		}
	}
	return withSurface(p, found)
}

// withSurface adds the best place at the lowest sensor's height, if every
// minimum is under the ground.
func withSurface(p *Problem, minima []Minimum) []Minimum {
	if slices.ContainsFunc(minima, func(m Minimum) bool { return p.Space.DepthM(&m.Place) == 0 }) {
		return minima
	}
	deepest, up := &minima[0].Place, linalg.Vec{2: 1}
	return append(minima, DescendAcross(p, p.Space.Moved(deepest, up.Scale(p.Space.DepthM(deepest))), up, p.Space.SizeM))
}

// search collects the distinct minima of a problem, the deepest first.
type search struct {
	problem *Problem
	minima  []Minimum
}

// level reports a flat frame with a known height, in which the closed form is exact.
func (s *search) level() bool {
	return s.problem.Space.Unknowns() == 2 && s.problem.Space.Centre.Position.Frame == tdoa.Local
}

// doubtful reports that the closed form may have missed a solution: it left out
// some sensors, or its roots fit badly.
func (s *search) doubtful() bool {
	groups := s.problem.Arrivals.Groups
	apart := func(e Equation) bool { return groups[e.A] != groups[s.problem.Equations[0].A] }
	return s.poor() || slices.ContainsFunc(s.problem.Equations, apart) || s.problem.Spare() == 0 && !s.level()
}

// lost reports that the deepest minimum is out of range, or that there is none.
func (s *search) lost() bool {
	return len(s.minima) == 0 || !s.problem.Space.Contains(&s.minima[0].Place)
}

// poor reports that no minimum in range leaves small residuals.
func (s *search) poor() bool {
	p := s.problem
	if s.lost() {
		return true
	}
	p.Space.Trace(p.paths, &s.minima[0].Place)
	return slices.ContainsFunc(p.Equations, func(e Equation) bool { return math.Abs(p.residualM(&e)) > poorShare*p.Space.SizeM })
}

// from descends from offsets on the axes of origin.
func (s *search) from(origin *geo.Place, offsets ...linalg.Vec) {
	for _, offset := range offsets {
		if found, isNew := descend(s.problem, s.problem.Space.Moved(origin, offset), s.minima); isNew {
			s.add(found)
		}
	}
}

func (s *search) add(found Minimum) {
	for i, known := range s.minima {
		if known.Place.DistanceM(&found.Place) < sameShare*s.problem.Space.SizeM {
			if known.Cost <= found.Cost {
				return
			}
			s.minima = slices.Delete(s.minima, i, i+1)
			break
		}
	}
	i, _ := slices.BinarySearchFunc(s.minima, found.Cost, func(m Minimum, cost float64) int { return cmp.Compare(m.Cost, cost) })
	s.minima = slices.Insert(s.minima, i, found)
}

// fromMirrorImage reflects the deepest minimum in the line, or the plane, that the sensors lie near.
func (s *search) fromMirrorImage() {
	p, dim := s.problem, s.problem.Space.Model.Dim
	centre, best := &p.Space.Centre, s.minima[0].Place
	var scatter linalg.Mat
	var middle linalg.Vec
	for _, e := range p.Equations {
		a, b := centre.OffsetTo(&p.Space.Sensors[e.A]), centre.OffsetTo(&p.Space.Sensors[e.B])
		scatter.AddOuter(1, a.Sub(b))
		middle = middle.Add(a.Add(b).Scale(0.5 / float64(len(p.Equations))))
	}
	if values, axes := scatter.Eigen(dim); values[0] < values[dim-1]/thinRatio {
		s.from(&best, axes[0].Scale(-2*axes[0].Dot(centre.OffsetTo(&best).Sub(middle))))
	}
}

// fromAllAround starts from the centre, from behind sensors, where second
// solutions hide, and from rings that reach the far side of the Earth if need be.
func (s *search) fromAllAround() {
	space := s.problem.Space
	centre, lift := &space.Centre, linalg.Vec{2: float64(space.Model.Dim-2) * space.SizeM / 4}
	s.from(centre, lift)
	for i := range space.Sensors[:min(len(space.Sensors), maxSensorStarts)] {
		s.from(centre, centre.OffsetTo(&space.Sensors[i]).Horizontal().Scale(1.2).Add(lift.Scale(0.1)))
	}
	for spoke := range ringStarts {
		sin, cos := math.Sincos(2 * math.Pi * (float64(spoke) + 0.3) / ringStarts)
		lift = lift.Scale(-1)
		s.from(centre, linalg.Vec{sin, cos}.Scale(4*space.SizeM).Add(lift))
		if !space.RoundsTheEarth() {
			continue
		}
		for _, halfTurns := range []float64{0.3, 0.6, 0.95} {
			arcM := halfTurns * math.Pi * geo.EarthRadiusM
			far := geo.At(centre.Position.Moved(sin*arcM, cos*arcM))
			far.LayerM = centre.LayerM
			s.from(&far, linalg.Vec{})
		}
	}
}
