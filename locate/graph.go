package locate

import (
	"cmp"
	"math"
	"slices"
)

// edge is a measured difference between two sensors: a's value minus b's.
type edge struct {
	a, b            int
	value, variance float64
	period          float64 // the value is known only up to whole periods; or 0
}

// groups tracks which sensors are linked, directly or through others.
type groups []int

func newGroups(sensors int) groups {
	g := make(groups, sensors)
	for i := range g {
		g[i] = i
	}
	return g
}

// link merges b's group into a's, and reports whether they were apart. The
// number of links that do is the number of independent pairs.
func (g groups) link(a, b int) bool {
	keep, drop := g[a], g[b]
	if keep == drop {
		return false
	}
	for i := range g {
		if g[i] == drop {
			g[i] = keep
		}
	}
	return true
}

// graph is the least-squares value of each sensor, given differences.
type graph struct {
	root   groups    // the sensor, within each one's group, whose value is 0
	values []float64 // by sensor
	rank   int       // independent edges
	normal square    // the factored normal equations, without the roots
}

// solveGraph first follows a spanning tree and then fits what the tree leaves,
// so that offsets of minutes cost no precision and repeats are unwrapped.
func solveGraph(sensors int, edges []edge) graph {
	g := graph{root: newGroups(sensors), values: make([]float64, sensors), normal: newSquare(sensors)}
	edges = slices.Clone(edges)
	slices.SortStableFunc(edges, func(p, q edge) int { return cmp.Compare(p.variance, q.variance) })
	for _, e := range edges {
		g.grow(e)
	}
	correction := make([]float64, sensors)
	for _, e := range edges {
		weight := 1 / min(e.variance, 1e10*edges[0].variance) // a wider range would be lost in rounding
		g.normal.row(e.a)[e.a] += weight
		g.normal.row(e.b)[e.b] += weight
		if g.root[e.a] != e.a && g.root[e.b] != e.b {
			g.normal.row(max(e.a, e.b))[min(e.a, e.b)] -= weight
		}
		correction[e.a] += weight * g.residual(e)
		correction[e.b] -= weight * g.residual(e)
	}
	for _, root := range g.root {
		g.normal.row(root)[root] = 0
	}
	g.normal.factor()
	g.normal.solve(correction)
	for i, c := range correction {
		g.values[i] += c
	}
	return g
}

// grow adds an edge to the spanning tree, unless it closes a loop.
func (g *graph) grow(e edge) {
	if g.root[e.a] == g.root[e.b] {
		return
	}
	shift := g.values[e.a] - e.value - g.values[e.b]
	for i, root := range g.root {
		if root == g.root[e.b] {
			g.values[i] += shift
		}
	}
	g.root.link(e.a, e.b)
	g.rank++
}

func (g *graph) residual(e edge) float64 {
	fitted := g.values[e.a] - g.values[e.b]
	return nearestRepeat(e.value, e.period, fitted) - fitted
}

// closure returns how far the edges fail to add up to zero around their loops.
func (g *graph) closure(edges []edge) misfit {
	m := misfit{dof: len(edges) - g.rank}
	for _, e := range edges {
		m.chi2 += sq(g.residual(e)) / e.variance
	}
	return m
}

// covariance returns that of the values, if the edges' errors are independent.
func (g *graph) covariance() square {
	c := newSquare(len(g.values))
	for i := range c.n {
		c.row(i)[i] = 1
		g.normal.solve(c.row(i))
	}
	return c
}

// splitVariances returns a variance for each sensor, such that the two of an
// edge add up to the edge's, as nearly as can be.
func splitVariances(sensors int, edges []edge) []float64 {
	cells := make([]float64, 3*sensors)
	shares, ratios, degrees := cells[:sensors], cells[sensors:2*sensors], cells[2*sensors:]
	for _, e := range edges {
		for _, i := range [2]int{e.a, e.b} {
			if degrees[i]++; e.variance > 0 && (shares[i] == 0 || e.variance/2 < shares[i]) {
				shares[i] = e.variance / 2
			}
		}
	}
	for range 20 { // multiplying keeps every share positive
		clear(ratios)
		worst := 0.0
		for _, e := range edges {
			if sum := shares[e.a] + shares[e.b]; sum > 0 {
				ratios[e.a] += e.variance / sum
				ratios[e.b] += e.variance / sum
			}
		}
		for i, ratio := range ratios {
			if ratio > 0 {
				shares[i] *= ratio / degrees[i]
				worst = max(worst, math.Abs(ratio/degrees[i]-1))
			}
		}
		if worst < 0.01 {
			break
		}
	}
	return shares
}
