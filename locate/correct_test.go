package locate

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// dongles are three free-running clocks, one of them warming.
func dongles(w *world) {
	w.sensors = []tdoa.Position{tdoa.XYZ(-2500, -1400, 0), tdoa.XYZ(2500, -1400, 0), tdoa.XYZ(0, 2900, 0)}
	w.offsetsS, w.stepS = []float64{0, 8e-3, -5e-3}, 0.6
	w.wander = func(sensor int, nowS float64) float64 {
		return nowS * []float64{0, 35e-6 + 1.5e-8*nowS, -20e-6}[sensor]
	}
}

func TestDonglesBetweenTwoReferences(t *testing.T) {
	truth := tdoa.XYZ(700, 300, 0)
	for name, driftSigma := range map[string]float64{"drift measured in each window": 1e-9, "drift from the two offsets": 0} {
		t.Run(name, func(t *testing.T) {
			var last []tdoa.Measurement
			s := measure(t, Options{Method: Correct}, 200, func(w *world) ([]tdoa.Measurement, tdoa.Position) {
				dongles(w)
				w.sigmaS, w.driftSigma = 1e-9, driftSigma
				last = slices.Concat(w.round(1), []tdoa.Measurement{w.target(truth)}, w.round(1))
				return last, truth
			})
			if s.wantHeld(t, 1); s.meanMissM() > 1.5 || median(s.radiiM) > 8 {
				t.Error(s)
			}
			clocks := lastFix(t, Options{Method: Correct}, last...).Clocks
			if math.Abs(clocks[1].Drift-clocks[2].Drift-55e-6) > 0.1e-6 {
				t.Errorf("clocks: %+v", clocks)
			}
		})
	}
}

func TestDriftPerAnotherClocksSecondIsNoStep(t *testing.T) {
	w, truth := radioWorld(41), tdoa.XYZ(700, 300, 0)
	dongles(w)
	w.sigmaS, w.driftSigma = 1e-11, 1e-10
	w.wander = func(sensor int, nowS float64) float64 { return nowS * []float64{0, 35e-6, -20e-6}[sensor] }
	stream := slices.Concat(w.round(1), []tdoa.Measurement{w.target(truth)}, w.round(1))
	for _, m := range stream {
		for i := range m.Pairs {
			m.Pairs[i].Drift /= 1 + 35e-6
		}
	}
	if said := verdict(lastFix(t, Options{Method: Correct}, stream...)); strings.Contains(said, "between") {
		t.Error(said)
	}
}

func TestWarmingDongles(t *testing.T) {
	truth := tdoa.XYZ(700, 300, 0)
	measure(t, Options{Method: Correct}, 200, func(w *world) (stream []tdoa.Measurement, _ tdoa.Position) {
		dongles(w)
		w.driftSigma, w.freqHz, w.stepS = 1e-6, 200e6, 2+8*w.Float64()
		warmingS := 60 + 540*w.Float64()
		w.wander = func(sensor int, nowS float64) float64 { // two of them at first alike
			return 20e-6*nowS*float64(sensor/2) + 10e-6*float64(sensor%2)*(nowS+warmingS*math.Expm1(-nowS/warmingS))
		}
		return slices.Concat(w.round(1), []tdoa.Measurement{w.target(truth)}, w.round(1)), truth
	}).wantHeld(t, 1)
}

func TestWarmingThatLevelsOff(t *testing.T) {
	truth := tdoa.XYZ(700, 300, 0)
	measure(t, Options{Method: Correct}, 100, func(w *world) (stream []tdoa.Measurement, _ tdoa.Position) {
		dongles(w)
		w.driftSigma, w.freqHz, w.stepS = 1e-6, 200e6, 2+w.Float64()
		settlingS := 60 + 100*w.Float64()
		w.wander = func(sensor int, nowS float64) float64 {
			return 10e-6 * float64(sensor) * (nowS + settlingS*math.Expm1(-nowS/settlingS))
		}
		for range 3 {
			stream = append(stream, w.round(1)[0], w.target(truth))
		}
		return append(stream, w.round(1)...), truth
	}).wantHeld(t, 1)
}

