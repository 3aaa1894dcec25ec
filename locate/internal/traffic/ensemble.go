package traffic

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// firstTimeSigmaS is the error of a window's time until the drifts have shown it, as of a server's stamp.
	firstTimeSigmaS = 0.01
	// firstSourceSigmas is that of a source's place, in sigmas of a path: a guess on the safe side.
	firstSourceSigmas = 3
	// maxStrikes rejections in a row are the clock's doing. A window that most clocks
	// contradict is more likely its source's, and counts for sourceStrike only.
	maxStrikes, sourceStrike = 3, 0.4
	// driftSigmas is a miss that understated noise does not explain, and a drift does.
	driftSigmas = 10
)

// ensemble is one Kalman filter of all the clocks, and what it has learnt of their errors.
type ensemble struct {
	filter   filter
	clocks   map[obs.ClockID]*model
	slowness *state // the share by which flights take longer than is nominal
	turn     int    // counts windows

	levels
	allFree     bool    // no clock is taken to be disciplined
	persistence float64 // a running share of innovations that have the sign of their clock's last
}

// levels are the logarithms of factors on variances: of every arrival, of a source's
// place, of a window's time, and of the walk of free clocks.
type levels struct{ logNoise, logSource, logTime, logWalk float64 }

func newEnsemble(speedSigma float64, start levels, allFree bool) *ensemble {
	n := &ensemble{clocks: map[obs.ClockID]*model{}, levels: start, allFree: allFree}
	n.slowness = n.filter.add(0, speedSigma)
	return n
}

// add takes in a window. It returns −2 ln of how likely it had been, and the clocks whose arrivals were ignored.
func (n *ensemble) add(arrivals []Arrival) (deviance float64, ignored []obs.ClockID) {
	n.turn++
	clocks := make([]*model, len(arrivals))
	for i, a := range arrivals {
		if clocks[i] = n.clocks[a.Clock]; clocks[i] != nil {
			clocks[i].turn = n.turn
		}
	}
	for i := range arrivals {
		if clocks[i] == nil {
			clocks[i] = n.enrol(&arrivals[i], longestFlightS(arrivals))
		}
	}
	n.join(clocks, arrivals)
	t, rejected := screen(n.predict(arrivals, clocks))
	for _, p := range t.members {
		z, information := t.alone(p)
		n.learnClock(p, z, information, false)
	}
	n.learnShared(t)
	stepped, freed := n.judge(t, rejected, longestFlightS(arrivals))
	// One at least stays, for the others to be measured against.
	for i := len(t.members) - 1; i >= 0 && len(t.members) > 1; i-- {
		if p := t.members[i]; p.clock.drifts() {
			freed, t.members = append(freed, p), slices.Delete(t.members, i, i+1)
		}
	}
	deviance = t.deviance()
	for _, p := range rejected {
		if deviance += p.missDeviance; !slices.Contains(stepped, p) && !slices.Contains(freed, p) {
			ignored = append(ignored, p.Clock)
		}
	}
	n.update(t, stepped, freed)
	return deviance, ignored
}

func (n *ensemble) timeSigmaS(a *Arrival) float64 {
	if a.Stamped {
		return 0
	}
	return firstTimeSigmaS * math.Exp(n.logTime/2)
}

func (n *ensemble) predict(arrivals []Arrival, clocks []*model) []*prediction {
	variances := make([]float64, len(arrivals))
	for i, a := range arrivals {
		variances[i] = a.Variance
	}
	sourceSigmaS := firstSourceSigmas * math.Sqrt(stats.Median(variances)*math.Exp(n.logSource))
	all := make([]*prediction, len(arrivals))
	for i, c := range clocks {
		a := &arrivals[i]
		sum, walk := n.at(c, a.AtS)
		sum = append(sum, term{n.slowness, a.FlightS})
		all[i] = &prediction{
			Arrival: a, clock: c, innovationS: a.ErrorS - meanOf(sum), root: n.filter.root(sum), walk: walk, noise: a.Variance * math.Exp(n.logNoise+c.logNoise),
			slopesS: [shared]float64{sourceSigmaS * a.Slope[0], sourceSigmaS * a.Slope[1], sourceSigmaS * a.Slope[2], n.timeSigmaS(a) * c.driftMean()},
		}
	}
	return all
}

