package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// trustedShare is the least trust of a pair that a track uses, against the weakest
	// pair that a fix needs. It is the paper's bound of fair trust.
	trustedShare = 0.3
	// offsetRamp is the rise in chi-squared over which measured clock offsets come to be believed.
	offsetRamp = 4
)

// arrival is one sensor's part in a window, in metres and m².
type arrival struct {
	sensor int
	group  int // arrivals of one group share an unknown time of emission

	valueM    float64 // less offsetM
	offsetM   float64 // of its clock: measured, but left in by the method
	variance  float64 // as stated
	clockPart float64 // of variance
}

// set has one bit for each arrival of a window.
type set [tdoa.MaxSensors / 64]uint64

func (s *set) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }

func (s set) with(i int) set {
	s[i/64] |= 1 << (i % 64)
	return s
}

// window is an observation in the form that the filters take.
type window struct {
	*Observation
	space     *geo.Space
	arrivals  []arrival // group by group
	rank      int       // independent differences among them
	paths     []geo.Path
	sharpened bool // its variances were lowered, and no longer hold the clocks'

	seconds  float64 // on the tracks' time axis
	timed    bool    // whose unit is a second, and not a window
	tieS     float64 // between two windows of one transmitter that state the same time
	topSpeed float64
}

func newWindow(o *Observation) *window {
	p := o.Problem.Trusted(trustedShare)
	w := &window{Observation: o, space: p.Space, rank: p.Arrivals.Rank, paths: make([]geo.Path, len(p.Errors))}
	w.arrivals = make([]arrival, 0, len(p.Errors))
	for root, named := range p.Arrivals.Groups {
		for i := 0; i < len(p.Errors) && named == root; i++ {
			if own := p.OwnVariance(i); p.Arrivals.Groups[i] == root && own > 0 {
				w.arrivals = append(w.arrivals, arrival{sensor: i, group: root, valueM: p.Arrivals.Values[i], variance: own + p.Errors[i].Variance, clockPart: o.ClockVariances[i]})
			}
		}
	}
	if slices.ContainsFunc(p.Equations, func(e solve.Equation) bool { return e.BiasM != 0 }) {
		w.weighOffsets(p)
	}
	return w
}

// weighOffsets deals with the clock offsets that calibration measured and the method
// leaves in. Good clocks show small ones by chance, so they count only as they become
// too large for chance.
func (w *window) weighOffsets(p *solve.Problem) {
	edges := make([]graph.Edge, len(p.Equations))
	for i, e := range p.Equations {
		edges[i] = graph.Edge{A: e.A, B: e.B, Value: e.BiasM, Variance: e.OwnVariance}
	}
	offsetsM, chi2 := graph.Adjust(len(p.Errors), edges).Values, 0.0
	for start, end := range w.groups {
		var mean stats.Reading
		for _, a := range w.arrivals[start:end] {
			// The reference clock's own share may be zero.
			next := stats.Reading{Value: offsetsM[a.sensor], Variance: max(p.Errors[a.sensor].BiasVariance, 1e-6*a.variance)}
			if mean.Variance > 0 {
				chi2 += sq(next.Value-mean.Value) / (next.Variance + mean.Variance)
			}
			mean = mean.Pool(next)
		}
	}
	dof := float64(w.rank)
	belief := min(max((chi2-dof-math.Sqrt(2*dof))/offsetRamp, 0), 1)
	for i := range w.arrivals {
		a := &w.arrivals[i]
		a.offsetM = math.Sqrt(belief) * offsetsM[a.sensor]
		a.valueM += offsetsM[a.sensor] - a.offsetM
		a.variance += belief * p.Errors[a.sensor].BiasVariance
		a.clockPart += belief * p.Errors[a.sensor].BiasVariance
	}
}

// groups yields the start and the end of each group of arrivals.
func (w *window) groups(yield func(start, end int) bool) {
	for start, end := 0, 0; start < len(w.arrivals); start = end {
		for end < len(w.arrivals) && w.arrivals[end].group == w.arrivals[start].group {
			end++
		}
		if !yield(start, end) {
			return
		}
	}
}

// residualM returns arrival i less its path, from the place last traced.
func (w *window) residualM(i int) float64 {
	return w.arrivals[i].valueM - w.paths[w.arrivals[i].sensor].LengthM
}

// setOf returns the arrivals of some sensors.
func (w *window) setOf(sensors []int) (s set) {
	for i, a := range w.arrivals {
		if slices.Contains(sensors, a.sensor) {
			s = s.with(i)
		}
	}
	return s
}

func (w *window) sensorsOf(s set) (sensors []int) {
	for i, a := range w.arrivals {
		if s.has(i) {
			sensors = append(sensors, a.sensor)
		}
	}
	return sensors
}

// meanVariance is that of the arrivals, as stated.
func (w *window) meanVariance() (mean float64) {
	for _, a := range w.arrivals {
		mean += a.variance / float64(len(w.arrivals))
	}
	return mean
}

// offset returns where one place lies from another, without the height in two dimensions.
func (w *window) offset(from, to *geo.Place) (v linalg.Vec) {
	if v = from.OffsetTo(to); w.space.Model.Dim == 2 {
		v[2] = 0
	}
	return v
}

// level returns a single fix's covariance as a track may start from it: without the height
// in two dimensions, and in three with no more than the distance to the sensors as its sigma.
func (w *window) level(r *region.Region) linalg.Mat {
	m := &r.Covariance
	if w.space.Model.Dim == 2 {
		return linalg.Mat{m[0].Horizontal(), m[1].Horizontal()}
	}
	scale := linalg.Identity(3, 1)
	scale[2][2] = min(1, (w.space.SizeM+w.space.Centre.DistanceM(&r.Place))/math.Sqrt(m[2][2]))
	return scale.Sandwich(m)
}

// notable returns the root of a variance that exceeds the stated ones, and otherwise 0.
func (w *window) notable(variance float64) float64 {
	if w.rank > 0 && variance > w.meanVariance() {
		return math.Sqrt(variance)
	}
	return 0
}
