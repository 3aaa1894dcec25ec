package live

import (
	"context"
	"slices"
	"time"
)

// tuningsKept is longer than any samples can wait to be judged.
const tuningsKept = 3 * giveUpAfter

// tuning is a stay on one frequency, by the computer's clock. A zero time is
// one that has not come yet.
type tuning struct {
	freqHz      float64
	from, until time.Time
}

// retune follows the segments by the time of day, not by the samples that have
// arrived. A command takes effect when it is sent, so however long the backlog,
// the samples of the old frequency are those stamped before it.
func (s *Stream) retune(ctx context.Context, segments *series) {
	for n := int64(0); ; n++ {
		cycle, segment := segments.at(n)
		now, ok := s.sleepUntil(ctx, cycle.Add(segment.to))
		if !ok {
			return
		}
		n = max(n, segments.unfinished(now)-1)
		_, next := segments.at(n + 1)
		if err := s.tune(next.FreqHz); err != nil {
			s.End(err)
			return
		}
	}
}

// sleepUntil waits for a time on the sensor's clock, and returns what it then reads.
func (s *Stream) sleepUntil(ctx context.Context, t time.Time) (now time.Time, ok bool) {
	for {
		s.mu.Lock()
		now, ok = time.Now().Add(-s.behind()), s.err == nil
		s.mu.Unlock()
		if !ok || !now.Before(t) {
			return now, ok && ctx.Err() == nil
		}
		if !pause(ctx, min(t.Sub(now), time.Second)) { // either clock may be set meanwhile
			return now, false
		}
	}
}

func (s *Stream) tune(freqHz float64) error {
	s.mu.Lock()
	if n := len(s.tunings); n > 0 && s.tunings[n-1].freqHz == freqHz {
		s.mu.Unlock()
		return nil
	} else if n > 0 {
		s.tunings[n-1].until = time.Now()
	}
	s.tunings = append(s.tunings, tuning{freqHz: freqHz})
	s.mu.Unlock()

	settled, err := s.sensor.Receiver.Tune(freqHz)

	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.tunings[len(s.tunings)-1].from = settled
	}
	s.tunings = slices.DeleteFunc(s.tunings, func(t tuning) bool {
		return !t.until.IsZero() && time.Since(t.until) > tuningsKept && len(s.cutter.queue) == 0
	})
	return err
}

// trim cuts from a piece what was not surely on its frequency, as after a
// retune that came late. It reports whether enough is left.
func (s *Stream) trim(p *piece, freqHz float64) bool {
	host := p.clock
	host.origin = p.origin
	for _, t := range s.tunings {
		if t.freqHz != freqHz || t.from.IsZero() {
			continue
		}
		first, end := max(p.first, host.position(t.from)), p.end
		if !t.until.IsZero() {
			end = min(end, host.position(t.until))
		}
		if p.isWorthKeeping(first, end) {
			p.data, p.first, p.end = p.data[first-p.first:end-p.first], first, end
			return true
		}
	}
	return false
}
