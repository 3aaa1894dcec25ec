package acquire

import (
	"context"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// A train has at least fewestPulses bursts, and a plain pulse has under pulseCells with its margins.
	fewestPulses = 8
	pulseCells   = 32
)

// Pulses searches for the pulses that one channel hears, if it hears nothing else: first where geometry
// puts them, if they are close together. The result has no members unless they are clear at every channel.
func Pulses(ctx context.Context, f *align.Frame) Hypothesis {
	d := detect.Pulses(f)
	if d.Receptions == nil {
		return Hypothesis{}
	}
	times := []num.Interval{Whole(f)}
	// Bursts are found against the median power, so the part is mostly noise.
	if near := baseband.Fit(int(min(max(d.Extent.Width()/sparseDuty, d.Extent.Width()+2*f.Reach), mostSamples))); 2*near <= f.Longest() {
		times = []num.Interval{num.Around(d.Extent.Centre(), float64(near)), Whole(f)}
	}
	for _, when := range times {
		if h := searchWithin(ctx, f, d, when, Cheap, 1); h.Clear(f) && h.Likelihood > sureLikelihood {
			h.Partial = true
			return h
		}
	}
	return Hypothesis{}
}

// pulseInterval returns the usual distance between a baseband's bursts if they are many plain pulses, and otherwise 0.
func pulseInterval(s *baseband.Signal) int {
	bursts := s.Bursts()
	if len(bursts) < fewestPulses {
		return 0
	}
	var lengths, distances []float32
	before := 0
	for i, b := range bursts {
		peak, _ := dsp.Peak(s.Samples[b.Lo:b.Hi])
		if lengths = append(lengths, float32(b.Hi-b.Lo)); i > 0 {
			distances = append(distances, float32(b.Lo+peak-before))
		}
		before = b.Lo + peak
	}
	if float64(num.Median(lengths))*s.Occupancy > pulseCells {
		return 0
	}
	return int(num.Median(distances))
}

// pulseProduct tries every lag at any carrier, for a train of plain pulses. Any two of those are alike, so
// the delay product matches at every pulse. That of each pulse with the next keeps their phases, which tell the lag.
func (s *search) pulseProduct() {
	if gap := s.reference.pulseInterval(); gap > 0 {
		s.tryProduct(gap)
	}
}
