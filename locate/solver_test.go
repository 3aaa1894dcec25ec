package locate

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// scatter puts n sensors at random within 10 km of a centre, up to reliefM high.
func (w *world) scatter(centre tdoa.Position, n int, reliefM float64) {
	w.sensors = nil
	for range n {
		w.sensors = append(w.sensors, w.near(centre, 10e3).AtHeight(reliefM*w.Float64()))
	}
}

func (w *world) near(centre tdoa.Position, withinM float64) tdoa.Position {
	return centre.Moved(withinM*(2*w.Float64()-1), withinM*(2*w.Float64()-1))
}

// listsTruth reports that the position or an alternative is the truth. An
// alternative stands for a region of its own, whose size a fix does not give.
func listsTruth(fix Fix, truth tdoa.Position) bool {
	return fix.Position != nil && slices.ContainsFunc(append(fix.Alternatives, *fix.Position), func(p tdoa.Position) bool {
		return Ground.DistanceM(p, truth) <= max(fix.Error95M, 1, Ground.DistanceM(p, *fix.Position)/4)
	})
}

// Without noise the truth fits exactly, so a solver that finds every solution lists it.
func TestEverySolutionIsFound(t *testing.T) {
	t.Parallel()
	local, alps := tdoa.XYZ(0, 0, 0), tdoa.LatLonAlt(47, 8, 0)
	for name, c := range map[string]struct {
		centre           tdoa.Position
		sensors, dim     int
		reliefM, heightM float64
		propagation      Propagation
	}{
		"three sensors":  {local, 3, 2, 0, 0, Line},
		"four sensors":   {local, 4, 2, 0, 0, Line},
		"aircraft":       {alps, 4, 2, 1000, 9000, Line},
		"aircraft, few":  {alps, 3, 2, 1000, 9000, Line},
		"date line":      {tdoa.LatLonAlt(-17, 180, 0), 4, 2, 100, 0, Ground},
		"pole":           {tdoa.LatLonAlt(89.99, 0, 0), 4, 2, 100, 0, Line},
		"volume":         {local, 5, 3, 8000, 3000, Line},
		"volume, few":    {local, 4, 3, 8000, 3000, Line},
		"over the hills": {alps, 6, 3, 500, 2000, Line},
	} {
		t.Run(name, func(t *testing.T) {
			w := radioWorld(5)
			w.noisiness, w.sigmaS, w.propagation = 0, 1e-10, c.propagation
			opts := Options{Dim: c.dim, Propagation: c.propagation, AltitudeM: c.heightM, AltitudeKnown: true}
			for range 100 * *moreTrials {
				w.scatter(c.centre, c.sensors, c.reliefM)
				truth := w.near(c.centre, 30e3).AtHeight(c.heightM)
				if fix := lastFix(t, opts, w.target(truth)); !listsTruth(fix, truth) {
					t.Errorf("sensors %v, truth %v:\n%s", w.sensors, truth, verdict(fix))
				}
			}
		})
	}
}

// Two pairs with no sensor in common can cross up to four times.
func TestDisjointPairsListEveryCrossing(t *testing.T) {
	w := paperWorld(6)
	w.noisiness, w.sigmaS = 0, 1e-10
	for range 200 * *moreTrials {
		w.scatter(tdoa.XYZ(0, 0, 0), 4, 0)
		truth := w.near(tdoa.XYZ(0, 0, 0), 30e3)
		m := w.target(truth)
		m.Pairs = []tdoa.Pair{m.Pairs[0], m.Pairs[5]}
		if fix := lastFix(t, Options{}, m); !listsTruth(fix, truth) {
			t.Errorf("sensors %v, truth %v:\n%s", w.sensors, truth, verdict(fix))
		}
	}
}

func TestTransmitterOnASensor(t *testing.T) {
	w := radioWorld(7)
	for range 20 {
		for _, at := range w.sensors {
			wantWithin(t, lastFix(t, Options{}, w.target(at)), at, 10)
		}
	}
}

