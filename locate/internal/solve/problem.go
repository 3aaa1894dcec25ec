// Package solve finds the places that explain one window's delays: every minimum
// of the paper's weighted sum of squares. All of it is in metres.
package solve

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

const (
	// maxTrustRatio limits how much more a pair can weigh than the weakest one that
	// the fix needs. By then it is an exact constraint; the paper's ratios of 1e20
	// would only drown that weakest pair in rounding.
	maxTrustRatio = 1e4
	// siteShare of the network's size is the most that sensors of one site are apart.
	siteShare = 0.02
)

// Equation says that the path to sensor A is DifferenceM longer than that to B.
type Equation struct {
	A, B        int
	Pair        int // in the window
	DifferenceM float64
	Trust       float64 // Algorithm 1's weight
	OwnVariance float64 // m², of the error that it shares with no other equation
	BiasM       float64 // a clock difference that was measured, but left in

	weight float64 // trust over variance
}

// SensorError is what all the equations of a sensor have in common, in m².
type SensorError struct {
	Variance     float64
	BiasVariance float64 // of what calibration measured
}

// Problem is one window's weighted least squares. Its methods share a buffer,
// so it is not safe for concurrent use.
type Problem struct {
	Space     *geo.Space
	Equations []Equation // the most telling first
	Errors    []SensorError
	// Independent counts the equations that geometry can use: three pairs among
	// three sensors are two, and a second sensor on one roof adds none.
	Independent int
	// Arrivals are the equations as one value a sensor, less their biases.
	Arrivals graph.Adjustment

	neededTrust  float64   // of the weakest equation that the fix cannot do without
	ownVariances []float64 // by sensor, of Arrivals
	paths        []geo.Path
}

// New returns the problem of some equations, weighted for a transmitter amid the sensors.
func New(space *geo.Space, equations []Equation, errors []SensorError) *Problem {
	p := &Problem{Space: space, Equations: slices.Clone(equations), Errors: errors, paths: make([]geo.Path, len(errors)), neededTrust: math.Inf(1)}
	sites, edges := graph.NewGroups(len(errors)), make([]graph.Edge, len(equations))
	for i := range p.Equations {
		e := &p.Equations[i]
		edges[i] = graph.Edge{A: e.A, B: e.B, Value: e.DifferenceM - e.BiasM, Variance: e.OwnVariance}
		e.weight = e.Trust * sq(space.Sensors[e.A].DistanceM(&space.Sensors[e.B])) / p.Variance(e)
		if p.SharesSite(e) {
			sites.Link(e.A, e.B)
		}
	}
	slices.SortStableFunc(p.Equations, func(e, f Equation) int { return cmp.Compare(f.weight, e.weight) })
	for _, e := range p.Equations {
		if sites.Link(e.A, e.B) {
			if p.Independent++; p.Independent <= space.Model.Dim {
				p.neededTrust = min(p.neededTrust, e.Trust)
			}
		}
	}
	p.Arrivals = graph.Adjust(len(errors), edges)
	p.ownVariances = p.Arrivals.Variances()
	p.weigh(&space.Centre, 0)
	return p
}

func sq(x float64) float64 { return x * x }

// Spare is how many more independent equations there are than a fix needs.
func (p *Problem) Spare() int { return p.Independent - p.Space.Model.Dim }

// Variance is that of an equation's measurement.
func (p *Problem) Variance(e *Equation) float64 {
	return e.OwnVariance + p.Errors[e.A].Variance + p.Errors[e.B].Variance
}

// SharesSite reports two sensors too close together to tell any direction.
func (p *Problem) SharesSite(e *Equation) bool {
	return sq(p.Space.Sensors[e.A].DistanceM(&p.Space.Sensors[e.B])) <= min(p.Variance(e), sq(siteShare*p.Space.SizeM))
}

// Without returns the problem less the equations of some sensors.
func (p *Problem) Without(sensors ...int) *Problem {
	return New(p.Space, slices.DeleteFunc(slices.Clone(p.Equations), func(e Equation) bool {
		return slices.Contains(sensors, e.A) || slices.Contains(sensors, e.B)
	}), p.Errors)
}

