package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

func newLive(t *testing.T, network *tdoa.Network) *Live {
	t.Helper()
	live, err := NewLive(HTMLOptions{}, network)
	if err != nil {
		t.Fatal(err)
	}
	return live
}

func feed(t *testing.T, w Writer, fixes ...locate.Fix) {
	t.Helper()
	for _, fix := range fixes {
		if err := w.Write(fix); err != nil {
			t.Fatal(err)
		}
	}
}

func get(live *Live, path string) []byte {
	response := httptest.NewRecorder()
	live.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response.Body.Bytes()
}

func windowsFrom(t *testing.T, live *Live, ordinal int) (data pageData) {
	t.Helper()
	if err := json.Unmarshal(get(live, fmt.Sprint("/windows?from=", ordinal)), &data); err != nil {
		t.Fatal(err)
	}
	return data
}

func TestLiveIsBoundedAndCatchesUp(t *testing.T) {
	const windows, attacked = 3000, 217
	live := newLive(t, nil)
	for i, fix := range flight(windows) {
		fix.Warnings = []string{strings.Repeat("long ", 1500)} // so that the bounds are soon reached
		fix.Pairs = []locate.Pair{{A: fmt.Sprint("passer-by ", i/2), B: "S2", TDOAS: new(0.0)}}
		if fix.Clocks[0].Trusted = i%2 == 0; i == attacked {
			fix = corrupted(fix)
		}
		feed(t, live, fix)
	}
	if data := windowsFrom(t, live, windows-2); data.Live.Whole || len(data.Windows) != 2 || data.Windows[0].Ordinal != windows-2 || data.Live.Next != windows {
		t.Errorf("two windows behind, a browser gets %d, and %+v", len(data.Windows), data.Live)
	}
	if data := windowsFrom(t, live, windows); data.Live.Whole || data.Windows != nil {
		t.Error("a browser that has every window gets more")
	}

	data := windowsFrom(t, live, 5)
	var ordinals []int
	size := 0
	for _, w := range data.Windows {
		ordinals, size = append(ordinals, w.Ordinal), size+len(w.Fix)
	}
	if !data.Live.Whole || size > 7<<20 || len(data.Health) != maxSensorsFollowed || len(data.Alarms) != maxAlarmsLogged {
		t.Errorf("far behind, a browser gets %d bytes, %d sensors and %d alarms", size, len(data.Health), len(data.Alarms))
	}
	count := len(ordinals)
	if !slices.IsSorted(ordinals) || len(slices.Compact(ordinals)) != count || !slices.Contains(ordinals, attacked) || ordinals[count-100] != windows-100 {
		t.Errorf("want the attack, and the latest windows once each and in order: %v", ordinals)
	}
}

// stalled is a browser that stops reading at the first byte.
type stalled struct {
	httptest.ResponseRecorder
	reached, resume chan struct{}
}

func (s *stalled) Write(p []byte) (int, error) {
	select {
	case s.reached <- struct{}{}:
		<-s.resume
	case <-s.resume:
	}
	return len(p), nil
}

// If it fails, it hangs.
func TestAStalledBrowserHoldsUpNothing(t *testing.T) {
	live, fixes := newLive(t, nil), flight(20)
	feed(t, live, fixes[0])
	for _, path := range []string{"/", "/report.html", "/windows?from=0"} {
		browser := &stalled{reached: make(chan struct{}), resume: make(chan struct{})}
		defer close(browser.resume)
		go live.ServeHTTP(browser, httptest.NewRequest(http.MethodGet, path, nil))
		<-browser.reached
	}
	feed(t, live, fixes[1:]...)
	if data := windowsFrom(t, live, 0); len(data.Windows) != len(fixes) {
		t.Errorf("another browser gets %d windows", len(data.Windows))
	}
}

func TestALivePageIsSavedAsAReport(t *testing.T) {
	live := newLive(t, nil)
	feed(t, live, flight(5)...)
	if !bytes.Equal(get(live, "/report.html"), pageOf(t, HTMLOptions{}, flight(5)...)) {
		t.Error("the saved page differs from the report of the same fixes")
	}
}

