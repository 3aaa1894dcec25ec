// Package integrity decides what is reported of a transmitter's arrivals. It is
// the only stage that refuses a delay which was measured.
package integrity

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/multipath"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// mostCandidates bounds the delays listed for a waveform that repeats.
const mostCandidates = 33

// Evidence is what the other stages found.
type Evidence struct {
	Hypothesis acquire.Hypothesis
	Members    []align.Aligned // as they were correlated
	Arrivals   gcc.Arrivals
	Proposal   multipath.Proposal
	Faults     []Fault // by member
}

// Verdict is what to report. Times are in samples.
type Verdict struct {
	Sensors []Sensor // by member
	Pairs   []Pair   // by fx.PairIndex
}

// Sensor is a member's arrival.
type Sensor struct {
	Heard    bool
	Clock    float64 // its reading at Arrivals.Time, less that time
	Variance float64
	Fault
	Early bool // an echo is louder than the path that was used
}

// Pair is the difference of two arrivals.
type Pair struct {
	Delay      float64
	Failure    align.Failure
	Candidates []float64 // of an ambiguous pair, ascending
}

// Judge weighs the evidence.
func Judge(f *align.Frame, e Evidence) Verdict {
	v := Verdict{Sensors: e.sensors(f.EchoReach), Pairs: make([]Pair, len(e.Arrivals.Pairs))}
	rivals := e.rivals(f, v.Sensors)
	hearsTwo := make([]bool, len(v.Sensors))
	for i, p := range e.Arrivals.Pairs {
		if len(rivals[i]) > 0 {
			hearsTwo[p.A], hearsTwo[p.B] = true, true
		}
	}
	for i, p := range e.Arrivals.Pairs {
		a, b, out := v.Sensors[p.A], v.Sensors[p.B], &v.Pairs[i]
		out.Delay, out.Failure = a.Clock-b.Clock, cmp.Or(a.Failure, b.Failure)
		switch period := e.Hypothesis.Period; {
		case out.Failure.Failed() || !a.Heard || !b.Heard:
		case len(rivals[i]) > 0:
			out.ambiguous(rivals[i], "two correlation peaks %s apart have similar heights, and neither is an echo: "+
				"there may be two transmitters; try --band or a shorter --window", f.Duration(math.Abs(rivals[i][0])))
		case hearsTwo[p.A] || hearsTwo[p.B]:
			out.Failure = align.Failf(tdoa.PairInconsistent, "one of them hears two transmitters equally well, "+
				"so the delay may be of either: try --band or a shorter --window")
		case period > 0:
			// A period too long for geometry to allow twice leaves one natural choice.
			if out.Delay = math.Remainder(out.Delay, period); period <= 2*f.Reach {
				out.ambiguous(repeats(period, f.Reach), "the waveform repeats every %s, so several delays fit the sensors' positions: "+
					"a calibration or more sensors are needed to choose one", f.Duration(period))
			}
		}
	}
	return v
}

func (p *Pair) ambiguous(others []float64, format string, args ...any) {
	p.Failure, p.Candidates = align.Failf(tdoa.PairAmbiguous, format, args...), []float64{p.Delay}
	for _, other := range others {
		p.Candidates = append(p.Candidates, p.Delay+other)
	}
	slices.Sort(p.Candidates)
}

func repeats(period, reach float64) (others []float64) {
	for n := 1.0; n <= mostCandidates/2 && (n-0.5)*period <= reach; n++ {
		others = append(others, -n*period, n*period)
	}
	return others
}

