package beacon

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/tdoa"
)

// play renders each slot of a round in turn, on one grid of samples even where
// a slot is not a whole number of them.
func play(ctx context.Context, round *calsource.Round, rateHz float64, send func([]complex64) error) error {
	var samples []complex64
	slotS, first := round.Waveform().SlotS, 0
	for slot := 0; slot < round.Slots() && ctx.Err() == nil; slot++ {
		end := int(math.Round(float64(slot+1) * slotS * rateHz))
		samples = slices.Grow(samples[:0], end-first)[:end-first]
		round.Render(samples, slot, float64(first)/rateHz-float64(slot)*slotS, rateHz)
		if err := send(samples); err != nil {
			return err
		}
		first = end
	}
	return ctx.Err()
}

// Sink is where answered rounds go.
type Sink interface {
	// Prepare gets ready for a waveform. It is called before the round is
	// spent, so that a fault here costs no challenge.
	Prepare(calsource.Waveform) error
	// Send sends all of a round, slots back to back.
	Send(context.Context, *calsource.Round) error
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
		return 0, fmt.Errorf("this round needs a --rate from %s to %s, not %s; no challenge was spent",
			tdoa.FormatQuantity(w.BandwidthHz, "S/s"), tdoa.FormatQuantity(most, "S/s"), tdoa.FormatQuantity(askedHz, "S/s"))
	}
	return askedHz, nil
}
