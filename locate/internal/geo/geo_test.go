package geo

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/tdoa"
)

var stations = []tdoa.Position{tdoa.LatLonAlt(52, 5, 100), tdoa.LatLonAlt(47, 7, 500), tdoa.LatLonAlt(51, 13, 300), tdoa.LatLonAlt(20, 40, 300)}

func TestGradientsAreThoseOfTheLengths(t *testing.T) {
	for _, model := range []Model{{Dim: 2}, {Dim: 3}, {Dim: 2, Propagation: Ground}, {Dim: 2, Propagation: Sky}} {
		s := NewSpace(stations, model)
		from := s.Moved(&s.Centre, linalg.Vec{-900e3, 700e3})
		here, there := make([]Path, len(stations)), make([]Path, len(stations))
		s.Trace(here, &from)
		for axis := range s.Unknowns() {
			var step linalg.Vec
			step[axis] = 10
			to := s.Moved(&from, step)
			s.Trace(there, &to)
			for i := range here {
				if slope := (there[i].LengthM - here[i].LengthM) / 10; math.Abs(slope-here[i].Gradient[axis]) > 1e-3 {
					t.Errorf("%+v, sensor %d, axis %d: the slope is %g, not %g", model, i, axis, slope, here[i].Gradient[axis])
				}
			}
		}
	}
}

func TestHopFollowsTheLawOfCosines(t *testing.T) {
	const r = EarthRadiusM
	for groundM, hops := range map[float64]float64{0: 1, 1500e3: 1, 6000e3: 2} {
		want := 2 * hops * math.Sqrt(sq(r)+sq(r+300e3)-2*r*(r+300e3)*math.Cos(groundM/2/hops/r))
		if got, _, _ := hop(groundM, 300e3); math.Abs(got-want) > 0.01 {
			t.Errorf("%g m over the ground: %g m, want %g", groundM, got, want)
		}
	}
}

func TestHeightPrior(t *testing.T) {
	square := func(heightsM ...float64) (sensors []tdoa.Position) {
		for i, z := range heightsM {
			sensors = append(sensors, tdoa.XYZ(float64(i%2)*1e4, float64(i/2)*1e4, z))
		}
		return sensors
	}
	if s := NewSpace(square(0, 0, 0), Model{Dim: 2}); s.Unknowns() != 2 {
		t.Errorf("a plane has a height of %+v", s.Third)
	}
	if third := NewSpace(square(400, 500, 600), Model{Dim: 2}).Third; third.Value != 500 || third.Variance < sq(100) || third.Variance > sq(200) {
		t.Errorf("heights of 500 ± 100 m give %+v", third)
	}
}

func TestPlausiblePlaces(t *testing.T) {
	for name, c := range map[string]struct {
		model            Model
		likely, unlikely tdoa.Position
	}{
		"antipode":    {Model{Dim: 2, Propagation: Ground}, tdoa.LatLonAlt(55, 0, 0), tdoa.LatLonAlt(-50, -172, 0)},
		"underground": {Model{Dim: 3}, tdoa.LatLonAlt(50, 8, 30e3), tdoa.LatLonAlt(50, 8, -25e3)},
	} {
		s := NewSpace(stations[:3], c.model)
		if odds := math.Exp(s.LogPrior(new(At(c.likely))) - s.LogPrior(new(At(c.unlikely)))); odds < 1000 {
			t.Errorf("%s: odds of only %g against it", name, odds)
		}
	}
}
