package replica

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// schedule lays rounds out on one axis, in samples of the signal. Each begins when
// it was issued, or when the one before it ends. A stretch's place on that axis is
// what tracks call its time into the round.
type schedule struct {
	*signal
	next   func() (*Round, error)
	origin tdoa.Time
	placed []placedRound // those near the present, and always the last
}

type placedRound struct {
	*Round
	start, end float64
}

// slot is a slot of a scheduled round.
type slot struct {
	round         *Round
	index         int
	start, length float64
}

func (s *schedule) add(r *Round) error {
	if err := r.validate(); err != nil {
		return fmt.Errorf("round %s: %w", r.ID, err)
	}
	if first := &s.rounds[0]; r.BandwidthHz != first.BandwidthHz {
		return fmt.Errorf("rounds %s and %s differ in bandwidth: find them in separate runs", first.ID, r.ID)
	}
	start := r.Issued.Sub(s.origin) * s.rateHz
	if n := len(s.placed); n > 0 {
		start = max(start, s.placed[n-1].end)
	}
	s.placed = append(s.placed, placedRound{r, start, start + float64(r.Slots)*r.SlotS*s.rateHz})
	return nil
}

// moveTo takes in the rounds up to one place, and forgets those before another.
func (s *schedule) moveTo(from, to float64) error {
	for {
		past := slices.IndexFunc(s.placed, func(r placedRound) bool { return r.end > min(from, s.whole().to-sweepReachS*s.rateHz) })
		if s.placed = slices.Delete(s.placed, 0, max(past, 0)); s.whole().to >= to {
			return nil
		}
		r, err := s.next()
		if r == nil || err != nil {
			return err
		}
		if err := s.add(r); err != nil {
			return err
		}
	}
}

// stretch is part of a schedule, or of a sensor's time.
type stretch struct{ from, to float64 }

func (s stretch) length() float64          { return s.to - s.from }
func (s stretch) within(t stretch) stretch { return stretch{max(s.from, t.from), min(s.to, t.to)} }

func (s *schedule) whole() stretch { return stretch{s.placed[0].start, s.placed[len(s.placed)-1].end} }

// filled returns the share of a stretch in which something is sent.
func (s *schedule) filled(at stretch) (share float64) {
	for _, r := range s.placed {
		share += max(0, at.within(stretch{r.start, r.end}).length()) / at.length()
	}
	return share
}

// slots returns those that reach into a stretch, in order.
func (s *schedule) slots(at stretch) (slots []slot) {
	for _, r := range s.placed {
		length := r.SlotS * s.rateHz
		for i := max(0, math.Floor((at.from-r.start)/length)); i < float64(r.Slots) && r.start+i*length < at.to; i++ {
			slots = append(slots, slot{r.Round, int(i), r.start + i*length, length})
		}
	}
	return slots
}

// render sets dst to what is sent from a place on, one sample for every step.
func (s *schedule) render(dst []complex64, from float64, step int) {
	clear(dst)
	for _, r := range s.placed {
		if r.end > from && r.start < from+float64(len(dst)*step) {
			r.renderStretch(dst, (from-r.start)/s.rateHz, s.rateHz/float64(step))
		}
	}
}
