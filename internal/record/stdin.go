package record

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
)

const (
	probeTime = 400 * time.Millisecond
	// headStartBytes is the backlog that a radio's program may have when we begin to read.
	headStartBytes = 4 << 20
)

// AdoptStdin reports whether the arguments are one "[ID=]-" with a radio behind
// it, and if so makes that a device. A recording that is merely piped in must
// keep every sample and get no times, and it is told by coming too fast. What
// was read to find that out is given back through in.Stdin.
func (f *Flags) AdoptStdin(ctx context.Context, in *input.Flags, args []string) (bool, error) {
	if len(args) != 1 || in.Datatype == "" || in.RateHz == 0 || len(in.Segments) > 0 || !isPipe(os.Stdin.Stat()) {
		return false, nil
	}
	sensor, ok := strings.CutSuffix(args[0], "=-")
	if args[0] == "-" {
		sensor, ok = "stdin", true
	}
	if !ok {
		return false, nil
	}
	var head bytes.Buffer
	isLive, err := interruptible(ctx, func() (bool, error) {
		return flowsInRealTime(io.TeeReader(os.Stdin, &head), in.RateHz*float64(in.Datatype.Size()))
	})
	if err != nil {
		return false, err
	}
	if head.Len() == 0 {
		return false, errors.New("stdin ended before any sample came: check the program that feeds it")
	}
	if isLive { // stale samples would only spoil the timing, but a split one must stay whole
		head.Next(head.Len() - head.Len()%in.Datatype.Size())
		err = f.addDevice(sensor + "=-")
	}
	in.Stdin = io.MultiReader(&head, os.Stdin)
	return isLive, err
}

func flowsInRealTime(r io.Reader, bytesPerS float64) (bool, error) {
	buffer := make([]byte, 1<<20)
	var began time.Time
	for total := 0; ; {
		n, err := r.Read(buffer)
		if errors.Is(err, io.EOF) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		total += n
		began = cmp.Or(began, time.Now())
		if elapsed := time.Since(began); float64(total) > headStartBytes+min(1.5*bytesPerS*elapsed.Seconds(), 32*headStartBytes) {
			return false, nil
		} else if elapsed >= probeTime {
			return true, nil
		}
	}
}

// interruptible returns early when ctx ends, leaving behind a call that waits on a pipe.
func interruptible[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}
