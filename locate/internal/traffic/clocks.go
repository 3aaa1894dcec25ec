package traffic

import (
	"maps"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
)

// What clocks are like, before any data.
const (
	// freeDrift is the sigma of a free crystal's drift, and freeWalk the density of that drift's random walk, in 1/s.
	freeDrift, freeWalk = 1e-4, 1e-17
	// A disciplined clock's offset wanders by one arrival's sigma in steadyS.
	steadyS = 1e4
	// The density of either walk is learnt within a factor of e^walkRange of that.
	walkRange = 14
	// spreadMargin allows for the spread of offsets being known from only a few.
	spreadMargin = 2
	// maxClocks bounds the filter, whose work grows with their square.
	maxClocks = 200
)

// model is one sensor's clock. A disciplined one has an offset that takes a random walk. A free
// one also has a drift, which takes the walk in its place.
type model struct {
	id            obs.ClockID
	offset, drift *state  // the drift is nil for a disciplined clock
	atS           float64 // the time of those states
	group         *group

	steadyWalk    float64 // s²/s, before anything is learnt
	logWalk       float64 // of a factor on its walk's density
	logNoise      float64 // of a factor on the variance that its arrivals state
	trend         float64 // a running mean of its normalised innovations, of unit variance
	lastZ         float64 // the latest of them
	ahead, behind float64 // their cumulative sums

	heardS    float64 // when an arrival last counted
	heardTurn int     // that window's number
	turn      int     // the number of the last window that had it
	jumpTurn  int     // that of the last in which it stepped, or started again
	confirmed bool    // some arrival has agreed with an earlier one
	// strikes counts its latest arrivals that were rejected, of which the last was doubtS off.
	strikes, doubtS float64
}

// group is clocks whose differences are known.
type group struct{ _ byte } // so that two are never equal

// walk returns the density of a clock's random walk.
func (n *ensemble) walk(c *model) float64 {
	if c.drift == nil {
		return c.steadyWalk * math.Exp(c.logWalk)
	}
	return freeWalk * math.Exp(n.logWalk+c.logWalk)
}

// at returns the offset at a time as a sum of states, and the variance that the walk adds by then.
func (n *ensemble) at(c *model, seconds float64) (sum []term, variance float64) {
	dt := seconds - c.atS
	variance = n.walk(c) * math.Abs(dt)
	if sum = append(make([]term, 0, 8), term{c.offset, 1}); c.drift != nil {
		return append(sum, term{c.drift, dt}), variance * sq(dt) / 3
	}
	return sum, variance
}

func (c *model) driftMean() float64 {
	if c.drift == nil {
		return 0
	}
	return c.drift.mean
}

// advance moves a clock's states to a time, either way. Each clock is moved only when it is needed.
func (n *ensemble) advance(c *model, seconds float64) {
	dt := seconds - c.atS
	root := math.Sqrt(n.walk(c) * math.Abs(dt))
	if c.atS = seconds; c.drift == nil {
		n.filter.disturb(term{c.offset, root})
		return
	}
	n.filter.shift(c.offset, term{c.drift, dt})
	n.filter.disturb(term{c.drift, root}, term{c.offset, root * dt / 2})
	n.filter.disturb(term{c.offset, root * dt / math.Sqrt(12)})
}

// enrol adds a clock that is taken to be disciplined, until its arrivals show otherwise.
func (n *ensemble) enrol(a *Arrival, longestS float64) *model {
	if len(n.clocks) >= maxClocks {
		n.forget(slices.MinFunc(n.sorted(), func(a, b *model) int { return a.turn - b.turn }))
	}
	// An offset may be as large as a flight is long, unless the other clocks show how large offsets are.
	sigmaS := math.Sqrt(a.Variance*max(math.Exp(n.logNoise), 1) + a.HonestVariance)
	if spreadS, disciplined := n.spreadS(); disciplined {
		sigmaS = max(sigmaS, spreadMargin*spreadS)
	} else {
		sigmaS = max(sigmaS, longestS)
	}
	c := &model{id: a.Clock, atS: a.AtS, heardS: a.AtS, turn: n.turn, steadyWalk: a.Variance * math.Exp(n.logNoise) / steadyS, group: new(group)}
	if n.allFree {
		c.drift = n.filter.add(0, freeDrift)
	}
	c.offset, n.clocks[c.id] = n.filter.add(0, sigmaS), c
	return c
}

func longestFlightS(arrivals []Arrival) (longestS float64) {
	for _, a := range arrivals {
		longestS = max(longestS, a.FlightS)
	}
	return longestS
}

func (n *ensemble) forget(c *model) {
	n.filter.remove(c.offset)
	n.filter.remove(c.drift)
	delete(n.clocks, c.id)
}

// free makes a clock start again as a free one, whose offset is a constant plus a sum of states.
func (n *ensemble) free(c *model, atS, constantS, sigmaS float64, sum []term) {
	if c.drift == nil {
		c.logWalk = 0
	}
	n.forget(c)
	c.drift = n.filter.add(0, freeDrift)
	c.offset, c.atS, c.trend, c.confirmed, n.clocks[c.id] = n.filter.add(constantS, sigmaS, sum...), atS, 0, false, c
}

func (n *ensemble) sorted() []*model {
	return slices.SortedFunc(maps.Values(n.clocks), func(a, b *model) int { return a.id.Compare(b.id) })
}

// spreadS returns the usual offset of the disciplined clocks, and whether three in four are such.
func (n *ensemble) spreadS() (spreadS float64, disciplined bool) {
	const medianSigmas = 0.6745
	var sizesS []float64
	free := 0
	for _, c := range n.clocks {
		if c.drift != nil {
			free++
		} else if c.confirmed {
			sizesS = append(sizesS, math.Abs(c.offset.mean))
		}
	}
	if slices.Sort(sizesS); len(sizesS) < 3 {
		return 0, false
	}
	return sizesS[len(sizesS)/2] / medianSigmas, len(sizesS) >= 3*free
}

// join puts the clocks of a window into one group. Groups of disciplined clocks share true time. Any
// other has a time of its own, so of two that meet, the smaller is forgotten and learnt again.
func (n *ensemble) join(clocks []*model, arrivals []Arrival) {
	if !slices.ContainsFunc(clocks, func(c *model) bool { return c.group != clocks[0].group }) {
		return
	}
	sizes, steady := map[*group]int{}, map[*group]int{}
	for _, c := range n.clocks {
		if sizes[c.group]++; c.drift == nil {
			steady[c.group]++
		}
	}
	largest := slices.MaxFunc(clocks, func(a, b *model) int { return sizes[a.group] - sizes[b.group] }).group
	meeting := map[*group]bool{}
	for _, c := range clocks {
		meeting[c.group] = c.group != largest
	}
	for _, c := range n.sorted() {
		if g := c.group; meeting[g] && 2*steady[g] > sizes[g] {
			c.group = largest
		} else if meeting[g] {
			n.forget(c)
		}
	}
	for i, c := range clocks {
		if n.clocks[c.id] == nil {
			clocks[i] = n.enrol(&arrivals[i], longestFlightS(arrivals))
			clocks[i].group = largest
		}
	}
}
