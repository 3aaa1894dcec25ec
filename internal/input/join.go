package input

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

func clone(data []byte) []byte {
	copied := sdr.NewBuffer(len(data))
	copy(copied, data)
	return copied
}

// extend appends the samples of next to r, and gathers its warnings.
func extend(r, next *sdr.Recording) {
	if len(r.Data) == 0 {
		r.Start, r.Warnings = next.Start, nil
	}
	r.Data = append(r.Data, next.Data...)
	for _, warning := range next.Warnings {
		warn(r, warning)
	}
}

// continues reports whether next follows r with not a sample between them.
func continues(r, next *sdr.Recording) bool {
	return r.Sensor == next.Sensor && r.Type == next.Type && r.RateHz == next.RateHz && r.FreqHz == next.FreqHz &&
		r.SignalOffsetHz == next.SignalOffsetHz && r.Timing == next.Timing && !next.Stepped && samePlace(r.Position, next.Position) &&
		math.Abs(next.Start.Sub(r.Start)-r.DurationS()) < 1e-9
}

func samePlace(a, b *tdoa.Position) bool { return a == b || (a != nil && b != nil && *a == *b) }

func continuesWindow(w, next *sdr.Window) bool {
	return len(w.Recordings) > 0 && sourceID(w) == sourceID(next) &&
		slices.EqualFunc(w.Recordings, next.Recordings, func(a, b sdr.Recording) bool { return continues(&a, &b) })
}

func sourceID(w *sdr.Window) string {
	if w.Source == nil {
		return ""
	}
	return w.Source.ID
}
