package vote

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// memberSigmas from the centre still hold every honest response, of which a
	// thin majority can spare none.
	memberSigmas = 4.5
	// widthTolerance is how far the honest scatter may exceed the stated sigma.
	widthTolerance = 1.3
	// tightestReplay, in sigmas, keeps a fitted group from shrinking onto one value.
	tightestReplay = 0.05
	// Two groups are fitted to at least minMixed errors that are suspectWidth sigmas wide.
	minMixed, suspectWidth = 8, 1.1
	// countSigmas is the benefit of the doubt for a group whose count is unsure.
	countSigmas = 3
	// A fit ends after maxRefinements, or when the counts move by under settledCount.
	maxRefinements, settledCount = 25, 0.1
)

// majorityRule finds the group of errors that holds more than half of the
// responses issued. The shortest interval with a majority is not enough: tight
// replays 3σ away, with the tail of the honest responses, make a shorter one.
// So the errors around that interval are also fitted as two groups, one with
// the known sigma, which gives the tail back to its owner.
type majorityRule struct {
	issued                int
	leastSigma, mostSigma float64 // of honest errors: without and with the clocks' own
}

// gaussian is a group of errors.
type gaussian struct{ count, mean, sigma float64 }

func gaussianOf(values []float64) gaussian {
	g := gaussian{count: float64(len(values))}
	var sum, squares float64
	for _, v := range values {
		sum += v - values[0]
		squares += sq(v - values[0])
	}
	g.mean, g.sigma = values[0]+sum/g.count, math.Sqrt(max(squares/g.count-sq(sum/g.count), 0))
	return g
}

func (g gaussian) density(v float64) float64 {
	return g.count / g.sigma * math.Exp(-sq((v-g.mean)/g.sigma)/2)
}

// mixture is the direct responses and, if it has a count, a rival group nearby.
type mixture struct {
	direct, rival gaussian
	score         float64 // log-likelihood, less a price for each parameter
	countSigma    float64 // how unsure the two counts are, where the groups overlap
}

func (m mixture) contested() bool { return m.countSigma > 1 }

func (m mixture) holds(v float64) bool {
	return math.Abs(v-m.direct.mean) <= memberSigmas*m.direct.sigma &&
		(m.rival.count == 0 || m.direct.density(v) >= m.rival.density(v))
}

func (r majorityRule) find(errorsS []float64) (mixture, bool) {
	sorted := slices.Sorted(slices.Values(errorsS))
	low, high := stats.ShortestInterval(sorted, r.issued/2+1)
	if high-low > 2*memberSigmas*r.mostSigma {
		return mixture{}, false
	}
	first, _ := slices.BinarySearch(sorted, low-memberSigmas*r.mostSigma)
	end, _ := slices.BinarySearch(sorted, math.Nextafter(high+memberSigmas*r.mostSigma, math.Inf(1)))
	near := sorted[first:end]

	all := gaussianOf(near)
	best := mixture{direct: all}
	best.direct.sigma = min(max(all.sigma, r.leastSigma), widthTolerance*r.mostSigma)
	if all.sigma > suspectWidth*r.leastSigma && len(near) >= minMixed {
		best = r.bestMixture(near, best.direct)
	}
	if best.rival.count > best.direct.count && best.rival.sigma <= widthTolerance*r.mostSigma {
		best.direct, best.rival = best.rival, best.direct
	}
	if best.rival.count == 0 { // count only what the one group holds
		best.direct.count = float64(len(slices.DeleteFunc(near, func(v float64) bool { return !best.holds(v) })))
	}
	return best, best.direct.count+countSigmas*best.countSigma > float64(r.issued)/2 && best.direct.sigma <= widthTolerance*r.mostSigma
}

// bestMixture chooses between one group, two of the known sigma, and one of the
// known sigma with a rival of any width, on either side or all around it.
func (r majorityRule) bestMixture(sorted []float64, single gaussian) mixture {
	const rivalPrice, widthPrice = 5, 5 // in log-likelihood
	best := mixture{direct: single}
	for _, v := range sorted {
		best.score += math.Log(single.count/single.sigma) - sq((v-single.mean)/single.sigma)/2
	}
	lower, upper := splitInTwo(sorted)
	halo := gaussianOf(sorted)
	halo.count, halo.sigma = halo.count/2, 1.5*halo.sigma
	core := gaussian{halo.count, sorted[len(sorted)/2], r.leastSigma}
	for _, try := range []struct {
		start     mixture
		freeWidth bool
	}{
		{mixture{direct: lower, rival: upper, score: -rivalPrice}, false},
		{mixture{direct: lower, rival: upper, score: -rivalPrice - widthPrice}, true},
		{mixture{direct: upper, rival: lower, score: -rivalPrice - widthPrice}, true},
		{mixture{direct: core, rival: halo, score: -rivalPrice - widthPrice}, true},
	} {
		// A majority too wide to be honest is the direct responses lumped with replays.
		m := r.refine(sorted, try.start, try.freeWidth)
		if lumped := m.rival.sigma > widthTolerance*r.mostSigma && m.rival.count > 2*m.direct.count; m.score > best.score && !lumped {
			best = m
		}
	}
	return best
}

// splitInTwo cuts sorted values where that leaves the least scatter.
func splitInTwo(sorted []float64) (lower, upper gaussian) {
	all := gaussianOf(sorted)
	cut, most, sum := 1, 0.0, 0.0
	for i, v := range sorted[:len(sorted)-1] {
		sum += v - all.mean
		if between := sq(sum) / float64((i+1)*(len(sorted)-i-1)); between > most {
			cut, most = i+1, between
		}
	}
	return gaussianOf(sorted[:cut]), gaussianOf(sorted[cut:])
}

// refine runs expectation-maximisation, and adds the log-likelihood to m's score.
func (r majorityRule) refine(values []float64, m mixture, freeWidth bool) mixture {
	for step, moved := 0, math.Inf(1); ; step++ {
		m.direct.sigma = min(max(m.direct.sigma, r.leastSigma), r.mostSigma)
		if m.rival.sigma = max(m.rival.sigma, tightestReplay*r.leastSigma); !freeWidth {
			m.rival.sigma = m.direct.sigma
		}
		if moved < settledCount || step == maxRefinements {
			break
		}
		var direct, rival moments
		overlap, priorOdds := 0.0, m.rival.count/m.direct.count*m.direct.sigma/m.rival.sigma
		for _, v := range values {
			share := 1 / (1 + priorOdds*math.Exp((sq((v-m.direct.mean)/m.direct.sigma)-sq((v-m.rival.mean)/m.rival.sigma))/2))
			direct.add(share, v-m.direct.mean)
			rival.add(1-share, v-m.rival.mean)
			overlap += share * (1 - share)
		}
		if !(min(direct.weight, rival.weight) > 0.5) {
			return mixture{score: math.Inf(-1)}
		}
		if step > 0 {
			moved = math.Abs(direct.weight - m.direct.count)
		}
		m.direct, m.rival, m.countSigma = direct.about(m.direct.mean), rival.about(m.rival.mean), math.Sqrt(overlap)
	}
	for _, v := range values {
		m.score += math.Log(m.direct.density(v) + m.rival.density(v))
	}
	return m
}

func (m moments) about(mean float64) gaussian {
	shift := m.sum / m.weight
	return gaussian{m.weight, mean + shift, math.Sqrt(max(m.squares/m.weight-sq(shift), 0))}
}
