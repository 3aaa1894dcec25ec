package report

import (
	"encoding/json"
	"flag"
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

var likelihoodFixes = flag.Int("fixes", 150, "the number of fixes in each case that tests the likelihood")

// testLikelihoodHoldsTheTruth checks the page's deviance at the true place, which by
// Wilks' theorem is χ² with two degrees of freedom: under 1.39 half the time, and
// under 5.99 in 95 of 100. The first bound fails a shading that is too wide.
func testLikelihoodHoldsTheTruth(t *testing.T, b *browser) {
	trials := *likelihoodFixes
	b.open(t, pageOf(t, HTMLOptions{})) // for its scripts
	hills := slices.Clone(sixSensors)
	for i, heightM := range []float64{300, 900, 100, 1500, 600, 200} {
		hills[i][2] = heightM
	}
	fiji, source := tdoa.LatLonAlt(-17, 179.99, 0), tdoa.XYZ(0, -4000, 0)
	for _, c := range []struct {
		name          string
		opts          locate.Options
		truth         tdoa.Position
		spanM, sigmaM float64
		ways          [][3]float64
		prepare       func(*scene)
	}{
		{"unequal sigmas", locate.Options{}, localPlace, 1e4, 1, fourSensors, func(s *scene) { s.sigmasM[1], s.sigmasM[2] = 5, 0.3 }},
		{"a clock left out", locate.Options{}, localPlace, 1e4, 1, fourSensors, func(s *scene) { s.clocksM[0] = 700; s.calibrate(source, 10) }},
		{"clocks corrected", locate.Options{Method: locate.Correct}, localPlace, 1e4, 1, fourSensors, func(s *scene) { s.clocksM = []float64{9e5, -300, 0, 4e4}; s.calibrate(source, 10) }},
		{"an outlier", locate.Options{}, localPlace, 1e4, 1, sixSensors, func(s *scene) { s.clocksM[2] = 400 }},
		{"a known height", locate.Options{AltitudeM: 11e3}, earthPlace.AtHeight(11e3), 1e5, 50, hills, nil},
		{"a free height", locate.Options{Dim: 3}, earthPlace.AtHeight(3e3), 1e4, 3, hills, nil},
		{"ground wave over the antimeridian", locate.Options{Propagation: locate.Ground}, fiji, 8e5, 2, fourSensors, nil},
		{"sky wave", locate.Options{Propagation: locate.Sky}, earthPlace, 8e5, 30e3, sixSensors, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newScene(t, c.opts, c.truth.Moved(0.3*c.spanM, -0.2*c.spanM), c.spanM, c.sigmaM, c.ways...)
			s.noise = 1
			var run summary
			for range trials {
				if c.prepare != nil {
					c.prepare(s)
				}
				if _, err := run.add(s.fix(c.truth)); err != nil {
					t.Fatal(err)
				}
			}
			data := run.data()
			data.setWindows(run.history.sample())
			text, err := json.Marshal(data)
			if err != nil {
				t.Fatal(err)
			}
			deviances := evaluate[[]float64](&tab{TB: t, browser: b}, `(({ frame, fixes }) =>
				fixes.map((fix) => Math.min(new ArrivalLikelihood(frame, fix).deviance(Array(3).fill(%s)), 1e3)))(readRun(%q))`, literal(c.truth), text)
			slices.Sort(deviances)
			share := func(bound float64) float64 {
				count, _ := slices.BinarySearch(deviances, bound)
				return float64(count) / float64(trials)
			}
			t.Logf("%.2f within the 50%% band, %.2f within the 95%% band", share(1.39), share(5.99))
			near(t, "the share within the 50% band", share(1.39), 0.52, 0.14)
			near(t, "the share within the 95% band", share(5.99), 0.95, 0.05)
		})
	}
}

func testLikelihoodIsShaded(t *testing.T, b *browser) {
	// shade is the share of the fix's colour at a place, from the green in it.
	shade := func(p *tab, x, y float64) float64 {
		green := func(colour string) float64 { return evaluate[float64](p, `parseInt(%q, 16)`, colour[3:5]) }
		ground := green(p.colour("ground"))
		return (green(p.inkAt(literal(tdoa.XYZ(x, y, 0)))) - ground) / (green(p.colour("fix")) - ground)
	}
	open := func(t *testing.T, fix locate.Fix) *tab {
		p := b.open(t, pageOf(t, HTMLOptions{}, fix))
		evaluate[bool](p, `page.layers.hyperbolae = page.layers.fix = false`) // they would cover it
		return p
	}
	origin := tdoa.XYZ(0, 0, 0)

	// Sensors at (±3, ±1) have the Fisher information diag(3.6, 0.4)/σ².
	t.Run("bands", func(t *testing.T) {
		p := open(t, newScene(t, locate.Options{}, origin, 1e4, 1, [3]float64{3, 1}, [3]float64{3, -1}, [3]float64{-3, 1}, [3]float64{-3, -1}).fix(origin))
		p.look("[0, 0]", 0.02)
		for _, c := range []struct{ sigmas, shade float64 }{{1, 0.56}, {1.45, 0.32}, {2.25, 0.32}, {2.9, 0.12}, {3.55, 0.12}, {4, 0}} {
			near(t, "the shade to the east", shade(p, c.sigmas/math.Sqrt(3.6), 0.04), c.shade, 0.02)
			near(t, "the shade to the south", shade(p, 0.04, -c.sigmas/math.Sqrt(0.4)), c.shade, 0.02)
		}
	})
	t.Run("a mirror image", func(t *testing.T) {
		p := open(t, newScene(t, locate.Options{}, origin, 1e3, 15, [3]float64{-2, 0}, [3]float64{-0.5, 0}, [3]float64{1, 0}, [3]float64{2, 0}).fix(tdoa.XYZ(300, 900, 0)))
		p.look("[300, -900]", 0.2)
		near(t, "the shade at the mirror image", shade(p, 304, -904), 0.56, 0.02)
		p.look("[300, -500]", 0.2)
		near(t, "the shade between the two", shade(p, 304, -504), 0, 0.02)
	})
	// A ridge that is far narrower than a pixel must not fall between the pixels.
	t.Run("a direction without a distance", func(t *testing.T) {
		s := newScene(t, locate.Options{}, origin, 10, 0.001, fourSensors...)
		p := open(t, s.fix(tdoa.XYZ(3e7, 4e7, 0)))
		p.look("[2.4e4, 3.2e4]", 20)
		if on, off := shade(p, 2.43e4, 3.24e4), shade(p, 2.46e4, 3.21e4); on < 0.1 || off > 0.02 {
			t.Errorf("the shade is %.2f on the bearing, and %.2f beside it", on, off)
		}
		p.look("[0, 0]", 500)
		near(t, "the shade on the opposite bearing", shade(p, -6e3, -8.3e3), 0, 0.02)
	})
}
