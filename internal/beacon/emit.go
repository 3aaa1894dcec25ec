package beacon

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hyperfix/hyperfix/calsource"
)

// maxNamed is how many refusals of one round are spelled out.
const maxNamed = 20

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
