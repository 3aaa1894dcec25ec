package raim

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// deadSizes is a path difference, in sizes of the network, that no echo causes,
	// and that other clocks as wrong would hardly hide by chance.
	deadSizes = 100
	// maxWrongPeaks bounds the work on one window.
	maxWrongPeaks = 24
)

// DropDead returns the problem without the sensors whose arrivals lie so far from a
// majority's that it takes no spare one to blame them, as when their timestamps are
// zero or stuck; and those sensors.
func DropDead(p *solve.Problem) (rest *solve.Problem, dead []int) {
	heard, far := make([]int, len(p.Errors)), make([]int, len(p.Errors))
	for i := range p.Equations {
		e := &p.Equations[i]
		heard[e.A]++
		heard[e.B]++
		if sq(e.DifferenceM) > sq(deadSizes)*(sq(p.Space.SizeM)+p.Variance(e)) {
			far[e.A]++
			far[e.B]++
		}
	}
	for i := range far {
		if 2*far[i] > heard[i] {
			dead = append(dead, i)
		}
	}
	if dead == nil {
		return p, nil
	}
	// Those that remain must be enough for a fix, and agree on one.
	if rest = p.Without(dead...); rest.Spare() < 0 {
		return p, nil
	} else if rest.Spare() == 0 {
		t := newParity(rest, &solve.Minima(rest)[0].Place)
		if chi2, _ := t.fit(0); (stats.Misfit{Chi2: chi2, DOF: 1}).Significant() {
			return p, nil
		}
	}
	return rest, dead
}

// Close returns the problem without the pairs whose delays disagree with what
// other pairs give for the same two sensors, which are wrong correlation peaks,
// and those pairs. If no few pairs are to blame, it widens the errors of all.
func Close(p *solve.Problem) (closed *solve.Problem, wrong []solve.Equation) {
	if !p.Arrivals.Closure.Significant() {
		return p, nil
	}
	kept, edges := slices.Clone(p.Equations), make([]graph.Edge, len(p.Equations))
	for i, e := range kept {
		// Noise that a sensor shares cancels around a loop, but only nearly.
		edges[i] = graph.Edge{A: e.A, B: e.B, Value: e.DifferenceM, Variance: p.Variance(&e)}
	}
	g := graph.Adjust(len(p.Errors), edges)
	whole := g.Closure
	for g.Closure.Significant() {
		worst, before := 0, g.Closure
		sigmas := func(i int) float64 { return math.Abs(g.Residual(edges[i])) / math.Sqrt(edges[i].Variance) }
		for i := range edges {
			if sigmas(i) > sigmas(worst) {
				worst = i
			}
		}
		wrong = append(wrong, kept[worst])
		kept, edges = slices.Delete(kept, worst, worst+1), slices.Delete(edges, worst, worst+1)
		g = graph.Adjust(len(p.Errors), edges)
		if len(wrong) > min(whole.DOF/2, maxWrongPeaks) || before.Chi2-g.Closure.Chi2 < sq(stats.OutlierSigmas) {
			kept = slices.Clone(p.Equations)
			for i := range kept {
				kept[i].OwnVariance += (whole.VarianceFactor() - 1) * p.Variance(&kept[i])
			}
			return solve.New(p.Space, kept, p.Errors), nil
		}
	}
	if wrong == nil {
		return p, nil
	}
	return solve.New(p.Space, kept, p.Errors), wrong
}
