// Package pullin refines a hypothesis's delay models until they hold over the
// whole window, by correlating ever longer spans.
package pullin

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// A span grows by leastGrowth to mostGrowth, as far as the drift is known to a cell in growthSigmas.
	leastGrowth  = 2
	mostGrowth   = 16
	growthSigmas = 4
	// A drift counts from driftSigmas on. Without one the correlator is quicker.
	driftSigmas = 2.5
	// A first arrival is followed within firstPathCells, half of the least distance at which a search tells it from an echo.
	firstPathCells = 3
	// mostPasses bounds the correlations of the whole window.
	mostPasses = 4
	// The models are followed well enough if the signal lies within settledCells of them,
	// and what they leave of drift and carrier adds under settledSmear to a slice's noise.
	settledCells = 0.25
	settledSmear = 0.05
	// skirtWidths of the signal are kept on each side of it.
	// Where the spectra show its skirts, they are taken to go on for hiddenSkirt of their width.
	skirtWidths = 2
	hiddenSkirt = 0.6
	// A band with wholeShare of all frequencies saves too little to risk a second pass.
	wholeShare = 0.8
	// Neighbouring bands are kept up to farthestNeighbour widths of the signal from it.
	farthestNeighbour = 64
)

// Correlate returns the CSD of a hypothesis over the whole window, and its
// arrivals. The caller must release the CSD.
func Correlate(f *align.Frame, h acquire.Hypothesis, settings gcc.Settings) (*fx.CSD, gcc.Arrivals) {
	members, r := h.Aligned(), region(f, h)
	if !h.Partial || !steady(f, h) {
		f.Workers.Each(len(members)-1, func(i int) { members[i+1] = follow(f, h, h.Members[i+1]) })
	}
	for pass := 1; ; pass++ {
		r.Span = fx.CommonSpan(members)
		csd := fx.Correlate(f.Workers, members, r)
		arrivals := gcc.Estimate(f.Workers, csd, settings)
		wider := r.Band
		if arrivals.Clipped {
			wider = r.Band.Widened(skirtWidths * r.Band.Width()).Within(f.Band)
		}
		if pass == mostPasses || wider == r.Band && settled(csd, arrivals, h.Band, f.MaxDrift) {
			return csd, arrivals
		}
		if wider != r.Band && r.Bursts == nil && !arrivals.Rippled() { // so wide a signal needs no long blocks
			r.Signal = r.Signal.Hull(arrivals.Band)
		}
		r.Band = wider
		members = corrected(csd, arrivals, f.MaxDrift)
		csd.Release()
	}
}

// steady reports whether the delays hold still over the window, if each receiver's
// sample clock is as far off as its carrier is. Most have one crystal for both.
func steady(f *align.Frame, h acquire.Hypothesis) bool {
	return !slices.ContainsFunc(h.Members, func(m acquire.Member) bool {
		drift := m.Aligned.CarrierOffset(0) * f.RateHz / f.CentreHz
		return math.Abs(drift)*f.Shared().Width()*h.Band.Width() > settledCells
	})
}

// region keeps the signal with its neighbours, and more on each side: the
// skirts of a signal are too faint to detect, but tell the most of its delay.
func region(f *align.Frame, h acquire.Hypothesis) fx.Region {
	r := fx.Region{Bursts: h.Bursts, Active: h.Active, Band: f.Band, Signal: h.Band, Fast: h.Fast, Contrast: h.Contrast, Probed: h.Partial}
	if !f.BandGiven {
		near, hull := h.Band.Widened(farthestNeighbour*h.Band.Width()), h.Band
		for _, band := range h.Neighbours {
			if near.Holds(band.Centre()) {
				hull = hull.Hull(band)
			}
		}
		r.Band = hull.Widened(skirtWidths * hull.Width())
		if h.Skirts.Width() > 0 {
			hull = hull.Hull(h.Skirts)
			r.Band = hull.Widened(hiddenSkirt * hull.Width())
		}
		if r.Band = r.Band.Within(f.Band); r.Band.Width() > wholeShare*f.Band.Width() {
			r.Band = f.Band
		}
	}
	return r
}

