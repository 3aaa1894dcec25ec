package integrity

import (
	"math"
	"slices"
	"sort"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// The slices' lags may scatter beyond their bounds by so many times in variance.
const (
	excessRatio = 4  // real waveforms reach 2
	echoRatio   = 50 // echoes 4 dB down reach 20
)

// Change is a time at which the delays change, as when a sensor lost samples or transmitters take
// turns. The zero value is none. It is more readily raised than a Fault, since it refuses nothing.
type Change struct {
	When num.Interval // from the middle of one slice to that of the next
	// Sure is false if echoes may be the cause. With them, a slice's delay depends on its share of each frequency.
	Sure bool
}

// FindChange looks at the slices of all pairs together.
func FindChange(e Evidence) Change {
	pairs := slices.DeleteFunc(slices.Clone(e.Arrivals.Pairs), func(p gcc.Pair) bool { return !p.Found })
	votes, rippled := scores(nil), 0
	for _, p := range pairs {
		dead := deadSlices(p)
		for i := range len(dead) - 1 {
			if dead[i] != dead[i+1] {
				votes.add(cutAfter(p, i), 1)
			}
		}
		if p.Rippled {
			rippled++
		}
	}
	if cut, most := votes.highest(); 2*most > float64(len(pairs)) {
		return Change{cut, true}
	}
	cut, step, scatter := cusum(pairs)
	threshold := num.Square(num.Sigmas(falseStep))
	switch {
	case slices.ContainsFunc(e.Faults, func(f Fault) bool { return f.Failure.Failed() && f.Failure.Status != tdoa.PairInconsistent }):
		return Change{cut, true}
	case step > threshold || scatter > excessRatio:
		// Each hop meets the echoes in another phase, so at a high SNR the hops scatter without limit.
		hops := slices.ContainsFunc(pairs, func(p gcc.Pair) bool { return p.Hops })
		return Change{cut, 2*rippled < len(pairs) || step > threshold*scatter || scatter > echoRatio && !hops}
	}
	return Change{}
}

func cutAfter(p gcc.Pair, slice int) num.Interval {
	return num.Interval{Lo: p.Slices[slice].Span.Centre(), Hi: p.Slices[slice+1].Span.Centre()}
}

// cusum returns the cut at which the cumulative sum of the slices' lags is largest: of several steps, one
// near the middle. It also returns the χ² of the best single step, and that of each slice, as means over the pairs.
func cusum(pairs []gcc.Pair) (cut num.Interval, step, scatter float64) {
	sums, steps, count := make(scores, 0, 64), make(scores, 0, 64), math.SmallestNonzeroFloat64
	for _, p := range pairs {
		var sum, information, before, informationBefore float64
		for _, s := range p.Slices {
			if s.Information > 0 {
				sum, information, scatter, count = sum+s.Information*s.Lag, information+s.Information, scatter+s.Information*s.Lag*s.Lag, count+1
			}
		}
		for i, s := range p.Slices[:max(len(p.Slices)-1, 0)] {
			before, informationBefore = before+s.Information*s.Lag, informationBefore+s.Information
			if share := informationBefore / information; share > 0 && share < 1 {
				square := num.Square(before-share*sum) / information / float64(len(pairs))
				sums.add(cutAfter(p, i), square)
				steps.add(cutAfter(p, i), square/(share*(1-share)))
			}
		}
	}
	cut, _ = sums.highest()
	_, step = steps.highest()
	return cut, step, scatter / count
}

// scores are by cut, in the order of time.
type scores []scored

type scored struct {
	cut   num.Interval
	score float64
}

func (s *scores) add(cut num.Interval, score float64) {
	i := sort.Search(len(*s), func(i int) bool { c := (*s)[i].cut; return c.Lo > cut.Lo || c.Lo == cut.Lo && c.Hi >= cut.Hi })
	if i == len(*s) || (*s)[i].cut != cut {
		*s = slices.Insert(*s, i, scored{cut: cut})
	}
	(*s)[i].score += score
}

// highest returns the cut with the highest score, and the earliest of several.
func (s scores) highest() (best num.Interval, score float64) {
	for _, c := range s {
		if c.score > score {
			best, score = c.cut, c.score
		}
	}
	return best, score
}

// deadSlices marks those in which a pair does not match, although both of its sensors hear far more than noise.
func deadSlices(p gcc.Pair) []bool {
	best, dead := clearest(p), make([]bool, len(p.Slices))
	sigmas := num.Sigmas(falseStep / float64(len(p.Slices)))
	for i, s := range p.Slices {
		// Noise is at most 1 - coherence of the clearest slice's power.
		signal := 1 - (1-best.Coherence)/min(s.Power[0]/best.Power[0], s.Power[1]/best.Power[1])
		dead[i] = signal > loudCoherence && s.Coherence+sigmas*s.Noise/2 < deadShare*min(signal, best.Coherence)
	}
	return dead
}
