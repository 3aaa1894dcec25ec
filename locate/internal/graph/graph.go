// Package graph turns what is known of pairs of sensors into what is known of
// each sensor: a network adjustment for values, and a split for variances.
package graph

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// maxWeightRatio keeps the weakest edge from being lost in rounding.
const maxWeightRatio = 1e10

// Edge is a measured difference between two sensors: A's value minus B's.
type Edge struct {
	A, B            int
	Value, Variance float64
	Period          float64 // the value is known only up to whole periods; or 0
}

// Groups names, for each sensor, one sensor of those that it is linked with.
type Groups []int

// NewGroups returns sensors that are not linked yet.
func NewGroups(sensors int) Groups {
	g := make(Groups, sensors)
	for i := range g {
		g[i] = i
	}
	return g
}

// Link merges b's group into a's, and reports whether they were apart. The
// number of links that do is the number of independent pairs.
func (g Groups) Link(a, b int) bool {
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

// Adjustment is the least-squares value of each sensor, given differences.
type Adjustment struct {
	Groups  Groups       // the sensor that names a group has the value 0
	Values  []float64    // by sensor
	Rank    int          // independent edges
	Closure stats.Misfit // how far the edges fail to add up to zero around their loops

	normal linalg.Cholesky
}

// Adjust first follows a spanning tree and then fits what the tree leaves, so
// that offsets of minutes cost no precision and periods are unwrapped.
func Adjust(sensors int, edges []Edge) Adjustment {
	g := Adjustment{Groups: NewGroups(sensors), Values: make([]float64, sensors), normal: linalg.NewCholesky(sensors)}
	byVariance := func(p, q Edge) int { return cmp.Compare(p.Variance, q.Variance) }
	if !slices.IsSortedFunc(edges, byVariance) {
		edges = slices.Clone(edges)
		slices.SortStableFunc(edges, byVariance)
	}
	for _, e := range edges {
		g.grow(e)
	}
	correction := make([]float64, sensors)
	for _, e := range edges {
		weight := 1 / min(e.Variance, maxWeightRatio*edges[0].Variance)
		g.normal.Row(e.A)[e.A] += weight
		g.normal.Row(e.B)[e.B] += weight
		if g.Groups[e.A] != e.A && g.Groups[e.B] != e.B {
			g.normal.Row(max(e.A, e.B))[min(e.A, e.B)] -= weight
		}
		correction[e.A] += weight * g.Residual(e)
		correction[e.B] -= weight * g.Residual(e)
	}
	for _, root := range g.Groups {
		g.normal.Row(root)[root] = 0
	}
	g.normal.Factor()
	g.normal.Solve(correction)
	for i, c := range correction {
		g.Values[i] += c
	}
	g.Closure.DOF = len(edges) - g.Rank
	for _, e := range edges {
		g.Closure.Chi2 += g.Residual(e) * g.Residual(e) / e.Variance
	}
	return g
}

// grow adds an edge to the spanning tree, unless it closes a loop.
func (g *Adjustment) grow(e Edge) {
	if g.Groups[e.A] == g.Groups[e.B] {
		return
	}
	shift := g.Values[e.A] - e.Value - g.Values[e.B]
	for i, root := range g.Groups {
		if root == g.Groups[e.B] {
			g.Values[i] += shift
		}
	}
	g.Groups.Link(e.A, e.B)
	g.Rank++
}

// Residual is an edge's value minus the adjusted one.
func (g *Adjustment) Residual(e Edge) float64 {
	fitted := g.Values[e.A] - g.Values[e.B]
	return stats.NearestRepeat(e.Value, e.Period, fitted) - fitted
}

// Variances returns one for each sensor's value, if the edges' errors are
// independent. It is 0 for a sensor without edges.
func (g *Adjustment) Variances() []float64 {
	n := len(g.Values)
	covariance, differences := linalg.NewCholesky(n), make([]Edge, 0, n*(n-1)/2)
	for a := range n {
		row := covariance.Row(a)
		row[a] = 1
		g.normal.Solve(row)
		for b := range a {
			if g.Groups[a] == g.Groups[b] {
				differences = append(differences, Edge{A: a, B: b, Variance: max(row[a]+covariance.Row(b)[b]-2*row[b], 0)})
			}
		}
	}
	return SplitVariances(n, differences)
}

// SplitVariances returns a variance for each sensor, such that the two of an
// edge add up to the edge's, as nearly as can be: the N-cornered hat.
func SplitVariances(sensors int, edges []Edge) []float64 {
	const maxSweeps, tolerance = 20, 0.01
	cells := make([]float64, 3*sensors)
	shares, ratios, degrees := cells[:sensors], cells[sensors:2*sensors], cells[2*sensors:]
	for _, e := range edges {
		for _, i := range [2]int{e.A, e.B} {
			if degrees[i]++; e.Variance > 0 && (shares[i] == 0 || e.Variance/2 < shares[i]) {
				shares[i] = e.Variance / 2
			}
		}
	}
	for sweep, worst := 0, 1.0; sweep < maxSweeps && worst > tolerance; sweep++ {
		clear(ratios)
		for _, e := range edges {
			if sum := shares[e.A] + shares[e.B]; sum > 0 {
				ratios[e.A] += e.Variance / sum
				ratios[e.B] += e.Variance / sum
			}
		}
		worst = 0
		for i, ratio := range ratios {
			if ratio > 0 {
				shares[i] *= ratio / degrees[i] // multiplying keeps every share positive
				worst = max(worst, math.Abs(ratio/degrees[i]-1))
			}
		}
	}
	return shares
}
