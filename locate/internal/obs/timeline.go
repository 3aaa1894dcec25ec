package obs

import (
	"cmp"
	"errors"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

// maxClocks bounds the memory that a stream of ever new sensors can take.
const maxClocks = 1 << 16

// Instant is when a window was heard. Two can be compared only within an epoch.
type Instant struct {
	Epoch   int // 0 for no time, Timestamped, or the number of a recording without timestamps
	Seconds float64
}

// Timestamped is the epoch of windows that have a date.
const Timestamped = -1

// Comparable reports that the time between two instants is known.
func (t Instant) Comparable(u Instant) bool { return t.Epoch == u.Epoch && t.Epoch != 0 }

// Sub returns t minus u in seconds, or 0 when only their order is known.
func (t Instant) Sub(u Instant) float64 {
	if !t.Comparable(u) {
		return 0
	}
	return t.Seconds - u.Seconds
}

// ApartS is the size of Sub.
func (t Instant) ApartS(u Instant) float64 { return math.Abs(t.Sub(u)) }

// ClockID names a sensor's clock. A sensor that loses samples has a new clock
// from then on, about which earlier calibration says nothing.
type ClockID struct {
	Sensor string
	Steps  int
}

// Compare orders clocks by sensor, and then by age.
func (a ClockID) Compare(b ClockID) int {
	return cmp.Or(cmp.Compare(a.Sensor, b.Sensor), cmp.Compare(a.Steps, b.Steps))
}

// Timeline puts the windows of a stream on one time axis, and counts clock
// steps. Its zero value is ready for use.
type Timeline struct {
	origin    tdoa.Time
	keeper    string             // the sensor whose clock the axis follows
	leadsS    map[string]float64 // how much later than the keeper each sensor last timed a window
	recording int
	elapsedS  float64
	event     string // of the latest window
	steps     map[string]int
}

// Place sets when w, which was loaded from m, was heard, and by which clocks.
func (t *Timeline) Place(w *Window, m *tdoa.Measurement) error {
	further := (m.Emitter > 1 || m.Reference != "") && m.Event == t.event // transmitter of one window, which may have come earlier in it
	t.event = m.Event
	switch {
	case !m.Time.IsZero():
		if t.origin.IsZero() {
			t.origin = m.Time
		}
		w.At = Instant{Timestamped, m.Time.Sub(t.origin) - t.leadS(w, m.TimeBy)}
	case m.ElapsedS != 0:
		elapsedS := m.ElapsedS - t.leadS(w, m.TimeBy)
		if t.recording == 0 || elapsedS <= t.elapsedS && !further {
			t.recording++
		}
		t.elapsedS, w.At = elapsedS, Instant{t.recording, elapsedS}
	}
	for i := range m.Sensors {
		if r := &m.Sensors[i]; r.Stepped {
			if t.steps == nil {
				t.steps = map[string]int{}
			}
			t.steps[r.ID]++
		}
	}
	if len(t.steps) > maxClocks {
		return errors.New("too many different sensors have lost samples: locate each network by itself")
	}
	for i := range w.Sensors {
		w.Sensors[i].Steps = t.steps[w.Sensors[i].Site.ID]
	}
	return nil
}

// leadS returns how much later than the keeper a sensor timed w. With clocks
// 8 ms apart and drifting 35 ppm, mixing their times would cost 280 ns.
func (t *Timeline) leadS(w *Window, id string) float64 {
	if id == "" {
		return 0
	}
	if t.leadsS == nil || len(t.leadsS) > maxClocks {
		t.keeper, t.leadsS = cmp.Or(t.keeper, id), map[string]float64{}
	}
	keeper := w.Find(t.keeper)
	for i := range w.Pairs {
		if p := &w.Pairs[i]; p.Measured && p.A == keeper {
			t.leadsS[w.Sensors[p.B].Site.ID] = -p.DelayS
		} else if p.Measured && p.B == keeper {
			t.leadsS[w.Sensors[p.A].Site.ID] = p.DelayS
		}
	}
	return t.leadsS[id]
}