// judge decides of each rejected arrival whether it is an outlier, or its clock has stepped, or runs free.
func (n *ensemble) judge(t *test, rejected []*prediction, longestS float64) (stepped, freed []*prediction) {
	doubted := 0
	for _, p := range rejected {
		if p.clock.confirmed {
			doubted++
		}
	}
	sourceAtFault := doubted > 1 && doubted >= len(t.members)
	for _, p := range rejected {
		c := p.clock
		z, information := newTest(append(slices.Clip(t.members), p), t.widening).alone(p)
		missS, strike := z/math.Sqrt(information), 1.0
		if p.missDeviance = math.Log(sq(missS)+1/information) + outlierPenalty; sourceAtFault {
			strike = sourceStrike
		}
		again := c.strikes > 0 && !sourceAtFault && sq(missS-c.doubtS)*information < 2*sq(mostSigmas)
		c.strikes, c.doubtS = c.strikes+strike, missS
		n.learnClock(p, z, information, c.strikes == 1)
		switch persists := c.strikes >= maxStrikes; {
		case math.IsNaN(missS):
			c.doubtS = 0
		case c.drifts():
			freed = append(freed, p)
		case again:
			stepped = append(stepped, p)
		case persists && (c.drift != nil || math.Abs(z) > driftSigmas), !c.confirmed && math.Abs(missS) > longestS: // no echo is so late
			freed = append(freed, p)
		case persists || !c.confirmed && (c.drift == nil || c.heardTurn == 0):
			stepped = append(stepped, p)
		}
	}
	return stepped, freed
}

// update takes in the arrivals that were believed, and those of clocks that start again. The
// time of emission and the shared errors are states too, for as long as that takes.
func (n *ensemble) update(t *test, stepped, freed []*prediction) {
	for _, p := range slices.Concat(t.members, stepped) {
		n.advance(p.clock, p.AtS)
	}
	for _, p := range stepped {
		n.filter.disturb(term{p.clock.offset, mostSigmas * p.clock.doubtS})
	}
	passing := make([]*state, shared, shared+1)
	for cause := range passing {
		passing[cause] = n.filter.add(0, 1)
	}
	// besides returns what an arrival holds besides its clock's offset, times sign.
	besides := func(p *prediction, sign float64) []term {
		sum := append(make([]term, 0, shared+3), term{n.slowness, sign * p.FlightS})
		for cause, s := range passing {
			weight := sign
			if cause < shared {
				weight *= t.slopeS(p, cause)
			}
			sum = append(sum, term{s, weight})
		}
		return sum
	}
	first := t.members[0]
	passing = append(passing, n.filter.add(first.ErrorS, math.Sqrt(first.noise), append(besides(first, -1), term{first.clock.offset, -1})...))
	for _, p := range slices.Concat(t.members[1:], stepped) {
		n.filter.update(append(besides(p, 1), term{p.clock.offset, 1}), p.ErrorS, p.noise)
	}
	for _, p := range freed {
		n.free(p.clock, p.AtS, p.ErrorS, math.Sqrt(p.noise), besides(p, -1))
	}
	for _, s := range slices.Backward(passing) {
		n.filter.remove(s)
	}

	for _, p := range slices.Concat(stepped, freed) {
		if c := p.clock; c.confirmed || c.drift != nil { // otherwise the next arrival has to bear it out
			c.strikes = 0
		}
		p.clock.heardS, p.clock.heardTurn, p.clock.jumpTurn = p.AtS, n.turn, n.turn
	}
	for _, p := range t.members {
		if c := p.clock; len(t.members) > 1 {
			c.strikes, c.confirmed, c.heardS, c.heardTurn = 0, c.heardTurn > 0, p.AtS, n.turn
		} else if c.strikes == 0 { // the others were measured against it
			c.heardS, c.heardTurn = p.AtS, n.turn
		}
	}
}
