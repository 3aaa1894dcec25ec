package main

import (
	"cmp"
	"context"
	"runtime"

	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/plots"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

func run(ctx context.Context, s *settings, args []string) error {
	if s.Threads > 0 {
		runtime.GOMAXPROCS(s.Threads)
	}
	in, out, err := s.links(args)
	if err != nil {
		return err
	}
	if in == nil {
		tuneHeap()
	}
	var picture *plots.Correlation
	if s.plot != "" {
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
	var src sdr.Source
	if in == nil {
		if src, err = input.Open(&s.input, args); err != nil {
			return err
		}
		defer src.Close() //nolint:errcheck // it was only read
	}
	lines, err := s.openOutput(ctx, args, in, out)
	if err != nil {
		return err
	}

	notes := newNotes(cli.Warnf)
	s.responses.Network = network
	s.responses.Note = func(line string) { cli.Notef("%s", line) }
	s.responses.Emit = func(m tdoa.Measurement) error {
		notes.add(m)
		return lines.write(m)
	}
	if in == nil {
		err = beacon.Correlate(ctx, src, s.Options, s.responses)
	} else {
		err = s.work(ctx, in, out)
	}
	err = cmp.Or(err, lines.close())
	notes.finish(s.plot != "")
	if picture != nil && notes.measured {
		err = cmp.Or(err, savePicture(s.plot, picture))
	}
	return err
}