func TestSensorsOnALine(t *testing.T) {
	w := radioWorld(8)
	w.sensors = []tdoa.Position{tdoa.XYZ(-9000, 0, 0), tdoa.XYZ(-2000, 0, 0), tdoa.XYZ(3000, 0, 0), tdoa.XYZ(8000, 0, 0)}
	fix := lastFix(t, Options{}, w.target(tdoa.XYZ(1000, -4000, 0)))
	if wantWithin(t, fix, tdoa.XYZ(1000, 4000, 0), 5); len(fix.Alternatives) != 1 || fix.Alternatives[0].DistanceM(tdoa.XYZ(1000, -4000, 0)) > 5 {
		t.Errorf("want the mirror image listed:\n%s", verdict(fix))
	}
	// Beyond the end of the line, every distance gives the same delays.
	for range 30 {
		truth := tdoa.XYZ(30000, 0, 0)
		if fix = lastFix(t, Options{}, w.target(truth)); fix.Position != nil && missM(fix, truth) > fix.Error95M {
			t.Errorf("invented precision:\n%s", verdict(fix))
		}
	}
	w.noisiness = 0
	wantWords(t, lastFix(t, Options{}, w.target(tdoa.XYZ(30000, 0, 0))), "direction but")
}

func TestSensorsOnOneRoofCountOnce(t *testing.T) {
	w := radioWorld(9)
	w.sigmaS, w.sensors[3] = 250e-9, w.sensors[2].Moved(10, 5)
	wantWords(t, lastFix(t, Options{}, w.target(paperTarget)), "only just enough sensors")
	w.sensors = w.sensors[1:]
	wantRefusal(t, lastFix(t, Options{}, w.target(paperTarget)), StatusNoFix, "S2 and S3 stand too close")
}

func TestMirrorHeightIsListed(t *testing.T) {
	w := radioWorld(10).withSensors(tdoa.XYZ(1000, 1500, 0))
	fix := lastFix(t, Options{Dim: 3}, w.target(paperTarget.AtHeight(3000)))
	if len(fix.Alternatives) != 1 || math.Abs(fix.Position.Z-3000) > 10 || math.Abs(fix.Alternatives[0].Z+3000) > 10 {
		t.Errorf("want z = 3000, with -3000 as the alternative:\n%s", verdict(fix))
	}
}

func TestGroundWaveHasAnAntipode(t *testing.T) {
	w, truth := radioWorld(11), tdoa.LatLonAlt(50, 9, 0)
	w.propagation, w.sensors = Ground, []tdoa.Position{tdoa.LatLonAlt(46, 8, 0), tdoa.LatLonAlt(52, 13, 0), tdoa.LatLonAlt(51, 3, 0)}
	m := w.target(truth)
	fix := lastFix(t, Options{Propagation: Ground}, m)
	if wantWithin(t, fix, truth, 3); len(fix.Alternatives) != 1 || Ground.DistanceM(fix.Alternatives[0], truth) > 20.1e6 || Ground.DistanceM(fix.Alternatives[0], truth) < 19e6 {
		t.Errorf("want one alternative on the far side:\n%s", verdict(fix))
	}
	for i := range m.Sensors {
		m.Sensors[i].Timing = tdoa.TimingGNSS
	}
	if fix = lastFix(t, Options{Propagation: Ground}, m); fix.Error95M < 5e3 || fix.Error95M > 20e3 {
		t.Errorf("a real ground wave is uncertain by 1.7%% of some 400 km:\n%s", verdict(fix))
	}
	if fix = lastFix(t, Options{}, m); len(fix.Alternatives) > 0 {
		t.Errorf("no straight path leads through the Earth:\n%s", verdict(fix))
	}
}

func TestGroundWaveAcrossContinents(t *testing.T) {
	w := radioWorld(12)
	w.propagation, w.noisiness, w.sigmaS = Ground, 0, 1e-6
	anywhere := func() tdoa.Position { return tdoa.LatLonAlt(140*w.Float64()-70, 360*w.Float64()-180, 0) }
	for range 20 * *moreTrials {
		w.sensors = []tdoa.Position{anywhere(), anywhere(), anywhere(), anywhere()}
		truth := anywhere()
		if fix := lastFix(t, Options{Propagation: Ground}, w.target(truth)); !listsTruth(fix, truth) {
			t.Errorf("sensors %v, truth %v:\n%s", w.sensors, truth, verdict(fix))
		}
	}
}

