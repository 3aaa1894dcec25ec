package input

import (
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// steps holds, by sensor, when its clock stepped. A step is marked on one
// recording only. Were it dropped with those samples, calibration from before
// it would be applied to the windows after it.
type steps map[string][]tdoa.Time

// note remembers the steps in a window that comes in.
func (s steps) note(w *sdr.Window) {
	for _, r := range w.Recordings {
		if r.Stepped && (len(s) < tdoa.MaxSensors || s[r.Sensor] != nil) {
			// Of steps that pile up undelivered, the first and the last tell enough.
			const mostKept = 64
			s[r.Sensor] = append(s[r.Sensor][:min(len(s[r.Sensor]), mostKept-1)], r.Start)
		}
	}
}

// mark passes each step on to the first recording that goes out after it.
func (s steps) mark(w *sdr.Window) {
	for i := range w.Recordings {
		r := &w.Recordings[i]
		if pending := s[r.Sensor]; len(pending) > 0 {
			s[r.Sensor] = slices.DeleteFunc(pending, func(step tdoa.Time) bool { return step.Compare(r.Start) <= 0 })
			r.Stepped = r.Stepped || len(s[r.Sensor]) < len(pending)
		}
	}
}
