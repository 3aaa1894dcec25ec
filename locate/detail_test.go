package locate

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Over so few windows, the clock's model takes the move for noise.
func TestAClockIsNamedInTheFirstRoundAfterItMoves(t *testing.T) {
	for sensor := range 4 {
		w := radioWorld(1)
		stream := append(w.round(3), w.target(paperTarget))
		w.offsetsS = make([]float64, 4)
		w.offsetsS[sensor] = -2e-6
		fix := lastFix(t, Options{}, append(slices.Concat(stream, w.round(3)), w.target(paperTarget))...)
		wantWithin(t, fix, paperTarget, 5)
		if distrusted(fix) != sensorID(sensor) || math.Abs(fix.Clocks[sensor].OffsetS+2e-6) > 10e-9 {
			t.Errorf("%s is 2 µs behind:\n%s", sensorID(sensor), verdict(fix))
		}
	}
}

func TestGravestWarning(t *testing.T) {
	w := radioWorld(1)
	w.sensors = w.sensors[:3]
	w.sensors[0].Z = 200
	gravest := func(m tdoa.Measurement) (string, Severity) {
		fix := lastFix(t, Options{Detail: true}, m)
		i, severity := fix.GravestWarning()
		wantWords(t, fix, "no height was given", "only just enough sensors")
		return fix.Warnings[i], severity
	}
	m := w.target(paperTarget)
	if text, severity := gravest(m); !strings.Contains(text, "only just enough sensors") || severity != SeverityCaution {
		t.Errorf("the gravest is %q, at %d", text, severity)
	}
	m.Sensors[0].Warnings, m.Sensors[2].Timing = []string{"it clips"}, tdoa.TimingHost
	if text, severity := gravest(m); !strings.Contains(text, "host clock") || severity != SeverityGrave {
		t.Errorf("the gravest is %q, at %d", text, severity)
	}
}

// Under Correct, fixes wait for a round while the caller reuses its measurement.
func TestDetailStaysWithItsWindow(t *testing.T) {
	w := radioWorld(1)
	locator, err := New(Options{Method: Correct, Detail: true})
	if err != nil {
		t.Fatal(err)
	}
	snrDB := new(0.0)
	for i, m := range append(w.round(3), w.target(paperTarget), w.target(paperTarget)) {
		*snrDB, m.Sensors[0].SNRDB = float64(i), snrDB
		if fixes, err := locator.Add(m); err != nil || fixes != nil {
			t.Fatal(fixes, err)
		}
	}
	var got []float64
	for _, fix := range locator.Flush() {
		got = append(got, *fix.Setting.Measurement.Sensors[0].SNRDB)
	}
	if !slices.Equal(got, []float64{3, 4}) {
		t.Errorf("the SNRs are %v", got)
	}
}
