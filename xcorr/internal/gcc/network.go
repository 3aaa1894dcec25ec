package gcc

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// closureSigmas of a pair's misclosure are put down to noise.
	closureSigmas = 3
)

// adjust turns the pairs' own peaks into one arrival for each member.
func (e *estimator) adjust() Arrivals {
	members := len(e.csd.Members)
	out := Arrivals{Sensors: make([]Arrival, members), Pairs: make([]Pair, len(e.fits))}
	for i := range e.fits {
		out.Pairs[i] = e.fits[i].result.Pair
		out.Pairs[i].A, out.Pairs[i].B = e.fits[i].a, e.fits[i].b
	}
	n := e.connected()
	if len(n.edges) == 0 {
		return out
	}
	e.describeSignal(&out, n.edges)
	bound := func(f *fit) float64 {
		return f.result.bound + f.result.driftVariance*num.Square(out.Time-f.result.time)
	}
	lag := func(f *fit) float64 { return f.result.lag + f.drift*(out.Time-f.result.time) }
	total := func(f *fit) float64 { return bound(f) + f.result.excess }
	lags := n.solve(lag, total)
	drifts := n.solve(func(f *fit) float64 { return f.drift }, func(f *fit) float64 { return f.result.driftVariance })
	carriers := n.solve(func(f *fit) float64 { return f.carrier - (out.Centre-e.csd.Grid.Middle())*f.drift }, total)

	// A pair's squared coherence is 1/((1+na)·(1+nb)), for the sensors' ratios n of noise to signal.
	noise := n.split(e.floorRatios(out.Band), func(f *fit) float64 { return -2 * math.Log(f.result.shared) })
	for m := range noise {
		noise[m] = max(math.Expm1(noise[m]), leastImpurity)
	}
	bounds := n.variances(noise, bound)
	driftVariances := n.variances(noise, func(f *fit) float64 { return f.result.driftVariance })
	excesses := n.split(slices.Repeat([]float64{1}, members), func(f *fit) float64 {
		return max(f.result.excess, num.Square(lag(f)-lags[f.a]+lags[f.b])-closureSigmas*closureSigmas*bound(f))
	})
	for m, heard := range n.heard {
		if heard {
			out.Sensors[m] = Arrival{
				Heard: true, Lag: lags[m], Variance: bounds[m] + excesses[m], Bound: bounds[m], Drift: drifts[m],
				DriftVariance: driftVariances[m], Carrier: carriers[m], Wander: e.wanderOf(m, slices.Index(n.heard, true)), NoiseRatio: noise[m],
			}
		}
	}
	return out
}

// describeSignal takes the time from all pairs, and the rest from the clearest.
func (e *estimator) describeSignal(out *Arrivals, edges []*fit) {
	best, information := edges[0], 0.0
	usable := e.memory.Reals(len(e.allowed))
	copy(usable, best.scale)
	out.Usable, out.SliceWeights = e.allowed, make([]float32, len(e.csd.Slices))
	for _, f := range edges {
		weight := f.result.driftVariance / f.result.bound // so that the variances together grow least
		out.Time, information = out.Time+weight*f.result.time, information+weight
		if f.result.Statistic > best.result.Statistic {
			best = f
		}
		for _, s := range f.slices {
			out.SliceWeights[s.index] += float32(s.weight / float64(len(edges)))
		}
		dsp.DivideReals(usable, usable, usable)
		dsp.MultiplyReals(usable, usable, f.scale)
	}
	for k, used := range usable {
		out.Usable[k] = out.Usable[k] && used > 0
	}
	out.Time /= information
	out.Clipped = e.clipped
	out.Band, out.Centre, out.Resolution = best.result.band, best.bound.centre, best.bound.resolution()
	out.Duration = best.result.Duration
}

// wanderOf returns a member's own phase in each slice, against that of an earlier one.
func (e *estimator) wanderOf(member, first int) (cycles []float64) {
	if member == first || e.fits[fx.PairIndex(first, member)].scatter.phase == 0 {
		return nil
	}
	cycles = make([]float64, len(e.csd.Slices))
	for _, s := range e.fits[fx.PairIndex(first, member)].slices {
		cycles[s.index] = -s.wander / (2 * math.Pi)
	}
	return cycles
}

