// Package xcorr measures the delays between sensors that heard the same signal.
//
// It is an FX correlator, as in radio astronomy. A search finds where each
// sensor holds the signal of one of them, in lag, carrier and drift. Each is then
// transformed once, in short blocks that follow that track, and the
// cross-spectra of all pairs are summed. Their coherence gives the occupied
// band, the maximum-likelihood weights and the sigma, and the slope of their
// phase gives the delay.
//
// A window's delays depend on no other window, nor on the order or names of the
// sensors, nor on the number of threads.
package xcorr

import (
	"context"
	"fmt"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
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
	workers workers
}

func newCorrelator(opts Options) correlator {
	opts = opts.withDefaults()
	return correlator{opts, make(workers, opts.Threads)}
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
	c.workers.acquire()
	defer c.workers.release()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("window %s: a bug in the correlator, please report it: %v", w.Event, cause)
		}
	}()
	f, err := newFrame(ctx, w, c.opts, c.workers)
	defer f.memory.release()
	if err != nil {
		return fmt.Errorf("window %s: %w", w.Event, err)
	}
	r := &report{frame: f, window: w}
	if r.solution, r.prospects = f.analyze(); r.solution != nil {
		defer r.solution.release()
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	use(r)
	return nil
}
