// Package xcorr measures the delays between sensors that heard the same signal.
package xcorr

import (
	"context"
	"errors"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Measure correlates every pair of sensors in one window.
func Measure(ctx context.Context, w *sdr.Window, opts Options) (tdoa.Measurement, error) {
	m, _, err := Inspect(ctx, w, opts)
	return m, err
}

// Inspect is Measure, and also returns the spectra and correlations behind the result.
func Inspect(_ context.Context, _ *sdr.Window, _ Options) (tdoa.Measurement, *Diagnostics, error) {
	return tdoa.Measurement{}, nil, errors.ErrUnsupported
}