func TestOutliersAreLeftOut(t *testing.T) {
	w := radioWorld(13).withSensors(tdoa.XYZ(1000, 1500, 0))
	for _, lateS := range []float64{100e-9, -3e-6, 5e-3, 500} {
		fix := lastFix(t, Options{}, w.target(paperTarget, 0, lateS))
		wantWithin(t, fix, paperTarget, 2)
		wantWords(t, fix, "the arrival at S2", "left out")
	}
	w.withSensors(tdoa.XYZ(-3000, 9000, 0), tdoa.XYZ(2000, -9000, 0), tdoa.XYZ(-9000, 0, 0))
	wantWithin(t, lastFix(t, Options{}, w.target(paperTarget, 1e-6, 0, -2e-6)), paperTarget, 2)

	m := radioWorld(14).target(paperTarget)
	m.Pairs[1].TDOAS += 1e-6
	fix := lastFix(t, Options{}, m)
	wantWithin(t, fix, paperTarget, 2)
	wantWords(t, fix, "pair S1, S3 contradicts")
}

func TestAbsurdArrivalNeedsNoSpareSensor(t *testing.T) {
	fix := lastFix(t, Options{}, radioWorld(16).target(paperTarget, 0, 1))
	wantWithin(t, fix, paperTarget, 2)
	wantWords(t, fix, "the arrival at S2", "only just enough sensors")
	wantRefusal(t, lastFix(t, Options{}, radioWorld(16).target(paperTarget, 0, 1, 2)), StatusNoFix, "no position fits")
}

func TestConstantOutliersAreNotTakenForNoise(t *testing.T) {
	w := radioWorld(17).withSensors(tdoa.XYZ(1000, 1500, 0))
	var stream []tdoa.Measurement
	var truths []tdoa.Position
	for range 200 {
		lateS := make([]float64, len(w.sensors))
		lateS[w.IntN(len(lateS))] = 100e-9
		truths = append(truths, w.inside())
		stream = append(stream, w.target(truths[len(truths)-1], lateS...))
	}
	var s tally
	for i, fix := range locateAll(t, Options{}, stream...) {
		s.add(fix, truths[i])
	}
	if s.wantHeld(t, 1); median(s.missesM) > 1 {
		t.Errorf("%v: want a median miss under 1 m", &s)
	}
}

func TestTwinsBesideASensorAreListed(t *testing.T) {
	w := radioWorld(18)
	w.sensors, w.noisiness = w.sensors[:3], 0
	for i := range 600 {
		truth := w.near(w.sensors[i%3], 1500)
		fix := lastFix(t, Options{}, w.target(truth))
		if missM(fix, truth) > fix.Error95M && !slices.ContainsFunc(fix.Alternatives, func(p tdoa.Position) bool { return p.DistanceM(truth) < 1 }) {
			t.Errorf("%v is missing:\n%s", truth, verdict(fix))
		}
	}
}

func TestImpossibleDelayIsNamed(t *testing.T) {
	w := radioWorld(15)
	w.sensors = w.sensors[:3]
	fix := lastFix(t, Options{}, w.target(paperTarget, 3.7e-3))
	if wantWords(t, fix, "pair S1, S", "calibrate their clocks"); fix.Position != nil && fix.Error95M < missM(fix, paperTarget) {
		t.Errorf("confidently wrong:\n%s", verdict(fix))
	}
}

func TestSound(t *testing.T) {
	w, truth := radioWorld(16), tdoa.XYZ(1.5, 2, 0)
	w.speedMPerS, w.sigmaS = 343, 20e-6
	w.sensors = []tdoa.Position{tdoa.XYZ(0, 0, 0), tdoa.XYZ(4, 0, 0), tdoa.XYZ(4, 5, 0), tdoa.XYZ(0, 5, 0)}
	wantWithin(t, lastFix(t, Options{SpeedMPerS: 343}, w.target(truth)), truth, 0.02)
}

