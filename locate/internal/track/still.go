package track

import (
	"maps"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxPooled is how many more sensors than its latest window has a pool may hold.
// Past that, as when sensors move, the Kalman filter goes on alone.
const maxPooled = 32

// standingSigmas of one window's noise is the largest standing error that real sensors
// are expected to have, beside multipath. It has the same prior.
const standingSigmas = 2

// pool is the mean of all the windows of a transmitter that does not move. It is
// solved as one window is, so what is left in its residuals is what stands.
//
// A window's arrivals, with weights w, say as much as independent differences between
// all of them, with weights w_a·w_b/Σw. Those add up over any sets of sensors.
type pool struct {
	sensors []pooledSensor
	pairs   map[[2]int]pooledPair
	scatter stats.Misfit // of the windows about their mean
	heightM float64      // the mean of those stated
	windows float64
	full    bool
}

type pooledSensor struct {
	id       string
	position tdoa.Position
	windows  float64
	// Means, in m²: of the noise as stated, and of the clock's error.
	noise, clock float64
}

type pooledPair struct{ weight, differenceM, offsetM float64 }

func (p *pool) clone() *pool {
	if p == nil {
		return nil
	}
	q := *p
	q.sensors, q.pairs = slices.Clone(p.sensors), maps.Clone(p.pairs)
	return &q
}

// add takes a window, less its outliers, with its weights multiplied by a share.
func (p *pool) add(w *window, outliers set, share float64) {
	if p.pairs == nil {
		p.pairs = map[[2]int]pooledPair{}
	}
	p.windows++
	p.heightM += (w.space.Model.HeightM - p.heightM) / p.windows
	for start, end := range w.groups {
		var members, indices []int
		var weights []float64
		total := 0.0
		for i := start; i < end && !p.full; i++ {
			if a := &w.arrivals[i]; !outliers.has(i) {
				noise := max(a.variance-a.clockPart, 1e-6*a.variance)
				members, indices, weights = append(members, i), append(indices, p.index(w, a, noise)), append(weights, share/noise)
				total += share / noise
			}
		}
		for i := range members {
			for j := range members {
				if a, b := &w.arrivals[members[i]], &w.arrivals[members[j]]; indices[i] < indices[j] {
					p.addPair([2]int{indices[i], indices[j]}, weights[i]*weights[j]/total, a.valueM-b.valueM, a.offsetM-b.offsetM)
				}
			}
		}
		p.scatter.DOF += max(len(members)-1, 0)
	}
}

func (p *pool) index(w *window, a *arrival, noise float64) int {
	id, position := w.Sensors[a.sensor], w.space.Sensors[a.sensor].Position
	i := slices.IndexFunc(p.sensors, func(s pooledSensor) bool { return s.id == id && s.position == position })
	if i < 0 {
		i, p.sensors = len(p.sensors), append(p.sensors, pooledSensor{id: id, position: position})
		p.full = len(p.sensors) > len(w.Sensors)+maxPooled
	}
	s := &p.sensors[i]
	s.windows++
	s.noise += (noise - s.noise) / s.windows
	s.clock += (a.clockPart - s.clock) / s.windows
	return i
}

// addPair is West's update of a weighted mean and its sum of squares.
func (p *pool) addPair(key [2]int, weight, differenceM, offsetM float64) {
	pair := p.pairs[key]
	share := weight / (pair.weight + weight)
	p.scatter.Chi2 += pair.weight * share * sq(differenceM-pair.differenceM)
	p.pairs[key] = pooledPair{pair.weight + weight, pair.differenceM + share*(differenceM-pair.differenceM), pair.offsetM + share*(offsetM-pair.offsetM)}
}

// varianceFactor is what the windows' scatter shows the stated noise to be too small by.
// The means have used up one degree of freedom for each sensor but one.
func (p *pool) varianceFactor() float64 {
	if p == nil {
		return 1
	}
	return stats.Misfit{Chi2: p.scatter.Chi2, DOF: p.scatter.DOF - len(p.sensors) + 1}.VarianceFactor()
}

// problem returns the means as one window's equations.
func (p *pool) problem(model geo.Model, uncheckedShare float64) *solve.Problem {
	positions, errors := make([]tdoa.Position, len(p.sensors)), make([]solve.SensorError, len(p.sensors))
	var equations []solve.Equation
	factor := p.varianceFactor()
	for a, s := range p.sensors {
		positions[a], errors[a].Variance = s.position, s.clock+uncheckedShare*factor*s.noise
		for b := range a {
			if pair, heard := p.pairs[[2]int{b, a}]; heard {
				equations = append(equations, solve.Equation{A: b, B: a, DifferenceM: pair.differenceM + pair.offsetM, BiasM: pair.offsetM, Trust: 1, OwnVariance: factor / pair.weight})
			}
		}
	}
	model.HeightM = p.heightM
	return solve.New(geo.NewSpace(positions, model), equations, errors)
}

// solve returns the estimate from all of a pool's windows, of which w is the last.
// excess is what their single fixes allowed for.
func (p *pool) solve(w *window, excess float64) (e Estimate) {
	if p.full || len(p.pairs) == 0 {
		return e
	}
	problem, echoes := p.problem(w.space.Model, 0), w.Echoes
	if !w.space.Model.Exact {
		echoes.LongestM = max(echoes.LongestM, standingSigmas*math.Sqrt(p.varianceFactor()*w.meanVariance()+excess))
	}
	if problem.Spare() < 0 {
		return e
	}
	if e.Unchecked = problem.Spare() == 0; e.Unchecked {
		if echoes = (raim.Echoes{}); !w.space.Model.Exact {
			problem = p.problem(w.space.Model, uncheckedShare)
		}
	}
	hypotheses := raim.Explain(problem, &raim.Prior{}, echoes)
	r := region.Of(hypotheses)
	if r.Kind >= region.OutOfRange {
		return Estimate{}
	}
	e.Region, e.Velocity, e.StandingM = &r, &linalg.Vec{}, w.notable(hypotheses[0].Candidates[0].MedianExcess())
	for _, sensor := range hypotheses[0].Excluded {
		e.Faulty = append(e.Faulty, p.sensors[sensor].id)
	}
	return e
}

// combine adds a window to its track's pool, and reports whether that gave a position.
func (t *Tracker) combine(e *entry, k *track, h *hypothesis) bool {
	w, share := e.window, 1.0
	if usual := t.errors.excess(); w.rank > t.motion.dim && h.excess > usual {
		share = (w.meanVariance() + usual) / (w.meanVariance() + h.excess)
	}
	k.pool.add(w, h.outliers, share)
	estimate := k.pool.solve(w, t.errors.bound.median)
	if estimate.Region == nil {
		return false
	}
	estimate.Track, estimate.Delays, estimate.Outliers = k.number, h.delays(w), w.sensorsOf(h.outliers)
	e.estimate = estimate
	covariance, windows := w.level(estimate.Region), k.belief.windows
	k.belief = newborn(t.motion, estimate.Region.Place, 0, &covariance, nil)
	k.belief.windows = max(windows, 1)
	return true
}

// gather pools the windows that no track takes and that have no fix of their own,
// since together they may have one.
func (t *Tracker) gather(e *entry) {
	if e.rank == 0 {
		return
	}
	i := slices.IndexFunc(t.tracks, func(k *track) bool { return k.label == e.Label && !k.placed() })
	if i < 0 {
		i, t.tracks = len(t.tracks), append(t.tracks, t.found(e.window, nil))
	}
	k := t.tracks[i]
	k.activity++
	if t.combine(e, k, &hypothesis{}) {
		t.enter(k)
		e.estimate.Track = k.number
	} else if k.pool.full {
		k.pool = &pool{}
	}
}
