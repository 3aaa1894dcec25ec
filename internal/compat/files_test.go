package compat

import (
	"encoding/json"
	"math/cmplx"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestStreamOpens(t *testing.T) {
	stream := released(t, "stream.sigmf.gz")
	noon := testkit.Must(tdoa.ParseTime("2026-03-01T12:00:00Z"))
	for i, w := range windowsOf(t, stream, 3) {
		for id, at := range sensorAt {
			r := w.Recording(id)
			if r == nil || r.Len() != 1000 || r.RateHz != 200e3 || r.FreqHz != 433.92e6 || *r.Position != tdoa.XYZ(real(at), imag(at), 0) {
				t.Fatalf("window %s does not hold %s as the scene has it", w.Event, id)
			}
			near(t, "the start of "+id, r.Start.Sub(noon), float64(i)*5e-3, 1e-12)
		}
		near(t, "the clock sigma of C", w.Recording("C").ClockSigmaS, 1e-9, 0)
	}
	checkMeasurements(t, run(t, stream, "xcorr"), 3)
}

func TestSceneGivesTheSameSamples(t *testing.T) {
	today := windowsOf(t, run(t, nil, "capture --scene scene.toml"), 3)
	for i, w := range windowsOf(t, released(t, "stream.sigmf.gz"), 3) {
		for id := range sensorAt {
			sameSamples(t, "window "+w.Event+" of "+id, samplesOf(today[i].Recording(id)), w.Recording(id))
		}
	}
}

func TestMeasurementsOpen(t *testing.T) {
	for name, windows := range map[string]int{"measurements.jsonl": 3, "responses.jsonl": 6} {
		checkMeasurements(t, released(t, name), windows)
		checkFix(t, run(t, nil, "locate --method correct "+name), false) // they cannot show that they are fresh
		checkFix(t, run(t, nil, "locate --method correct --assume-fresh "+name), name == "responses.jsonl")
	}
}

func TestFixesOpen(t *testing.T) { checkFix(t, released(t, "fixes.jsonl"), false) }

// checkFix holds a fix of scene.toml to its geometry and its clocks.
func checkFix(t *testing.T, line []byte, authenticated bool) {
	t.Helper()
	var fix locate.Fix
	testkit.NoError(t, json.Unmarshal(line, &fix))
	if fix.Status != locate.StatusOK || fix.Authenticated != authenticated || len(fix.Clocks) != 4 || len(fix.Pairs) != 6 {
		t.Fatalf("the fix is %s", line)
	}
	near(t, "the miss", cmplx.Abs(complex(fix.Position.X, fix.Position.Y)-transmitterAt), 0, fixToleranceM)
	for _, clock := range fix.Clocks {
		near(t, "the clock of "+clock.ID, clock.OffsetS, clockOffsetS[clock.ID], delayToleranceS)
	}
}

func TestNetworksOpen(t *testing.T) {
	sensors := []tdoa.Sensor{
		{ID: "north", Position: tdoa.LatLonAlt(46.545, 6.617, 670), ClockSigmaS: 30e-9, Device: "hackrf:a06063"},
		{ID: "south", Position: tdoa.LatLonAlt(46.507, 6.627, 0)},
		{ID: "west", Position: tdoa.LatLonAlt(46.519, 6.566, 460)},
		{ID: "east", Position: tdoa.LatLonAlt(46.527, 6.69, 850)},
	}
	for name, want := range map[string]*tdoa.Network{
		"network.csv":  {Sensors: sensors},
		"network.toml": {Sensors: sensors[:2], Sources: []tdoa.Source{{ID: "CS", Position: new(tdoa.LatLonAlt(46.535, 6.639, 720)), Authenticated: true}}},
	} {
		got, err := tdoa.LoadNetwork(filepath.Join(folder, name))
		testkit.NoError(t, err)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestArrivalsOpen(t *testing.T) {
	var fix locate.Fix
	testkit.NoError(t, json.Unmarshal(run(t, nil, "locate --network network.csv arrivals.csv"), &fix))
	near(t, "the miss", fix.Position.DistanceM(tdoa.LatLonAlt(46.525, 6.62, 500)), 0, 0.5)
}
