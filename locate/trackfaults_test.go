package locate

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

var allTracking = []Tracking{TrackLive, TrackSmooth, TrackStill}

func TestATrackNeverHidesAnAttack(t *testing.T) {
	w, j, r := timedWorld(10, 1), &journey{}, straight(paperTarget, 0, 0)
	stretch := func(offsetsS []float64) {
		w.offsetsS = offsetsS
		j.calibrate(w)
		for range 10 {
			j.hear(w, 0, r)
		}
	}
	stretch(nil)
	attack := len(j.stream)
	stretch(spoofing(w, tdoa.XYZ(-4000, 4000, 0)))
	keepSensors(&j.stream[len(j.stream)-1], "S1", "S2")
	stretch(nil)
	w.nowS += 2 * DefaultMaxAgeS // and now the calibration is jammed
	j.hear(w, 0, r)

	single := j.locate(t, Options{}, "")
	for _, mode := range allTracking {
		got := j.locate(t, Options{}, mode)
		for i, fix := range got.fixes {
			if attacked := i >= 10 && i < 20 || i == 30; fix.Status != single.fixes[i].Status || attacked != (fix.Track != 1) || attacked != (fix.Position == nil) {
				t.Errorf("%s: window %d is %s on track %d, and alone %s", mode, i, fix.Status, fix.Track, single.fixes[i].Status)
			} else if !attacked {
				wantWithin(t, fix, paperTarget, 2*single.fixes[i].Error95M)
			}
		}
		wantRefusal(t, got.fixes[10], StatusCorrupt)
	}

	locator, _ := New(Options{Track: TrackSmooth})
	var fixes []Fix
	for _, m := range j.stream[:attack+16] {
		ready, _ := locator.Add(m)
		fixes = append(fixes, ready...)
	}
	if len(fixes) != 11 {
		t.Errorf("%d fixes are out: the first corrupt window must not wait for the smoother", len(fixes))
	}
}

// Responses that may be a recording limit the trust in a fix, wherever its position comes from.
func TestATrackDoesNotRaiseTheTrust(t *testing.T) {
	w := timedWorld(21, 0.06)
	stream := w.responses("a", 0)
	for _, m := range stream {
		m.Sensors[0].Fresh = ""
	}
	for range 10 {
		stream = append(stream, w.target(paperTarget))
	}
	keepSensors(&stream[len(stream)-1], "S1", "S2")
	fixes := locateAll(t, Options{Method: Correct, Track: TrackLive}, stream...)
	if wantWithin(t, fixes[9], paperTarget, 2); fixes[8].Trust != TrustFair || fixes[9].Trust != TrustFair {
		t.Errorf("the trust is %s with a fix of its own and %s without, want fair", fixes[8].Trust, fixes[9].Trust)
	}
}

func TestSilenceHasNoPosition(t *testing.T) {
	j := journeyOf(timedWorld(11, 1), 20, straight(paperTarget, 5, 0))
	for _, id := range []string{"S1", "S2", "S3"} {
		deaf(id, j.stream[15])
	}
	for _, mode := range allTracking {
		wantRefusal(t, j.locate(t, Options{}, mode).fixes[15], StatusNoFix)
	}
}

// Sensors on a line cannot tell its two sides apart, and single fixes choose the north.
func TestTrackChoosesBetweenMirrorSolutions(t *testing.T) {
	for _, c := range []struct {
		heard        int // the one window that the sensor off the line hears
		mode         Tracking
		resolvedFrom int // the windows from here on have no alternative
	}{{0, TrackLive, 0}, {0, TrackSmooth, 0}, {-1, TrackSmooth, 40}, {20, TrackLive, 20}, {20, TrackSmooth, 0}, {20, TrackStill, 20}} {
		w := timedWorld(12, 1)
		w.sensors = []tdoa.Position{tdoa.XYZ(-3000, 0, 0), tdoa.XYZ(-1000, 0, 0), tdoa.XYZ(1000, 0, 0), tdoa.XYZ(3000, 0, 0), tdoa.XYZ(0, 2000, 0)}
		speedMPerS := 20.0
		if c.mode == TrackStill {
			speedMPerS = 0
		}
		j := journeyOf(w, 40, straight(tdoa.XYZ(-400, -1500, 0), speedMPerS, 0))
		for i := range j.stream {
			if i != c.heard {
				keepSensors(&j.stream[i], "S1", "S2", "S3", "S4")
			}
		}
		for i, fix := range j.locate(t, Options{}, c.mode).fixes {
			if i >= c.resolvedFrom {
				wantWithin(t, fix, j.truths[i], 5)
			}
			if (len(fix.Alternatives) > 0) != (i < c.resolvedFrom) {
				t.Errorf("%+v: window %d has the alternatives %v", c, i, fix.Alternatives)
			}
		}
	}
}

