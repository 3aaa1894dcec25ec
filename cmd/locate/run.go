package main

import (
	"context"
	"errors"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
)

func run(ctx context.Context, s settings, paths []string) (err error) {
	if err := s.check(paths); err != nil {
		return err
	}
	if len(paths) == 0 {
		paths = []string{"-"}
	}
	if s.network != "" {
		if s.Network, err = cli.LoadNetwork(s.network); err != nil {
			return err
		}
	}
	if s.survey != "" {
		return runSurvey(ctx, s, paths)
	}
	s.Contrast, s.Detail, s.Warn = s.hasPage(), s.hasPage(), func(message string) { cli.Warnf("%s", message) }
	locator, err := locate.New(s.Options)
	if err != nil {
		return cli.Usagef("%v", err)
	}
	in, err := openInput(ctx, s, paths)
	if err != nil {
		return err
	}
	defer in.close()
	out, err := newOutput(ctx, s, in.names)
	if err != nil {
		return err
	}
	if out.live != nil {
		defer out.live.server.Close() //nolint:errcheck // the run is over
	}
	// Whatever ends the input, what was read before it still comes out.
	err = pump(ctx, in, locator, out, s.waitS)
	if flushErr := out.write(locator.Flush()); err == nil {
		err = flushErr
	}
	if closeErr := out.close(); closeErr != nil {
		return closeErr
	}
	in.written(out.windows)
	if err != nil {
		return err
	}
	if err = out.status(); out.live != nil && !s.quits {
		out.live.linger(ctx)
	}
	return err
}

func (s settings) hasPage() bool { return s.report != "" || s.serve != nil }

func (s settings) check(paths []string) error {
	if err := checkInputs(paths); err != nil {
		return err
	}
	switch {
	case s.MaxAgeS == 0 || s.Dim == 0 || s.Keep == 0: // which the package takes for "default"
		return cli.Usagef("--max-age, --dim and --keep cannot be 0")
	case s.tiles != "" && !s.hasPage():
		return cli.Usagef("--tiles is for the page: give --report FILE.html or --serve ADDRESS too")
	case s.survey != "" && s.serve != nil:
		return cli.Usagef("--survey gives no fixes for --serve to show: survey first, and then locate with --network %s", s.survey)
	}
	return nil
}

// pump feeds the locator until the input ends. Held fixes are let go once the
// input has kept them waiting for waitS; time spent solving does not count.
func pump(ctx context.Context, in *input, locator *locate.Locator, out *output, waitS float64) error {
	patience := time.Duration(min(waitS, 1e9) * float64(time.Second))
	var waited time.Duration
	for {
		var expired <-chan time.Time
		if len(in.items) == 0 {
			if err := out.flush(); err != nil {
				return err
			}
			in.written(out.windows)
			if locator.Waiting() {
				expired = time.After(patience - waited)
			}
		}
		var fixes []locate.Fix
		var err error
		since := time.Now()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-expired:
			fixes = locator.Release()
		case next, more := <-in.items:
			if !more || next.err != nil {
				return next.err
			}
			if expired != nil {
				waited += time.Since(since)
			}
			if out.live != nil {
				out.live.NoteInput()
			}
			fixes, err = locator.Add(next.Measurement)
			err = in.took(next, err)
		}
		if len(fixes) > 0 {
			waited = 0
		}
		if err := errors.Join(out.write(fixes), err); err != nil {
			return err
		}
	}
}
