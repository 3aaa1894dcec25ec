package acquire

import (
	"cmp"
	"context"
	"iter"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// mostSamples of each channel are searched, and the reference's overview holds overviewSamples.
	mostSamples     = 1 << 22
	overviewSamples = 1 << 18
	overviewShare   = 0.8 // of a shorter window, at least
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
		length = d.Extent.Width() * FewestPulses / float64(d.Pulses)
	}
	samples := baseband.Fit(int(min(max(length, 8*f.Reach, min(float64(f.Longest())/carrierParts, carrierSamples)), mostSamples)))
	if 2*samples > f.Longest() {
		return Hypothesis{}
	}
	// A transform of twice the length is not worth a few samples more, unless they may hold bursts.
	most, seen := min(f.Longest(), overviewSamples), num.FloorPow2(min(f.Longest(), overviewSamples))
	if float64(seen) < overviewShare*float64(most) {
		seen = most
	}
	o := newOverview(f, d, seen, samples)
	if seen < most && (o.bursts != nil || o.mostlyBursts) {
		o, seen = newOverview(f, d, most, samples), most
	}
	for ; 2*samples <= min(f.Longest(), mostSamples) && !o.recurs; samples *= partGrowth {
		h := searchWithin(ctx, f, d, num.Around(o.loudest, float64(samples)), brief, 1)
		if !h.Clear(f) && (!d.Blind || !h.promising(f)) {
			continue
		}
		if h.Partial = true; h.Bursts != nil || o.mostlyBursts {
			if h.Bursts = o.bursts; f.Longest() > seen {
				break // there may be more of them
			}
		}
		return h
	}
	return Hypothesis{}
}

// overview is what the reference alone shows of a signal.
type overview struct {
	loudest      float64 // the middle of its loudest part
	bursts       []num.Interval
	mostlyBursts bool // they hold most of its energy
	recurs       bool // the waveform comes again, so only a search of all lags can tell the right peak
}

// newOverview looks at so many samples from the middle of the window, for a part of some length.
func newOverview(f *align.Frame, d detect.Detection, seen, samples int) (o overview) {
	var temp pool.Scratch
	defer temp.Release()
	heard := d.Receptions[0]
	// A repeat shows in a circular autocorrelation too, so nothing is padded.
	cut := Cut(f, d.Band, heard, num.Around(f.Shared().Centre(), float64(seen)))
	cut.Size, cut.Rough = num.CeilPow2(int(cut.When.Width())), true
	s := baseband.New(&temp, heard.Channel, cut)
	all := baseband.Span{Hi: len(s.Samples)}
	loudest := s.Loudest(all, samples/s.Step/2)
	o.loudest = s.Time(float64(loudest.Lo+loudest.Hi) / 2)
	bursts := s.Bursts()
	o.bursts, o.mostlyBursts = sparse(s, bursts, d), s.MostlyIn(bursts)

	share := cmp.Or(heard.Share, ClearCoherence)
	if d.Pulses > 0 && bursts != nil {
		s, share = s.Gated(&temp, bursts), repeatShare
	} else {
		s = s.Limited(&temp)
	}
	r := temp.Spare(len(s.Spectrum))
	baseband.Correlate(r, s.Spectrum, s.Spectrum)
	if first, end := num.Round(ridgeCells/s.Occupancy), len(s.Samples)/2; first < end {
		lag, power := dsp.Peak(r[first:end])
		// Between two samples a peak shows less, and the overlap shrinks with the lag.
		least := repeatShare * roughShare * share * (1 - float64(first+lag)/float64(len(s.Samples)))
		o.recurs = float64(power) > least*least*float64(num.Norm32(r[0]))
	}
	return o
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
