package beacon

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/tdoa"
)

// player renders slots back to back, on one grid of samples even where a slot is
// not a whole number of them.
type player struct {
	rateHz  float64
	intoS   float64 // how far into the next slot its first sample lies
	samples []complex64
}

func (p *player) play(ctx context.Context, round *calsource.Round, send func([]complex64) error) error {
	slotS := round.Waveform().SlotS
	for slot := 0; slot < round.Slots() && ctx.Err() == nil; slot++ {
		count := int(math.Round((slotS - p.intoS) * p.rateHz))
		p.samples = slices.Grow(p.samples[:0], count)[:count]
		round.Render(p.samples, slot, p.intoS, p.rateHz)
		if err := send(p.samples); err != nil {
			return err
		}
		p.intoS += float64(count)/p.rateHz - slotS
	}
	return ctx.Err()
}

// Sink is where answered rounds go.
type Sink interface {
	// Prepare gets ready for a waveform. It is called before the round is
	// spent, so that a fault here costs no challenge.
	Prepare(ctx context.Context, w calsource.Waveform, fault func(error)) error
	// Send sends all of a round, straight after the last unless that was paused.
	Send(context.Context, *calsource.Round) error
	// Pause returns once all has left. It passes on faults that spoiled some of it.
	Pause(ctx context.Context, fault func(error)) error
	Close() error
}

// chooseRate returns the rate that was asked for if it suits the waveform, or
// else twice its bandwidth.
func chooseRate(askedHz float64, w calsource.Waveform) (float64, error) {
	const maxSlotSamples = 1 << 24
	if askedHz == 0 {
		return 2 * w.BandwidthHz, nil
	}
	if most := maxSlotSamples / w.SlotS; askedHz < w.BandwidthHz || askedHz > most {
		return 0, fmt.Errorf("this round needs a --rate from %s to %s, not %s; the challenges can be used again",
			tdoa.FormatQuantity(w.BandwidthHz, "S/s"), tdoa.FormatQuantity(most, "S/s"), tdoa.FormatQuantity(askedHz, "S/s"))
	}
	return askedHz, nil
}