// Trusted returns the problem less the equations that have under a share of the
// trust of the weakest one that the fix needs.
func (p *Problem) Trusted(share float64) *Problem {
	doubted := func(e Equation) bool { return e.Trust < share*min(p.neededTrust, 1) }
	if p.Independent == 0 || !slices.ContainsFunc(p.Equations, doubted) {
		return p
	}
	return New(p.Space, slices.DeleteFunc(slices.Clone(p.Equations), doubted), p.Errors)
}

// OwnVariance is that of a sensor's value in Arrivals, from the errors that its
// equations do not share. It is 0 for a sensor without equations.
func (p *Problem) OwnVariance(sensor int) float64 { return p.ownVariances[sensor] }

// Reweighted returns the problem weighted for a transmitter at a place, with a
// further variance on every arrival.
func (p *Problem) Reweighted(at *geo.Place, excessVariance float64) *Problem {
	q := *p
	q.Equations = slices.Clone(p.Equations)
	q.weigh(at, excessVariance)
	return &q
}

// weigh sets the paper's weights, trust over variance. Their common scale makes
// the cost about a chi-squared, so that a prior can be added to it.
func (p *Problem) weigh(at *geo.Place, excessVariance float64) {
	shared, total := p.sharedVariances(at), 0.0
	for i := range p.Equations {
		e := &p.Equations[i]
		trust := min(e.Trust/p.neededTrust, maxTrustRatio)
		e.weight, total = trust/(e.OwnVariance+shared[e.A]+shared[e.B]+2*excessVariance), total+min(trust, 1)
	}
	for i := range p.Equations {
		p.Equations[i].weight *= float64(p.Arrivals.Rank) / total
	}
}

// sharedVariances traces a place, and returns each sensor's variance with its path's.
func (p *Problem) sharedVariances(at *geo.Place) []float64 {
	p.Space.Trace(p.paths, at)
	variances := make([]float64, len(p.Errors))
	for i := range variances {
		variances[i] = p.Errors[i].Variance + p.Space.PathVariance(p.paths, i)
	}
	return variances
}

// residualM is the measured minus the explained difference, at the place last traced.
func (p *Problem) residualM(e *Equation) float64 {
	return e.DifferenceM - (p.paths[e.A].LengthM - p.paths[e.B].LengthM)
}

// prior returns the weight and the residual of the third unknown's prior.
func (p *Problem) prior(at *geo.Place) (weight, residualM float64) {
	if third := p.Space.Third; third.Variance > 0 {
		return 1 / third.Variance, third.Value - p.Space.ThirdAt(at)
	}
	return 0, 0
}

// Cost is the paper's sum of weighted squared residuals.
func (p *Problem) Cost(at *geo.Place) float64 {
	p.Space.Trace(p.paths, at)
	weight, residualM := p.prior(at)
	sum := weight * sq(residualM)
	for i := range p.Equations {
		sum += p.Equations[i].weight * sq(p.residualM(&p.Equations[i]))
	}
	return sum
}

// linearize returns the normal equations at the place last traced.
func (p *Problem) linearize(at *geo.Place) (normal linalg.Mat, downhill linalg.Vec) {
	var xx, xy, xz, yy, yz, rx, ry float64 // scalars stay in registers
	zz, rz := p.prior(at)
	rz *= zz
	for i := range p.Equations {
		e := &p.Equations[i]
		a, b := &p.paths[e.A].Gradient, &p.paths[e.B].Gradient
		x, y, z, r := a[0]-b[0], a[1]-b[1], a[2]-b[2], p.residualM(e)
		wx, wy, wz := e.weight*x, e.weight*y, e.weight*z
		xx, xy, xz, yy, yz, zz = xx+wx*x, xy+wx*y, xz+wx*z, yy+wy*y, yz+wy*z, zz+wz*z
		rx, ry, rz = rx+wx*r, ry+wy*r, rz+wz*r
	}
	return linalg.Mat{{xx, xy, xz}, {xy, yy, yz}, {xz, yz, zz}}, linalg.Vec{rx, ry, rz}
}
