package locate

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// trial makes a stream whose targets all stand at one place.
type trial func(w *world) (stream []tdoa.Measurement, truth tdoa.Position)

// measure repeats a trial in fresh worlds, and tallies the last fix of each.
func measure(t *testing.T, opts Options, trials int, run trial) *tally {
	t.Helper()
	var s tally
	for seed := range uint64(trials * *moreTrials) {
		stream, truth := run(radioWorld(1000 + seed))
		s.add(lastFix(t, opts, stream...), truth)
	}
	t.Log(&s)
	return &s
}

func (s *tally) wantHeld(t *testing.T, most float64) {
	t.Helper()
	const least = 0.93
	if held := s.coverage(); !(held >= least && held <= most) {
		t.Errorf("%v; want %g%% to %g%% held", s, 100*least, 100*most)
	}
}

func uncalibrated(truth tdoa.Position, prepare func(w *world)) trial {
	return func(w *world) ([]tdoa.Measurement, tdoa.Position) {
		prepare(w)
		return []tdoa.Measurement{w.target(truth)}, truth
	}
}

func calibrated(windows int, prepare func(w *world)) trial {
	return func(w *world) ([]tdoa.Measurement, tdoa.Position) {
		prepare(w)
		truth := w.inside()
		return append(w.round(windows), w.target(truth)), truth
	}
}

func TestRegionWithoutFault(t *testing.T) {
	t.Parallel()
	plain := func(*world) {}
	later := func(waitS float64) trial {
		return func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			w.driftSigma, w.freqHz = 1e-7, 434e6
			stream := w.round(15)
			w.nowS += waitS
			return append(stream, w.target(paperTarget)), paperTarget
		}
	}
	slowGNSS := func(w *world) ([]tdoa.Measurement, tdoa.Position) {
		draw := func() []float64 {
			return []float64{30e-9 * w.NormFloat64(), 30e-9 * w.NormFloat64(), 30e-9 * w.NormFloat64(), 30e-9 * w.NormFloat64()}
		}
		return append(w.roundOf("CS", paperSource, 15, draw()...), w.target(paperTarget, draw()...)), paperTarget
	}
	gnss := func(w *world) { w.wander = func(int, float64) float64 { return 30e-9 * w.NormFloat64() } }
	for name, c := range map[string]struct {
		opts Options
		run  trial
	}{
		"shared noise":          {Options{}, uncalibrated(paperTarget, plain)},
		"independent noise":     {Options{}, uncalibrated(paperTarget, func(w *world) { w.independent = true })},
		"three sensors":         {Options{}, uncalibrated(paperTarget, func(w *world) { w.sensors = w.sensors[1:] })},
		"three dimensions":      {Options{Dim: 3}, uncalibrated(paperTarget.AtHeight(350), func(w *world) { w.withHeights() })},
		"in the sensors' plane": {Options{Dim: 3}, uncalibrated(paperTarget.AtHeight(50), func(w *world) { w.withSensors(tdoa.XYZ(1000, 1500, 0)) })},
		"outside":               {Options{}, uncalibrated(tdoa.XYZ(60e3, 35e3, 0), plain)},
		"far outside":           {Options{}, uncalibrated(tdoa.XYZ(150e3, 90e3, 0), func(w *world) { w.sigmaS = 100e-9 })},
		"nearly on their line": {Options{}, uncalibrated(tdoa.XYZ(500, 100, 0), func(w *world) {
			w.sigmaS, w.sensors = 30e-9, []tdoa.Position{tdoa.XYZ(-9000, 0, 0), tdoa.XYZ(-2000, 0, 0), tdoa.XYZ(3000, 0, 0), tdoa.XYZ(8000, 0, 0)}
		})},
		"robust":             {Options{}, calibrated(15, plain)},
		"robust, one window": {Options{}, calibrated(1, plain)},
		"robust, later":      {Options{}, later(50)},
		"robust, slow GNSS":  {Options{ClockSigmaS: 30e-9}, slowGNSS},
		"robust, slow GNSS, attacked": {Options{ClockSigmaS: 30e-9}, func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			w.offsetsS = []float64{2.47e-6}
			return slowGNSS(w)
		}},
		"robust, GNSS":        {Options{ClockSigmaS: 30e-9}, calibrated(15, gnss)},
		"correct":             {Options{Method: Correct}, calibrated(15, plain)},
		"correct, one window": {Options{Method: Correct}, calibrated(1, plain)},
		"correct, later":      {Options{Method: Correct}, later(3)},
		"correct, slow GNSS":  {Options{Method: Correct, ClockSigmaS: 30e-9}, slowGNSS},
		"correct, GNSS":       {Options{Method: Correct, ClockSigmaS: 30e-9}, calibrated(15, gnss)},
	} {
		t.Run(name, func(t *testing.T) {
			s := measure(t, c.opts, 700, c.run)
			most := 0.98
			if name == "nearly on their line" { // the region holds the mirror image too
				most = 0.99
			}
			if s.wantHeld(t, most); len(s.missesM) < s.trials {
				t.Error("every trial must give a fix")
			}
		})
	}
}

