package obs

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

var network = &tdoa.Network{Sensors: []tdoa.Sensor{
	{ID: "A", DelayS: 1, SigmaS: 3}, {ID: "B", Position: tdoa.XYZ(1, 0, 0)}, {ID: "C", Position: tdoa.XYZ(0, 1, 0)},
}}

func load(t *testing.T, m *tdoa.Measurement) *Window {
	t.Helper()
	var w Window
	if err := Load(&w, m, Defaults{Network: network, SpeedMPerS: 1, SigmaS: 4}); err != nil {
		t.Fatal(err)
	}
	return &w
}

func pair(a, b string, delayS float64) tdoa.Pair {
	return tdoa.Pair{A: a, B: b, Status: tdoa.PairOK, TDOAS: delayS}
}

func TestLoad(t *testing.T) {
	w := load(t, &tdoa.Measurement{ResolutionS: 6, BandwidthHz: 4, Pairs: []tdoa.Pair{pair("C", "B", 2), pair("B", "A", 10)}})
	// A is 1 s late, and rounding to 6 s adds 3 s² to each arrival.
	if p := w.Pairs[0]; w.PairName(&p) != "A, B" || p.DelayS != -11 || p.Variance != 9+16+6 || !p.Flipped || p.Slot != 1 || w.Sensors[0].Variance != 12 || w.MultipathS != 0.25 {
		t.Errorf("got %+v", w)
	}
	w = load(t, &tdoa.Measurement{ResolutionS: 6, IndependentPairs: true, Pairs: []tdoa.Pair{pair("A", "B", 0)}})
	if got := w.OwnVariance(&w.Pairs[0]); got != 16+3 {
		t.Errorf("an independent pair has a variance of %g, want 19", got)
	}
}

func TestTimelineFollowsOneClock(t *testing.T) {
	var line Timeline
	for i, c := range []struct {
		by       string
		elapsedS float64
		pair     tdoa.Pair
		want     Instant
	}{
		{"B", 10, pair("B", "C", 7), Instant{1, 10}},
		{"C", 4, pair("A", "C", 0), Instant{1, 11}}, // C was 7 s behind
		{"B", 2, pair("B", "C", 7), Instant{2, 2}},  // another recording
	} {
		m := tdoa.Measurement{TimeBy: c.by, ElapsedS: c.elapsedS, Pairs: []tdoa.Pair{c.pair}, Sensors: []tdoa.Reception{{ID: "C", Stepped: i == 1}}}
		w := load(t, &m)
		if err := line.Place(w, &m); err != nil || w.At != c.want || w.Sensors[1].Steps != min(i, 1) {
			t.Errorf("window %d: %+v, %v; want %v", i, w, err, c.want)
		}
	}
}

func TestEmittersOfOneWindowAreOneRecording(t *testing.T) {
	var line Timeline
	for i, c := range []struct {
		event         string
		emitter, want int
		elapsedS      float64
	}{{"0", 1, 1, 0.8}, {"0", 2, 1, 0.3}, {"0", 3, 1, 0.3}, {"1", 1, 1, 1.5}, {"0", 1, 2, 0.8}} {
		m := tdoa.Measurement{Event: c.event, Emitter: c.emitter, ElapsedS: c.elapsedS, Pairs: []tdoa.Pair{pair("A", "B", 0)}}
		w := load(t, &m)
		if err := line.Place(w, &m); err != nil || w.At != (Instant{c.want, c.elapsedS}) || w.Emitter != c.emitter {
			t.Errorf("line %d: %+v, %v; want recording %d", i, w, err, c.want)
		}
	}
}

func TestAllowedDelays(t *testing.T) {
	p := &Pair{Measured: true, DelayS: 23, Variance: 1e-6}
	for limitS, want := range map[float64][]float64{1: nil, 4: {2}, 9: {2, -8}} {
		if got := AllowedDelays(p, 1, 10, limitS); !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) {
			t.Errorf("within %g: %v, want %v", limitS, got, want)
		}
	}
}
