package synth

import (
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// stampFadingAsReal has the receivers of a scene with fading state GNSS timing, as real ones would.
// The locator takes simulated timing to mean that no multipath hides in the delays.
func (s *Scene) stampFadingAsReal() {
	if !slices.ContainsFunc(s.transmitters, func(e *emitter) bool { return len(e.fading.taps) > 0 }) &&
		!slices.ContainsFunc(s.calibrations, func(c *calibration) bool { return len(c.fading.taps) > 0 }) {
		return
	}
	for i := range s.receivers {
		if r := &s.receivers[i]; r.timing == tdoa.TimingSimulated {
			r.timing = tdoa.TimingGNSS
		}
	}
}
