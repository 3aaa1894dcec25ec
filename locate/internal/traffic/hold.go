package traffic

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/graph"
)

// Hold keeps the offsets at a target's time among the states, so that later windows
// still improve them: a fixed-point smoother.
type Hold struct {
	ensemble *ensemble
	turn     int
	clocks   []held // by arrival

	// These let a challenger hold the target too.
	arrivals []Arrival
	maxAgeS  float64
	after    int // so many windows
}

type held struct {
	Arrival
	clock  *model // nil if nothing is known of it
	group  *group
	offset *state
	stale  bool
	doubtS float64
}

// Standing says how far calibration vouches for a clock.
type Standing int

// The standings.
const (
	Unknown  Standing = iota
	Presumed          // not heard lately, but among clocks that keep time
	Measured
)

// Hold takes the arrivals of a target. A clock that was last heard over maxAgeS away is not Measured.
func (w *Network) Hold(arrivals []Arrival, maxAgeS float64) *Hold {
	h := w.current.hold(arrivals, maxAgeS)
	h.after, w.holds = w.windows, append(w.holds, h)
	return h
}

func (n *ensemble) hold(arrivals []Arrival, maxAgeS float64) *Hold {
	h := &Hold{ensemble: n, turn: n.turn, clocks: make([]held, len(arrivals)), arrivals: arrivals, maxAgeS: maxAgeS}
	for i, a := range arrivals {
		c := n.clocks[a.Clock]
		if h.clocks[i].Arrival = a; c == nil || c.heardTurn == 0 {
			continue
		}
		stale := !(math.Abs(a.AtS-c.heardS) <= maxAgeS)
		if stale && c.drift != nil {
			continue
		}
		if sum, walk := n.at(c, a.AtS); c.drift == nil {
			h.clocks[i] = held{a, c, c.group, n.filter.add(0, math.Sqrt(walk), sum...), stale, 0}
		} else {
			n.advance(c, a.AtS)
			h.clocks[i] = held{a, c, c.group, n.filter.add(0, 0, term{c.offset, 1}), stale, 0}
		}
		if c.strikes > 0 {
			h.clocks[i].doubtS = c.doubtS
		}
	}
	return h
}

// Settled reports that every free clock of a target has been heard since, and every other one twice, so that waiting would add little.
func (w *Network) Settled(h *Hold) bool {
	if h.ensemble != w.current {
		return true
	}
	return w.windows > firstChallenge && !slices.ContainsFunc(h.clocks, func(c held) bool {
		return c.clock != nil && (c.clock.drift != nil && c.clock.heardTurn <= h.turn || !c.clock.confirmed && c.clock.drift == nil && !c.stale)
	})
}

// Release ends a hold, and returns its clocks. Those that are not Unknown can be compared.
// The slowness is the share by which flights take longer than is nominal.
func (w *Network) Release(h *Hold) (estimates []clock.Estimate, standings []Standing, slowness float64) {
	n := h.ensemble
	w.holds = slices.DeleteFunc(w.holds, func(other *Hold) bool { return other == h })
	estimates, standings = make([]clock.Estimate, len(h.clocks)), make([]Standing, len(h.clocks))
	spreadS, disciplined := n.spreadS()
	votes := map[*group]int{}
	var largest *group
	for _, c := range h.clocks {
		if c.clock != nil && !c.stale {
			if votes[c.group]++; votes[c.group] > votes[largest] {
				largest = c.group
			}
		}
	}
	roots := make([][]float64, len(h.clocks))
	var differences []graph.Edge
	for i, c := range h.clocks {
		e := &estimates[i]
		switch {
		case c.clock != nil && !c.stale && c.group == largest:
			standings[i] = Measured
		case disciplined && c.Clock.Steps == 0 && (c.clock != nil && c.clock.drift == nil || n.clocks[c.Clock] == nil):
			standings[i] = Presumed
		default:
			continue
		}
		if c.clock == nil {
			e.Variance = max(sq(spreadS), c.Variance)
			continue
		}
		roots[i] = n.filter.root([]term{{c.offset, 1}})
		for j, other := range roots[:i] {
			if other != nil {
				differences = append(differences, graph.Edge{A: i, B: j, Variance: squaredDistance(roots[i], other)})
			}
		}
		if c.clock.jumpTurn > h.turn { // before the target or after
			c.doubtS = max(math.Abs(c.doubtS), math.Abs(c.clock.doubtS))
		}
		// Errors beyond the stated ones are taken for multipath, which does not average away.
		e.OffsetS, e.Variance = c.offset.mean, sq(c.doubtS)+c.Variance*max(math.Expm1(n.logNoise+c.clock.logNoise), 0)
		if d := c.clock.drift; d != nil {
			e.Drift = d.mean
		}
	}
	meanDrift := 0.0
	for _, e := range estimates {
		meanDrift += e.Drift / float64(len(estimates))
	}
	for i, variance := range graph.SplitVariances(len(roots), differences) {
		e := &estimates[i]
		e.Variance += variance + sq((e.Drift-meanDrift)*n.timeSigmaS(&h.clocks[i].Arrival))
	}
	for _, c := range slices.Backward(h.clocks) {
		n.filter.remove(c.offset)
	}
	return estimates, standings, n.slowness.mean
}

func squaredDistance(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += sq(x - b[i])
	}
	return sum
}
