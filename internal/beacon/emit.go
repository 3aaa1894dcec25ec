package beacon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hyperfix/hyperfix/calsource"
)

const (
	// maxNamed is how many refusals of one round are spelled out.
	maxNamed = 20
	// linger is how long the next round may take before the sink pauses. A radio's queue outlasts it.
	linger = 100 * time.Millisecond
)

// received is what one call of Receiver.Next gave.
type received struct {
	request *calsource.Request
	err     error
}

// Emit answers every round of a challenge stream. A round that has come before the
// last one ends follows it without a gap. Emit passes each refusal to refuse, and
// goes on; an error that it returns is the sink's or the stream's.
func Emit(ctx context.Context, challenges *calsource.Receiver, sink Sink, refuse func(error)) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	queue := readAhead(ctx, challenges)
	for rounds := 0; ; rounds++ {
		var next received
		select {
		case next = <-queue:
		case <-time.After(linger):
			if err := sink.Pause(ctx, refuse); err != nil {
				return err
			}
			select {
			case next = <-queue:
			case <-ctx.Done():
			}
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(next.err, io.EOF) && rounds == 0:
			return errors.New("no challenges came, because the input is empty: give this command the output of calsource challenge")
		case errors.Is(next.err, io.EOF):
			return sink.Pause(ctx, refuse)
		case next.err != nil:
			refuse(next.err)
		default:
			if err := answer(ctx, next.request, sink, refuse); err != nil {
				return err
			}
		}
	}
}

// readAhead checks the next round's signatures while the last one is being sent.
func readAhead(ctx context.Context, challenges *calsource.Receiver) <-chan received {
	queue := make(chan received)
	go func() {
		for next := (received{}); !errors.Is(next.err, io.EOF); {
			next.request, next.err = challenges.Next()
			select {
			case queue <- next:
			case <-ctx.Done():
				return
			}
		}
	}()
	return queue
}

func answer(ctx context.Context, request *calsource.Request, sink Sink, refuse func(error)) error {
	for _, refusal := range abridge(request.Refused) {
		refuse(refusal)
	}
	if err := sink.Prepare(ctx, request.Waveform, refuse); err != nil {
		return err
	}
	round, err := request.Answer()
	if err != nil {
		refuse(err)
		return nil
	}
	return sink.Send(ctx, round)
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
