package survey

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

const (
	maxSearches                          = 3
	maxIterations                        = 25
	firstDamping, minDamping, maxDamping = 1e-4, 1e-9, 1e3
	// An adjustment has converged when a step gains less than convergedChi2, and no
	// variance changes by more than convergedShare.
	convergedChi2, convergedShare = 0.1, 0.02
)

// adjustment is a bundle adjustment, as in photogrammetry: least squares over a model and
// every window's emission together, in which each emission is eliminated window by window.
type adjustment struct {
	sensors   []sensor
	sizeM     float64
	windows   []window
	model     *model
	emissions []emission // by window
}

// each settles every window under the model, visits it, and returns the total cost.
func (a *adjustment) each(visit func(l *local, index int)) (total float64) {
	var l local
	for i := range a.windows {
		l.load(a.model, &a.windows[i])
		e, cost := l.settle(a.emissions[i], sq(kneeSigmas))
		a.emissions[i], total = e, total+cost
		if visit != nil {
			visit(&l, i)
		}
	}
	return total
}

// with returns the adjustment under another model.
func (a *adjustment) with(m *model) *adjustment {
	return &adjustment{a.sensors, a.sizeM, a.windows, m, slices.Clone(a.emissions)}
}

// normals are N = AᵀPA and s = AᵀW·r, where P = W − W·H·W is what the
// emissions leave of the weights: their Schur complement.
type normals struct {
	matrix linalg.Cholesky // whole, and not factored
	score  []float64

	terms []term
	ends  []int // of each arrival's terms
}

func newNormals(parameters int) *normals {
	return &normals{matrix: linalg.NewCholesky(parameters), score: make([]float64, parameters)}
}

func (n *normals) add(l *local, e *emission) {
	n.terms, n.ends = n.terms[:0], append(n.ends[:0], 0)
	for i := range l.rows {
		n.terms = l.terms(n.terms, i, e)
		n.ends = append(n.ends, len(n.terms))
	}
	l.addScore(n.score, e)
	for i := range l.rows {
		weight, lever := l.rows[i].weight(), l.inverse.MulVec(l.rows[i].slope)
		for j := range l.rows {
			p := -weight * l.rows[j].weight() * (1/l.total + lever.Dot(l.rows[j].slope))
			if i == j {
				p += weight
			}
			for _, s := range n.terms[n.ends[i]:n.ends[i+1]] {
				cells := n.matrix.Row(s.parameter)
				for _, t := range n.terms[n.ends[j]:n.ends[j+1]] {
					cells[t.parameter] += s.slope * p * t.slope
				}
			}
		}
	}
}

// addScore uses the residuals that one more step of the emission would leave.
func (l *local) addScore(score []float64, e *emission) {
	stepM, _, _ := l.linearize()
	meanS := 0.0
	for _, r := range l.rows {
		meanS += r.weight() * r.residualS / l.total
	}
	var buffer [5]term
	for i, r := range l.rows {
		for _, t := range l.terms(buffer[:0], i, e) {
			score[t.parameter] += t.slope * r.weight() * (r.residualS - meanS - r.slope.Dot(stepM))
		}
	}
}

func (a *adjustment) normals() (*normals, float64) {
	n := newNormals(a.model.parameters())
	return n, a.each(func(l *local, i int) { n.add(l, &a.emissions[i]) })
}

// reach is the size that a parameter could have, were there no data: as a path,
// that of the network. As a ridge, it keeps steps finite where the data say nothing.
func (a *adjustment) reach(parameter int) float64 {
	switch speed := a.model.speedParameter(); {
	case parameter < speed:
		return a.sizeM * a.model.slowness
	case parameter == speed:
		return 1
	}
	return a.sizeM
}

// factored returns the leading block of N, with the ridge and Marquardt's damping.
func (a *adjustment) factored(n *normals, size int, damping float64) linalg.Cholesky {
	c := linalg.NewCholesky(size)
	for i := range size {
		copy(c.Row(i), n.matrix.Row(i))
		c.Row(i)[i] += damping*c.Row(i)[i] + 1/sq(a.reach(i))
	}
	c.Factor()
	return c
}

// converge alternates Levenberg-Marquardt steps with estimates of the variances.
func (a *adjustment) converge() {
	damping := firstDamping
	for range maxIterations {
		n, cost := a.normals()
		gain := 0.0
		for ; damping < maxDamping; damping *= 10 {
			step := slices.Clone(n.score)
			a.factored(n, len(step), damping).Solve(step)
			if !(linalg.Dot(step, n.score) > convergedChi2) {
				break
			}
			next := a.with(a.model.stepped(step, a.sensors))
			if lower := next.each(nil); lower < cost {
				*a, gain = *next, cost-lower
				break
			}
		}
		damping = min(max(damping/100, minDamping), firstDamping*100)
		if change := a.estimateVariances(); gain < convergedChi2 && change < convergedShare {
			return
		}
	}
}

// search looks for a better emission of every window than the one that descent has led to.
func (a *adjustment) search() {
	var l local
	found := make([]emission, len(a.windows))
	for i := range a.windows {
		var old *emission
		if a.emissions != nil {
			old = &a.emissions[i]
		}
		l.load(a.model, &a.windows[i])
		found[i] = l.search(old)
	}
	a.emissions = found
}

// fit searches and converges. It does so again if the cost fell so far that
// other minima of the windows may now be the right ones.
func (a *adjustment) fit() {
	for range maxSearches {
		a.search()
		a.recentre()
		before := a.deviance()
		if a.converge(); before-a.deviance() < float64(len(a.windows)) {
			return
		}
	}
}
