package beacon

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// runInTurn is xcorr.Run one window at a time, so that it is known when each is done.
func (s *separator) runInTurn(ctx context.Context, correlator xcorr.Options) error {
	for before := (tdoa.Measurement{}); ; {
		w, err := s.Next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		targets, err := xcorr.MeasureEmitters(ctx, w, correlator)
		if err != nil {
			return err
		}
		xcorr.MarkSteps(before, &targets[0], correlator)
		before = targets[0]
		for _, target := range targets {
			if err := s.emit(target); err != nil {
				return err
			}
		}
		w.Release()
		if err := s.opts.Done(w.Event); err != nil {
			return err
		}
	}
}

// MarkSteps does for the lines of a window that Correlate was given alone what it would
// have done had it seen the window before: it marks the sensors whose clocks stepped.
func MarkSteps(before, lines []tdoa.Measurement, correlator xcorr.Options) {
	isCorrelated := func(m tdoa.Measurement) bool { return m.Reference == "" || m.Source == nil }
	earlier, first := slices.IndexFunc(before, isCorrelated), slices.IndexFunc(lines, isCorrelated)
	if earlier < 0 || first < 0 {
		return
	}
	for i, r := range lines[first].Sensors { // undo stepTogether, so that no step is warned of twice
		lines[first].Sensors[i].Stepped = slices.ContainsFunc(lines[0].Sensors, func(q tdoa.Reception) bool { return q.ID == r.ID && q.Stepped })
	}
	xcorr.MarkSteps(before[earlier], &lines[first], correlator)
	stepTogether(lines[:first+1])
}
