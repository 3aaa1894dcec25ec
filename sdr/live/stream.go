package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Stream takes the samples of one Receiver. Its methods never wait for the
// reader of the windows, and may be called from any goroutine. Positions count
// the bytes that were written.
type Stream struct {
	sensor  Sensor
	info    Info
	changed chan<- struct{} // wakes the Recorder
	life    context.Context // ends with the stream
	die     context.CancelFunc

	mu        sync.Mutex
	position  int64
	confirmed int64 // nothing was lost before here
	doubtful  int64 // a loss lies somewhere before here
	arrivals  arrivals
	tooFast   bool
	clock     sampleClock
	cutter    cutter
	tunings   []tuning
	notes     []string // for Plan.Warn
	notedAt   map[string]time.Time
	err       error // what ended the stream
	retry     retry
}

func newStream(sensor Sensor, changed chan<- struct{}) *Stream {
	info := sensor.Receiver.Info()
	life, die := context.WithCancel(context.Background())
	return &Stream{
		life:     life,
		die:      die,
		retry:    retry{openedAt: time.Now()},
		sensor:   sensor,
		info:     info,
		changed:  changed,
		notedAt:  map[string]time.Time{},
		arrivals: arrivals{bytesPerS: info.RateHz * float64(info.Type.Size())},
		clock:    sampleClock{rateHz: info.RateHz, size: int64(info.Type.Size())},
	}
}

// Write takes bytes that have only just arrived, and keeps no reference to
// them. They need not be whole samples. It fails once the stream has ended.
func (s *Stream) Write(data []byte) (n int, err error) {
	defer s.endOnPanic(&err)
	now := time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return 0, s.err
	}
	first := s.position
	s.position += int64(len(data))
	if first < s.doubtful {
		return len(data), nil
	}
	if s.info.Stamped {
		s.arrivals.follow(now, s.position)
		s.cut(data, first)
		return len(data), nil
	}
	verdict := s.arrivals.observe(now, s.position)
	if verdict == slipped && !s.info.ReportsLoss {
		s.lose(s.position, fmt.Sprintf("about %s of samples never arrived: check the link, and the rate (%s)",
			s.arrivals.lateBy.Round(time.Millisecond), s.describePace()))
		return len(data), nil
	}
	if !s.clock.running && s.arrivals.steady {
		s.clock.set(s.arrivals.origin, tdoa.TimingHost)
		s.wake()
	}
	s.checkPace()
	s.cut(data, first)
	if verdict == prompt && !s.info.ReportsLoss {
		s.confirm(s.position)
	}
	return len(data), nil
}

// Confirm says that no sample was lost before the position, which may lie ahead.
func (s *Stream) Confirm(position int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.confirm(position)
}

func (s *Stream) confirm(position int64) {
	s.confirmed = position
	if queue := s.cutter.queue; len(queue) > 0 && queue[0].end <= position {
		s.wake()
	}
}

// Lose says that samples were lost somewhere between the last position
// confirmed and this one. The reason is for the user, and names a remedy.
func (s *Stream) Lose(position int64, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lose(position, reason)
}

func (s *Stream) lose(position int64, reason string) {
	if s.clock.running {
		if s.clock.timing == tdoa.TimingTrigger {
			reason += "; its times are now only as good as the computer's clock, until the recording is restarted"
		}
		s.noteLoss(reason)
	}
	s.doubtful = position
	s.clock.running, s.clock.broken = false, true
	s.arrivals.reset()
	s.cutter.dropAfter(s.confirmed)
	s.cutter.excuse = excuseLoss
}

func (s *Stream) noteLoss(reason string) {
	s.note("at %s: %s", time.Now().UTC().Format("15:04:05.000Z"), reason)
	s.cutter.excuse = excuseLoss
}

// End says that no more samples will come, and why: io.EOF when all is well.
func (s *Stream) End(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.end(cause)
}

// endOnPanic, deferred, makes a bug cost one radio and not the whole recording.
func (s *Stream) endOnPanic(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("a bug in the recorder, please report it: %v", cause)
		s.End(*err)
	}
}

func (s *Stream) end(cause error) {
	if s.err != nil {
		return
	}
	s.err = cause
	s.die()
	switch {
	case errors.Is(cause, io.EOF):
		s.cutter.finishAt(min(s.confirmed, s.position) / s.clock.size * s.clock.size)
	case s.sensor.Reopener != nil && s.retry.afterEnd(cause):
		s.note("is left out from now on, unless it returns: %v", cause)
	default:
		s.note("is left out from now on: %v", cause)
	}
	s.cutter.dropAfter(s.confirmed)
	s.wake()
}

// mostNotes bounds the memory that warnings take while nobody reads.
const mostNotes = 100

func (s *Stream) note(format string, args ...any) {
	if len(s.notes) < mostNotes {
		s.notes = append(s.notes, s.sensor.ID+" "+fmt.Sprintf(format, args...))
	}
	s.wake()
}

// noteSeldom is note for what may befall every window.
func (s *Stream) noteSeldom(text string) {
	if now := time.Now(); now.Sub(s.notedAt[text]) >= time.Minute {
		s.notedAt[text] = now
		s.note("%s", text)
	}
}

func (s *Stream) wake() {
	select {
	case s.changed <- struct{}{}:
	default:
	}
}
