package survey

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// kneeSigmas is where a residual begins to lose weight. Normal errors keep 98% of their information.
	kneeSigmas = 2.5
	// farSizes of the network is the sigma of a target's place before any measurement.
	// It only keeps one that fits badly from running off.
	farSizes = 30
	// settledChi2 is a gain in a window's cost that is not worth another step.
	settledChi2 = 1e-3
	// With more than fewSpare arrivals to spare, and no height to find, a place that fits them all has no rival.
	fewSpare = 2
	// sideOdds favour the usual side of the sensors, where they are so level that a mirror image fits too.
	sideOdds    = 20
	maxSteps    = 20
	maxHalvings = 6
)

func sq(x float64) float64 { return x * x }

// loss is that of a redescending M-estimator, for a squared residual z² and a squared knee k²:
// z² up to the knee, and k²·(2 − k²/z²) beyond. Its slope by z² is the residual's weight.
func loss(z2, knee2 float64) (cost, weight float64) {
	if z2 <= knee2 {
		return z2, 1
	}
	return knee2 * (2 - knee2/z2), sq(knee2 / z2)
}

// influenceSlope is that of weight·z by z, for a residual with a weight.
func influenceSlope(weight float64) float64 {
	if weight < 1 {
		return -3 * weight
	}
	return 1
}

// emission is a window's own unknowns.
type emission struct {
	place geo.Place
	timeS float64
}

// row is one arrival of a window, linearised.
type row struct {
	residualS, variance float64
	keep                float64    // the share of its weight that the loss leaves it
	slope               linalg.Vec // s/m, by the place, less the window's weighted mean
}

func (r *row) weight() float64 { return r.keep / r.variance }

// local is one window under a model. Its buffers serve window after window.
type local struct {
	model  *model
	window *window
	space  geo.Space // with the sensors where the model has them
	places []geo.Place
	paths  []geo.Path
	rows   []row

	// The prior on the place, as a residual and a weight on each axis.
	priorM, priorWeight linalg.Vec
	priorKeep           float64

	total   float64    // of the weights
	inverse linalg.Mat // the covariance of the place
}

func (l *local) load(m *model, w *window) {
	n := len(w.arrivals)
	l.model, l.window, l.space = m, w, *w.space
	l.paths, l.rows = slices.Grow(l.paths[:0], n)[:n], slices.Grow(l.rows[:0], n)[:n]
	if m.moves == nil {
		return
	}
	l.places = append(l.places[:0], w.space.Sensors...)
	l.space.Sensors = l.places
	for i, a := range w.arrivals {
		if move := m.moveOf(a.sensor); move != nil && move.offsetM != (linalg.Vec{}) {
			l.places[i] = move.place
		}
	}
}

// cost fills in the residuals at e, and returns the sum of their losses.
func (l *local) cost(e *emission, knee2 float64) (sum float64) {
	m, w := l.model, l.window
	l.space.Trace(l.paths, &e.place)
	for i, a := range w.arrivals {
		r := &l.rows[i]
		r.residualS = a.timeS - m.delayS(a.sensor) - e.timeS - m.slowness*l.paths[i].LengthM
		r.variance = m.factors[a.sensor]*a.variance + sq(m.slowness)*l.space.PathVariance(l.paths, i)
		cost, keep := loss(sq(r.residualS)/r.variance, knee2)
		sum, r.keep = sum+cost, keep
	}
	return sum + l.priorCost(e)
}

// priorCost ties a source to its stated place, which may be wrong, and a target loosely to the network.
func (l *local) priorCost(e *emission) (cost float64) {
	anchor, variance, dim := &l.space.Centre, sq(farSizes*l.space.SizeM), float64(l.space.Model.Dim)
	if l.window.source != nil {
		anchor, variance = l.window.source, l.model.sourceVariance
	}
	if l.priorM = e.place.OffsetTo(anchor); l.space.Model.Dim == 2 {
		l.priorM[2] = 0
	}
	// Student's t, since some sources know their place far better than others.
	z2 := l.priorM.Dot(l.priorM) / variance
	cost, l.priorKeep = (tailDOF+dim)*math.Log1p(z2/tailDOF), (tailDOF+dim)/(tailDOF+z2)
	l.priorWeight = linalg.Vec{1, 1, 1}.Scale(l.priorKeep / variance)
	if third := l.space.Third; third.Variance > 0 {
		l.priorM[2], l.priorWeight[2] = third.Value-l.space.ThirdAt(&e.place), 1/third.Variance
		cost += sq(l.priorM[2]) / third.Variance
	}
	return cost
}

