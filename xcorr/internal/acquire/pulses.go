package acquire

import (
	"context"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// A train has at least fewestPulses, which is as many as a search of a part of it takes.
	fewestPulses = 8
	// A plain pulse has under pulseCells with its margins.
	pulseCells = 32
)

// Pulses searches for the pulses that one channel hears, if it hears nothing else: first where geometry
// puts them, if they are close together. The result has no members unless they are clear at every channel.
func Pulses(ctx context.Context, f *align.Frame) Hypothesis {
	d := detect.Pulses(f)
	if d.Receptions == nil {
		return Hypothesis{}
	}
	if d.Pulses >= 2*fewestPulses {
		if h := Parts(ctx, f, d); h.Bursts != nil {
			h.FewPulses = true
			return h
		}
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

// mayEcho reports whether the correlation has a peak that is no sidelobe of the waveform. A few pulses could not prove it to be an echo.
func (s *search) mayEcho() bool {
	peaks, interval := s.secondaryPeaks(math.Inf(1)), float64(s.reference.pulseInterval())
	return slices.ContainsFunc(peaks, func(p peak) bool {
		pulses := math.Round(math.Abs(p.distance) / interval) // the interval may be a sample off
		other := interval > 0 && pulses > 0 && math.Abs(math.Abs(p.distance)-pulses*interval) < pulses+s.width()
		distant := math.Abs(p.distance) >= baseband.WhitenedCells*s.width()
		wrapped := math.Abs(p.distance) > float64(len(s.a.Spectrum)-len(s.a.Samples))
		return !wrapped && p.gain > FaintestFirstPath && !p.hermitian && !other && (!distant || !s.mirrored(peaks, p))
	})
}
