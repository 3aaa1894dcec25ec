package integrity

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Interruption returns the time in which the reference stops matching another
// member, although both still hear the signal. It is empty if there is none.
func Interruption(arrivals gcc.Arrivals) num.Interval {
	for _, p := range arrivals.Pairs {
		if s := findBreak(p); p.A == 0 && s != nil && s.gap.Width() > 0 {
			return s.gap
		}
	}
	return num.Interval{}
}

// resumedAt returns by how much a member's lag differs during the interruption, and whether it was found there.
func (e Evidence) resumedAt(resumed acquire.Hypothesis, member int) (moved float64, found bool) {
	for _, m := range resumed.Members {
		if m.Aligned.Channel.Index != e.Members[member].Channel.Index {
			continue
		}
		time, arrival := m.Seen.Centre(), e.Arrivals.Sensors[member]
		moved = m.Aligned.Model.Position(time) - e.Members[member].Model.Position(time) - arrival.Lag - arrival.Drift*(time-e.Arrivals.Time)
		return moved, true
	}
	return 0, false
}

// stepOf returns a pair's step, with the size of a gap filled in from the second search.
func (e Evidence) stepOf(p gcc.Pair, resumed acquire.Hypothesis) *step {
	s := findBreak(p)
	if s == nil || s.gap.Width() == 0 {
		return s
	}
	movedA, foundA := e.resumedAt(resumed, p.A)
	movedB, foundB := e.resumedAt(resumed, p.B)
	if !foundA || !foundB {
		if p.Coherence < loudCoherence || !s.even {
			return nil
		}
		return s
	}
	if s.size = movedA - movedB; e.Hypothesis.Period > 0 {
		s.size = math.Remainder(s.size, e.Hypothesis.Period)
	}
	if s.gap.Centre() < s.time {
		s.size = -s.size
	}
	if math.Abs(s.size) < max(leastStep, e.Arrivals.Resolution/4) {
		return nil
	}
	return s
}

// findSteps refuses the sensors whose delay changed within the window. A sensor
// lost samples if most of its pairs have a step, and no other pair has.
func (e Evidence) findSteps(f *align.Frame, resumed acquire.Hypothesis, faults []Fault) {
	steps := make([]*step, len(e.Arrivals.Pairs))
	broken, pairs := make([]int, len(faults)), make([]int, len(faults))
	allBroken, allPairs, last := 0, 0, 0
	for i, p := range e.Arrivals.Pairs {
		if p.Found {
			pairs[p.A], pairs[p.B], allPairs = pairs[p.A]+1, pairs[p.B]+1, allPairs+1
		}
		if steps[i] = e.stepOf(p, resumed); steps[i] != nil {
			broken[p.A], broken[p.B], allBroken, last = broken[p.A]+1, broken[p.B]+1, allBroken+1, i
		}
	}
	if allBroken == 0 {
		return
	}
	s, p := steps[last], e.Arrivals.Pairs[last]
	culprit := slices.Index(broken, allBroken)
	if allBroken == 1 { // lost samples make all that follows early
		switch {
		case s.size < 0:
			culprit = p.A
		case s.size > 0:
			culprit = p.B
		default:
			culprit = -1
		}
	}
	if culprit >= 0 && 2*broken[culprit] >= pairs[culprit] {
		count := "samples"
		if lost := math.Round(math.Abs(s.size) * e.Members[culprit].Channel.Recording.RateHz / f.RateHz); lost > 1 {
			count = fmt.Sprintf("about %.0f samples", lost)
		}
		faults[culprit].Stepped = true
		faults[culprit].Failure = align.Failf(tdoa.PairNoData, "%s lost %s near %s: use a shorter --window to keep the rest, or record at a lower rate",
			e.Members[culprit].Channel.Recording.Sensor, count, describeTime(f, e.Members[culprit], s.time))
		return
	}
	for m := 0; m < len(faults) && 2*allBroken > allPairs; m++ {
		faults[m].Failure = align.Failf(tdoa.PairAmbiguous,
			"the delays change at %s: transmitters take turns, or several sensors lost samples; use a shorter --window", describeTime(f, e.Members[0], s.time))
	}
}

// describeTime names a time by one sensor's clock, to the microsecond.
func describeTime(f *align.Frame, m align.Aligned, time float64) string {
	r := m.Channel.Recording
	moment := r.Start.Add(math.Round(f.IntoS(m, time)*1e6) / 1e6)
	if r.Timing == tdoa.TimingNone {
		return tdoa.FormatDuration(moment.Sub(tdoa.Time{})) + " into the recording"
	}
	return moment.String()
}