// sensors returns the arrivals by the strongest paths, or the first arrivals where
// the echoes explain every pair. A path that is not borne out only widens a sigma.
func (e Evidence) sensors(echoReach float64) []Sensor {
	sensors := make([]Sensor, len(e.Members))
	// The model is of one transmitter, and of paths that hold still.
	hasRivals := slices.ContainsFunc(e.Proposal.Rivals, func(lags []float64) bool { return len(lags) > 0 })
	explained := e.Proposal.Explained && !hasRivals && Still(e.Arrivals)
	for i, arrival := range e.Arrivals.Sensors {
		s := Sensor{
			Fault: e.Faults[i], Heard: arrival.Heard || e.Faults[i].Failure.Failed(), Clock: e.Members[i].Clock(e.Arrivals.Time) - e.Arrivals.Time + arrival.Lag,
			Variance: arrival.Variance, Early: e.Hypothesis.Members[i].Early,
		}
		if e.Proposal.Paths != nil {
			path, doubt := e.Proposal.Paths[i].First, e.Proposal.Paths[i].Lead
			if explained {
				s.Clock, s.Variance, s.Early = s.Clock+path.Shift, max(path.Variance, arrival.Bound), s.Early || path.Early
				doubt = path.Doubt
			}
			s.Variance += num.Square(min(doubt, echoReach) / 2)
		}
		s.Variance += e.Hypothesis.Coupling/2 + e.Hypothesis.Members[i].Variance
		sensors[i] = s
	}
	return sensors
}

// Still reports whether the pairs agree with each other and do not fade, as they do over paths that hold still.
func Still(arrivals gcc.Arrivals) bool {
	return !slices.ContainsFunc(arrivals.Pairs, func(p gcc.Pair) bool { return !p.Closes() || p.Found && fades(p) })
}

// rivals returns, by pair, the delays of other transmitters against its own.
func (e Evidence) rivals(f *align.Frame, sensors []Sensor) [][]float64 {
	rivals := slices.Clone(e.Proposal.Rivals)
	for m, member := range e.Hypothesis.Members {
		for _, lag := range member.Rivals {
			rivals[fx.PairIndex(0, m)] = append(slices.Clone(rivals[fx.PairIndex(0, m)]), -lag)
		}
	}
	for i, p := range e.Arrivals.Pairs {
		// Two places differ in delay by no more than geometry allows. Sound may lack its --speed.
		rivals[i] = slices.DeleteFunc(slices.Clone(rivals[i]), func(lag float64) bool {
			return f.Located && f.CentreHz != 0 && math.Abs(lag) > 2*(f.Reach+e.Arrivals.Resolution)
		})
		if sensors[p.A].Failure.Failed() || sensors[p.B].Failure.Failed() {
			rivals[i] = nil // the two sides of a step look like two transmitters
		}
	}
	return rivals
}

// Conclusive reports whether a hypothesis stands, or a search of more of the window might find a better one.
func Conclusive(h acquire.Hypothesis, arrivals gcc.Arrivals) bool {
	// With less, a short search may have missed a far higher peak. Nor has it looked into echoes.
	const leastCoherence = 0.4
	// A match that holds only in the part that was searched keeps under keptShare of its coherence.
	// Bursts lose as much to the noise around them.
	const keptShare = 0.7
	for _, p := range arrivals.Pairs {
		lost := h.Bursts == nil && p.A == 0 && p.B < len(h.Members) && p.Coherence < keptShare*h.Members[p.B].Coherence
		// A part that was not clear must prove so now that its band and its drift are known.
		faint := !h.Short && p.A == 0 && p.B < len(h.Members) && !h.Members[p.B].Clear && p.Coherence < acquire.ClearCoherence
		if h.Partial && (!p.Found || lost || faint || !throughout(p)) || h.Short && (p.Rippled || p.Coherence < leastCoherence || findBreak(p) != nil) {
			return false
		}
	}
	// A few pulses of a train may match others by chance. The phases of the rest then seem to wander.
	if h.FewPulses && slices.ContainsFunc(arrivals.Sensors, func(s gcc.Arrival) bool { return s.Wander != nil }) {
		return false
	}
	return arrivals.Heard() > 0
}

// throughout reports whether a pair matches for most of the time that it is loud. A
// part of a signal, such as a preamble, may also match at a wrong lag.
func throughout(p gcc.Pair) bool {
	best, balance := clearest(p), 0
	for _, s := range p.Slices {
		if min(s.Power[0]/best.Power[0], s.Power[1]/best.Power[1]) < liveShare {
			continue
		}
		if balance--; s.Coherence+2*s.Noise > deadShare*best.Coherence {
			balance += 2
		}
	}
	return balance > 0
}

func clearest(p gcc.Pair) *gcc.Slice {
	best := &p.Slices[0]
	for i := range p.Slices {
		if p.Slices[i].Coherence > best.Coherence {
			best = &p.Slices[i]
		}
	}
	return best
}