func TestHealthAndAlarms(t *testing.T) {
	type step struct {
		change func(*scene)
		alarms string // those that it adds to the log
	}
	source := tdoa.XYZ(0, -4000, 0)
	shift := func(clocksM ...float64) func(*scene) {
		return func(s *scene) { s.clocksM = clocksM; s.calibrate(source, 5) }
	}
	const us = 1e-6 * tdoa.SpeedOfLight
	for name, c := range map[string]struct {
		method   locate.Method
		steps    []step
		standing int
	}{
		"an attack comes and goes": {locate.Robust, []step{
			{shift(0, 0, 0, 0), ""},
			{shift(0, -2*us, 0, 0), "bad: The clock of S2 is 2 µs behind."},
			{shift(0, -5*us, 0, 0), ""},
			{shift(0, 0, 0, 0), "good: The clock of S2 is trusted again."},
		}, 0},
		"every clock is attacked": {locate.Robust, []step{{shift(0, us, 2*us, 3*us),
			"bad: The clock of S1 is 1 µs behind. bad: The clock of S2 agrees with no other. bad: The clock of S3 is 1 µs ahead. " +
				"bad: The clock of S4 is 2 µs ahead. bad: Too few clocks can be trusted to give a position."}}, 5},
		"calibration stops": {locate.Robust, []step{
			{shift(0, 0, 0, 0), ""},
			{func(s *scene) { s.windows += 100 }, "bad: Calibration has stopped, so no clock is checked."},
			{shift(0, 0, 0, 0), "good: Calibration shows that enough clocks agree again."},
		}, 0},
		"free clocks are no alarm": {locate.Correct, []step{{shift(0, 900*us, 2000*us, -700*us), ""}, {shift(0, 900*us, 2000*us, -700*us), ""}}, 0},
		"a corrected clock leaves the others": {locate.Correct, []step{
			{shift(0, 0, 0, 0), ""},
			{shift(0, 0, 4*us, 0), "warn: The clock of S3 is 4 µs ahead, and is corrected."},
		}, 1},
	} {
		s := newScene(t, locate.Options{Method: c.method}, tdoa.XYZ(0, 0, 0), 1e4, 1, fourSensors...)
		var h health
		for i, step := range c.steps {
			step.change(s)
			before := len(h.log)
			h.add(s.fix(localPlace))
			var added []string
			for _, alarm := range h.log[before:] {
				added = append(added, alarm.Tone+": "+alarm.Text)
			}
			if got := strings.Join(added, " "); got != step.alarms {
				t.Errorf("%s, step %d: got %q, want %q", name, i, got, step.alarms)
			}
		}
		if standing := h.standing(); len(standing) != c.standing {
			t.Errorf("%s: these alarms stand: %v", name, standing)
		}
	}
}

func TestHealthBlamesTheRightSensors(t *testing.T) {
	s := newScene(t, locate.Options{}, tdoa.XYZ(0, 0, 0), 1e4, 1, fourSensors[:3]...)
	live := newLive(t, &tdoa.Network{Sensors: []tdoa.Sensor{{ID: "unseen"}}})
	feed(t, live, s.fix(localPlace))
	s.dead = "S1"
	feed(t, live, s.fix(localPlace))
	m := s.measure(localPlace) // S2 goes too, which leaves S3 without a partner
	m.Sensors[0].Position, m.Pairs[2] = nil, tdoa.Pair{A: "S2", B: "S3", Status: tdoa.PairNoData, Reason: "S2 is silent"}
	feed(t, live, s.add(m)...)
	var got []string
	for _, sensor := range windowsFrom(t, live, 0).Health {
		got = append(got, sensor.ID+" "+sensor.Recent)
	}
	if want := []string{"S1 hdd", "S2 hhd", "S3 hhs", "unseen ---"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
