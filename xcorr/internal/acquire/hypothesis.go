package acquire

import (
	"cmp"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// sureLikelihood is four times the threshold of a large search. Another band would not add much to such a match.
const sureLikelihood = 120

// fixSensors are the fewest that give a fix on a plane.
const fixSensors = 3

// Member is a channel that holds the signal.
type Member struct {
	Aligned   align.Aligned
	Seen      num.Interval // the time over which its delay model is known to hold
	Clear     bool         // its match with the reference has most of the signal's power
	Coherence float64      // of that match
	// Early says that its model was moved from a louder echo, far behind, to the first arrival.
	Early bool
	// Rivals are the arrivals of other transmitters that are as strong, against the model's.
	Rivals []float64
	// Variance is that of its lag, from other peaks far off that may be the right one.
	Variance float64
}

// Hypothesis is a guess at one transmitter.
type Hypothesis struct {
	Members    []Member // the first is the reference, which keeps its nominal model
	Band       num.Interval
	Skirts     num.Interval // how far around it the spectra show anything; empty if unknown
	Contrast   float64      // of the spectra, as in a Detection
	Neighbours []num.Interval
	Bursts     []num.Interval // if any, the signal is on only then
	Active     num.Interval   // if not empty, it is off before and after
	Period     float64        // 0 unless the waveform repeats
	Sweep      bool           // it is one sweep, so the delays depend on the carriers
	Coupling   float64        // the variance that range-Doppler coupling adds to each pair's delay
	Likelihood float64        // of the weakest match
	// Partial says that only a part of the window was searched, Short that nothing else of it was
	// looked at, and Fast that its spectrum is level enough for the correlator's fast blocks.
	Partial, Short, Fast bool
	FewPulses            bool // that part is a few pulses of a train
}

// Aligned returns the members' channels and models.
func (h Hypothesis) Aligned() []align.Aligned {
	all := make([]align.Aligned, len(h.Members))
	for i, m := range h.Members {
		all[i] = m.Aligned
	}
	return all
}

// Beats reports whether h has more members than another, or as many and a better weakest match.
func (h Hypothesis) Beats(other Hypothesis) bool {
	if other.Provisional() && h.Band != other.Band {
		return len(h.Neighbours) == 0 && len(h.Members) >= len(other.Members)
	}
	return cmp.Or(cmp.Compare(len(h.Members), len(other.Members)), cmp.Compare(h.Likelihood, other.Likelihood)) > 0
}

// Provisional reports whether h is of a sweep that may go on in the neighbouring bands, and show more there.
func (h Hypothesis) Provisional() bool { return h.Sweep && len(h.Neighbours) > 0 }

// Enough reports whether the frame's other detections need not be tried. Where there
// are several signals, the strongest that enough sensors hear for a fix is the one.
func (h Hypothesis) Enough(f *align.Frame) bool {
	return !h.Provisional() && (h.Partial || h.Likelihood > sureLikelihood) && (len(h.Members) == len(f.Channels) || len(h.Members) >= fixSensors && len(h.Neighbours) > 0)
}

// promising reports whether every channel has the signal so well that it may prove Clear once its band and drift are known.
func (h Hypothesis) promising(f *align.Frame) bool {
	return len(h.Members) == len(f.Channels) && h.Likelihood > sureLikelihood &&
		!slices.ContainsFunc(h.Members, func(m Member) bool { return !m.Clear && m.Coherence < ClearCoherence*ClearCoherence*keptPromise })
}

// Clear reports whether every channel has the signal, with most of its power.
func (h Hypothesis) Clear(f *align.Frame) bool {
	return len(h.Members) == len(f.Channels) && !slices.ContainsFunc(h.Members, func(m Member) bool { return !m.Clear })
}
