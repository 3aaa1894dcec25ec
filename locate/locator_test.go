package locate

import (
	"encoding/json"
	"maps"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

func TestWithoutAnySourceFixesAreUnverified(t *testing.T) {
	for _, method := range []Method{Robust, Correct, Naive} {
		fix := lastFix(t, Options{Method: method}, radioWorld(60).target(paperTarget))
		if wantWithin(t, fix, paperTarget, 2); fix.Trust != TrustUnverified || fix.CFD != nil || fix.Method != method || (fix.Warnings != nil) != (method == Correct) {
			t.Errorf("%+v", fix)
		}
	}
}

func TestCorrectSaysWhenItHasNothingToGoBy(t *testing.T) {
	w := radioWorld(8)
	fix := lastFix(t, Options{Method: Correct}, append([]tdoa.Measurement{w.target(paperTarget)}, w.round(15)...)...)
	wantWords(t, fix, "unverified", "nothing was corrected")
}

func TestJammingNeverTurnsTheDefenceOff(t *testing.T) {
	declared := &tdoa.Network{Sources: []tdoa.Source{{ID: "CS", Position: &paperSource}}}
	for _, method := range []Method{Robust, Correct} {
		w := radioWorld(61)
		wantRefusal(t, lastFix(t, Options{Method: method, Network: declared}, w.target(paperTarget)), StatusNoFix, "no calibration round")

		stream := append(w.round(15), w.target(paperTarget))
		jammed := deaf("S1", deaf("S2", deaf("S3", w.round(15)...)...)...)
		wantRefusal(t, lastFix(t, Options{Method: method}, slices.Concat(stream, jammed, []tdoa.Measurement{w.target(paperTarget)})...), StatusNoFix, "only noise", "jammed")

		w.nowS += 61
		stream = append(stream, w.target(paperTarget))
		wantRefusal(t, lastFix(t, Options{Method: method}, stream...), StatusNoFix, "stale", "--max-age")
		wantWithin(t, lastFix(t, Options{Method: method, MaxAgeS: 100}, stream...), paperTarget, 2)
		wantWithin(t, lastFix(t, Options{Method: Naive, Network: declared}, stream...), paperTarget, 2)
	}
}

func TestTheLatestRoundDecides(t *testing.T) {
	for _, w := range []*world{paperWorld(62), radioWorld(63)} {
		var stream []tdoa.Measurement
		for _, offsetsS := range [][]float64{nil, {2.47e-6}, {0, 0, 1e-6}} {
			w.offsetsS = offsetsS
			stream = append(append(stream, w.round(15)...), w.target(paperTarget))
		}
		for _, method := range []Method{Robust, Correct} {
			for i, fix := range locateAll(t, Options{Method: method}, stream...) {
				if wantWithin(t, fix, paperTarget, 5); distrusted(fix) != []string{"", "S1", "S3"}[i] {
					t.Errorf("%s, fix %d:\n%s", method, i, verdict(fix))
				}
			}
		}
	}
}

func TestStaleResponsesOutvoteNoFreshOnes(t *testing.T) {
	w := radioWorld(9)
	stream := w.round(40)
	w.nowS, w.offsetsS = w.nowS+200, []float64{2.47e-6}
	stream = append(stream, w.round(20)...)
	for _, m := range stream {
		m.Source.Authenticated = true
	}
	fix := lastFix(t, Options{}, append(stream, w.target(paperTarget))...)
	if wantWithin(t, fix, paperTarget, 2); distrusted(fix) != "S1" {
		t.Error(verdict(fix))
	}
}

func TestUnvouchedSensorsAreNotTrusted(t *testing.T) {
	for _, method := range []Method{Robust, Correct} {
		w := radioWorld(64)
		fix := lastFix(t, Options{Method: method}, append(deaf("S1", w.round(15)...), w.target(paperTarget, 1e-6))...)
		wantWithin(t, fix, paperTarget, 2)
		wantWords(t, fix, "S1 is not trusted: it did not hear")

		stream := append(w.round(15), w.target(paperTarget, 1e-6), w.target(paperTarget, 1e-6))
		stream[15].Sensors[0].Stepped = true
		fix = lastFix(t, Options{Method: method}, stream...)
		wantWithin(t, fix, paperTarget, 2)
		wantWords(t, fix, "S1 is not trusted: its clock has stepped")

		w.offsetsS = []float64{1e-6}
		fix = lastFix(t, Options{Method: method}, slices.Concat(stream, w.round(15), []tdoa.Measurement{w.target(paperTarget)})...)
		wantWords(t, fix, "S1 is 1 µs ahead")
	}
}

func TestPairsAreJudgedThroughOthers(t *testing.T) {
	w := paperWorld(65)
	w.offsetsS = []float64{2.47e-6}
	stream := w.round(15)
	for i := range stream {
		stream[i].Pairs = stream[i].Pairs[:3] // only against S1
	}
	wantWithin(t, lastFix(t, Options{}, append(stream, w.target(paperTarget))...), paperTarget, 2)
}

func TestTooFewMeasurements(t *testing.T) {
	w := radioWorld(66)
	wantRefusal(t, lastFix(t, Options{}, deaf("S1", deaf("S2", w.target(paperTarget))...)...), StatusNoFix, "pair S1, S2 is no_peak: only noise")
	wantRefusal(t, lastFix(t, Options{}, tdoa.Measurement{}), StatusNoFix, "at least 3 sensors")
	w.sensors = w.sensors[:3]
	wantRefusal(t, lastFix(t, Options{Dim: 3}, w.target(paperTarget)), StatusNoFix, "at least 4 sensors")
}

func TestDeadSiteNeedsNoPosition(t *testing.T) {
	w := radioWorld(73)
	stream := deaf("S2", append(w.round(3), w.target(paperTarget))...)
	for _, m := range stream {
		m.Sensors[1].Position = nil
	}
	fix := lastFix(t, Options{}, stream...)
	if wantWithin(t, fix, paperTarget, 3); len(fix.Pairs) != 3 {
		t.Errorf("pairs: %+v", fix.Pairs)
	}
}

func TestHostClockWarning(t *testing.T) {
	w := radioWorld(67)
	stream := append(w.round(15), w.target(paperTarget))
	stream[15].Sensors[1].Timing = tdoa.TimingHost
	wantWords(t, lastFix(t, Options{}, stream[15]), "S2 come from a host clock")
	wantWords(t, lastFix(t, Options{Method: Naive}, stream...), "S2 come from a host clock")
	if fix := lastFix(t, Options{}, stream...); fix.Warnings != nil {
		t.Errorf("with calibration: %q", fix.Warnings)
	}
}

func TestWhenFixesComeOut(t *testing.T) {
	for method, want := range map[Method][]int{Robust: {0, 1, 1, 0, 0, 1, 1}, Correct: {0, 0, 0, 0, 0, 2, 2}} {
		w := radioWorld(68)
		stream := slices.Concat(w.round(1), []tdoa.Measurement{w.target(paperTarget), w.target(paperTarget)}, w.round(2), []tdoa.Measurement{w.target(paperTarget)})
		w.nowS += 61
		locator, err := New(Options{Method: method})
		if err != nil {
			t.Fatal(err)
		}
		for i, m := range append(stream, w.target(paperTarget)) {
			if fixes, err := locator.Add(m); err != nil || len(fixes) != want[i] {
				t.Errorf("%s: window %d released %d fixes, want %d (%v)", method, i, len(fixes), want[i], err)
			}
		}
		if locator.Waiting() {
			t.Errorf("%s: a fix waits although no round can serve it", method)
		}
	}
}

func TestEndlessStreamsTakeBoundedMemory(t *testing.T) {
	w := paperWorld(69)
	w.scatter(tdoa.XYZ(0, 0, 0), 12, 0)
	locator, err := New(Options{Method: Correct})
	if err != nil {
		t.Fatal(err)
	}
	heapAfter := func(m tdoa.Measurement, times int) float64 {
		for range times {
			if _, err := locator.Add(m); err != nil {
				t.Fatal(err)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	if mb := heapAfter(w.round(1)[0], 20000); mb > 60 { // all its samples would take 84 MB
		t.Errorf("an endless round holds %.0f MB", mb)
	}
	heapAfter(w.target(paperTarget), 520)
	if pairs := len(locator.waiting) * 66; pairs > maxWaitingPairs {
		t.Errorf("%d pairs are waiting", pairs)
	}
}

func TestBadMeasurements(t *testing.T) {
	for want, spoil := range map[string]func(m *tdoa.Measurement){
		`sensor "S1" has no position`:     func(m *tdoa.Measurement) { m.Sensors = nil },
		`source "X" has no position`:      func(m *tdoa.Measurement) { m.Source = &tdoa.Source{ID: "X"} },
		`"S2" has a lat/lon position`:     func(m *tdoa.Measurement) { m.Sensors[1].Position = new(tdoa.LatLonAlt(1, 2, 0)) },
		`"X" has a lat/lon position`:      func(m *tdoa.Measurement) { m.Source = &tdoa.Source{ID: "X", Position: new(tdoa.LatLonAlt(1, 2, 0))} },
		`sensor "S1" is listed twice`:     func(m *tdoa.Measurement) { m.Sensors[1].ID = "S1" },
		"pair S1, S2 needs two different": func(m *tdoa.Measurement) { m.Pairs[0].TDOAS = math.NaN() },
	} {
		locator, err := New(Options{})
		if err != nil {
			t.Fatal(err)
		}
		w := radioWorld(70)
		m := w.target(paperTarget)
		spoil(&m)
		if _, err := locator.Add(m); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), `window "1"`) {
			t.Errorf("error %v, want %s", err, want)
		}
		if fixes, err := locator.Add(w.target(paperTarget)); err != nil || fixes[0].Status != StatusOK {
			t.Errorf("after %s: %v", want, err)
		}
	}
}

func TestBadOptions(t *testing.T) {
	for _, opts := range []Options{
		{Method: "best"}, {Propagation: "duct"}, {Dim: 3, Propagation: Sky}, {Select: "some"}, {Dim: 4}, {Dim: 3, Propagation: Ground},
		{SpeedMPerS: -1}, {SigmaS: math.NaN()}, {Keep: -1}, {Exponent: 0.5},
	} {
		if _, err := New(opts); err == nil {
			t.Errorf("%+v was accepted", opts)
		}
	}
}

func TestJSONHasTheDocumentedFields(t *testing.T) {
	w := radioWorld(71)
	keys := func(fix Fix) string {
		text, err := json.Marshal(fix)
		var fields map[string]any
		if err != nil || json.Unmarshal(text, &fields) != nil || strings.Contains(string(text), "null") {
			t.Fatalf("%s: %v", text, err)
		}
		return strings.Join(slices.Sorted(maps.Keys(fields)), " ")
	}
	want := "alternatives authenticated cfd clocks covariance_m2 error95_m event method pairs position status time trust type version"
	if got := keys(lastFix(t, Options{}, append(w.round(15), w.target(paperTarget))...)); got != want {
		t.Errorf("a fix has %s", got)
	}
	w.offsetsS = []float64{1e-6, 2e-6, 3e-6}
	want = "alternatives authenticated cfd clocks event method pairs reason status time trust type version"
	if got := keys(lastFix(t, Options{}, append(w.round(15), w.target(paperTarget))...)); got != want {
		t.Errorf("corrupt_system has %s", got)
	}
}
