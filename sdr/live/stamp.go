package live

import (
	"fmt"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// furthestAhead is how far a radio's stamps may lead those of the others. A slow
// link makes stamps seem late, but never early.
const furthestAhead = 2 * time.Second

// Dater is a Receiver that times each window by the stamps within it, and not
// only by counting samples.
type Dater interface {
	// Date corrects a recording that begins with the stream's sample number
	// first, and may shorten it. It returns an error if the recording is of no
	// use. It must not call the Stream.
	Date(recording *sdr.Recording, first int64) error
}

// Stamp says when, by the radio's own clock, the next sample to be written was
// taken. A later call is a correction, and is not marked as a step.
func (s *Stream) Stamp(t time.Time, timing tdoa.Timing) {
	s.mu.Lock()
	defer s.mu.Unlock()
	origin := t.Add(-duration(float64(s.position) / s.arrivals.bytesPerS))
	if s.clock.running {
		s.clock.origin = origin.Round(0)
		return
	}
	s.clock.set(origin, timing)
	s.arrivals.follow(time.Now(), s.position)
	s.wake()
}

// Skip says that exactly so many samples were lost here, as the radio's counter
// shows. They are counted, so the clock holds. The reason is as for Lose.
func (s *Stream) Skip(samples int64, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cutter.windows != nil {
		s.noteLoss(reason)
		s.cutter.finishAt(s.position)
		s.cutter.skipped = true
	}
	s.position += samples * s.clock.size
}

// Oldest returns the number of the first sample that may yet be part of a window.
func (s *Stream) Oldest() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	position := s.position
	if len(s.cutter.queue) > 0 {
		position = s.cutter.queue[0].first
	} else if s.cutter.filling != nil {
		position = s.cutter.filling.first
	}
	return position / s.clock.size
}

// usualLag returns the median of how far the running radios' clocks are behind
// the computer's. The caller holds every stream's lock.
func usualLag(streams []*Stream) (lag time.Duration, known bool) {
	var lags []time.Duration
	for _, s := range streams {
		if s.err == nil {
			lags = append(lags, s.behind())
		}
	}
	if len(lags) == 0 {
		return 0, false
	}
	slices.Sort(lags)
	return lags[(len(lags)-1)/2], true
}

// checkStamps ends a stream whose stamps lie in the others' future. Its windows
// would come first, and make all of theirs late.
func (s *Stream) checkStamps(usualLag time.Duration) {
	if ahead := usualLag - s.behind(); s.info.Stamped && ahead > furthestAhead {
		s.end(Refusal(Never, fmt.Errorf("its timestamps are %s ahead of the other radios': use another receiver", ahead.Round(time.Second))))
	}
}
