// Package beacon joins the calibration protocol to IQ, at both ends: [Emit] is
// the work of calsource emit, and [Verify] that of xcorr --responses.
package beacon

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

// Options steer Verify.
type Options struct {
	Log      string  // the path of the response log
	MaxPPM   float64 // as in xcorr.Options
	CenterHz float64 // the middle of xcorr.Options.Band
	Threads  int     // as in xcorr.Options

	// Targets measures one stretch of target windows, to its end.
	Targets func(context.Context, sdr.Source) error
	Emit    func(tdoa.Measurement) error
	Note    func(line string) // tells the user how each round went
}

// Verify turns each stretch of calibration windows into one authenticated
// measurement for each response in it, and hands the windows between them to
// opts.Targets. No calibration passes unverified: a stretch without responses
// gives one measurement that has a source and no delays, so that a locator
// knows that calibration was due.
func Verify(ctx context.Context, src sdr.Source, opts Options) error {
	input, calibrated := &lookahead{src: src}, false
	// In one pipeline with challenge, the log exists only once samples come.
	_, _ = input.peek(ctx) // the loop meets its error again
	finder, err := newFinder(ctx, opts)
	if err != nil {
		return err
	}
	for {
		first, err := input.peek(ctx)
		switch {
		case errors.Is(err, io.EOF) && calibrated:
			return nil
		case errors.Is(err, io.EOF):
			return errors.New("no window is marked as calibration, so no response was verified: name the source with --calibration or --segments")
		case err != nil:
			return err
		case first.Source == nil:
			err = opts.Targets(ctx, &stretch{input, nil})
		default:
			calibrated = true
			err = verifyStretch(ctx, &stretch{input, first.Source}, first.Event, finder, opts)
		}
		if err != nil {
			return err
		}
	}
}

func newFinder(ctx context.Context, opts Options) (*replica.Finder, error) {
	name, file, err := cli.Open(ctx, opts.Log)
	if err != nil {
		return nil, err
	}
	logged, err := calsource.ReadLog(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	rounds := make([]replica.Round, len(logged))
	for i, r := range logged {
		rounds[i] = replica.Round{
			ID: r.ID(), BandwidthHz: r.Waveform().BandwidthHz, SlotS: r.Waveform().SlotS,
			Slots: r.Slots(), Responses: r.Responses(), Render: r.Render,
		}
	}
	if opts.MaxPPM == 0 {
		opts.MaxPPM = xcorr.DefaultMaxPPM
	}
	finder, err := replica.NewFinder(rounds, replica.Options{MaxPPM: opts.MaxPPM, CentreHz: opts.CenterHz, Threads: opts.Threads})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return finder, nil
}

// verifyStretch reports what the windows held even if they end in an error,
// which the next peek then meets again.
func verifyStretch(ctx context.Context, windows *stretch, event string, finder *replica.Finder, opts Options) error {
	for {
		w, err := windows.Next(ctx)
		if err != nil {
			break
		}
		if err := finder.Add(ctx, w); err != nil && ctx.Err() == nil {
			return err
		}
		w.Release()
	}
	found, err := finder.Flush()
	if err != nil {
		return err
	}
	for _, line := range summarise(windows.source.ID, found) {
		opts.Note(line)
	}
	for _, m := range found {
		m.Source = &tdoa.Source{ID: windows.source.ID, Position: windows.source.Position, Authenticated: m.Response != nil}
		if m.Response == nil {
			m.Event = event
		}
		if err := opts.Emit(m); err != nil {
			return err
		}
	}
	return nil
}