// Here the error is a good part of the distance to a sensor, or of the network's
// size. No radius is exact then, and the region errs on the wide side.
func TestRegionWithLargeErrors(t *testing.T) {
	for name, run := range map[string]trial{
		"beside a sensor": uncalibrated(tdoa.XYZ(8400, 7950, 0), func(w *world) { w.sigmaS = 300e-9 }),
		"as large as the network": func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			w.sigmaS = 10e-6
			w.scatter(tdoa.XYZ(0, 0, 0), 6, 0)
			truth := w.near(tdoa.XYZ(0, 0, 0), 15e3)
			return []tdoa.Measurement{w.target(truth)}, truth
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := measure(t, Options{}, 120, run)
			if s.wantHeld(t, 1); len(s.missesM) < s.trials || median(s.radiiM) > 15*median(s.missesM) {
				t.Errorf("%v: want every fix, and radii of some use", s)
			}
		})
	}
}

func TestRegionUnderFaults(t *testing.T) {
	t.Parallel()
	ramp := func(perS float64) func(w *world) {
		return func(w *world) {
			w.wander = func(sensor int, nowS float64) float64 { return perS * nowS * float64(max(1-sensor, 0)) }
		}
	}
	stepAt := func(atS float64) func(w *world) {
		return func(w *world) {
			w.wander = func(sensor int, nowS float64) float64 {
				if sensor == 0 && nowS > atS {
					return 1e-6
				}
				return 0
			}
		}
	}
	for name, run := range map[string]trial{
		"offsets of 1 ns":       calibrated(15, func(w *world) { w.offsetsS = []float64{1e-9, 0, -1e-9} }),
		"offsets of 8 ns":       calibrated(15, func(w *world) { w.offsetsS = []float64{8e-9, 0, -8e-9, 4e-9} }),
		"ramp of 2 ns/s":        calibrated(15, ramp(2e-9)),
		"ramp of 10 ns/s":       calibrated(15, ramp(10e-9)),
		"ramp of 1 us/s":        calibrated(15, ramp(1e-6)),
		"step within the round": calibrated(15, stepAt(0.45)),
		"step at its end":       calibrated(15, stepAt(0.87)),
		"step after it":         calibrated(15, stepAt(0.93)),
		"ramp shown by the carrier alone": func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			ramp(30e-9)(w)
			w.driftSigma, w.freqHz = 1e-7, 434e6
			stream := w.round(1)
			w.nowS += 2
			return append(stream, w.target(paperTarget)), paperTarget
		},
		"sigma understated": calibrated(15, func(w *world) { w.noisiness = 5 }),
	} {
		for _, method := range []Method{Robust, Correct} {
			t.Run(name+"/"+string(method), func(t *testing.T) { measure(t, Options{Method: method}, 250, run).wantHeld(t, 1) })
		}
	}
}

// The slowest ramp that matters moves a clock by a sigma or two in a round. No
// radius can hold 95% both of those and of good clocks, so this one holds less.
func TestRegionUnderARampTooSlowToSee(t *testing.T) {
	t.Parallel()
	run := calibrated(15, func(w *world) {
		w.wander = func(sensor int, nowS float64) float64 { return 4e-9 * nowS * float64(max(1-sensor, 0)) }
	})
	for method, least := range map[Method]float64{Robust: 0.89, Correct: 0.93} {
		if s := measure(t, Options{Method: method}, 4000, run); s.coverage() < least {
			t.Errorf("%s: %v; want %g%% held", method, s, 100*least)
		}
	}
}

// One window with one spare sensor can hide large errors by chance; a stream cannot.
func TestRegionLearnsFromResiduals(t *testing.T) {
	t.Parallel()
	for name, late := range map[string]func(w *world) []float64{
		"all arrivals noisy": func(w *world) []float64 { w.noisiness = 7; return nil },
		"one arrival wild": func(w *world) []float64 {
			lateS := make([]float64, len(w.sensors))
			lateS[w.IntN(len(lateS))] = 1e-8 * math.Pow(300, w.Float64())
			return lateS
		},
	} {
		for _, w := range []*world{radioWorld(30), radioWorld(31).withSensors(tdoa.XYZ(1000, 1500, 0), tdoa.XYZ(-2000, -9000, 0))} {
			var stream []tdoa.Measurement
			var truths []tdoa.Position
			for range 1500 * *moreTrials {
				truths = append(truths, w.inside())
				stream = append(stream, w.target(truths[len(truths)-1], late(w)...))
			}
			var s tally
			for i, fix := range locateAll(t, Options{}, stream...) {
				s.add(fix, truths[i])
			}
			t.Logf("%s, %d sensors: %v", name, len(w.sensors), &s)
			s.wantHeld(t, 1)
		}
	}
}

// At the centre of a square, each axis has half the variance of one arrival.
func TestCovarianceMatchesTheory(t *testing.T) {
	w := radioWorld(32)
	w.noisiness, w.sensors = 0, []tdoa.Position{tdoa.XYZ(-1e4, 0, 0), tdoa.XYZ(1e4, 0, 0), tdoa.XYZ(0, 1e4, 0), tdoa.XYZ(0, -1e4, 0)}
	fix := lastFix(t, Options{}, w.target(tdoa.XYZ(0, 0, 0)))
	want := sq(paperSigmaS*tdoa.SpeedOfLight) / 4
	if c := fix.CovarianceM2; math.Abs(c[0][0]/want-1) > 0.002 || math.Abs(c[1][1]/want-1) > 0.002 || math.Abs(c[0][1]) > want/1e6 {
		t.Errorf("covariance %v, want %g on the diagonal", c, want)
	}
	if radiusM := math.Sqrt(-2 * math.Log(0.05) * want); math.Abs(fix.Error95M/radiusM-1) > 0.002 {
		t.Errorf("radius %g, want %g", fix.Error95M, radiusM)
	}
}
