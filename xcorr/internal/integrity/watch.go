package integrity

import (
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
)

const (
	// audibleHz is above what microphones hear.
	audibleHz = 50e3
	// A delay has moved if it differs by movedSigmas of each measurement.
	movedSigmas = 8
)

// Watch notices samples lost between two windows, or at the very edge of
// one, where no single window can. It only adds a warning: no delay depends on it.
type Watch struct {
	Limits align.Limits
	last   tdoa.Measurement
}

// Check marks the sensor whose delays moved since the last window by more than
// drift or another transmitter could explain, while those of the others held.
func (w *Watch) Check(m *tdoa.Measurement) {
	last := w.last
	if w.last = *m; len(last.Pairs) != len(m.Pairs) || m.Time.IsZero() != last.Time.IsZero() {
		return
	}
	if max(m.FreqHz, m.BandwidthHz) < audibleHz && w.Limits.SpeedMPerS == 0 {
		return // it may be sound, whose delays are not bounded by light's
	}
	positions := make([]*tdoa.Position, len(m.Sensors))
	for i, s := range m.Sensors {
		positions[i] = s.Position
	}
	reachS, _ := w.Limits.ReachS(positions...)
	allowedS := 2*reachS + w.Limits.MaxDrift()*math.Abs(m.Time.Sub(last.Time)+m.ElapsedS-last.ElapsedS)
	movedS, held := map[string]float64{}, map[string]bool{}
	for i, p := range m.Pairs {
		q := last.Pairs[i]
		if p.A != q.A || p.B != q.B || p.Status != tdoa.PairOK || q.Status != tdoa.PairOK || p.PeriodS+q.PeriodS > 0 {
			continue
		}
		if moveS := p.TDOAS - q.TDOAS; math.Abs(moveS) > allowedS+movedSigmas*(p.SigmaS+q.SigmaS) {
			movedS[p.A], movedS[p.B] = moveS, -moveS
		} else {
			held[p.A], held[p.B] = true, true
		}
	}
	for i := range m.Sensors {
		s := &m.Sensors[i]
		if moveS, moved := movedS[s.ID]; moved && !held[s.ID] && len(held) > 0 && !s.Stepped {
			s.Stepped = true
			s.Warnings = append(s.Warnings, fmt.Sprintf("its clock stepped by %s since the window before, as when samples are lost: calibrate again",
				tdoa.FormatDuration(moveS)))
		}
	}
}
