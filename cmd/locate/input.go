package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/tdoa"
)

const whatThisIs = `this is hyperfix's locate, which finds radio transmitters; the file finder is usually /usr/bin/locate.
It reads measurements from files or a pipe, as in: capture --scene fixtures/weak-attack.toml | xcorr | locate`

func checkInputs(paths []string) error {
	if len(paths) == 0 && cli.IsTerminal(os.Stdin) {
		return cli.Usagef("%s", whatThisIs)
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

// inputFlags say how to reach the input.
type inputFlags struct{}

func (*inputFlags) register(*pflag.FlagSet) {}

// input is the measurements, in order.
type input struct {
	names []string // of the arguments, fit to be shown
	items <-chan item
}

func openInput(ctx context.Context, _ settings, paths []string) (*input, error) {
	return &input{names: paths, items: read(ctx, paths)}, nil
}

// took is told how the locator received an item, and returns the error that ends the run.
func (*input) took(it item, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", it.file, err)
	}
	return nil
}

// written is told how many fixes have left the program so far.
func (*input) written(int) {}

func (*input) close() {}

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
