package cochannel

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// The highest mostSeeds peaks of all pairs are followed into the others.
	mostSeeds = 24
	// faintest is the least height of a peak against that of the strongest source, which is then 14 dB
	// stronger. What the model leaves of that source is not much less.
	faintest = 0.04
	// Such remains close around a single triangle now and then, so three members need faintestOfThree.
	faintestOfThree = 0.15
)

// peaks holds the residual correlation of every pair.
type peaks struct {
	pairs   []correlation
	members int
	reach   int     // in steps
	least   float64 // the power of a peak that counts
	known   []*component
	near    float64 // in steps: peaks that are nearer are not resolved
}

// at returns the power where member a lags member b by so many steps.
func (p peaks) at(a, b, steps int) float64 {
	if a > b {
		a, b, steps = b, a, -steps
	}
	return p.pairs[fx.PairIndex(a, b)].at(steps)
}

// hidden reports whether a known component has a peak there. Its fit has then taken up whatever else was there.
func (p peaks) hidden(a, b, steps int) bool {
	return slices.ContainsFunc(p.known, func(k *component) bool {
		return k.heard[a] && k.heard[b] && math.Abs((k.lags[a]-k.lags[b])/p.pairs[0].step-float64(steps)) < p.near
	})
}

type seed struct {
	a, b, steps int
	power       float64
}

// strongest returns the set of lags that has the highest peaks in the residual, or nil.
// It closes around every triangle, which a mixture of two sources' peaks does not.
func (c *covariance) strongest(known, failed []*component) *component {
	p := peaks{members: len(c.powers), known: known}
	for b := range p.members {
		for a := range b {
			p.pairs = append(p.pairs, c.correlate(a, b))
		}
	}
	step := p.pairs[0].step
	p.reach, p.near = int(c.reach/step), resolvedCells*c.cell/step
	p.least = num.Threshold(2*c.reach/c.cell, math.Sqrt(num.FalseAlarm)) // each member needs two such peaks
	if len(known) > 0 {
		p.least = max(p.least, faintest*faintest*known[0].power)
	}
	var best *component
	bestScore := 0.0
	for _, s := range p.seeds() {
		steps, heard, score := p.follow(s)
		k := &component{heard: heard, power: s.power}
		for _, n := range steps {
			k.lags = append(k.lags, float64(n)*step)
		}
		if score > bestScore && k.count() >= fewestSensors && !slices.ContainsFunc(failed, func(other *component) bool { return !c.resolved(k, other) }) {
			best, bestScore = k, score
		}
	}
	return best
}

// seeds returns the highest peaks of all pairs.
func (p peaks) seeds() (seeds []seed) {
	for b := range p.members {
		for a := range b {
			for n := -p.reach; n <= p.reach; n++ {
				if power := p.at(a, b, n); power > p.least && power > p.at(a, b, n-1) && power >= p.at(a, b, n+1) && !p.hidden(a, b, n) {
					seeds = append(seeds, seed{a, b, n, power})
				}
			}
		}
	}
	slices.SortStableFunc(seeds, func(s, t seed) int { return cmp.Compare(t.power, s.power) })
	return seeds[:min(len(seeds), mostSeeds)]
}

// follow adds to a seed each member that has a peak with all those before it, of which
// at least two are not hidden. The score sums the lowest of each member's peaks.
func (p peaks) follow(s seed) (steps []int, heard []bool, score float64) {
	steps, heard = make([]int, p.members), make([]bool, p.members)
	steps[s.a], heard[s.a], heard[s.b] = s.steps, true, true
	for {
		member, at, best := -1, 0, p.least
		for m := range heard {
			for n := -p.reach; n <= p.reach && !heard[m]; n++ {
				if p.at(m, s.b, n) < best && p.at(m, s.a, n-s.steps) < best {
					continue
				}
				lowest, seen := math.Inf(1), 0
				for other, has := range heard {
					if has && !p.hidden(m, other, n-steps[other]) {
						lowest, seen = min(lowest, p.at(m, other, n-steps[other])), seen+1
					}
				}
				if seen >= 2 && lowest > best {
					member, at, best = m, n, lowest
				}
			}
		}
		if member < 0 {
			return steps, heard, score
		}
		steps[member], heard[member], score = at, true, score+math.Sqrt(min(best, s.power))
	}
}

// resolved reports whether most pairs of k have their peaks apart from those of another component.
func (c *covariance) resolved(k, other *component) bool {
	balance := 0
	k.eachPair(func(a, b int) {
		if balance++; other.heard[a] && other.heard[b] && math.Abs(k.lags[a]-k.lags[b]-other.lags[a]+other.lags[b]) < resolvedCells*c.cell {
			balance -= 2
		}
	})
	return balance > 0
}