// Behind one of three sensors there are two solutions. They meet on the line through
// two of them, so a track that began at the wrong one goes through it unharmed.
func TestMirrorsThatMeetAreNotRuledOut(t *testing.T) {
	t.Parallel()
	for _, mode := range []Tracking{TrackLive, TrackSmooth} {
		var all tally
		for seed := range uint64(6) {
			w := timedWorld(100+seed, 1)
			w.ring(tdoa.XYZ(0, 0, 0), 3, 500)
			w.sigmaS = 10e-9
			j := journeyOf(w, 120, straight(tdoa.XYZ(-1500, 100, 0), 15, 0))
			for i, fix := range locateAll(t, Options{Track: mode}, j.stream...) {
				all.add(fix, j.truths[i])
			}
		}
		if t.Logf("%s: %v; %d at an alternative", mode, &all, all.atAlternative); all.coverage() < 0.92 || all.atAlternative == 0 || median(all.radiiM) > 30 {
			t.Error("want 92% held or listed, by a radius of at most 30 m")
		}
	}
}

// For six pings, one of three hydrophones hears only an echo.
func TestAnEchoThatLastsDoesNotCaptureTheTrack(t *testing.T) {
	w, opts := lakeWorld(18, 3)
	j := &journey{}
	for i := range 100 {
		lateS := 0.0
		if i >= 50 && i < 56 {
			lateS = 0.008
		}
		j.hear(w, 0, circling(tdoa.XYZ(0, 0, 0), 30, 0.1), lateS)
	}
	single := j.locate(t, opts, "")
	if got := j.locate(t, opts, TrackSmooth); slices.Max(got.missesM) > 0.1*slices.Max(single.missesM) || got.coverage() < 0.9 {
		t.Error("want the echo left out for as long as it lasts")
	}
}

func TestTrackRecoversFromAJumpAndEndsAfterAGap(t *testing.T) {
	w, j := timedWorld(13, 1), &journey{}
	for i := range 120 {
		r := straight(paperTarget, 3, 0)
		if i >= 40 {
			r = straight(paperSource, 0, 3)
		}
		if i == 80 {
			w.nowS += 600
		}
		j.hear(w, i/40, r)
	}
	single := j.locate(t, Options{}, "")
	for _, mode := range []Tracking{TrackLive, TrackSmooth} {
		got := j.locate(t, Options{}, mode)
		if got.want(t, 0.7, single, 0.9); got.tracks != 3 || slices.Max(got.missesM) > 2 {
			t.Errorf("%s: want three tracks, and no window lost between them", mode)
		}
	}
}

// A table without a time column lends its arrivals as times, which they may not be.
func TestTrackingWithoutTime(t *testing.T) {
	for name, elapsedS := range map[string]func(*world) float64{
		"none":                     func(*world) float64 { return 0 },
		"counted from an emission": func(w *world) float64 { return 20e-6 + 1e-9*w.nowS },
		"counted from any epoch":   func(w *world) float64 { return w.Float64() },
	} {
		w, j := timedWorld(14, 1), &journey{}
		for range 200 {
			m := j.hear(w, 0, straight(paperTarget, -20, 10))
			m.Time, m.ElapsedS = tdoa.Time{}, elapsedS(w)
		}
		t.Log(name)
		got := j.asTable().locate(t, Options{}, TrackSmooth)
		if got.loyal < 0.93 || got.meanMissM() > 0.5*j.locate(t, Options{}, "").meanMissM() || got.coverage() < 0.9 || got.last().VelocityMPerS != nil {
			t.Errorf("%s: want one track by the windows' order, and no velocity", name)
		}
	}
}

// Ten windows a second are stamped to the second.
func TestCoarseTimes(t *testing.T) {
	j := journeyOf(timedWorld(20, 0.1), 300, circling(paperTarget, 500, 20))
	for i := range j.stream {
		j.stream[i].Time = startTime.Add(float64(i / 10))
	}
	got := j.locate(t, Options{}, TrackSmooth)
	if speedMPerS, _ := got.fixes[200].SpeedAndCourse(); math.Abs(speedMPerS-20) > 1 {
		t.Errorf("the speed is %.1f m/s, want 20", speedMPerS)
	}
	got.want(t, 0.5, j.locate(t, Options{}, ""), 0.88)
}

