package input

import (
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// span is a stretch of time.
type span struct{ start, end tdoa.Time }

// spanOf goes by the first recording: those of one site are already matched.
func spanOf(w *sdr.Window) span {
	r := &w.Recordings[0]
	return span{r.Start, r.Start.Add(r.DurationS())}
}

func timed(w *sdr.Window) bool {
	return len(w.Recordings) > 0 && w.Recordings[0].Timing != tdoa.TimingNone
}

// slackS is how far apart two times may be and still be the same for merging.
func (s span) slackS() float64 { return s.end.Sub(s.start) / 10 }

func (s span) overlaps(t span) bool {
	slackS := min(s.slackS(), t.slackS())
	return s.end.Sub(t.start) > slackS && t.end.Sub(s.start) > slackS
}

func (s span) holds(t span) bool {
	return s.start.Sub(t.start) <= s.slackS() && t.end.Sub(s.end) <= s.slackS()
}
