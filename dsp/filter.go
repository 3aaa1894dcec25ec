package dsp

import (
	"fmt"
	"math"
)

// Every filter here is a Kaiser-windowed sinc, designed for this attenuation.
const (
	attenuationDB = 83
	kaiserBeta    = 0.1102 * (attenuationDB - 8.7)
)

// LowPass returns the taps of a filter that has unit gain up to pass and is
// 80 dB down from stop, both in cycles per sample. The taps are symmetric and
// odd in number, about 5.3/(stop-pass). It panics unless 0 ≤ pass < stop ≤ 0.5.
func LowPass(pass, stop float64) []float32 {
	if stop > 0.5 {
		panic(fmt.Sprintf("dsp: stop band edge %g is above half the sample rate", stop))
	}
	pulse := newPulse(pass, stop)
	taps := make([]float32, 2*pulse.reach+1)
	for i := range taps {
		taps[i] = float32(pulse.at(float64(i - pulse.reach)))
	}
	return taps
}

// Filter applies taps to src and keeps every step-th result:
//
//	dst[i] = Σ taps[k]·src[i·step + k]
//
// With LowPass taps, dst[i] is centred on src[i·step + len(taps)/2]. src must
// hold (len(dst)-1)·step + len(taps) samples, and may not overlap dst.
func Filter(dst, src []complex64, taps []float32, step int) {
	for i := range dst {
		var re, im float32
		for k, v := range src[i*step:][:len(taps)] {
			re += taps[k] * real(v)
			im += taps[k] * imag(v)
		}
		dst[i] = complex(re, im)
	}
}

// pulse is the impulse response of a low-pass filter, in continuous time.
type pulse struct {
	cutoff float64
	reach  int // it is zero beyond this many samples from its centre
	gain   float64
}

func newPulse(pass, stop float64) pulse {
	if !(0 <= pass && pass < stop) {
		panic(fmt.Sprintf("dsp: band edges %g and %g are not in order", pass, stop))
	}
	// Kaiser's estimate of the length.
	length := (attenuationDB - 7.95) / (2.285 * 2 * math.Pi * (stop - pass))
	cutoff := (pass + stop) / 2
	return pulse{cutoff: cutoff, reach: int(math.Ceil(length / 2)), gain: 2 * cutoff / besselI0(kaiserBeta)}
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
	return p.gain * sinc * besselI0(kaiserBeta*math.Sqrt(1-r*r))
}

// besselI0 is the modified Bessel function of order zero, by its power series.
func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-10*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}
