package sdr

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr/internal/stamp"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Start is the time of a sensor's first sample, as a person gave it.
type Start struct {
	Time     tdoa.Time
	Decimals int // of the second, as written
}

// ParseStart reads a time as tdoa.ParseTime does.
func ParseStart(text string) (Start, error) {
	t, err := tdoa.ParseTime(text)
	return Start{t, stamp.Decimals(text)}, err
}

// Redate moves r by as much as first lies from s. Its timestamp is then as good as s is.
func (s Start) Redate(r *Recording, first tdoa.Time) {
	r.Start, r.Timing, r.ClockSigmaS = s.Time.Add(r.Start.Sub(first)), "", 0
	switch stepS := math.Pow10(-s.Decimals); {
	case s.Decimals <= stamp.WholeDecimals:
		r.Warnings = append(slices.Clip(r.Warnings), fmt.Sprintf(
			"its --file-start is given to %s and taken as exact: if it is, write more decimals; if not, the fix needs a calibration source",
			tdoa.FormatDuration(stepS)))
	case s.Decimals < stamp.ExactDecimals:
		r.ClockSigmaS = stepS / math.Sqrt(12)
	}
}

// Apply has a sensor begin at s, whatever its files say. Its later files move with its first.
func (s Start) Apply(tracks []Track, sensor string) {
	var own []*Track
	for i := range tracks {
		if t := &tracks[i]; t.Sensor == sensor && len(t.Runs) > 0 {
			own = append(own, t)
		}
	}
	if len(own) == 0 {
		return
	}
	first := slices.MinFunc(own, func(a, b *Track) int { return a.start().Compare(b.start()) }).start()
	for _, t := range own {
		moved := t.start() != first && t.startDoubt != ""
		for i := range t.Runs {
			head := &t.Runs[i].Head
			timing, sigmaS := head.Timing, head.ClockSigmaS
			if s.Redate(head, first); moved { // its own stamp still gives its distance from the first
				head.Timing, head.ClockSigmaS = timing, max(sigmaS, head.ClockSigmaS)
			} else {
				head.Warnings = slices.DeleteFunc(slices.Clone(head.Warnings), func(w string) bool { return w == t.startDoubt })
			}
		}
		t.StepS, t.PeriodS = 0, 0
	}
}

// DoubtStart is Warn for a weakness of the timestamps, which a Start would mend.
func (t *Track) DoubtStart(format string, args ...any) {
	t.startDoubt = fmt.Sprintf(format, args...)
	t.Warn("%s", t.startDoubt)
}
