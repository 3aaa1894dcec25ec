package region

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/scenetest"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

func regionOf(from tdoa.Position, sigmaM float64, lateM ...float64) Region {
	return Of(raim.Explain(scenetest.Problem(scenetest.Square, from, sigmaM, lateM...), &raim.Prior{}, raim.Echoes{}))
}

func TestKinds(t *testing.T) {
	if r := regionOf(tdoa.Position{}, 2); r.Kind != Measured || math.Abs(r.RadiusM/(stats.Radius95*math.Sqrt2)-1) > 0.002 {
		t.Errorf("amid a square, each axis has half an arrival's variance: got %+v", r)
	}
	// With no information, the prior's own 95% radius is √19 sizes.
	if r := regionOf(tdoa.Position{}, 1e6); r.Kind != Blurred || math.Abs(r.RadiusM/(1000*math.Sqrt(19))-1) > 0.1 {
		t.Errorf("with huge errors: got %+v", r)
	}
	if r := regionOf(tdoa.Position{}, 1, 1e5, 2e5); r.Kind != Impossible {
		t.Errorf("with clocks far apart: got %+v", r)
	}
	// Across the line of sight, the square's sensors have a sum of squares of 2 km².
	r := regionOf(tdoa.XYZ(3e6, 4e6, 0), 1)
	if b := r.Bearing; r.Kind != Unbounded || b == nil || math.Abs(b.Rad-math.Atan2(3, 4)) > 1e-4 || math.Abs(b.Error95Rad/(stats.Z95/1414)-1) > 0.05 {
		t.Errorf("far away: got %+v, bearing %+v", r, b)
	}
}

// Range is the inverse of a wavefront's curvature, so its error reaches farther out than in.
func TestProfileLikelihoodFollowsTheCurvature(t *testing.T) {
	small, large := regionOf(tdoa.XYZ(30e3, 0, 0), 0.01), regionOf(tdoa.XYZ(30e3, 0, 0), 4)
	relative := 400 * small.RadiusM / 30e3 // of the curvature, at 95%
	if want := 30e3 * relative / (1 - relative) * oneSidedShare; math.Abs(large.RadiusM/want-1) > 0.06 || relative < 0.3 {
		t.Errorf("the radius is %g m, want %g for a relative error of %g", large.RadiusM, want, relative)
	}
}

func TestRadius95(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct{ east, north, shift float64 }{{1, 1, 0}, {1, 0, 0}, {3, 1, 0}, {1, 1, 3}, {0.2, 2, 2}, {1, 1, 100}} {
		distances := make([]float64, 40000)
		for i := range distances {
			distances[i] = math.Hypot(c.shift+c.east*random.NormFloat64(), c.north*random.NormFloat64())
		}
		slices.Sort(distances)
		want := distances[len(distances)*95/100]
		if got := radius95(&linalg.Mat{{sq(c.east)}, {0, sq(c.north)}}, linalg.Vec{c.shift}); math.Abs(got/want-1) > 0.02 {
			t.Errorf("%+v: radius %g, but 95%% of draws lie within %g", c, got, want)
		}
	}
}
