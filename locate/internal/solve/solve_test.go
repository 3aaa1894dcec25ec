package solve_test

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/scenetest"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestMinimaAreBothCrossings(t *testing.T) {
	sensors, truth := scenetest.Square[:3], tdoa.XYZ(1500, -200, 0) // behind a sensor, where there are two
	minima := solve.Minima(scenetest.Problem(sensors, truth, 1))
	if len(minima) != 2 || minima[0].Place.DistanceM(&minima[1].Place) < 100 {
		t.Fatalf("got %+v, want two places", minima)
	}
	for _, m := range minima {
		for _, s := range sensors {
			at := m.Place.Position
			if errorM := at.DistanceM(s) - at.DistanceM(sensors[0]) - truth.DistanceM(s) + truth.DistanceM(sensors[0]); math.Abs(errorM) > 1e-4 {
				t.Errorf("%v is %g m off the hyperbola of %v", at, errorM, s)
			}
		}
	}
}

func TestIndependentEquations(t *testing.T) {
	roof := slices.Concat(scenetest.Square[:3], []tdoa.Position{tdoa.XYZ(1001, 0, 0)})
	square := scenetest.Problem(scenetest.Square, tdoa.Position{}, 5)
	if got := []int{square.Spare(), square.Without(0).Spare(), scenetest.Problem(roof, tdoa.Position{}, 5).Spare()}; got[0] != 1 || got[1] != 0 || got[2] != 0 {
		t.Errorf("spare: %v, want 1 for four sensors, and 0 for three sites", got)
	}
}

// At the centre of a square, each axis has half the variance of one arrival.
func TestSensitivityMatchesTheory(t *testing.T) {
	s := solve.SensitivityAt(scenetest.Problem(scenetest.Square, tdoa.Position{}, 3), new(geo.At(tdoa.Position{})))
	normal := s.Normal[0][0]
	if noise, perExcess := s.Noise[0][0]/normal/normal, s.PerExcess[0][0]/normal/normal; math.Abs(noise-4.5) > 1e-3 || math.Abs(perExcess-0.5) > 1e-9 {
		t.Errorf("variances of %g and %g, want 4.5 and 0.5", noise, perExcess)
	}
}
