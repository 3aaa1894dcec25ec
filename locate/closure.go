package locate

import "slices"

// dropUnclosed removes, and returns, the pairs whose delays disagree with what
// the other pairs give for the same two sensors: wrong correlation peaks. If no
// few pairs are to blame, it widens the errors of all.
func (p *problem) dropUnclosed() (dropped []equation) {
	edges := make([]edge, len(p.equations))
	for i, e := range p.equations {
		// Noise that a sensor shares cancels around a loop, but only nearly.
		edges[i] = edge{a: e.a, b: e.b, value: e.differenceM, variance: p.variance(&e)}
	}
	g := solveGraph(len(p.sensors), edges)
	closure := g.closure(edges)
	kept := p.equations
	for left := closure; left.significant(); {
		worst := 0
		for i, e := range edges {
			if sq(g.residual(e))/e.variance > sq(g.residual(edges[worst]))/edges[worst].variance {
				worst = i
			}
		}
		dropped = append(dropped, kept[worst])
		kept, edges = slices.Delete(slices.Clone(kept), worst, worst+1), slices.Delete(edges, worst, worst+1)
		g = solveGraph(len(p.sensors), edges)
		before := left
		left = g.closure(edges)
		if len(dropped) > min(closure.dof/2, 4*maxOutliers) || before.chi2-left.chi2 < sq(outlierSigmas) {
			for i := range p.equations {
				p.equations[i].ownVariance += (closure.inflation() - 1) * p.variance(&p.equations[i])
			}
			return nil
		}
	}
	p.equations = kept
	return dropped
}