// follow returns a member with a delay model that reaches across the window. Each
// span is no longer than the last one can predict.
func follow(f *align.Frame, h acquire.Hypothesis, m acquire.Member) align.Aligned {
	pair := []align.Aligned{h.Members[0].Aligned, m.Aligned}
	r := fx.Region{Bursts: h.Bursts, Band: h.Band, Signal: h.Band, Fast: h.Fast}
	settings := gcc.Settings{Signal: h.Band, MaxDrift: f.MaxDrift, Period: h.Period, Steady: true}
	if m.Early || h.Members[0].Early { // or the model would move back to the louder echo
		settings.Reach = firstPathCells / h.Band.Width()
	}
	for width := m.Seen.Width(); leastGrowth*width < fx.CommonSpan(pair).Width(); {
		r.Span = fx.CommonSpan(pair).Part(m.Seen.Centre(), width)
		csd := fx.Correlate(f.Workers, pair, r)
		arrivals := gcc.Estimate(f.Workers, csd, settings)
		growth := float64(leastGrowth)
		if arrivals.Heard() > 0 {
			pair = corrected(csd, arrivals, f.MaxDrift)
			sigma := math.Sqrt(arrivals.Sensors[0].DriftVariance + arrivals.Sensors[1].DriftVariance)
			growth = num.Clamp(arrivals.Resolution/(growthSigmas*sigma*width), leastGrowth, mostGrowth)
		}
		csd.Release()
		width *= growth
	}
	return pair[1]
}

// measured reports whether a drift is not noise, and is known far better than it was beforehand.
func measured(drift, variance, maxDrift float64) bool {
	return driftSigmas*math.Sqrt(variance) < min(math.Abs(drift), maxDrift)
}

// corrected returns the members with models that leave nothing to fit.
func corrected(csd *fx.CSD, arrivals gcc.Arrivals, maxDrift float64) []align.Aligned {
	members := slices.Clone(csd.Members)
	for i, s := range arrivals.Sensors {
		model, reference := &members[i].Model, arrivals.Sensors[0]
		if i == 0 || !s.Heard {
			model.Offset += csd.Slack[i]
			continue
		}
		position, drift := model.Position(arrivals.Time)+s.Lag+csd.Slack[0], s.Drift
		if !measured(members[i].RateOffset()+drift, s.DriftVariance+reference.DriftVariance, maxDrift) {
			model.Drift, drift = members[i].Channel.Nominal.Drift, -members[i].RateOffset()
		} else {
			model.Drift += drift
		}
		if model.Offset += position - model.Position(arrivals.Time); !model.Pinned {
			model.Freq += s.Carrier + arrivals.Centre*drift
		}
	}
	return members
}

// settled reports whether correlating again, on corrected models, would gain nothing.
func settled(csd *fx.CSD, arrivals gcc.Arrivals, band num.Interval, maxDrift float64) bool {
	cell := max(arrivals.Resolution, 1/band.Width()) // that of one hop
	for i, s := range arrivals.Sensors {
		if !s.Heard {
			continue
		}
		drift := 0.0
		if measured(s.Drift, s.DriftVariance+arrivals.Sensors[0].DriftVariance, maxDrift) {
			drift = s.Drift
		}
		// A phase that turns evenly by θ over a slice loses θ²/12 of the power.
		turn := 2 * math.Pi * csd.Slices[0].Span.Width() * math.Hypot(s.Carrier, drift/arrivals.Resolution/math.Sqrt(12))
		noise := s.NoiseRatio + arrivals.Sensors[0].NoiseRatio
		if math.Abs(s.Lag-csd.Slack[i]+csd.Slack[0]) > settledCells*cell || turn*turn/12 > settledSmear*noise/(1+noise) {
			return false
		}
	}
	return true
}
