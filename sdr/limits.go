package sdr

import (
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

// MaxWindowBytes bounds the samples of one window, over all its sensors.
const MaxWindowBytes = 1 << 30

// ErrWindowTooLarge refuses a window of more than MaxWindowBytes.
var ErrWindowTooLarge = fmt.Errorf("the window is over the limit of %d MiB of samples: use a shorter --window", MaxWindowBytes>>20)

// minWindowSamples is far below what can be correlated.
const minWindowSamples = 16

// CheckWindow refuses a length of window that holds next to no samples like
// those of r. Zero, which asks for the default, is accepted.
func CheckWindow(windowS float64, r *Recording) error {
	if windowS != 0 && !(windowS*r.RateHz >= minWindowSamples) {
		return fmt.Errorf("a window of %s holds fewer than %d samples at %s: use a longer --window",
			tdoa.FormatDuration(windowS), minWindowSamples, tdoa.FormatQuantity(r.RateHz, "S/s"))
	}
	return nil
}

// maxHz is SigMF's bound on rates and frequencies.
const maxHz = 1e12

// Validate reports a recording whose description cannot be true.
func (r *Recording) Validate() error {
	if err := tdoa.ValidateID(r.Sensor); err != nil {
		return err
	}
	switch {
	case r.Type.Size() == 0:
		return fmt.Errorf("%.40q is not a SigMF datatype", r.Type)
	case len(r.Data)%r.Type.Size() != 0:
		return fmt.Errorf("%d bytes are not a whole number of %s samples", len(r.Data), r.Type)
	case !(r.RateHz >= 1 && r.RateHz <= maxHz):
		return fmt.Errorf("the sample rate %g is outside 1 to %g Hz", r.RateHz, maxHz)
	case !(math.Abs(r.FreqHz) <= maxHz && math.Abs(r.SignalOffsetHz) <= maxHz):
		return fmt.Errorf("the frequency %g is beyond %g Hz", r.FreqHz+r.SignalOffsetHz, maxHz)
	case !(r.BandwidthHz >= 0 && r.BandwidthHz <= r.RateHz):
		return fmt.Errorf("the bandwidth %g Hz does not fit the sample rate %g", r.BandwidthHz, r.RateHz)
	case !(r.ClockSigmaS >= 0) || math.IsInf(r.ClockSigmaS, 0):
		return fmt.Errorf("the clock sigma %g is not a length of time", r.ClockSigmaS)
	case r.Position != nil:
		return r.Position.Validate()
	}
	return nil
}
