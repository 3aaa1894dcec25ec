// Package rtltcp receives from an RTL-SDR dongle through an rtl_tcp server.
//
// The server answers no command and marks no loss, so every setting is checked
// here before it is sent, and losses are found from when the samples arrive.
package rtltcp

import (
	"errors"
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/sdr/internal/hostport"
)

// Config sets up a receiver.
type Config struct {
	RateHz float64 // 225,001 to 300,000, or 900,001 to 3,200,000
	// OffsetHz tunes this far below the wanted signal, to keep the DC spike out of it.
	OffsetHz float64
	// GainDB is the tuner's gain, of which the dongle takes its nearest step.
	GainDB   float64
	AutoGain bool // in place of GainDB
	PPM      int  // the crystal's known error, for the dongle to correct
	BiasTee  bool

	// A PPM of zero and a BiasTee of false leave the server's own settings
	// alone, unless these ask to reset them.
	ResetPPM, ResetBiasTee bool
}

func (c *Config) validate() error {
	switch rate := math.Round(c.RateHz); {
	case !(225_000 < rate && rate <= 300_000 || 900_000 < rate && rate <= 3_200_000):
		return fmt.Errorf("cannot sample at %g MS/s: an RTL-SDR takes 226k to 300k, or 901k to 3.2M, such as 2.048M", c.RateHz/1e6)
	case !(math.Abs(c.OffsetHz) < rate/2):
		return fmt.Errorf("an offset of %g MHz puts the signal outside the band: lower it, or raise the rate", c.OffsetHz/1e6)
	case !c.AutoGain && !(-10 <= c.GainDB && c.GainDB <= 50):
		return fmt.Errorf("cannot set the gain to %g dB: most tuners take 0 to 49.6", c.GainDB)
	case c.PPM < -488 || c.PPM > 488: // what the demodulator's register holds
		return fmt.Errorf("cannot correct %d ppm: an RTL-SDR takes -488 to 488", c.PPM)
	}
	return nil
}

// trueRate returns the rate that the RTL2832's resampler makes of a request:
// it divides the crystal by a ratio with 22 fractional bits, the last two zero.
func trueRate(requestedHz uint32) float64 {
	const scaledCrystal = 28_800_000 << 22
	ratio := uint32(scaledCrystal/uint64(requestedHz)) & 0x0FFFFFFC
	ratio |= (ratio & 0x08000000) << 1
	return scaledCrystal / float64(ratio)
}

// address turns "rtltcp://HOST[:PORT]" into what net.Dial takes.
func address(name string) (string, error) {
	if hostPort, ok := hostport.Parse(name, "rtltcp", "1234"); ok {
		return hostPort, nil
	}
	return "", errors.New("not an rtl_tcp server: write rtltcp://HOST:PORT")
}
