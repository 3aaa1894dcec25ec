package align

import (
	"cmp"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// assumedCarrierHz turns ppm into hertz when recordings do not give their frequency.
	assumedCarrierHz = 1e9
	// widestCarrier is the offset, in cycles per sample, at which a quarter of a band is lost.
	widestCarrier = 0.25
	// motion is the Doppler shift of an airliner between two sensors, which even perfect clocks see.
	motion = 2e-6
	// assumedBaselineM stands in for unknown positions. Radio waves take 250 µs over it.
	assumedBaselineM = 75e3
	// goodClockS is how far apart two clocks may be and still count as good: a
	// thousand times the error of a GNSS receiver.
	goodClockS = 50e-6
	// An echo is at most longestEchoS late, the time of 1500 km, or echoBaselines
	// times the delay over the longest baseline.
	longestEchoS  = 5e-3
	echoBaselines = 2
)

// Limits is what the user says of the signal and the receivers.
type Limits struct {
	BandHz     num.Interval // radio frequencies or offsets; empty for all
	MaxPPM     float64      // of each carrier and sample clock
	SpeedMPerS float64      // zero for that of light
}

// MaxDrift returns how far two sensors' clocks, or carriers, may be apart, as a ratio.
func (l Limits) MaxDrift() float64 { return max(2e-6*l.MaxPPM, motion) }

// ReachS returns the longest delay that geometry allows between any two of the
// positions, and whether they are all known.
func (l Limits) ReachS(positions ...*tdoa.Position) (reachS float64, known bool) {
	longestM := 0.0
	for i, a := range positions {
		for _, b := range positions[:i] {
			if a == nil || b == nil || a.Frame != b.Frame {
				return assumedBaselineM / l.speed(), false
			}
			longestM = max(longestM, a.DistanceM(*b))
		}
	}
	return longestM / l.speed(), true
}

func (l Limits) speed() float64 { return cmp.Or(l.SpeedMPerS, tdoa.SpeedOfLight) }

// setLimits works out what may lie between two channels.
func (f *Frame) setLimits() {
	positions := make([]*tdoa.Position, len(f.Channels))
	for i, c := range f.Channels {
		positions[i] = c.Recording.Position
	}
	reachS, located := f.limits.ReachS(positions...)
	f.Reach, f.Located = reachS*f.RateHz, located
	f.EchoReach = max(longestEchoS*f.RateHz, echoBaselines*f.Reach)

	carrierHz := cmp.Or(f.CentreHz, assumedCarrierHz)
	sound := f.CentreHz == 0 && f.Channels[0].Recording.IsSound()
	if sound {
		carrierHz = f.RateHz / 2 // no mixer, so only the sample clock shifts its frequencies
	}
	f.MaxDrift = f.limits.MaxDrift()
	f.MaxCarrier = min(f.MaxDrift*carrierHz/f.RateHz, widestCarrier)
	f.InTune = sound || f.limits.MaxPPM == 0
}

// LikelyLag returns how far apart two channels' arrivals can be if their clocks are good.
func (f *Frame) LikelyLag(a, b *Channel) float64 {
	const sigmas = 5
	p, q := a.Recording, b.Recording
	reachS, _ := f.limits.ReachS(p.Position, q.Position)
	return (reachS + max(goodClockS, sigmas*(p.ClockSigmaS+q.ClockSigmaS))) * f.RateHz
}
