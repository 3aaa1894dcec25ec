// Package xcorr measures the delays between sensors that heard the same signal.
//
// Each window goes through the same stages, which are the packages under internal:
// align puts the recordings on common axes, detect finds the occupied bands, and
// acquire finds each sensor's lag and carrier roughly. fx is an FX correlator, as
// in radio astronomy, and gcc turns its cross-spectra into one arrival for each
// sensor; pullin repeats the two over ever longer spans. multipath looks for first
// arrivals, and integrity decides what to report. Where there are several transmitters,
// separate cuts the window into parts for those stages, and cochannel fits the ones
// that share a part.
//
// A window's delays depend on no other window, nor on the order or names of the
// sensors, nor on the number of threads.
package xcorr

import (
	"context"
	"fmt"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Measure correlates every pair of sensors in one window, which it leaves
// unchanged. A pair that cannot be measured is no error: it gets a status and a reason.
// It measures the strongest transmitter, whatever Options.Emitters says.
func Measure(ctx context.Context, w *sdr.Window, opts Options) (tdoa.Measurement, error) {
	opts.Emitters = 1
	all, err := MeasureEmitters(ctx, w, opts)
	if err != nil {
		return tdoa.Measurement{}, err
	}
	return all[0], nil
}

// MeasureEmitters is Measure for up to Options.Emitters transmitters, the strongest first.
// A window without any still gives one measurement, which says why.
func MeasureEmitters(ctx context.Context, w *sdr.Window, opts Options) ([]tdoa.Measurement, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	c := newCorrelator(opts)
	all, err := c.measure(ctx, w)
	for i, m := range all {
		c.inspect(ctx, w, i, m)
	}
	return all, err
}

type correlator struct {
	opts    Options
	workers pool.Workers
}

func newCorrelator(opts Options) correlator {
	opts = opts.withDefaults()
	return correlator{opts, make(pool.Workers, opts.Threads)}
}

func (c correlator) measure(ctx context.Context, w *sdr.Window) (all []tdoa.Measurement, err error) {
	err = c.withReports(ctx, w, func(reports []*report) {
		for _, r := range reports {
			all = append(all, r.measurement())
		}
	})
	return all, err
}

// inspect shows the i-th measurement of a window.
func (c correlator) inspect(ctx context.Context, w *sdr.Window, i int, m tdoa.Measurement) {
	if c.opts.Inspect == nil {
		return
	}
	c.opts.Inspect(m, func() *Diagnostics {
		d := &Diagnostics{Spectra: make([]Trace, len(m.Sensors)), Correlations: make([]Correlation, len(m.Pairs))}
		// The window has been measured once, so only cancellation can fail here, and leave d empty.
		_ = c.withReports(ctx, w, func(reports []*report) { reports[i].diagnose(d) })
		return d
	})
}

// withReports analyzes a window, and lends the findings to use.
func (c correlator) withReports(ctx context.Context, w *sdr.Window, use func([]*report)) (err error) {
	c.workers.Acquire()
	defer c.workers.Release()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("window %s: a bug in the correlator, please report it: %v", w.Event, cause)
		}
	}()
	f, err := align.New(w, c.opts.limits(), c.workers)
	defer f.Release()
	if err != nil {
		return fmt.Errorf("window %s: %w", w.Event, err)
	}
	reports := c.reports(ctx, w, f)
	if err := ctx.Err(); err != nil {
		return err
	}
	use(reports)
	return nil
}
