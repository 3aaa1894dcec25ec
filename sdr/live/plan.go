package live

import (
	"errors"
	"fmt"
	"sort"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	shortestWindowS = 1e-3
	longestCycleS   = 7 * 86400
	mostWindows     = 100_000 // in one cycle
	longestWait     = 366 * 24 * time.Hour
)

// Plan says what to record and when: a cycle of segments, again and again.
// Sites that follow the same plan record the same moments.
type Plan struct {
	Segments []Segment
	// WindowS cuts each segment into windows of this length. Zero keeps it whole.
	WindowS float64
	// EveryS is the time from one cycle to the next. Zero leaves no pause.
	EveryS float64
	// Start is when the first cycle begins; the zero value is the Unix epoch.
	// If it has passed, recording joins in at the next cycle.
	Start tdoa.Time
	// PatienceS is how long a window waits for a late sensor, once another has
	// delivered. Zero is until the sensor is given up for dead.
	PatienceS float64
	// ReturnS is how long to wait for a radio to return, once none is left. While
	// any other works, one that has a Reopener is tried without end.
	ReturnS float64
	// Warn, if not nil, hears of each loss and each dead radio. It is called from Next.
	Warn func(format string, args ...any)
}

// Segment is one stay on one frequency.
type Segment struct {
	Source    *tdoa.Source // the calibration source to hear; nil for the unknown transmitter
	FreqHz    float64
	DurationS float64
	GuardS    float64 // dropped from its start, if the segment before has another frequency
}

// Validate reports a plan that cannot be followed.
func (p *Plan) Validate() error {
	_, err := p.schedule()
	return err
}

// span is a part of the cycle, on one frequency.
type span struct {
	from, to time.Duration
	*Segment
}

// series repeats spans in every cycle, and numbers them from the first cycle on.
type series struct {
	first  time.Time
	period time.Duration
	spans  []span
}

// at returns span number n and the beginning of its cycle.
func (s *series) at(n int64) (time.Time, span) {
	count := int64(len(s.spans))
	return s.first.Add(time.Duration(n/count) * s.period), s.spans[n%count]
}

// unfinished returns the number of the first span that ends after t.
func (s *series) unfinished(t time.Time) int64 {
	elapsed := max(t.Sub(s.first), 0)
	within := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].to > elapsed%s.period })
	return int64(elapsed/s.period)*int64(len(s.spans)) + int64(within)
}

// schedule is a plan in whole nanoseconds, so that every site computes the same.
type schedule struct {
	segments, windows series
}

func (p *Plan) schedule() (*schedule, error) {
	if err := p.checkRanges(); err != nil {
		return nil, err
	}
	var segments, windows []span
	var end time.Duration
	for i := range p.Segments {
		segment := &p.Segments[i]
		whole := span{end, end + duration(segment.DurationS), segment}
		segments, end = append(segments, whole), whole.to
		if before := p.Segments[(i+len(p.Segments)-1)%len(p.Segments)]; before.FreqHz != segment.FreqHz {
			whole.from += duration(segment.GuardS)
		}
		if whole.to-whole.from < duration(shortestWindowS) {
			return nil, fmt.Errorf("segment %d has less than 1 ms left after the guard: lengthen it, or shorten the guard", i+1)
		}
		if windows = appendWindows(windows, whole, duration(p.WindowS)); len(windows) > mostWindows {
			return nil, fmt.Errorf("one cycle has over %d windows: make them longer", mostWindows)
		}
	}
	period := max(duration(p.EveryS), end)
	if p.EveryS != 0 && duration(p.EveryS) < end-time.Microsecond {
		return nil, fmt.Errorf("cannot record %s every %s: repeat less often",
			tdoa.FormatDuration(end.Seconds()), tdoa.FormatDuration(p.EveryS))
	}
	first := p.Start.UTC()
	return &schedule{series{first, period, segments}, series{first, period, windows}}, nil
}

func (p *Plan) checkRanges() error {
	totalS := 0.0
	for _, segment := range p.Segments {
		if !(segment.DurationS >= shortestWindowS && segment.GuardS >= 0 && segment.GuardS <= longestCycleS) {
			return errors.New("a window or a segment must last at least 1 ms, and longer than its guard")
		}
		totalS += segment.DurationS
	}
	switch start := p.Start.UTC(); {
	case len(p.Segments) == 0:
		return errors.New("the plan has no segment")
	case p.WindowS != 0 && !(p.WindowS >= shortestWindowS):
		return errors.New("a window must last at least 1 ms")
	case !(p.EveryS >= 0 && max(p.EveryS, p.WindowS, totalS) <= longestCycleS):
		return errors.New("a cycle must not last longer than a week")
	case start.Unix() < 0 || time.Until(start) > longestWait:
		return fmt.Errorf("the start %s is before 1970 or over a year away", p.Start)
	}
	return nil
}

// appendWindows cuts a span into windows. A rest under half a window is dropped.
func appendWindows(windows []span, rest span, length time.Duration) []span {
	if length == 0 || length >= rest.to-rest.from {
		return append(windows, rest)
	}
	for ; rest.to-rest.from >= length/2 && len(windows) <= mostWindows; rest.from += length {
		windows = append(windows, span{rest.from, min(rest.from+length, rest.to), rest.Segment})
	}
	return windows
}

// skipTo moves the first cycle to the earliest one that begins at t or later.
func (s *schedule) skipTo(t time.Time) {
	first, period := s.windows.first, s.windows.period
	if late := t.Sub(first); late > 0 {
		first = first.Add((late + period - 1) / period * period)
	}
	s.segments.first, s.windows.first = first, first
}

// longestWindowS returns the length of the longest window.
func (s *schedule) longestWindowS() float64 {
	var longest time.Duration
	for _, w := range s.windows.spans {
		longest = max(longest, w.to-w.from)
	}
	return longest.Seconds()
}