// linearize returns the Gauss-Newton step from where cost was last taken, and what it should gain.
func (l *local) linearize() (stepM linalg.Vec, stepS, gain float64) {
	var mean, downhill linalg.Vec
	var normal linalg.Mat
	l.total = math.SmallestNonzeroFloat64
	for i := range l.rows {
		weight := l.rows[i].weight()
		l.total, stepS, mean = l.total+weight, stepS+weight*l.rows[i].residualS, mean.Add(l.paths[i].Gradient.Scale(weight))
	}
	stepS, mean = stepS/l.total, linalg.Vec{mean[0] / l.total, mean[1] / l.total, mean[2] / l.total}
	for i := range l.rows {
		r := &l.rows[i]
		r.slope = l.paths[i].Gradient.Sub(mean).Scale(l.model.slowness)
		normal.AddOuter(r.weight(), r.slope)
		downhill = downhill.Add(r.slope.Scale(r.weight() * r.residualS))
	}
	for axis, weight := range l.priorWeight {
		normal[axis][axis] += weight
		downhill[axis] += weight * l.priorM[axis]
	}
	for axis := range l.inverse {
		var unit linalg.Vec
		unit[axis] = 1
		l.inverse[axis] = normal.Solve(unit, 0)
	}
	stepM = l.inverse.MulVec(downhill)
	return stepM, stepS - l.model.slowness*mean.Dot(stepM), stepM.Dot(downhill) + l.total*sq(stepS)
}

// hat returns the covariance of the fitted values of arrivals i and j.
func (l *local) hat(i, j int) float64 {
	return 1/l.total + l.rows[i].slope.Dot(l.inverse.MulVec(l.rows[j].slope))
}

// redundancy is the share of an arrival's error that shows in its residual.
func (l *local) redundancy(i int) float64 { return max(1-l.rows[i].weight()*l.hat(i, i), 0) }

// settle descends from e by reweighted least squares, and leaves l linearised where it ends.
func (l *local) settle(e emission, knee2 float64) (emission, float64) {
	cost := l.cost(&e, knee2)
	for step := 0; ; step++ {
		stepM, stepS, gain := l.linearize()
		if !(gain > settledChi2) || step == maxSteps {
			return e, cost
		}
		for halvings := 0; ; halvings++ {
			if halvings == maxHalvings {
				l.cost(&e, knee2)
				return e, cost
			}
			share := math.Ldexp(1, -2*halvings)
			next := emission{l.space.Moved(&e.place, stepM.Scale(share)), e.timeS + share*stepS}
			if lower := l.cost(&next, knee2); lower < cost {
				e, cost = next, lower
				break
			}
		}
	}
}

// anneal settles from a place that may be far off. The knee starts beyond most
// residuals and comes in by steps, which is graduated non-convexity.
func (l *local) anneal(place geo.Place) (emission, float64) {
	e, values := emission{place: place}, make([]float64, len(l.rows))
	l.cost(&e, sq(kneeSigmas))
	for i, r := range l.rows {
		values[i] = r.residualS
	}
	e.timeS = stats.Median(values)
	for i, r := range l.rows {
		values[i] = sq(r.residualS-e.timeS) / r.variance
	}
	for widening := min(stats.Median(values), 1e20); widening > 1; widening /= 16 {
		e, _ = l.settle(e, widening*sq(kneeSigmas))
	}
	return l.settle(e, sq(kneeSigmas))
}

// search returns the most probable emission, starting from old, which may be nil, and
// from every minimum that the locator's own solver finds.
func (l *local) search(old *emission) (best emission) {
	least := math.Inf(1)
	try := func(e emission, cost float64) {
		if l.window.source == nil {
			cost -= 2 * l.space.LogPrior(&e.place)
			if l.model.side*(e.place.Position.HeightM()-l.space.Centre.Position.HeightM()) < 0 {
				cost += 2 * math.Log(sideOdds)
			}
		}
		if cost < least || math.IsInf(least, 1) {
			best, least = e, cost
		}
	}
	if old != nil {
		try(l.settle(*old, sq(kneeSigmas)))
	}
	if l.window.source != nil {
		try(l.anneal(*l.window.source))
		return best
	}
	try(l.anneal(l.space.Centre))
	if l.space.Unknowns() == 2 && l.window.spare() > fewSpare && !slices.ContainsFunc(l.rows, func(r row) bool { return r.keep < outlierKeep }) {
		return best
	}
	for _, minimum := range solve.Minima(l.problem()) {
		if l.space.Contains(&minimum.Place) {
			try(l.anneal(minimum.Place))
		}
	}
	return best
}

// problem pairs every arrival with the next. It needs the rows' variances.
func (l *local) problem() *solve.Problem {
	m, arrivals := l.model, l.window.arrivals
	equations := make([]solve.Equation, len(arrivals)-1)
	for i := range equations {
		a, b := arrivals[i], arrivals[i+1]
		equations[i] = solve.Equation{
			A: i, B: i + 1, Trust: 1,
			DifferenceM: (a.timeS - m.delayS(a.sensor) - b.timeS + m.delayS(b.sensor)) / m.slowness,
			OwnVariance: (l.rows[i].variance + l.rows[i+1].variance) / sq(m.slowness),
		}
	}
	return solve.New(&l.space, equations, make([]solve.SensorError, len(arrivals)))
}
