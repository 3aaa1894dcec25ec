package locate

import "math"

// misfitAt tests the residuals at a minimum against their true covariance, in
// which pairs share the errors of their sensors. It counts only what geometry
// could contradict: that pairs close around triangles says nothing of a place.
func (p *problem) misfitAt(at *place) misfit {
	p.trace(at, p.paths)
	n := len(p.sensors)
	edges := make([]edge, len(p.equations))
	for i := range p.equations {
		e := &p.equations[i]
		edges[i] = edge{a: e.a, b: e.b, value: p.residualM(e) - e.biasM, variance: e.ownVariance}
	}
	// Each sensor's residual and gradient against the root of its group.
	g := solveGraph(n, edges)
	covariance, columns := g.covariance(), make([]float64, 3*n)
	// What calibration measured is taken off the residuals, and brings its own error.
	variance := func(i int) float64 { return p.sharedVariance(i) + p.errors[i].biasVariance }
	nearestM := math.Inf(1)
	for i, root := range g.root {
		nearestM = min(nearestM, p.paths[i].lengthM)
		if root == i {
			continue
		}
		row := covariance.row(i)
		row[i] += variance(i)
		for j := range i + 1 {
			if g.root[j] == root && j != root {
				row[j] += variance(root)
			}
		}
		for axis, slope := range p.paths[i].gradient.minus(p.paths[root].gradient) {
			columns[axis*n+i] = slope
		}
	}
	covariance.factor()
	covariance.whiten(g.values)
	for axis := range 3 {
		covariance.whiten(columns[axis*n : (axis+1)*n])
	}
	m := misfit{unexplained(g.values, columns, (nearestM+p.sizeM/100)/10), g.rank - p.dim}
	if m.dof == 0 && m.chi2 > 4 { // hyperbolae that should cross pass each other
		m.dof = 1
	}
	return m
}

// unexplained returns the sum of squares that is left after the best small move.
// The paper's weights and these differ, so its minimum is not quite this one's.
func unexplained(residuals, columns []float64, smallM float64) (chi2 float64) {
	n := len(residuals)
	gradient := func(i int) vector { return vector{columns[i], columns[n+i], columns[2*n+i]} }
	var normal matrix
	var downhill vector
	for i, r := range residuals {
		normal.addOuter(1, gradient(i))
		downhill = downhill.plus(gradient(i).times(r))
	}
	move := normal.solve(downhill, 1/sq(smallM))
	for i, r := range residuals {
		chi2 += sq(r - gradient(i).dot(move))
	}
	return chi2 + sq(move.length()/smallM)
}