func TestWindowsTimedByDifferentClocks(t *testing.T) {
	w, truth := radioWorld(40), tdoa.XYZ(700, 300, 0)
	dongles(w)
	w.driftSigma = 1e-9
	stream := slices.Concat(w.round(1), []tdoa.Measurement{w.target(truth)}, w.round(1))
	for i, by := range []int{0, 1, 2} {
		stream[i].TimeBy, stream[i].Time = sensorID(by), stream[i].Time.Add(w.clockS(by, 0.6*float64(i+1)))
	}
	wantWithin(t, lastFix(t, Options{Method: Correct}, stream...), truth, 2)
}

func TestRegionGrowsWithAge(t *testing.T) {
	for name, prepare := range map[string]func(*world){"steady clocks": func(*world) {}, "dongles": dongles} {
		w, truth := radioWorld(41), tdoa.XYZ(700, 300, 0)
		prepare(w)
		stream := w.round(15)
		for _, gapS := range []float64{0, 10, 40} {
			w.nowS += gapS
			stream = append(stream, w.target(truth))
		}
		fixes := locateAll(t, Options{Method: Correct}, stream...)
		if !(fixes[0].Error95M < fixes[1].Error95M && 1.5*fixes[0].Error95M < fixes[2].Error95M) || missM(fixes[2], truth) > 1.5*fixes[2].Error95M {
			t.Errorf("%s: radii %g, %g and %g m; the last misses by %g m", name, fixes[0].Error95M, fixes[1].Error95M, fixes[2].Error95M, missM(fixes[2], truth))
		}
	}
}

func TestSlowRampIsSeenAcrossRounds(t *testing.T) {
	t.Parallel()
	for _, method := range []Method{Robust, Correct} {
		s := measure(t, Options{Method: method}, 150, func(w *world) (stream []tdoa.Measurement, truth tdoa.Position) {
			w.wander = func(sensor int, nowS float64) float64 { return 1e-9 * nowS * float64(max(1-sensor, 0)) }
			for range 3 {
				stream = append(stream, w.round(15)...)
				w.nowS += 10
				stream = append(stream, w.target(paperTarget))
			}
			return stream, paperTarget
		})
		if s.wantHeld(t, 1); s.meanMissM() > 0.7 {
			t.Errorf("%s: %v", method, s)
		}
	}
}

func TestStepBetweenRounds(t *testing.T) {
	for _, stepAtS := range []float64{0.93, 0.99} { // just before and just after the target
		w := radioWorld(42)
		w.wander = func(sensor int, nowS float64) float64 {
			if sensor == 0 && nowS > stepAtS {
				return 2.47e-6
			}
			return 0
		}
		fix := lastFix(t, Options{Method: Correct}, slices.Concat(w.round(15), []tdoa.Measurement{w.target(paperTarget)}, w.round(15))...)
		if wantWithin(t, fix, paperTarget, 2); fix.Error95M > 5 {
			t.Errorf("the three steady clocks suffice:\n%s", verdict(fix))
		}
	}
}

func TestResidualsTellTheSideOfAStep(t *testing.T) {
	for side, stepAtS := range map[string]float64{"after": 0.93, "before": 0.99} {
		w := radioWorld(45)
		w.wander = func(sensor int, nowS float64) float64 {
			if nowS > stepAtS {
				return []float64{3e-6, -1e-6, 0, 5e-6}[sensor]
			}
			return 0
		}
		fix := lastFix(t, Options{Method: Correct}, slices.Concat(w.round(15), []tdoa.Measurement{w.target(paperTarget)}, w.round(15))...)
		if wantWithin(t, fix, paperTarget, 1.5); fix.Error95M > 1.5 {
			t.Error(verdict(fix))
		}
		wantWords(t, fix, side+" the step")
	}
}

