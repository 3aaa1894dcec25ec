package acquire

import (
	"context"
	"iter"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// mostSamples of each channel are searched.
	mostSamples = 1 << 22
	// The first part that is searched has at least partCells, and enough for partLikelihood. Each next is partGrowth times as long.
	partCells      = 512
	partLikelihood = 2 * sureLikelihood
	// It gives the carrier well enough for the correlator's slices with 1/carrierParts of the window, or with carrierSamples.
	carrierParts   = 32
	carrierSamples = 8192
	partGrowth     = 8
)

// Effort is how far down the list of searches to go.
type Effort int

// The efforts.
const (
	blind      Effort = iota // only faint signals off tune, at the lags of good clocks
	brief                    // as Cheap, for a part of the window, which is of no use if the signal sweeps
	Cheap                    // every lag, if the carriers agree or the signal is clear
	Thorough                 // also faint signals off tune, at the lags of good clocks
	Exhaustive               // also faint signals off both tune and time
)

// Hypotheses yields guesses for each detection in turn: from a part of the window
// if that is clear, and then from all of it. The slow searches are left out once a
// guess, or one that is known already, has every channel.
func Hypotheses(ctx context.Context, f *align.Frame, detections []detect.Detection, known Hypothesis) iter.Seq[Hypothesis] {
	return func(yield func(Hypothesis) bool) {
		effort := Exhaustive
		for _, d := range detections {
			if d.Blind && Silent(ctx, f, d) {
				continue
			}
			if len(known.Members) == len(f.Channels) {
				effort = Cheap
			} else if h := Parts(ctx, f, d); h.Members != nil && !yield(h) {
				return
			}
			h := Search(ctx, f, d, effort)
			if effort = min(effort, Thorough); h.Beats(known) {
				known = h
			}
			if h.Members != nil && !yield(h) {
				return
			}
		}
	}
}

// Search looks for a detection's signal in all of the window. The result has no members if no two channels share one.
func Search(ctx context.Context, f *align.Frame, d detect.Detection, effort Effort) Hypothesis {
	return searchWithin(ctx, f, d, Whole(f), effort, mostReferences)
}

// Whole returns the time of the longest search.
func Whole(f *align.Frame) num.Interval {
	return num.Around(f.Shared().Centre(), float64(min(f.Longest(), mostSamples)))
}

// During searches again for a hypothesis's signal, as its reference hears it during some time, if that is not empty.
func During(ctx context.Context, f *align.Frame, h Hypothesis, when num.Interval) Hypothesis {
	if when.Width() == 0 {
		return Hypothesis{}
	}
	d := detect.Detection{Band: h.Band, When: when}
	for _, m := range h.Members {
		d.Receptions = append(d.Receptions, detect.Reception{Channel: m.Aligned.Channel, Offset: m.Aligned.CarrierOffset(0)})
	}
	return searchWithin(ctx, f, d, num.Around(when.Centre(), Whole(f).Width()), Cheap, 1)
}

// Parts searches ever longer parts of the window, around the time when the reference
// is loudest. The result has no members unless one of them is clear, or may prove to be.
func Parts(ctx context.Context, f *align.Frame, d detect.Detection) Hypothesis {
	if d.Receptions == nil || d.PartsTried {
		return Hypothesis{}
	}
	cells := float64(partCells)
	if share := d.Receptions[0].Share * d.Receptions[len(d.Receptions)-1].Share; share > 0 {
		cells = max(cells, partLikelihood/share)
	}
	length := cells / d.Band.Width()
	if d.Pulses > 0 {
		length = d.Extent.Width() * fewestPulses / float64(d.Pulses)
	}
	samples := baseband.Fit(int(min(max(length, 8*f.Reach, min(float64(f.Longest())/carrierParts, carrierSamples)), mostSamples)))
	if 2*samples > f.Longest() {
		return Hypothesis{}
	}
	o := newOverview(f, d, samples)
	if o.recurs {
		return Hypothesis{}
	}
	for _, part := range o.parts {
		h := searchWithin(ctx, f, d, part, brief, 1)
		if !h.Clear(f) && (!d.Blind || !h.promising(f)) {
			continue
		}
		if h.Partial, h.Active = true, o.active; h.Bursts != nil || o.mostlyBursts {
			if h.Bursts = o.bursts; f.Longest() > overviewSamples {
				break // there may be more of them
			}
		}
		return h
	}
	return Hypothesis{}
}

// sparse returns the times of a baseband's bursts, if it is worth correlating them alone.
func sparse(s *baseband.Signal, bursts []baseband.Span, d detect.Detection) (times []num.Interval) {
	on, energy := 0, 0.0
	for _, burst := range bursts {
		times, on = append(times, num.Interval{Lo: s.Time(float64(burst.Lo)), Hi: s.Time(float64(burst.Hi))}), on+burst.Hi-burst.Lo
		energy += s.Energy(burst)
	}
	// A hopper is in the neighbouring bands at other times. The crests of a steady signal hold little of it.
	if float64(on) > sparseDuty*float64(len(s.Samples)) || len(d.Neighbours) > 0 || energy < d.Receptions[0].Share/2*s.Energy(baseband.Span{Hi: len(s.Samples)}) {
		return nil
	}
	return times
}
