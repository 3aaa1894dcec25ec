package survey

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// maxMoves bounds the search for misplaced sensors, and maxAcquittals ends it early.
	maxMoves, maxAcquittals = 8, 2
	// notableSigmas is the least error of a path, against the sensor's noise, that a move must explain.
	notableSigmas = 2
)

// withMoves frees the positions of the sensors that seem misplaced, one at a time. A score
// test names the likeliest. It stays free if its move is certain, and large enough to matter.
func withMoves(a *adjustment) *adjustment {
	var acquitted []int
	// Most sensors must stay, or the network itself could turn and stretch.
	for len(a.model.moves) < min(maxMoves, (len(a.sensors)-1)/2) && len(acquitted) < maxAcquittals {
		suspect, found := a.likeliestMove(acquitted)
		if !found {
			break
		}
		next := a.with(a.model.clone())
		next.model.moves = append(next.model.moves, suspect)
		next.converge()
		last := len(next.model.moves) - 1
		sigmaM := next.moveSigmaM(next.uncertainty(), last)
		if next.model.moves[last].offsetM.Norm() > stats.OutlierSigmas*sigmaM && next.misplacements()[suspect.sensor] > sq(notableSigmas) {
			a = next
		} else {
			acquitted = append(acquitted, suspect.sensor)
		}
	}
	return a
}

// likeliestMove returns the move that would lower the cost most, if by more than chance.
func (a *adjustment) likeliestMove(except []int) (best move, found bool) {
	slopes, weights := make([]linalg.Vec, len(a.sensors)), make([]float64, len(a.sensors))
	a.each(func(l *local, index int) {
		for i, heard := range l.window.arrivals {
			slopes[heard.sensor] = slopes[heard.sensor].Add(l.sensorSlope(i, &a.emissions[index]).Scale(l.rows[i].keep))
			weights[heard.sensor] += l.rows[i].keep
		}
	})
	all := a.with(a.model.clone())
	for i, weight := range weights {
		if weight > 0 && a.model.moveOf(i) == nil && !slices.Contains(except, i) {
			all.model.moves = append(all.model.moves, move{sensor: i, place: a.sensors[i].place, meanSlope: slopes[i].Scale(1 / weight)})
		}
	}
	n, _ := all.normals()
	free, dim := a.model.parameters(), a.model.dim
	factor := all.factored(n, free, 0)
	highest := distuv.ChiSquared{K: float64(dim)}.Quantile(1 - stats.FalseAlarm/float64(len(a.sensors)))
	for index := len(a.model.moves); index < len(all.model.moves); index++ {
		// χ² = sᵀ·(N − Bᵀ·F⁻¹·B)⁻¹·s, where B couples the move with the free parameters.
		var information linalg.Mat
		var score linalg.Vec
		first, couplings := all.model.moveParameter(index), make([][]float64, dim)
		for i := range dim {
			couplings[i], score[i] = slices.Clone(n.matrix.Row(first + i)[:free]), n.score[first+i]
			factor.Whiten(couplings[i])
			for j := range i + 1 {
				information[i][j] = n.matrix.Row(first + i)[first+j] - linalg.Dot(couplings[i], couplings[j])
				information[j][i] = information[i][j]
			}
		}
		if chi2 := score.Dot(information.Solve(score, 1/sq(a.sizeM))); chi2 > highest {
			best, found, highest = all.model.moves[index], true, chi2
		}
	}
	return best, found
}

// moveSigmaM is the error of a move along its own direction.
func (a *adjustment) moveSigmaM(u *uncertainty, index int) float64 {
	weights, heading := make([]float64, a.model.parameters()), a.model.moves[index].offsetM.Unit()
	copy(weights[a.model.moveParameter(index):], heading[:a.model.dim])
	return math.Sqrt(u.variance(weights))
}

// misplacements returns, by sensor, the mean square error that its given position
// leaves in its arrivals, over the variance of their noise.
func (a *adjustment) misplacements() []float64 {
	squares, weights := make([]float64, len(a.sensors)), make([]float64, len(a.sensors))
	m := a.model
	a.each(func(l *local, index int) {
		given := make([]geo.Path, len(l.paths))
		l.window.space.Trace(given, &a.emissions[index].place)
		for i, heard := range l.window.arrivals {
			errorS := m.delayS(heard.sensor) - m.delaysS[heard.sensor] + m.slowness*(l.paths[i].LengthM-given[i].LengthM)
			squares[heard.sensor] += l.rows[i].weight() * sq(errorS)
			weights[heard.sensor] += l.rows[i].keep
		}
	})
	for i := range squares {
		squares[i] /= cmp.Or(weights[i], 1)
	}
	return squares
}
