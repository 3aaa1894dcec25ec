package live

import (
	"fmt"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// armingTime lets firmware reach its wait, which it does after it has answered.
	armingTime = 100 * time.Millisecond
	// sameEdge is how far arrival times may put a first sample from its trigger.
	// It is well short of half a second, where the next pulse would fit as well.
	sameEdge = 250 * time.Millisecond
)

func (t Trigger) waits() bool { return t == TriggerIn || t == TriggerPPS }

// startAll arms the receivers that wait for a trigger before any other can send it.
func startAll(streams []*Stream) error {
	var leaders []string
	for _, s := range streams {
		if s.info.Trigger == TriggerOut {
			leaders = append(leaders, s.sensor.ID)
		}
	}
	if len(leaders) > 1 {
		return fmt.Errorf("%s and %s both send the trigger: only one can", leaders[0], leaders[1])
	}
	for _, waiting := range []bool{true, false} {
		if !waiting && len(leaders) > 0 {
			time.Sleep(armingTime)
		}
		for _, s := range streams {
			if s.info.Trigger.waits() != waiting || s.life.Err() != nil {
				continue
			}
			if err := s.failStart(s.sensor.Receiver.Start(s)); err != nil {
				return err
			}
		}
	}
	return nil
}

// adoptTriggers gives the clocks that a trigger started the time of its edge.
// The caller holds every stream's lock.
func adoptTriggers(streams []*Stream) {
	var wired []*Stream
	for _, s := range streams {
		switch {
		case s.info.Trigger == "" || s.err != nil:
		case s.clock.broken:
			s.note("lost samples just after its trigger, so its times are only as good as the computer's clock")
		case s.info.Trigger == TriggerPPS:
			s.adopt(s.clock.origin.Round(time.Second), "check that the pulse marks UTC, and the computer's clock")
		default:
			wired = append(wired, s)
		}
	}
	if len(wired) == 1 {
		wired[0].note("shares its trigger with no other sensor here, so its times are only as good as the computer's clock")
	}
	if len(wired) < 2 {
		return
	}
	edge := wired[0].clock.origin
	for _, s := range wired {
		// The leader knows the edge; without one, the promptest arrival is nearest.
		if s.info.Trigger == TriggerOut {
			edge = s.clock.origin
			break
		}
		edge = earlier(edge, s.clock.origin)
	}
	for _, s := range wired {
		s.adopt(edge, "check the trigger's wire and its ground")
	}
}

func (s *Stream) adopt(edge time.Time, remedy string) {
	if miss := s.clock.origin.Sub(edge).Abs(); miss > sameEdge {
		s.note("started %s from its trigger, so its times are only as good as the computer's clock: %s",
			miss.Round(time.Millisecond), remedy)
		return
	}
	s.clock.set(edge, tdoa.TimingTrigger)
}
