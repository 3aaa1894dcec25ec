package xcorr_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

var sites = []string{
	`{id = "S1", x = -8000, y = 7000}`, `{id = "S2", x = 8500, y = 8000}`,
	`{id = "S3", x = 9000, y = -7500}`, `{id = "S4", x = -7000, y = -8500}`,
}

// scene is the parts of a scene file, each the inside of an inline table.
// Unless it says otherwise, three sensors hear 1 MHz of noise at 10 dB for 20 ms.
type scene struct {
	sensors     int
	window      string
	windows     int
	signal      string
	transmitter string
	others      []string // further transmitters
	receivers   []string
	seed        uint64
}

func (s scene) text() string {
	tables := func(insides []string) string { return "[{" + strings.Join(insides, "}, {") + "}]" }
	first := strings.TrimSuffix("x = 3333.3, y = -889.1, "+s.transmitter, ", ")
	if s.window == "" {
		s.window = "20ms"
	}
	if s.sensors == 0 {
		s.sensors = 3
	}
	return fmt.Sprintf("sensor = [%s]\nscene = {window = %q, windows = %d, seed = %d}\nsignal = {%s}\ntransmitter = %s\nreceiver = %s\n",
		strings.Join(sites[:s.sensors], ", "), s.window, max(s.windows, 1), s.seed+1, s.signal,
		tables(append([]string{first}, s.others...)), tables(s.receivers))
}

func (s scene) open(t testing.TB) *synth.Source {
	t.Helper()
	return open(t, s.text())
}

func open(t testing.TB, text string) *synth.Source {
	t.Helper()
	parsed, err := synth.Parse("scene", strings.NewReader(text))
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	src, err := parsed.Open(synth.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return src
}

// first returns the scene's first window, and the truth about it.
func (s scene) first(t testing.TB) (*sdr.Window, synth.Truth) {
	t.Helper()
	return firstOf(t, s.text())
}

func firstOf(t testing.TB, text string) (*sdr.Window, synth.Truth) {
	t.Helper()
	src := open(t, text)
	w, err := src.Next(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	truth, _ := src.Truth(w.Event)
	return w, truth
}

// each measures every window of the scene.
func (s scene) each(t testing.TB, use func(tdoa.Measurement, synth.Truth)) {
	t.Helper()
	src := s.open(t)
	err := xcorr.Run(t.Context(), src, xcorr.Options{}, func(m tdoa.Measurement) error {
		truth, _ := src.Truth(m.Event)
		use(m, truth)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func measure(t testing.TB, w *sdr.Window, opts xcorr.Options) tdoa.Measurement {
	t.Helper()
	m, err := xcorr.Measure(context.Background(), w, opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// wantRight fails unless a pair is measured, within five of its own sigmas of
// the truth, and with a sigma no larger than given.
func wantRight(t testing.TB, p tdoa.Pair, wantS, largestSigmaS float64) {
	t.Helper()
	switch miss := p.TDOAS - wantS; {
	case p.Status != tdoa.PairOK:
		t.Errorf("%s-%s is %s: %s", p.A, p.B, p.Status, p.Reason)
	case math.Abs(miss) > 5*p.SigmaS:
		t.Errorf("%s-%s is off by %.3g s, with a sigma of %.3g s", p.A, p.B, miss, p.SigmaS)
	case p.SigmaS > largestSigmaS:
		t.Errorf("%s-%s has a sigma of %.3g s, want at most %.3g s", p.A, p.B, p.SigmaS, largestSigmaS)
	}
}

// bound is the Cramér-Rao bound, in seconds, for a flat band.
func bound(snrADB, snrBDB, durationS, bandwidthHz float64) float64 {
	a, b := math.Pow(10, snrADB/10), math.Pow(10, snrBDB/10)
	return math.Sqrt(3 * (1 + a + b) / (2 * math.Pi * math.Pi * durationS * bandwidthHz * bandwidthHz * bandwidthHz * a * b))
}

func involves(p tdoa.Pair, sensor string) bool { return p.A == sensor || p.B == sensor }

func wantStatus(t testing.TB, p tdoa.Pair, status tdoa.PairStatus, inReason string) {
	t.Helper()
	if p.Status != status || !strings.Contains(p.Reason, inReason) {
		t.Errorf("%s-%s is %s (%s), want %s for a reason with %q", p.A, p.B, p.Status, p.Reason, status, inReason)
	}
}

func wantCandidate(t testing.TB, p tdoa.Pair, wantS float64) {
	t.Helper()
	if !slices.ContainsFunc(p.CandidatesS, func(s float64) bool { return math.Abs(s-wantS) < 6*p.SigmaS }) {
		t.Errorf("%s-%s has the candidates %v ± %.3g s, want %.9g s among them", p.A, p.B, p.CandidatesS, p.SigmaS, wantS)
	}
}