// A spoof leaves no residual, so both sides of its step fit.
func TestSpoofBetweenRoundsStaysInTheRegion(t *testing.T) {
	w := radioWorld(46)
	stream := w.round(15)
	for _, sensor := range w.sensors {
		w.offsetsS = append(w.offsetsS, (sensor.DistanceM(tdoa.XYZ(2000, 500, 0))-sensor.DistanceM(paperTarget))/w.speedMPerS)
	}
	fix := lastFix(t, Options{Method: Correct}, slices.Concat(stream, []tdoa.Measurement{w.target(paperTarget)}, w.round(15))...)
	wantWithin(t, fix, paperTarget, fix.Error95M)
}

func TestTrialsInOneStreamAreIndependent(t *testing.T) {
	t.Parallel()
	w := paperWorld(47)
	var stream []tdoa.Measurement
	for range 300 {
		w.offsetsS = []float64{1e-6 * w.NormFloat64(), 1e-6 * w.NormFloat64(), 1e-6 * w.NormFloat64(), 0}
		stream = append(append(stream, w.round(15)...), w.target(paperTarget))
	}
	var s tally
	for _, fix := range locateAll(t, Options{Method: Correct}, stream...) {
		s.add(fix, paperTarget)
	}
	if s.wantHeld(t, 0.98); s.meanMissM() > 0.35 {
		t.Errorf("%v: want a mean miss of at most 0.35 m", &s)
	}
}

func TestWanderingClocksWidenTheRegion(t *testing.T) {
	w := radioWorld(48)
	w.offsetsS = make([]float64, 4)
	var stream []tdoa.Measurement
	for range 300 {
		for _, next := range []func() []tdoa.Measurement{
			func() []tdoa.Measurement { return w.round(15) },
			func() []tdoa.Measurement { return []tdoa.Measurement{w.target(paperTarget)} },
		} {
			stream, w.nowS = append(stream, next()...), w.nowS+9
			for i := range w.offsetsS {
				w.offsetsS[i] += 10e-9 * w.NormFloat64()
			}
		}
	}
	var s tally
	for _, fix := range locateAll(t, Options{Method: Correct}, stream...) {
		s.add(fix, paperTarget)
	}
	t.Log(&s)
	s.wantHeld(t, 1)
}

func TestWrongPeaksInCalibration(t *testing.T) {
	w := radioWorld(43)
	stream := w.round(15)
	stream[2].Pairs[0].TDOAS += 1e-6
	stream[9].Pairs[0].TDOAS -= 3e-6
	stream[5].Pairs[4].TDOAS += 50e-9
	for _, method := range []Method{Robust, Correct} {
		fix := lastFix(t, Options{Method: method}, append(stream, w.target(paperTarget))...)
		if wantWithin(t, fix, paperTarget, 1.5); distrusted(fix) != "" || fix.Error95M > 1.5 {
			t.Error(verdict(fix))
		}
	}
}

func TestSourcesThatDisagreeWidenTheRegion(t *testing.T) {
	s := measure(t, Options{Method: Correct}, 250, func(w *world) (stream []tdoa.Measurement, truth tdoa.Position) {
		w.offsetsS = []float64{3.7e-3, 0, 3.7e-3}
		multipath := func() []float64 {
			return []float64{1e-6 * w.NormFloat64(), 1e-6 * w.NormFloat64(), 1e-6 * w.NormFloat64(), 1e-6 * w.NormFloat64()}
		}
		for _, id := range []string{"A", "B", "C", "D", "E"} {
			stream = append(stream, w.roundOf(id, w.inside(), 2, multipath()...)...)
		}
		return append(stream, w.target(paperTarget, multipath()...)), paperTarget
	})
	s.wantHeld(t, 0.99)
}

