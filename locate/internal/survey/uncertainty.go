package survey

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// clusters is how many parts of the input are compared, by time and by place.
	clusters = 10
	// clusterWidening is Student's t for them, over the normal law's, at 95%.
	clusterWidening = 2.262 / stats.Z95
	// noiseMargin times the information that noise alone seems to give is taken off.
	noiseMargin = 1.5
)

// uncertainty is that of an adjustment's parameters.
type uncertainty struct {
	covariance *mat.SymDense // were the errors independent
	// shifts holds, for the clusters by time and for those by place, how far each one pulls the parameters.
	shifts [2][clusters][]float64
	bias   []float64 // of the estimator, from the curvature of the hyperbolae
	height []float64 // what one sigma of error in the targets' assumed height does
	// widening is Huber's factor on the errors of an M-estimator: its mean weight over its influence's mean slope.
	widening float64
}

// variance returns that of a weighted sum of parameters. Errors that belong to an hour or
// to a place do not average away, so it is the largest of the formal one and the two
// cluster-robust ones (Liang and Zeger, 1986), plus the squared biases.
func (u *uncertainty) variance(weights []float64) float64 {
	variance := u.formal(weights)
	for _, shifts := range u.shifts {
		sum := 0.0
		for _, shift := range shifts {
			sum += sq(linalg.Dot(weights, shift))
		}
		variance = max(variance, sum*sq(clusterWidening)*clusters/(clusters-1))
	}
	return sq(u.widening)*variance + sq(linalg.Dot(weights, u.bias)) + sq(linalg.Dot(weights, u.height))
}

func (u *uncertainty) formal(weights []float64) float64 {
	v := mat.NewVecDense(len(weights), weights)
	return mat.Inner(v, u.covariance, v)
}

func (a *adjustment) uncertainty() *uncertainty {
	size := a.model.parameters()
	n, _ := a.normals()
	noisier := a.simulate()
	// Noise scatters the fitted places, so even a transmitter that stands still seems to tell
	// delays from its position. Noise once more adds as much of that false information again.
	information, scales := mat.NewSymDense(size, nil), make([]float64, size)
	for i := range scales {
		scales[i] = 1 / math.Sqrt(max(n.matrix.Row(i)[i], 0)+1/sq(a.reach(i)))
		for j := range i + 1 {
			found := n.matrix.Row(i)[j]
			information.SetSym(i, j, (found-noiseMargin*(noisier.matrix.Row(i)[j]/2-found))*scales[i]*scales[j])
		}
	}
	u := &uncertainty{covariance: a.invert(information, scales)}
	solve := func(score []float64) []float64 {
		var shift mat.VecDense
		shift.MulVec(u.covariance, mat.NewVecDense(size, score))
		return shift.RawVector().Data
	}
	for i := range noisier.score {
		noisier.score[i] /= 2
	}
	u.bias, u.height = solve(noisier.score), solve(a.heightScore(n))

	var scores [2][clusters][]float64
	for i := range 2 * clusters {
		scores[i%2][i/2] = make([]float64, size)
	}
	cells, weights, slopes := a.cells(), 0.0, 0.0
	a.each(func(l *local, i int) {
		for _, r := range l.rows {
			weights, slopes = weights+r.keep, slopes+influenceSlope(r.keep)
		}
		l.addScore(scores[0][i*clusters/len(a.windows)], &a.emissions[i])
		l.addScore(scores[1][cells[i]], &a.emissions[i])
	})
	for i := range 2 * clusters {
		u.shifts[i%2][i/2] = solve(scores[i%2][i/2])
	}
	u.widening = weights / max(slopes, weights/2)
	return u
}

// invert returns the covariance that goes with scaled information, which it first makes
// positive semidefinite. What has none is left with the parameters' reach.
func (a *adjustment) invert(information *mat.SymDense, scales []float64) *mat.SymDense {
	const rounding = 1e-12
	size := len(scales)
	var eigen mat.EigenSym
	c := linalg.NewCholesky(size)
	if !math.IsNaN(mat.Sum(information)) && eigen.Factorize(information, true) {
		for k, value := range eigen.RawValues() {
			axis := mat.Col(nil, k, eigen.RawQ())
			for i := 0; i < size && value > 0; i++ {
				for j, cells := 0, c.Row(i); j <= i; j++ {
					cells[j] += value * axis[i] * axis[j]
				}
			}
		}
	}
	for i, scale := range scales {
		c.Row(i)[i] += max(sq(scale/a.reach(i)), rounding)
	}
	c.Factor()
	covariance := mat.NewSymDense(size, nil)
	for i := range size {
		column := make([]float64, size)
		column[i] = 1
		c.Solve(column)
		for j := range i + 1 {
			covariance.SetSym(i, j, column[j]*scales[i]*scales[j])
		}
	}
	return covariance
}

