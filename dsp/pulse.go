package dsp

import (
	"fmt"
	"math"
)

// maxReach limits a filter to some two million taps.
const maxReach = 1 << 20

// pulse is the impulse response of a low-pass filter in continuous time: a sinc
// under a Kaiser window.
type pulse struct {
	cutoff, beta, gain float64
	reach              int // it is zero beyond this many samples from its centre
}

// newPulse designs by Kaiser's formulas. They can fall short by a few dB, most
// of all for short filters, so it aims higher and adds a sample on each side.
func newPulse(pass, stop, attenuationDB float64) pulse {
	if inOrder := 0 <= pass && pass < stop; !inOrder {
		panic(fmt.Sprintf("dsp: band edges %g and %g are not in order", pass, stop))
	}
	aimDB := attenuationDB + 8
	reach := math.Ceil((aimDB-7.95)/(2.285*2*math.Pi*(stop-pass))/2) + 1
	if reach > maxReach {
		panic(fmt.Sprintf("dsp: band edges %g and %g are too close", pass, stop))
	}
	p := pulse{cutoff: (pass + stop) / 2, beta: 0.1102 * (aimDB - 8.7), reach: int(reach)}
	p.gain = 2 * p.cutoff / besselI0(p.beta)
	return p
}

func (p pulse) at(t float64) float64 {
	r := t / float64(p.reach)
	if math.Abs(r) > 1 {
		return 0
	}
	sinc := 1.0
	if x := 2 * math.Pi * p.cutoff * t; x != 0 {
		sinc = math.Sin(x) / x
	}
	return p.gain * sinc * besselI0(p.beta*math.Sqrt(1-r*r))
}

// besselI0 is the modified Bessel function of order zero, by its power series.
func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-9*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}
