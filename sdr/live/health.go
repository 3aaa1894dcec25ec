package live

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

func (s *Stream) describePace() string {
	ahead, in := s.arrivals.gain()
	percent := 100 * (1 + ahead.Seconds()/max(in.Seconds(), 1e-3))
	return fmt.Sprintf("%.1f%% of %s arrive", percent, tdoa.FormatQuantity(s.info.RateHz, "S/s"))
}

// checkPace notices a stream that gains on the computer's clock as no crystal
// can, such as 2.048 MS/s taken for 2 MS/s. A slow one shows up as losses.
func (s *Stream) checkPace() {
	const headStart, worstDrift = 150 * time.Millisecond, 1e-3
	if ahead, in := s.arrivals.gain(); !s.tooFast && s.clock.running && ahead > headStart+duration(worstDrift*in.Seconds()) {
		s.tooFast = true
		s.note("seems to run at another rate, which would spoil every delay: %s", s.describePace())
	}
}

// watch ends a stream that falls silent, or whose samples cannot be timed. It
// counts ticks, not time, so that a suspended process gives up on nobody.
func (s *Stream) watch(ctx context.Context) {
	const patience = int(giveUpAfter / time.Second)
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var position int64
	for silent, untimed := 0, 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		s.mu.Lock()
		silent, untimed = silent+1, untimed+1
		if s.position != position {
			silent, position = 0, s.position
		}
		if s.clock.running || s.position == 0 {
			untimed = 0
		}
		switch {
		case silent >= patience:
			s.end(s.silenceError())
		case untimed >= patience && silent == 0:
			s.end(s.untimedError())
		}
		s.mu.Unlock()
	}
}

func (s *Stream) silenceError() error {
	if s.position == 0 && s.info.Trigger.waits() {
		return fmt.Errorf("no trigger came in %s: check the trigger's wire and its ground", giveUpAfter)
	}
	return fmt.Errorf("no samples came for %s: check the radio and the link to it", giveUpAfter)
}

func (s *Stream) untimedError() error {
	if s.info.ReportsLoss && s.clock.broken {
		return errors.New("samples are lost all the time: lower the rate, or give the radio a USB bus of its own")
	}
	return fmt.Errorf("the samples do not flow in real time (%s): check the rate, and that the link can carry it", s.describePace())
}
