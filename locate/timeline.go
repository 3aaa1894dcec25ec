package locate

import (
	"errors"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

// maxSteppedClocks bounds the memory that a stream of ever new sensors can take.
const maxSteppedClocks = 1 << 16

// instant is when a window was heard. Two can be compared only within an epoch.
type instant struct {
	epoch   int // 0 for no time, timestamped, or the number of a recording without timestamps
	seconds float64
}

const timestamped = -1

// apartS returns the time between two instants, or 0 when only their order is known.
func (t instant) apartS(u instant) float64 {
	if t.epoch != u.epoch {
		return 0
	}
	return math.Abs(t.seconds - u.seconds)
}

// clockID names a sensor's clock. A sensor that loses samples has a new clock
// from then on, about which earlier calibration says nothing.
type clockID struct {
	sensor string
	steps  int
}

// timeline puts the windows of a stream on one time axis, and counts clock steps.
type timeline struct {
	origin    tdoa.Time
	keeper    string // the sensor whose clock the axis follows
	recording int
	elapsedS  float64
	steps     map[string]int
}

// place sets when w was heard, and which clocks heard it.
func (t *timeline) place(w *window, m *tdoa.Measurement) error {
	switch {
	case !m.Time.IsZero():
		if t.origin.IsZero() {
			t.origin = m.Time
		}
		w.at = instant{timestamped, m.Time.Sub(t.origin) - t.leadS(w, m.TimeBy)}
	case m.ElapsedS != 0:
		if t.recording == 0 || m.ElapsedS <= t.elapsedS {
			t.recording++
		}
		t.elapsedS = m.ElapsedS
		w.at = instant{t.recording, m.ElapsedS - t.leadS(w, m.TimeBy)}
	}
	for _, r := range m.Sensors {
		if r.Stepped {
			if t.steps == nil {
				t.steps = map[string]int{}
			}
			t.steps[r.ID]++
		}
	}
	if len(t.steps) > maxSteppedClocks {
		return errors.New("too many different sensors have lost samples: locate each network by itself")
	}
	for i := range w.sensors {
		w.sensors[i].steps = t.steps[w.sensors[i].ID]
	}
	return nil
}

// leadS returns how much later than the keeper a sensor timed w. With clocks
// 8 ms apart and drifting 35 ppm, mixing their times would cost 280 ns.
func (t *timeline) leadS(w *window, id string) float64 {
	if t.keeper == "" {
		t.keeper = id
	}
	if id == t.keeper {
		return 0
	}
	for _, p := range w.pairs {
		switch a, b := w.sensors[p.a].ID, w.sensors[p.b].ID; {
		case p.measured && a == id && b == t.keeper:
			return p.delayS
		case p.measured && b == id && a == t.keeper:
			return -p.delayS
		}
	}
	return 0
}
