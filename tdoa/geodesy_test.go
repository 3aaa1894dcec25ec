package tdoa

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestCartesianOnTheAxes(t *testing.T) {
	for p, want := range map[Position][3]float64{
		LatLonAlt(0, 0, 0):    {6378137, 0, 0},
		LatLonAlt(0, 90, 100): {0, 6378237, 0},
		LatLonAlt(-90, 0, 0):  {0, 0, -6356752.314245},
	} {
		if got := p.Cartesian(); XYZ(got[0], got[1], got[2]).DistanceM(XYZ(want[0], want[1], want[2])) > 1e-5 {
			t.Errorf("%v is at %v, want %v", p, got, want)
		}
	}
}

func drawPlace(t *rapid.T, label string) Position {
	return LatLonAlt(rapid.Float64Range(-90, 90).Draw(t, label+" lat"), rapid.Float64Range(-180, 180).Draw(t, label+" lon"), 0)
}

func TestCartesianRoundTripAndAxes(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		p := drawPlace(t, "p").AtHeight(rapid.Float64Range(-1e4, 4e7).Draw(t, "alt"))
		if miss := WGS84.FromCartesian(p.Cartesian()).DistanceM(p); miss > 1e-6 {
			t.Fatalf("%v came back %g m away", p, miss)
		}
		ground := p.AtHeight(0)
		for axis, q := range []Position{ground.Moved(1, 0), ground.Moved(0, 1), ground.AtHeight(1)} {
			for i, unit := range ground.Axes()[axis] {
				if step := q.Cartesian()[i] - ground.Cartesian()[i]; math.Abs(step-unit) > 1e-5 {
					t.Fatalf("a metre along axis %d from %v moves component %d by %v, not %v", axis, ground, i, step, unit)
				}
			}
		}
	})
}

func TestGroundPathAgainstPublishedGeodesics(t *testing.T) {
	const quarterMeridianM = 10001965.729
	for _, c := range []struct {
		name                  string
		p, q                  Position
		distanceM, bearingDeg float64
	}{
		{"equator", LatLonAlt(0, 170, 0), LatLonAlt(0, -100, 0), equatorialRadiusM * math.Pi / 2, 90},
		{"meridian", LatLonAlt(0, 9, 0), LatLonAlt(90, 9, 0), quarterMeridianM, 0},
		{"antipode", LatLonAlt(50, 9, 0), LatLonAlt(-50, -171, 0), 2 * quarterMeridianM, 0},
		// The near-antipodal example of Karney, "Algorithms for geodesics" (2013).
		{"near the antipode", LatLonAlt(-30, 0, 0), LatLonAlt(29.9, 179.8, 0), 19989832.828, 161.890525},
		{"plane", XYZ(1, 1, 50), XYZ(-2, 1, 0), 3, -90},
	} {
		distanceM, bearingRad := c.p.GroundPath(c.q)
		if math.Abs(distanceM-c.distanceM) > 0.02 || math.Abs(bearingRad/radiansPerDegree-c.bearingDeg) > 1e-4 {
			t.Errorf("%s: %.3f m at %.6f°, want %.3f m at %.6f°", c.name, distanceM, bearingRad/radiansPerDegree, c.distanceM, c.bearingDeg)
		}
	}
}

func TestMovedInvertsGroundPath(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		p, q := drawPlace(t, "p"), drawPlace(t, "q")
		if rapid.Bool().Draw(t, "near the antipode") {
			q = LatLonAlt(-p.LatDeg, p.LonDeg+180, 0).Moved(q.LonDeg*500, q.LatDeg*500)
		}
		distanceM, bearingRad := p.GroundPath(q)
		if miss := p.Moved(distanceM*math.Sin(bearingRad), distanceM*math.Cos(bearingRad)).DistanceM(q); !(miss < 0.2) {
			t.Fatalf("the path from %v to %v misses by %g m", p, q, miss)
		}
	})
}
