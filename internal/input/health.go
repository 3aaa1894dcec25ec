package input

import (
	"bytes"
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
)

const (
	scanSamples = 2048 // converted at a time, within the first-level cache

	// Clipping is judged from a probe every so many samples, which costs next to
	// nothing; a recording gets at least minProbes.
	probeSamples, probeStride, minProbes = 32, 8192, 16
	// clippedShare of the components must be at full scale.
	clippedShare, fullScale = 0.01, 0.99

	// maxLevel is beyond any radio's scale, and its square still fits a float32.
	maxLevel = 1e15
)

// inspect warns of silence, clipping and samples that are not numbers.
func (l *labeller) inspect(r *sdr.Recording) {
	size := r.Type.Size()
	if r.Type.IsFloat() && l.mend(r) {
		warn(r, "some samples are NaN, infinite or absurdly large, and count as zero: check the recorder and --datatype")
	}
	switch {
	case r.Len() > 1 && bytes.Equal(r.Data[size:], r.Data[:len(r.Data)-size]):
		warn(r, "it is silent: all its samples are the same: check the radio and its gain")
	case !r.Type.IsFloat() && l.clips(r):
		warn(r, "its samples are clipping: lower the gain, or check --datatype (cu8 and ci8 are easily mixed up)")
	}
}

// mend reports whether any sample is unusable, and zeroes those unless converting.
func (l *labeller) mend(r *sdr.Recording) (found bool) {
	size := r.Type.Size()
	for first := 0; first < r.Len(); first += scanSamples {
		block := l.scratch[:min(scanSamples, r.Len()-first)]
		r.Samples(block, first)
		if real(dsp.Dot(block, block)) < maxLevel*maxLevel {
			continue
		}
		for i, v := range block {
			if !(math.Abs(float64(real(v))) < maxLevel && math.Abs(float64(imag(v))) < maxLevel) {
				if found = true; l.flags.Convert {
					return true
				}
				clear(r.Data[(first+i)*size:][:size])
			}
		}
	}
	return found
}

func (l *labeller) clips(r *sdr.Recording) bool {
	stride := max(probeSamples, min(probeStride, r.Len()/minProbes))
	clipped, components := 0, 0
	for first := 0; first < r.Len(); first += stride {
		probe := l.scratch[:min(probeSamples, r.Len()-first)]
		r.Samples(probe, first)
		if components += 2 * len(probe); dsp.Highest(probe) < fullScale*fullScale {
			continue
		}
		for _, v := range probe {
			for _, component := range [2]float32{real(v), imag(v)} {
				if component >= fullScale || component <= -fullScale {
					clipped++
				}
			}
		}
	}
	return float64(clipped) > clippedShare*float64(components)
}