// floorRatios returns each member's ln(1 + noise/signal) by the power beside the
// band, or equal values if that does not show. Two sensors have nothing else to go by.
func (e *estimator) floorRatios(band num.Interval) []float64 {
	const fewest, highest = 8, 0.99
	grid := e.csd.Grid
	lo, hi := grid.Indices(band)
	mean := func(m int, parts ...[2]int) float64 {
		var sum, count float64
		for _, part := range parts {
			sum, count = sum+dsp.SumReal(e.totals[m][part[0]:part[1]]), count+dsp.SumReal(e.usable[m][part[0]:part[1]])
		}
		if count < fewest {
			return math.NaN()
		}
		return sum / count
	}
	ratios := make([]float64, len(e.totals))
	for m := range ratios {
		share := mean(m, [2]int{0, max(lo-fewest, 0)}, [2]int{min(hi+fewest, grid.Bins), grid.Bins}) / mean(m, [2]int{lo, hi})
		if math.IsNaN(share) {
			return slices.Repeat([]float64{1}, len(ratios))
		}
		ratios[m] = -math.Log1p(-min(share, highest))
	}
	return ratios
}

// network is the members that pairs with a peak connect.
type network struct {
	heard []bool
	edges []*fit
}

// connected returns the network around the member that has most pairs with a peak.
func (e *estimator) connected() network {
	counts := make([]int, len(e.csd.Members))
	for i := range e.fits {
		if f := &e.fits[i]; f.result.Found {
			counts[f.a]++
			counts[f.b]++
		}
	}
	n := network{heard: make([]bool, len(counts))}
	n.heard[slices.Index(counts, slices.Max(counts))] = true
	for before := -1; before < len(n.edges); {
		before, n.edges = len(n.edges), n.edges[:0]
		for i := range e.fits {
			if f := &e.fits[i]; f.result.Found && (n.heard[f.a] || n.heard[f.b]) {
				n.heard[f.a], n.heard[f.b], n.edges = true, true, append(n.edges, f)
			}
		}
	}
	return n
}

// solve returns the values x, with 0 for the first member, whose differences xa - xb fit the pairs' best.
func (n network) solve(difference, variance func(*fit) float64) []float64 {
	system, heaviest := num.NewNormalEquations(len(n.heard)), 0.0
	for _, f := range n.edges {
		weight := 1 / variance(f)
		system.Add(f.a, f.a, weight)
		system.Add(f.b, f.b, weight)
		system.Add(f.a, f.b, -weight)
		system.Gradient[f.a] += weight * difference(f)
		system.Gradient[f.b] -= weight * difference(f)
		heaviest = max(heaviest, weight)
	}
	first := slices.Index(n.heard, true)
	for m, heard := range n.heard {
		if !heard || m == first {
			system.Add(m, m, heaviest)
		}
	}
	system.Solve() // a connected network with one member held is positive definite
	return system.Gradient
}

// split returns values x ≥ 0 whose sums xa + xb fit the pairs' best: the
// three-cornered hat. Where the pairs leave it open, it keeps the ratios of a start.
func (n network) split(start []float64, sum func(*fit) float64) []float64 {
	const mostSweeps, settled = 200, 1e-3
	x, sums := slices.Clone(start), make([]float64, len(n.edges))
	for i, f := range n.edges {
		sums[i] = sum(f)
	}
	ratios, counts := make([]float64, len(x)), make([]float64, len(x))
	for sweep, change := 0, 1.0; sweep < mostSweeps && change > settled; sweep++ {
		change = 0
		clear(ratios)
		clear(counts)
		for i, f := range n.edges {
			if fitted := x[f.a] + x[f.b]; fitted > 0 {
				ratios[f.a], ratios[f.b] = ratios[f.a]+sums[i]/fitted, ratios[f.b]+sums[i]/fitted
				counts[f.a], counts[f.b] = counts[f.a]+1, counts[f.b]+1
			}
		}
		for m := range x {
			if x[m] *= ratios[m] / max(counts[m], 1); x[m] > 0 {
				change = max(change, math.Abs(ratios[m]/counts[m]-1))
			}
		}
	}
	return x
}

// variances returns each member's part in the error of the solution. A pair's
// variance is in proportion to na + nb + na·nb. The first two terms are errors of
// the sensors themselves. The product is the pair's alone, and averages out over pairs.
func (n network) variances(noise []float64, variance func(*fit) float64) []float64 {
	product := func(f *fit) float64 {
		na, nb := noise[f.a], noise[f.b]
		return variance(f) * na * nb / (na + nb + na*nb)
	}
	own := n.split(noise, func(f *fit) float64 { return variance(f) - product(f) })
	weights, averaged, pairs := make([]float64, len(own)), make([]float64, len(own)), make([]float64, len(own))
	for _, f := range n.edges {
		for _, m := range [2]int{f.a, f.b} {
			weights[m], averaged[m], pairs[m] = weights[m]+1/variance(f), averaged[m]+product(f)/num.Square(variance(f)), pairs[m]+1
		}
	}
	for m := range own {
		if n.heard[m] {
			own[m] += averaged[m] / num.Square(weights[m]) * pairs[m] / (pairs[m] + 1)
		}
	}
	return own
}
