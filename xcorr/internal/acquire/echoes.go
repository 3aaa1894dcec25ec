package acquire

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// The correlator's blocks hold echoes of up to heldCells, however short the signal is.
const heldCells = 6

// farPeaks is what the peaks mean that may lie too far off for the correlator's blocks to hold them.
type farPeaks struct {
	earlyA, earlyB float64   // how far each one's first arrival moves the lag
	rivals         []float64 // the distances of other transmitters, in samples of the frame
	variance       float64   // of the lag, from peaks that may be the right one instead
}

// farPaths looks into the highest of those peaks, and moves the best match to the first arrivals.
func (s *search) farPaths(peaks []peak) (far farPeaks) {
	whitened, reach := baseband.WhitenedCells*s.width(), s.frame.EchoReach/float64(s.a.Step)
	peaks, ungated := slices.Clone(peaks), s.reference.ungated
	slices.SortStableFunc(peaks, func(p, q peak) int { return cmp.Compare(q.gain, p.gain) })
	sidelobe := func(p peak) bool { return s.mirrored(peaks, p) }
	var near, distant []peak
	for _, p := range peaks {
		if d := math.Abs(p.distance); d > whitened && p.gain > 2*FaintestFirstPath && d/2 < reach && sidelobe(p) {
			reach = d / 2 // each such near repeat has its own copy of an echo
		}
	}
	for _, p := range peaks {
		switch d := math.Abs(p.distance); {
		case d > reach || d < heldCells*s.width() || d < whitened && p.hermitian:
		case d < whitened && len(near) < mostLooked:
			near = append(near, p)
		case d >= whitened && len(distant) < mostLooked && !sidelobe(p):
			distant = append(distant, p)
		}
	}
	s.explain(&far, distant, ungated, true)
	// Whitening takes their ripple out of each sensor's spectrum, and gives them a negative mirror image. Some escape it.
	s.explain(&far, slices.DeleteFunc(slices.Clone(near), sidelobe), ungated, false)
	if len(near) > 0 {
		var temp pool.Scratch
		defer temp.Release()
		s.plain(&temp).explain(&far, near, s.reference.plainUngated(), false)
	}
	s.best.lag += far.earlyA + far.earlyB
	return far
}

// mirrored reports whether a peak has its like on the other side of the main one, as the waveform's own sidelobes do.
func (s *search) mirrored(peaks []peak, p peak) bool {
	return slices.ContainsFunc(peaks, func(q peak) bool { return math.Abs(p.distance+q.distance) < s.width() && q.gain > RivalGain*p.gain })
}

// explain takes each peak for an echo at one sensor, or, if it is distant, for something else.
func (s *search) explain(far *farPeaks, peaks []peak, ungated *baseband.Signal, distant bool) {
	if len(peaks) == 0 {
		return
	}
	step, m, share := float64(s.a.Step), s.best, num.Square(s.ungated(ungated).coherence)
	ofA, ofB := s.sides()
	var paths []match // the stronger ones so far
	for _, p := range peaks {
		other := s.refine(m.snippet, p.lag, m.freq)
		gain, distance := other.coherence/m.coherence, other.lag-m.lag
		if !distant && s.refine(m.snippet, num.Round(m.lag-distance), m.freq).coherence > RivalGain*other.coherence {
			continue // a sidelobe of the waveform
		}
		atA, atB := autocorrelation(ungated, ofA, distance), autocorrelation(s.b, ofB, distance)
		// An echo gives its sensor gain/(1+gain²) of the signal's share, which is at least the coherence squared.
		least := gain / (1 + gain*gain) * share / 2
		shows := func(at match) bool { return at.coherence > least && at.likelihood() > num.Threshold(1, num.FalseAlarm) }
		only := func(at, not match) bool {
			absent := not.coherence < at.coherence/3 || not.likelihood() < num.Threshold(1, worthTrying)
			return shows(at) && absent && gain > FaintestFirstPath
		}
		// Each path has its own copy of the waveform's sidelobes, which the sensor without it shows.
		copied := func(clean *baseband.Signal, span baseband.Span) bool {
			return slices.ContainsFunc(paths, func(q match) bool {
				own := autocorrelation(clean, span, other.lag-q.lag)
				return own.coherence*q.coherence > other.coherence*m.coherence/2 && own.likelihood() > num.Threshold(1, worthTrying)
			})
		}
		switch {
		case only(atA, atB):
			if !copied(s.b, ofB) {
				far.earlyA, paths = max(far.earlyA, distance), append(paths, other)
			}
		case only(atB, atA):
			if !copied(ungated, ofA) {
				far.earlyB, paths = min(far.earlyB, distance), append(paths, other)
			}
		case !distant || gain < RivalGain || math.Abs(distance)*step > 2*s.frame.Reach:
		case !shows(atA) && !shows(atB) && m.coherence+other.coherence > s.share/2:
			far.rivals = append(far.rivals, distance*step)
		default: // the two hold little of the signal, as in reverberation, so the higher may be the wrong one
			far.variance += num.Square(distance*step) / (1 + math.Exp((m.likelihood()-other.likelihood())/2))
		}
	}
}
