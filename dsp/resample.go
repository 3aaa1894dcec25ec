package dsp

import "math"

// Resampler reads a band-limited signal between its samples. It never changes,
// so any number of goroutines may use it at once.
type Resampler struct {
	reach  int
	phases int
	taps   []float32
}

// NewResampler returns a resampler that keeps frequencies up to pass and
// removes those from stop on, by 80 dB. Both are in cycles per source sample.
// To interpolate, stop may be as high as 1-pass, where the first image begins;
// to reduce the rate by a factor step without aliases, as high as 1/step-pass.
// Each result costs about 5.3/(stop-pass) taps. It panics unless 0 ≤ pass < stop.
func NewResampler(pass, stop float64) *Resampler {
	pulse := newPulse(pass, stop)
	r := &Resampler{reach: pulse.reach, phases: int(math.Ceil(256 * pulse.cutoff))}
	for p := range r.phases + 2 {
		for k := range 2 * r.reach {
			r.taps = append(r.taps, float32(pulse.at(float64(k-r.reach+1)-float64(p)/float64(r.phases))))
		}
	}
	return r
}

// Reach returns how many source samples on each side of a position count.
func (r *Resampler) Reach() int { return r.reach }

// Resample sets dst[i] to the signal at position start + i·step of src, with
// no delay. Samples beyond the ends of src count as zero. The slices may not
// overlap.
func (r *Resampler) Resample(dst, src []complex64, start, step float64) {
	n := 2 * r.reach
	for i := range dst {
		position := start + float64(i)*step
		whole := math.Floor(position)
		phase, frac := math.Modf((position - whole) * float64(r.phases))
		first, taps := int(whole)-r.reach+1, r.taps[int(phase)*n:]
		var re, im float32
		for k := max(0, -first); k < min(n, len(src)-first); k++ {
			tap := taps[k] + float32(frac)*(taps[k+n]-taps[k])
			re += tap * real(src[first+k])
			im += tap * imag(src[first+k])
		}
		dst[i] = complex(re, im)
	}
}
