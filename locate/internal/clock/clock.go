// Package clock follows each sensor's clock through the calibration rounds around
// a target, with one Kalman smoother a sensor, for disciplined and free clocks alike.
package clock

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
)

// Estimate is one clock at one instant, against the reference of its group.
type Estimate struct {
	OffsetS  float64
	Variance float64 // s², this clock's share: that of a difference is the sum of two
	// SteadyVariance is the part that would remain were the clock known to be steady.
	SteadyVariance float64
	Drift          float64 // 0 unless it is beyond doubt

	DisagreementS float64 // between sources, rms; it is part of Variance
	UnseenS       float64 // the most that a drift of which there is no sign could add; it is not
}

// Ensemble is the clocks that some rounds heard, ready for any instant between
// the last two. Its slices are by clock.
type Ensemble struct {
	IDs []obs.ClockID // sorted
	// Groups names the reference of each clock, or is -1 for one that no link vouches for.
	Groups  []int
	PeriodS float64 // of the calibration signal, which leaves offsets unknown by whole periods; or 0

	before, after *vote.Tally
	honest        []float64 // s², each clock's honest error
	order         []int     // parents before their children
	parents       []int
	smoothers     []smoother // of each clock minus its parent
	given         []Estimate // in place of smoothers
}

// Known is a clock that was estimated by other means.
type Known struct {
	ID obs.ClockID
	Estimate
	HonestVariance float64 // s²
}

// Given returns the ensemble of such clocks, sorted by id, which are one group at one instant.
func Given(clocks []Known) *Ensemble {
	e := &Ensemble{Groups: make([]int, len(clocks))}
	for _, c := range clocks {
		e.IDs, e.given, e.honest = append(e.IDs, c.ID), append(e.given, c.Estimate), append(e.honest, c.HonestVariance)
	}
	return e
}

// Fit takes rounds in order of time. The round after the targets may be nil.
// steadyDrift is what a clock that shows no drift is allowed.
func Fit(past []*vote.Tally, after *vote.Tally, steadyDrift float64) *Ensemble {
	e := &Ensemble{before: past[len(past)-1], after: after}
	links := slices.Clip(e.before.Links)
	if after != nil { // a later majority cannot vouch for a time that had none
		for _, l := range after.Links {
			if find(e.before, l.A, l.B) == nil {
				links = append(links, l)
			}
		}
	}
	for _, l := range links {
		e.PeriodS = cmp.Or(e.PeriodS, l.PeriodS)
		for _, id := range [2]obs.ClockID{l.A, l.B} {
			if i, found := slices.BinarySearchFunc(e.IDs, id, obs.ClockID.Compare); !found {
				e.IDs = slices.Insert(e.IDs, i, id)
			}
		}
	}
	e.plant(links)
	e.smoothers = make([]smoother, len(e.IDs))
	for _, i := range e.order {
		if parent := e.parents[i]; parent != i {
			e.smoothers[i] = newSmoother(historyOf(past, after, e.IDs[min(i, parent)], e.IDs[max(i, parent)]), steadyDrift, nil)
		}
	}
	if usual := usualNoise(e.smoothers); usual != nil {
		for i, s := range e.smoothers {
			if s.runs != nil {
				e.smoothers[i] = newSmoother(s.history, steadyDrift, usual)
			}
		}
	}
	return e
}

// find returns a round's link of clocks a < b, or nil. The round may be nil.
func find(t *vote.Tally, a, b obs.ClockID) *vote.Link {
	if t == nil {
		return nil
	}
	i, found := slices.BinarySearchFunc(t.Links, [2]obs.ClockID{a, b}, func(l vote.Link, key [2]obs.ClockID) int {
		return cmp.Or(l.A.Compare(key[0]), l.B.Compare(key[1]))
	})
	if !found {
		return nil
	}
	return &t.Links[i]
}

func historyOf(past []*vote.Tally, after *vote.Tally, a, b obs.ClockID) (h history) {
	h.points, h.opens = make([]vote.Point, 0, len(past)+1), make([]bool, 0, len(past)+1)
	for _, t := range append(slices.Clip(past), after) {
		h.before = len(h.points)
		if l := find(t, a, b); l != nil {
			for i := range l.Points {
				h.opens = append(h.opens, i == 0)
			}
			h.points, h.periodS = append(h.points, l.Points...), cmp.Or(l.PeriodS, h.periodS)
		}
	}
	return h
}

