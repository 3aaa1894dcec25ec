package beacon

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxNamed is how many refusals of one round are spelled out.
const maxNamed = 20

// Sink is where answered rounds go.
type Sink interface {
	// Prepare gets ready for a waveform. It is called before the round is
	// spent, so that a fault here costs no challenge.
	Prepare(calsource.Waveform) error
	// Send sends all of a round, slots back to back.
	Send(context.Context, *calsource.Round) error
	Close() error
}

// Emit answers every round of a challenge stream. It passes each refusal to
// refuse, and goes on; an error that it returns is the sink's or the stream's.
func Emit(ctx context.Context, challenges *calsource.Receiver, sink Sink, refuse func(error)) error {
	for rounds := 0; ; rounds++ {
		request, err := challenges.Next()
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, io.EOF) && rounds == 0:
			return errors.New("no challenges came: pipe calsource challenge into this command")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			refuse(err)
			continue
		}
		for _, refusal := range abridge(request.Refused) {
			refuse(refusal)
		}
		if err := sink.Prepare(request.Waveform); err != nil {
			return err
		}
		if round, err := request.Answer(); err != nil {
			refuse(err)
		} else if err := sink.Send(ctx, round); err != nil {
			return err
		}
	}
}

// abridge keeps the first refusals, which name lines, and the last, which name slots.
func abridge(refusals []error) []error {
	left := len(refusals) - maxNamed
	if left <= 1 {
		return refusals
	}
	short := append([]error{}, refusals[:maxNamed/2]...)
	short = append(short, fmt.Errorf("and %d more refusals", left))
	return append(short, refusals[maxNamed/2+left:]...)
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
