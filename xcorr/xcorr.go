// Package xcorr measures the delays between sensors that heard the same signal.
package xcorr

import (
	"context"
	"errors"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Measure correlates every pair of sensors in one window.
func Measure(_ context.Context, _ *sdr.Window, _ Options) (tdoa.Measurement, error) {
	return tdoa.Measurement{}, errors.ErrUnsupported
}
