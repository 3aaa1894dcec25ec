package record

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/live"
)

const (
	// headStartBytes is the backlog that a radio's program may have when we begin to read.
	headStartBytes = 4 << 20
	mostKeptBytes  = 512 << 20
)

// OpenStdin records from stdin, if the arguments are one "[ID=]-" and raw
// samples flow there in real time. Otherwise it returns nil, and in.Stdin gives
// back what was read: a recording that is merely piped in must keep every
// sample, and get no times.
func (f *Flags) OpenStdin(ctx context.Context, in *input.Flags, args []string) (*live.Recorder, error) {
	sensor, ok := stdinSensor(args)
	if !ok || in.Datatype == "" || in.RateHz == 0 || len(in.Segments)+len(in.FileStarts) > 0 || !isPipe(os.Stdin.Stat()) {
		return nil, nil
	}
	stdin := input.NewRaw(os.Stdin)
	switch _, err := interruptible(ctx, func() (any, error) { return nil, stdin.Check() }); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, io.EOF):
		return nil, errors.New("stdin ended before any sample came: check the program that feeds it")
	case err != nil:
		in.Stdin = stdin
		return nil, nil //nolint:nilerr // it may be a recording with a header
	}
	if err := f.addDevice(sensor + "=-"); err != nil {
		return nil, cli.Usagef("%s: %w", args[0], err)
	}
	trial := &trial{input: stdin, began: time.Now(), bytesPerS: in.RateHz * float64(in.Datatype.Size())}
	in.Stdin, f.onlyNamed = trial, true
	recorder, err := f.Open(ctx, in)
	if err == nil || ctx.Err() != nil || len(f.Given()) > 0 {
		trial.passed.Store(true)
		return recorder, err
	}
	var interrupted error
	if in.Stdin, interrupted = interruptible(ctx, trial.rewind); interrupted == nil && !trial.isRecording {
		cli.Warnf("stdin is read as a recording, without times: %v", err)
	}
	return nil, interrupted
}

func stdinSensor(args []string) (string, bool) {
	switch {
	case len(args) != 1:
		return "", false
	case args[0] == "-":
		return "stdin", true
	}
	return strings.CutSuffix(args[0], "=-")
}

// trial is a reader that can start again, until it is known to be a radio.
type trial struct {
	input     io.Reader
	began     time.Time
	bytesPerS float64
	passed    atomic.Bool

	mu          sync.Mutex // held while reading
	kept        bytes.Buffer
	rewound     bool
	isRecording bool // beyond doubt
}

func (t *trial) Read(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.rewound {
		return 0, io.EOF
	}
	n, err := t.input.Read(p)
	if t.passed.Load() {
		t.kept = bytes.Buffer{}
		return n, err
	}
	t.kept.Write(p[:n])
	if float64(t.kept.Len()) > min(headStartBytes+1.5*t.bytesPerS*time.Since(t.began).Seconds(), mostKeptBytes) {
		err = errors.New("the samples come faster than from a radio: drop the flags for radios, or check --rate")
	}
	t.isRecording = err != nil
	return n, err
}

// rewind ends the trial, and returns all of the input.
func (t *trial) rewind() (io.Reader, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.rewound = true
	return io.MultiReader(&t.kept, t.input), nil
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
