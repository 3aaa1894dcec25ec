package locate

import "github.com/hyperfix/hyperfix/tdoa"

// concurrent names a target and the reference that was in the same samples. Its
// zero value stands for all other windows.
type concurrent struct {
	reference, event string
	emitter          int
}

// isolate forgets all calibration when a window with a reference of its own begins or
// ends, and returns the fixes that were waiting. An attacker may move the clocks at
// any time, so such a window is judged by its own reference alone.
func (l *Locator) isolate(m *tdoa.Measurement) (fixes []Fix) {
	var now concurrent
	if m.Reference != "" {
		now = concurrent{m.Reference, m.Event, m.Emitter}
	}
	// Calibration after a target opens the next window, even one of the same name.
	if now != l.concurrent || m.Reference != "" && l.open == nil {
		fixes = l.Release()
		l.concurrent, l.past, l.open, l.used, l.moving, l.expected = now, nil, nil, nil, nil, l.opts.Method != Naive
	}
	return fixes
}
