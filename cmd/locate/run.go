package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const whatThisIs = `this is hyperfix's locate, which finds radio transmitters; the file finder is usually /usr/bin/locate.
It reads measurements from files or a pipe, as in: capture --scene fixtures/weak-attack.toml | xcorr | locate`

func run(ctx context.Context, s settings, paths []string) (err error) {
	if err := s.check(paths); err != nil {
		return err
	}
	if len(paths) == 0 {
		paths = []string{"-"}
	}
	if s.network != "" {
		if s.Network, err = tdoa.LoadNetwork(s.network); err != nil {
			return err
		}
	}
	if s.survey != "" {
		return runSurvey(ctx, s, paths)
	}
	s.Contrast, s.Warn = s.report != "", func(message string) { cli.Warnf("%s", message) }
	locator, err := locate.New(s.Options)
	if err != nil {
		return cli.Usagef("%v", err)
	}
	out, err := newOutput(s, paths)
	if err != nil {
		return err
	}
	// Whatever ends the input, what was read before it still comes out.
	err = pump(ctx, read(ctx, paths), locator, out, s.waitS)
	if flushErr := out.write(locator.Flush()); err == nil {
		err = flushErr
	}
	if closeErr := out.close(); closeErr != nil {
		return closeErr
	}
	if err != nil {
		return err
	}
	return out.status()
}

func (s settings) check(paths []string) error {
	switch {
	case len(paths) == 0 && cli.IsTerminal(os.Stdin):
		return cli.Usagef("%s", whatThisIs)
	case s.MaxAgeS == 0 || s.Dim == 0 || s.Keep == 0: // which the package takes for "default"
		return cli.Usagef("--max-age, --dim and --keep cannot be 0")
	case s.tiles != "" && s.report == "":
		return cli.Usagef("--tiles is for the page: give --report FILE.html too")
	}
	for _, path := range paths {
		if _, err := os.Stat(path); path != "-" && err != nil {
			remedy := "check the path"
			if filepath.Ext(path) == "" && filepath.Base(path) == path {
				remedy += "; " + whatThisIs
			}
			return cli.FileError(err, remedy)
		}
	}
	return nil
}

// item is a measurement, or the error that ends the input.
type item struct {
	file string
	tdoa.Measurement
	err error
}

// read parses the files in order, beside the solver.
func read(ctx context.Context, paths []string) <-chan item {
	items := make(chan item, 16)
	go func() {
		defer close(items)
		defer func() {
			if cause := recover(); cause != nil {
				items <- item{err: fmt.Errorf("internal error while reading: %v", cause)}
			}
		}()
		for _, path := range paths {
			if err := readFile(ctx, path, items); err != nil {
				items <- item{err: err}
				return
			}
		}
	}()
	return items
}

func readFile(ctx context.Context, path string, items chan<- item) (err error) {
	name, file, err := cli.Open(ctx, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	for reader := tdoa.NewReader(name, file); ctx.Err() == nil; {
		m, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		items <- item{file: name, Measurement: m}
	}
	return ctx.Err()
}

// pump feeds the locator until the input ends. Held fixes are let go once the
// input has kept them waiting for waitS; time spent solving does not count.
func pump(ctx context.Context, items <-chan item, locator *locate.Locator, out *output, waitS float64) error {
	patience := time.Duration(min(waitS, 1e9) * float64(time.Second))
	var waited time.Duration
	for {
		var expired <-chan time.Time
		if len(items) == 0 {
			if err := out.flush(); err != nil {
				return err
			}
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
		case next, more := <-items:
			if !more || next.err != nil {
				return next.err
			}
			if expired != nil {
				waited += time.Since(since)
			}
			if fixes, err = locator.Add(next.Measurement); err != nil {
				err = fmt.Errorf("%s: %w", next.file, err)
			}
		}
		if len(fixes) > 0 {
			waited = 0
		}
		if err := errors.Join(out.write(fixes), err); err != nil {
			return err
		}
	}
}
