package main

import (
	"cmp"
	"context"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/plots"
	"github.com/hyperfix/hyperfix/tdoa"
)

func run(ctx context.Context, s *settings, args []string) error {
	if s.Threads > 0 {
		runtime.GOMAXPROCS(s.Threads)
	}
	// Nearly all memory is samples, which are reused and cost nothing to collect.
	// The default would let garbage grow as large again.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(30)
	}
	var picture *plots.Correlation
	if s.plot != "" {
		var err error
		if picture, err = plots.NewCorrelation(s.plot); err != nil {
			return cli.Usagef("--plot: %v", err)
		}
		if err := checkPlot(s, args); err != nil {
			return err
		}
		s.Inspect = picture.Inspect
	}
	network, err := s.input.Network()
	if err != nil {
		return err
	}
	if network != nil {
		s.SpeedMPerS = cmp.Or(s.SpeedMPerS, network.SpeedMPerS)
	}
	src, err := input.Open(&s.input, args)
	if err != nil {
		return err
	}
	defer src.Close() //nolint:errcheck // it was only read

	notes := newNotes(cli.Warnf)
	s.responses.Network = network
	s.responses.Note = func(line string) { cli.Notef("%s", line) }
	s.responses.Emit = func(m tdoa.Measurement) error {
		notes.add(m)
		return writeLine(m)
	}
	err = beacon.Correlate(ctx, src, s.Options, s.responses)
	notes.finish(s.plot != "")
	if picture != nil && notes.windows > 0 {
		err = cmp.Or(err, savePicture(s.plot, picture))
	}
	return err
}

// writeLine writes a measurement at once and whole, for a locator that is waiting.
func writeLine(m tdoa.Measurement) error {
	line, err := m.MarshalJSON()
	if err != nil {
		return err
	}
	_, err = os.Stdout.Write(append(line, '\n'))
	return err
}