// The lines of one window are not in the order of their times.
func TestTimeMayStepBack(t *testing.T) {
	w, j, r := timedWorld(15, 0), &journey{}, circling(paperTarget, 2000, 20)
	for i := range 200 {
		w.stepS = []float64{1.2, -0.2}[i%2]
		m := j.hear(w, 0, r)
		m.Time, m.ElapsedS = tdoa.Time{}, w.nowS
	}
	j.locate(t, Options{}, TrackSmooth).want(t, 0.6, j.locate(t, Options{}, ""), 0.9)
}

// The mean of n windows has 1/√n of their error, whatever sigma they state.
func TestStillCombinesAllWindows(t *testing.T) {
	t.Parallel()
	const windows = 36
	for _, c := range []struct {
		name      string
		sensors   int
		noisiness float64
	}{{"as stated", 4, 1}, {"noisier than stated, with no sensor to spare", 3, 4}} {
		var single, still tally
		for seed := range uint64(40 * *moreTrials) {
			w := timedWorld(seed, 0)
			w.sensors, w.sigmaS, w.noisiness = w.sensors[:c.sensors], 700e-9, c.noisiness
			stream := journeyOf(w, windows, straight(paperTarget, 0, 0)).stream
			single.add(lastFix(t, Options{}, stream[0]), paperTarget)
			still.add(lastFix(t, Options{Track: TrackStill}, stream...), paperTarget)
		}
		t.Logf("%s: single %v; still %v", c.name, &single, &still)
		if share := still.meanMissM() / single.meanMissM() * math.Sqrt(windows); share > 1.5 || still.coverage() < 0.85 || median(still.radiiM) > 3*still.meanMissM() {
			t.Errorf("%s: the error is %.1f times that of a mean, or the region does not fit it", c.name, share)
		}
	}
}

func TestStillNeedsNoWindowWithAFix(t *testing.T) {
	j := journeyOf(timedWorld(16, 1), 30, straight(paperTarget, 0, 0))
	for i := range j.stream {
		keepSensors(&j.stream[i], sensorID(i%4), sensorID((i+1)%4))
	}
	got := j.locate(t, Options{}, TrackStill)
	if wantWithin(t, got.last(), paperTarget, 0.6); got.tracks != 1 || got.fixes[0].Position != nil {
		t.Error("want one track, from the second window on")
	}
}

func TestStillNamesASensorThatIsAlwaysLate(t *testing.T) {
	w, opts := lakeWorld(17, 7)
	w.offsetsS = []float64{2 * w.sigmaS} // too little to stand out of one window
	fix := journeyOf(w, 200, straight(tdoa.XYZ(-20, 10, 0), 0, 0)).locate(t, opts, TrackStill).last()
	wantWithin(t, fix, tdoa.XYZ(-20, 10, 0), 0.06)
	wantWords(t, fix, "the arrivals at S1 contradict the others")
}

func TestTrackingHasFlatMemory(t *testing.T) {
	windows := 4000 * *moreTrials
	if early, late := trackFor(t, TrackSmooth, circuit(1), windows); late-early > 1e6 {
		t.Errorf("the heap grew from %.1f to %.1f MB over %d windows", early/1e6, late/1e6, windows)
	}
}

func TestTrackingExtremeNumbers(t *testing.T) {
	t.Parallel()
	for seed := range uint64(60 * *moreTrials) {
		w := radioWorld(seed)
		extreme := func(lowest, highest float64) float64 { return math.Pow(10, lowest+(highest-lowest)*w.Float64()) }
		centre, sizeM := []tdoa.Position{tdoa.XYZ(0, 0, 0), tdoa.LatLonAlt(45*float64(w.IntN(3)), 0, 0)}[w.IntN(2)], extreme(-2, 6.5)
		w.ring(centre, 2+w.IntN(5), sizeM)
		w.sigmaS, w.independent, w.timing = sizeM*extreme(-9, 1)/w.speedMPerS, w.IntN(2) == 0, []tdoa.Timing{"", tdoa.TimingGNSS}[w.IntN(2)]
		opts := Options{Dim: 2 + w.IntN(2), Track: allTracking[seed%3]}
		if opts.Dim == 2 {
			opts.Propagation = []Propagation{Line, Line, Ground, Sky}[w.IntN(4)]
		}
		var stream []tdoa.Measurement
		for range 12 {
			w.stepS = float64(w.IntN(4)) * extreme(-9, 4)
			m := w.target(w.near(centre, sizeM*extreme(-9, 0)), float64(w.IntN(2))*extreme(-12, 3))
			keepSensors(&m, []string{"S1", "S2", "S3", "S4", "S5", "S6"}[w.IntN(3):]...)
			stream = append(stream, m)
		}
		for _, fix := range locateAll(t, opts, stream...) {
			wantSound(t, fix)
		}
	}
}