// plant grows a tree from the best reference of each group: the clock with the most
// links, and of those the steadiest. A clock that is off, or that steps
// or drifts, then spoils only its own smoother.
func (e *Ensemble) plant(links []vote.Link) {
	n := len(e.IDs)
	e.Groups, e.parents, e.honest = slices.Repeat([]int{-1}, n), make([]int, n), make([]float64, n)
	neighbours, unrest, ranked := make([][]int, n), make([]float64, n), make([]int, n)
	for i := range links {
		if l := &links[i]; len(l.Points) > 0 {
			a, b, cost := e.Index(l.A), e.Index(l.B), unrestOf(l, find(e.after, l.A, l.B))
			neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
			unrest[a], unrest[b] = unrest[a]+cost, unrest[b]+cost
			e.honest[a], e.honest[b] = max(e.honest[a], l.ClockVariance/2), max(e.honest[b], l.ClockVariance/2)
		}
	}
	for i := range ranked {
		ranked[i] = i
	}
	slices.SortStableFunc(ranked, func(a, b int) int {
		return cmp.Or(len(neighbours[b])-len(neighbours[a]), cmp.Compare(unrest[a], unrest[b]))
	})
	for _, root := range ranked {
		if e.Groups[root] >= 0 || neighbours[root] == nil {
			continue
		}
		e.Groups[root], e.parents[root], e.order = root, root, append(e.order, root)
		for next := len(e.order) - 1; next < len(e.order); next++ {
			for _, child := range neighbours[e.order[next]] {
				if e.Groups[child] < 0 {
					e.Groups[child], e.parents[child], e.order = root, e.order[next], append(e.order, child)
				}
			}
		}
	}
}

// outOfStepUnrest is the most that a link's being out of step counts for, as a factor on its variance.
const outOfStepUnrest = 4

// unrestOf is the logarithm of how much a link moves, in s². after may be nil.
func unrestOf(l, after *vote.Link) float64 {
	p := &l.Points[len(l.Points)-1]
	moved := p.Offset.Variance + p.Unsettled + sq(p.Drift.Certain()*p.SpanS) + sq(p.Carrier.Certain()*unknownLeadS)
	for i := 1; i < len(l.Points); i++ { // sources disagree most at a sensor with echoes
		moved += sq(l.Points[i].Offset.Value-l.Points[i-1].Offset.Value) / float64(len(l.Points))
	}
	if after != nil && len(after.Points) > 0 {
		moved += sq(after.Points[0].Offset.Value - p.Offset.Value)
	}
	return math.Log(min(moved+sq(p.Offset.Value/offSigmas), outOfStepUnrest*moved))
}

// Index returns the number of a clock, or -1 if it was not heard.
func (e *Ensemble) Index(id obs.ClockID) int {
	if i, found := slices.BinarySearchFunc(e.IDs, id, obs.ClockID.Compare); found {
		return i
	}
	return -1
}

// Linked reports that the difference between two clocks is known. Either may be -1.
func (e *Ensemble) Linked(a, b int) bool {
	return a >= 0 && b >= 0 && e.Groups[a] >= 0 && e.Groups[a] == e.Groups[b]
}

// Tested returns what the round before the targets measured of clocks a < b, or nil.
func (e *Ensemble) Tested(a, b int) *vote.Link {
	if a < 0 || b < 0 {
		return nil
	}
	return find(e.before, e.IDs[a], e.IDs[b])
}

// Stepped reports that some clock stepped between the rounds around the targets.
func (e *Ensemble) Stepped() bool {
	return slices.ContainsFunc(e.smoothers, func(s smoother) bool { return s.stepped() })
}

// At returns every clock at an instant.
func (e *Ensemble) At(at obs.Instant, side Side) []Estimate {
	estimates := make([]Estimate, len(e.IDs))
	copy(estimates, e.given)
	for _, i := range e.order {
		own, root := &estimates[i], &estimates[e.Groups[i]]
		if own == root {
			root.Variance, root.SteadyVariance = math.Inf(1), math.Inf(1)
			continue
		}
		if *own = e.smoothers[i].at(at, side); e.parents[i] < i {
			own.OffsetS, own.Drift = -own.OffsetS, -own.Drift
		}
		if e.parents[i] == e.Groups[i] { // they share the reference's error, which is at most half the best one's
			root.Variance, root.SteadyVariance = min(root.Variance, own.Variance/2), min(root.SteadyVariance, own.SteadyVariance/2)
		}
	}
	for _, i := range e.order {
		own, parent, sign := &estimates[i], &estimates[e.parents[i]], 1.0
		if e.parents[i] == i {
			continue
		} else if e.parents[i] == e.Groups[i] {
			sign = -1
		}
		own.OffsetS, own.Drift = own.OffsetS+parent.OffsetS, own.Drift+parent.Drift
		own.Variance += sign * parent.Variance
		own.SteadyVariance = min(own.SteadyVariance+sign*parent.SteadyVariance, own.Variance)
	}
	return estimates
}