func TestMisplacedSourceIsOutvoted(t *testing.T) {
	w := radioWorld(44)
	w.offsetsS = []float64{1e-3}
	misplaced := w.roundOf("C", tdoa.XYZ(4000, 4000, 0), 5)
	for _, m := range misplaced {
		m.Source.Position = new(tdoa.XYZ(4300, 3900, 0))
	}
	stream := slices.Concat(w.roundOf("A", paperSource, 5), w.roundOf("B", tdoa.XYZ(-5000, 2000, 0), 5), misplaced)
	fix := lastFix(t, Options{Method: Correct}, append(stream, w.target(paperTarget))...)
	wantWithin(t, fix, paperTarget, 2)
	wantWords(t, fix, "contradict C")

	fix = lastFix(t, Options{}, append(stream, w.target(paperTarget))...)
	if wantWithin(t, fix, paperTarget, 2); distrusted(fix) != "S1" {
		t.Errorf("an outvoted source must not fail good clocks:\n%s", verdict(fix))
	}
}

func TestSensorsAsSources(t *testing.T) {
	w := radioWorld(45)
	w.offsetsS = []float64{1e-3, 2e-3, 3e-3}
	network := &tdoa.Network{}
	var stream []tdoa.Measurement
	for i, at := range w.sensors {
		network.Sensors = append(network.Sensors, tdoa.Sensor{ID: sensorID(i), Position: at})
		for _, m := range w.roundOf(sensorID(i), at, 4) {
			m.Source.Position, m.Sensors = nil, nil
			m.Pairs = slices.DeleteFunc(m.Pairs, func(p tdoa.Pair) bool { return p.A == sensorID(i) || p.B == sensorID(i) })
			stream = append(stream, m)
		}
	}
	opts, target := Options{Method: Correct, Network: network}, w.target(paperTarget)
	wantWithin(t, lastFix(t, opts, append(slices.Clone(stream), target)...), paperTarget, 2)

	fix := lastFix(t, opts, append(stream[:4], target)...)
	wantWithin(t, fix, paperTarget, 3)
	wantWords(t, fix, "S1 is not trusted: it did not hear")
}

func TestHonestClockErrorIsNoAttack(t *testing.T) {
	w := radioWorld(46)
	w.offsetsS = []float64{40e-9, -25e-9, 10e-9, -55e-9}
	stream := append(w.round(100), w.target(paperTarget))
	wantRefusal(t, lastFix(t, Options{}, stream...), StatusCorrupt, "--clock-sigma")
	fix := lastFix(t, Options{ClockSigmaS: 30e-9}, stream...)
	if wantWithin(t, fix, paperTarget, fix.Error95M); fix.Trust != TrustHigh || distrusted(fix) != "" {
		t.Error(verdict(fix))
	}
	// However long the round, S1 and S2 are 65 ns apart against a sigma of 30√2.
	if want := math.Erfc(65.0 / 60); math.Abs(*fix.Pairs[0].PValue-want) > 0.01 {
		t.Errorf("p = %g, want %g", *fix.Pairs[0].PValue, want)
	}
}

func TestDriftBetweenUntimedRecordings(t *testing.T) {
	w, truth := radioWorld(47), tdoa.XYZ(700, 300, 0)
	dongles(w)
	stream := append(w.round(5), w.target(truth))
	for i := range stream {
		stream[i].Time, stream[i].ElapsedS = tdoa.Time{}, 0.6*float64(i+1)
	}
	wantWithin(t, lastFix(t, Options{Method: Correct}, stream...), truth, 10)

	stream[5].ElapsedS = 0.3 // another recording
	fix := lastFix(t, Options{Method: Correct}, stream...)
	if wantWords(t, fix, "--segments"); fix.Position != nil && fix.Error95M < missM(fix, truth) {
		t.Errorf("confidently wrong:\n%s", verdict(fix))
	}
}

func TestOneWindowCannotRuleOutADrift(t *testing.T) {
	w := radioWorld(49)
	w.offsetsS = []float64{1e-3, 2e-3, 3e-3}
	fix := lastFix(t, Options{Method: Correct}, append(w.round(1), w.target(paperTarget))...)
	if wantWords(t, fix, "rule out a drift"); fix.Error95M > 2 || missM(fix, paperTarget) > 2 {
		t.Error(verdict(fix))
	}
}