// simulate returns the normals of twice the windows: each as the model explains it, plus and
// minus fresh noise. The noise cancels in the score, which leaves the estimator's bias.
func (a *adjustment) simulate() *normals {
	n, random := newNormals(a.model.parameters()), rand.New(rand.NewPCG(1, 1))
	var twin local
	var noiseS []float64
	a.each(func(l *local, index int) {
		w, e := *l.window, a.emissions[index]
		if w.arrivals, noiseS = slices.Clone(w.arrivals), noiseS[:0]; w.source != nil {
			w.source = &e.place
		}
		for _, r := range l.rows {
			noiseS = append(noiseS, random.NormFloat64()*math.Sqrt(r.variance))
		}
		for _, sign := range []float64{-1, 1} {
			for i, r := range l.rows {
				if w.arrivals[i] = l.window.arrivals[i]; r.keep >= outlierKeep {
					w.arrivals[i].timeS += sign*noiseS[i] - r.residualS
				}
			}
			twin.load(a.model, &w)
			moved, _ := twin.settle(e, sq(kneeSigmas))
			twin.keepAs(l)
			n.add(&twin, &moved)
		}
	})
	return n
}

// heightScore returns how the score of some normals changes if all targets whose height was
// not given are one sigma lower. That is no small step: level with the sensors, the slope is zero.
func (a *adjustment) heightScore(n *normals) []float64 {
	lower := a.with(a.model)
	lower.windows = slices.Clone(a.windows)
	for i := range lower.windows {
		if space := *a.windows[i].space; space.Model.Propagation == geo.Line && space.Third.Variance > 0 {
			e := &lower.emissions[i]
			e.place = space.Moved(&e.place, linalg.Vec{2: -math.Sqrt(space.Third.Variance)})
			space.Third = stats.Reading{Value: space.ThirdAt(&e.place), Variance: space.Third.Variance}
			lower.windows[i].space = &space
		}
	}
	score := make([]float64, len(n.score))
	lower.each(func(l *local, i int) { l.addScore(score, &lower.emissions[i]) })
	for i := range score {
		score[i] -= n.score[i]
	}
	return score
}

// keepAs takes another's weights, so that only the place differs.
func (l *local) keepAs(other *local) {
	for i := range l.rows {
		l.rows[i].keep = other.rows[i].keep
	}
	l.priorWeight = other.priorWeight
	l.linearize()
}

// cells returns a cluster for each window, by halving the places along their longer side.
func (a *adjustment) cells() []int {
	origin, offsets := &a.sensors[0].place, make([]linalg.Vec, len(a.windows))
	cells, order := make([]int, len(a.windows)), make([]int, len(a.windows))
	for i := range order {
		// A stated place, unlike a fitted one, does not sort the windows by their noise.
		order[i], offsets[i] = i, origin.OffsetTo(cmp.Or(a.windows[i].source, &a.emissions[i].place))
	}
	var split func(members []int, first, count int)
	split = func(members []int, first, count int) {
		if count == 1 || len(members) == 0 {
			for _, i := range members {
				cells[i] = first
			}
			return
		}
		sortedSpanM := func(axis int) float64 {
			slices.SortStableFunc(members, func(i, j int) int { return cmp.Compare(offsets[i][axis], offsets[j][axis]) })
			return offsets[members[len(members)*3/4]][axis] - offsets[members[len(members)/4]][axis]
		}
		if sortedSpanM(0) > sortedSpanM(1) {
			sortedSpanM(0)
		}
		cut := len(members) * (count / 2) / count
		split(members[:cut], first, count/2)
		split(members[cut:], first+count/2, count-count/2)
	}
	split(order, 0, clusters)
	return cells
}
