package dsp

import (
	"fmt"
	"math"
	"slices"
)

// A Downconverter decimates by whole factors, with short filters, until the rate
// is leastStep to twice that times the wanted one. Its sharp filter runs there.
const leastStep, largestFactor = 2, 64

// Downconverter cuts one band out of an unbroken run of samples, which may come
// in pieces of any length: it mixes, filters and lowers the rate. Its filters have
// linear phase, and it gives only results for which they have all their samples.
type Downconverter struct {
	freq, phase float64
	decimators  []decimator
	resampler   *Resampler
	pending     []complex64 // the resampler's input
	at, step    float64     // where in pending the next result lies, and those after it
}

type decimator struct {
	taps    []float32
	factor  int
	pending []complex64
}

// NewDownconverter moves the frequency centre to zero, keeps what lies within
// pass of it, and gives a result every step samples. Frequencies are in cycles per
// source sample. All from 0.5/step on is at least 80 dB down, so nothing aliases.
// It panics unless step ≥ 1 and 0 ≤ pass·step ≤ 0.49.
func NewDownconverter(centre, pass, step float64) *Downconverter {
	if valid := step >= 1 && step <= math.MaxFloat64 && pass >= 0 && pass*step <= 0.49; !valid {
		panic(fmt.Sprintf("dsp: a pass band up to %g does not fit a step of %g", pass, step))
	}
	d := &Downconverter{freq: -centre}
	for step >= 2*leastStep {
		factor := min(math.Floor(step/leastStep), largestFactor)
		// Only what would fold into the final rate has to go here.
		d.decimators = append(d.decimators, decimator{taps: LowPass(pass, 1/factor-0.5/step), factor: int(factor)})
		pass, step = pass*factor, step/factor
	}
	d.resampler, d.step = NewResampler(pass, 0.5/step), step
	d.Reset()
	return d
}

// Reset starts a new run.
func (d *Downconverter) Reset() {
	for i := range d.decimators {
		d.decimators[i].pending = d.decimators[i].pending[:0]
	}
	d.phase, d.pending, d.at = 0, d.pending[:0], float64(d.resampler.Reach())
}

// Next returns where the next result lies, in source samples after the next one to
// be given. The filters' delay is allowed for. At the start of a run it is how
// much is lost at each end; later it is negative, by about as much.
func (d *Downconverter) Next() float64 {
	at := d.at - float64(len(d.pending))
	for _, s := range slices.Backward(d.decimators) {
		at = at*float64(s.factor) + float64(len(s.taps)/2-len(s.pending))
	}
	return at
}

// Append takes the next piece of the run, and appends the results that it completes to dst.
func (d *Downconverter) Append(dst, src []complex64) []complex64 {

	Mix(d.input(0, len(src)), src, d.freq, d.phase)
	_, d.phase = math.Modf(d.phase + d.freq*float64(len(src)))

	for i := range d.decimators {
		s := &d.decimators[i]
		if spare := len(s.pending) - len(s.taps); spare >= 0 {
			n := spare/s.factor + 1
			Filter(d.input(i+1, n), s.pending, s.taps, s.factor)
			s.pending = s.pending[:copy(s.pending, s.pending[n*s.factor:])]
		}
	}

	reach := d.resampler.Reach()
	n := int(math.Ceil((float64(len(d.pending)-reach-1) - d.at) / d.step))
	if n <= 0 {
		return dst
	}
	dst = slices.Grow(dst, n)[:len(dst)+n]
	d.resampler.Resample(dst[len(dst)-n:], d.pending, d.at, d.step)
	d.at += float64(n) * d.step
	used := int(d.at) - reach
	d.pending, d.at = d.pending[:copy(d.pending, d.pending[used:])], d.at-float64(used)
	return dst
}

// input returns room for n more samples at the input of a decimator, or after
// the last of them, of the resampler.
func (d *Downconverter) input(stage, n int) []complex64 {
	pending := &d.pending
	if stage < len(d.decimators) {
		pending = &d.decimators[stage].pending
	}
	*pending = slices.Grow(*pending, n)[:len(*pending)+n]
	return (*pending)[len(*pending)-n:]
}
