// Package xcorr measures the delays between sensors that heard the same signal.
//
// Each window goes through the same stages, which are the packages under internal:
// align puts the recordings on common axes, detect finds the occupied bands, and
// acquire finds each sensor's lag and carrier roughly. fx is an FX correlator, as
// in radio astronomy, and gcc turns its cross-spectra into one arrival for each
// sensor; pullin repeats the two over ever longer spans. multipath looks for first
// arrivals, and integrity decides what to report.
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
func Measure(ctx context.Context, w *sdr.Window, opts Options) (tdoa.Measurement, error) {
	if err := opts.Validate(); err != nil {
		return tdoa.Measurement{}, err
	}
	c := newCorrelator(opts)
	m, err := c.measure(ctx, w)
	if err == nil {
		c.inspect(ctx, w, m)
	}
	return m, err
}

type correlator struct {
	opts    Options
	workers pool.Workers
}

func newCorrelator(opts Options) correlator {
	opts = opts.withDefaults()
	return correlator{opts, make(pool.Workers, opts.Threads)}
}

func (c correlator) measure(ctx context.Context, w *sdr.Window) (m tdoa.Measurement, err error) {
	err = c.withReport(ctx, w, func(r *report) { m = r.measurement() })
	return m, err
}

func (c correlator) inspect(ctx context.Context, w *sdr.Window, m tdoa.Measurement) {
	if c.opts.Inspect == nil {
		return
	}
	c.opts.Inspect(m, func() *Diagnostics {
		d := &Diagnostics{Spectra: make([]Trace, len(m.Sensors)), Correlations: make([]Correlation, len(m.Pairs))}
		// The window has been measured once, so only cancellation can fail here, and leave d empty.
		_ = c.withReport(ctx, w, func(r *report) { r.diagnose(d) })
		return d
	})
}

// withReport analyzes a window, and lends the findings to use.
func (c correlator) withReport(ctx context.Context, w *sdr.Window, use func(*report)) (err error) {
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
	best, spectra := analyze(ctx, f, weightings[c.opts.Weighting])
	r := newReport(ctx, w, f, c.opts, best, spectra)
	if err := ctx.Err(); err != nil {
		return err
	}
	use(r)
	return nil
}