func TestKnownHeightOverridesTheOption(t *testing.T) {
	w := radioWorld(17)
	m := w.target(paperTarget.AtHeight(9000))
	m.AltM = new(9000.0)
	fix := lastFix(t, Options{AltitudeM: 100}, m)
	if wantWithin(t, fix, paperTarget, 2); fix.Position.Z != 9000 {
		t.Errorf("height %g", fix.Position.Z)
	}
}

func TestMissingSigma(t *testing.T) {
	w := radioWorld(18)
	w.offsetsS = []float64{100e-9}
	stream := append(w.round(15), w.target(paperTarget))
	for _, m := range stream {
		for i := range m.Pairs {
			m.Pairs[i].SigmaS = 0
		}
	}
	fix := lastFix(t, Options{}, stream...)
	if wantWords(t, fix, "state no sigma", "--sigma"); distrusted(fix) != "S1" || missM(fix, paperTarget) > 2 {
		t.Errorf("the round's own scatter must expose S1:\n%s", verdict(fix))
	}
	// The option is per arrival here, since these pairs share their sensors' noise.
	w.offsetsS, w.noisiness, w.sigmaS = nil, 0, 0
	given := lastFix(t, Options{SigmaS: paperSigmaS / math.Sqrt2}, w.target(paperTarget))
	w.sigmaS = paperSigmaS
	if stated := lastFix(t, Options{}, w.target(paperTarget)); math.Abs(given.Error95M/stated.Error95M-1) > 0.01 || given.Warnings != nil {
		t.Errorf("%g m with the option, %g m with stated sigmas", given.Error95M, stated.Error95M)
	}
}

func TestRepeatingWaveform(t *testing.T) {
	repeating := func(periodS float64, windows ...tdoa.Measurement) []tdoa.Measurement {
		for _, m := range windows {
			for i := range m.Pairs {
				m.Pairs[i].TDOAS, m.Pairs[i].PeriodS = math.Remainder(m.Pairs[i].TDOAS, periodS), periodS
			}
		}
		return windows
	}
	w := radioWorld(19)
	w.offsetsS = []float64{0.4e-3, 0, -0.4e-3, 7.5e-3} // so that the remainders do not close
	for name, target := range map[string][]tdoa.Measurement{
		"also repeating": repeating(1e-3, w.target(paperTarget)),
		"not repeating":  {w.target(paperTarget)},
	} {
		t.Run(name, func(t *testing.T) {
			wantWithin(t, lastFix(t, Options{Method: Correct}, append(repeating(1e-3, w.round(15)...), target...)...), paperTarget, 2)
		})
	}
	w.offsetsS = nil
	wantRefusal(t, lastFix(t, Options{}, repeating(20e-6, w.target(paperTarget))...), StatusNoFix, "ambiguous")
}

func TestGeometryChoosesAmongCandidates(t *testing.T) {
	w := radioWorld(20)
	w.sensors = w.sensors[:3]
	for otherS, want := range map[float64]Status{1e-3: StatusOK, 5e-6: StatusNoFix} {
		m := w.target(paperTarget)
		for i, p := range m.Pairs {
			m.Pairs[i] = tdoa.Pair{A: p.A, B: p.B, Status: tdoa.PairAmbiguous, SigmaS: p.SigmaS, CandidatesS: []float64{p.TDOAS + otherS, p.TDOAS}}
		}
		if fix := lastFix(t, Options{}, m); fix.Status != want || want == StatusOK && missM(fix, paperTarget) > 3 {
			t.Errorf("a rival %g s away:\n%s", otherS, verdict(fix))
		}
	}
}

func TestRivalPeaksNeedRedundancy(t *testing.T) {
	for want, contested := range map[Status][]int{StatusOK: {2, 4, 5}, StatusNoFix: {0, 2, 4, 5}} {
		m := radioWorld(21).target(paperTarget)
		for _, i := range contested { // all but the first are of S4
			m.Pairs[i].Status = tdoa.PairInconsistent
		}
		if fix := lastFix(t, Options{}, m); fix.Status != want {
			t.Errorf("pairs %v:\n%s", contested, verdict(fix))
		}
	}
}
