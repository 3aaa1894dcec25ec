package integrity

import (
	"cmp"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Fault is why no one delay is right for a member. The zero value is none.
type Fault struct {
	Failure align.Failure // of all its pairs
	Stepped bool          // it lost samples
}

// Faults returns each member's fault, those of the evidence among them, and the members that have one.
// resumed is
// what a second search found during the Interruption, if there is one.
func Faults(f *align.Frame, e Evidence, resumed acquire.Hypothesis) (faults []Fault, faulty []int) {
	faults = make([]Fault, len(e.Members))
	if copy(faults, e.Faults) == 0 {
		e.findSteps(f, resumed, faults)
	}
	e.findStrangers(faults)
	for m, fault := range faults {
		if fault.Failure.Failed() {
			faulty = append(faulty, m)
		}
	}
	return faults, faulty
}

// findStrangers refuses the sensors that hear another transmitter than the rest.
// Two sensors that each match a third well must match each other, at the delay that closes the triangle.
func (e Evidence) findStrangers(faults []Fault) {
	const margin = 4 // times the threshold, so that the peak could not have been missed
	const unlike = 6 // times as long
	threshold := num.Threshold(gcc.SearchedLags, num.FalseAlarm)
	pair := func(a, b int) gcc.Pair { return e.Arrivals.Pairs[fx.PairIndex(min(a, b), max(a, b))] }
	trusted := func(m int) bool { return e.Arrivals.Sensors[m].Heard && !faults[m].Failure.Failed() }
	for {
		conflicts, strengths := make([]float64, len(faults)), make([]float64, len(faults))
		for _, p := range e.Arrivals.Pairs {
			strengths[p.A], strengths[p.B] = strengths[p.A]+p.Statistic, strengths[p.B]+p.Statistic
			// Weights fitted to noise can lift a statistic to the threshold.
			if p.Closes() && (p.Highest > threshold || p.Statistic > 2*threshold) || !trusted(p.A) || !trusted(p.B) {
				continue
			}
			for third := range faults {
				if third == p.A || third == p.B {
					continue
				}
				// The pair's coherence is at least the product of these two. And if one of
				// them is a mere burst beside the other, they are not of one signal either.
				q, r := pair(third, p.A), pair(third, p.B)
				expected := min(q.Statistic*num.Square(r.Coherence), r.Statistic*num.Square(q.Coherence))
				if q.Found && r.Found && (expected > margin*threshold || max(q.Duration, r.Duration) > unlike*min(q.Duration, r.Duration)) {
					conflicts[p.A], conflicts[p.B] = conflicts[p.A]+1, conflicts[p.B]+1
					break
				}
			}
		}
		worst := 0
		for m := range faults {
			if cmp.Or(cmp.Compare(conflicts[m], conflicts[worst]), cmp.Compare(strengths[worst], strengths[m])) > 0 {
				worst = m
			}
		}
		if conflicts[worst] == 0 {
			return
		}
		faults[worst].Failure = align.Failf(tdoa.PairInconsistent, "%s matches some sensors and not others, "+
			"so it hears another transmitter: try --band or a shorter --window", e.Members[worst].Channel.Recording.Sensor)
	}
}
