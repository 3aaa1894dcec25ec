package acquire

import (
	"cmp"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// An overview holds up to overviewSamples. At first it may keep only overviewShare of them, if that halves
	// the transform, and the overviewBins that have most power.
	overviewSamples = 1 << 18
	overviewShare   = 0.8
	overviewBins    = 1 << 13
	// The time before and after the bursts is silent if it holds under lostShare of the energy beyond its noise.
	lostShare = 0.02
)

// overview is what the reference alone shows of a signal.
type overview struct {
	parts        []num.Interval // the loudest of ever greater lengths, up to half of the window
	bursts       []num.Interval
	mostlyBursts bool         // they hold most of its energy
	active       num.Interval // if not empty, it is silent before and after
	recurs       bool         // the waveform comes again, so only a search of all lags can tell the right peak
	whole        bool         // all of the window and of the band were looked at
}

// newOverview prepares the search of parts from some length on. Only bursts and faint signals
// call for all of the window and of the band.
func newOverview(f *align.Frame, d detect.Detection, samples int) overview {
	all := min(f.Longest(), overviewSamples)
	if d.Strong {
		some := num.FloorPow2(all)
		if float64(some) < overviewShare*float64(all) {
			some = all
		}
		if o := lookOver(f, d, samples, some, overviewBins); o.bursts == nil || o.whole {
			return o
		}
	}
	return lookOver(f, d, samples, all, 0)
}

// lookOver takes so many samples from the middle of the window, and at most so many bins unless that is 0.
func lookOver(f *align.Frame, d detect.Detection, samples, seen, bins int) (o overview) {
	var temp pool.Scratch
	defer temp.Release()
	heard := d.Receptions[0]
	// A repeat shows in a circular autocorrelation too, so nothing is padded.
	cut := Cut(f, d.Band, heard, num.Around(f.Shared().Centre(), float64(seen)))
	cut.Size, cut.Rough, cut.MostBins = num.CeilPow2(int(cut.When.Width())), true, bins
	s := baseband.New(&temp, heard.Channel, cut)
	o.whole = seen == f.Longest() && (bins == 0 || cut.Band.Width()*float64(cut.Size) <= float64(bins))
	all := baseband.Span{Hi: len(s.Samples)}
	var loudest baseband.Span
	for ; 2*samples <= min(f.Longest(), mostSamples); samples *= partGrowth {
		if o.parts == nil || d.Strong { // a faint burst stands out only in a short part
			loudest = s.Loudest(all, samples/s.Step/2)
		}
		o.parts = append(o.parts, num.Around(s.Time(float64(loudest.Lo+loudest.Hi)/2), float64(samples)))
	}
	bursts := s.Bursts()
	o.bursts, o.mostlyBursts = sparse(s, bursts, d), s.MostlyIn(bursts)
	if o.whole && bursts != nil && len(d.Neighbours) == 0 {
		hull := baseband.Span{Lo: bursts[0].Lo, Hi: bursts[len(bursts)-1].Hi}
		if outside := 1 - float64(hull.Hi-hull.Lo)/float64(all.Hi); 1-s.Energy(hull)/s.Energy(all) < outside*s.NoiseShare+lostShare {
			o.active = num.Interval{Lo: s.Time(float64(hull.Lo)), Hi: s.Time(float64(hull.Hi))}
		}
	}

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
