package locate

import (
	"cmp"
	"math"
	"slices"
)

// maxTrustRatio limits how much more a pair can weigh than the weakest one that
// the fix needs. By then it is an exact constraint; the paper's ratios of 1e20
// would only drown that weakest pair in rounding.
const maxTrustRatio = 1e4

// problem is one window's weighted least squares. All of it is in metres.
type problem struct {
	*space
	equations []equation
	errors    []sensorError // by sensor
	paths     []path        // from the place last looked at
}

// equation says that the path to sensor a is differenceM longer than that to b.
type equation struct {
	a, b        int
	pair        int // in the window
	differenceM float64
	trust       float64 // Algorithm 1's weight
	weight      float64 // trust over variance
	ownVariance float64 // m², of the error that it shares with no other equation
	biasM       float64 // a clock difference that was measured, but left in
}

// sensorError is what all the equations of a sensor have in common.
type sensorError struct {
	variance     float64 // m²
	biasVariance float64 // m², of what calibration measured
	pathShare    float64 // a further sigma, as a share of the path's length
}

func (p *problem) variance(e *equation) float64 {
	return e.ownVariance + p.errors[e.a].variance + p.errors[e.b].variance
}

// weigh orders the equations, most telling first, and sets their weights. It
// returns how many are independent: three pairs among three sensors are two,
// and a second sensor on one roof adds none.
func (p *problem) weigh() (independent int) {
	sites := newGroups(len(p.sensors))
	for i := range p.equations {
		e := &p.equations[i]
		e.weight = e.trust * sq(p.sensors[e.a].distanceM(&p.sensors[e.b])) / p.variance(e)
		if p.sharesSite(e) {
			sites.link(e.a, e.b)
		}
	}
	slices.SortStableFunc(p.equations, func(e, f equation) int { return cmp.Compare(f.weight, e.weight) })
	neededTrust := math.Inf(1)
	for _, e := range p.equations {
		if sites.link(e.a, e.b) {
			if independent++; independent <= p.dim {
				neededTrust = min(neededTrust, e.trust)
			}
		}
	}
	for i := range p.equations {
		e := &p.equations[i]
		e.weight = min(e.trust/neededTrust, maxTrustRatio) / p.variance(e)
	}
	return independent
}

// sharesSite reports two sensors too close together to tell any direction.
func (p *problem) sharesSite(e *equation) bool {
	return sq(p.sensors[e.a].distanceM(&p.sensors[e.b])) <= min(p.variance(e), sq(p.sizeM/50))
}

// without returns the problem less the equations of one sensor.
func (p *problem) without(sensor int) *problem {
	rest := *p
	rest.equations = slices.DeleteFunc(slices.Clone(p.equations), func(e equation) bool { return e.a == sensor || e.b == sensor })
	return &rest
}

// residualM is the measured minus the explained difference, at the place last traced.
func (p *problem) residualM(e *equation) float64 {
	return e.differenceM - (p.paths[e.a].lengthM - p.paths[e.b].lengthM)
}

func (p *problem) gradient(e *equation) vector {
	return p.paths[e.a].gradient.minus(p.paths[e.b].gradient)
}

// sharedVariance is a sensor's, at the place last traced.
func (p *problem) sharedVariance(sensor int) float64 {
	return p.errors[sensor].variance + sq(p.errors[sensor].pathShare*p.paths[sensor].lengthM)
}

// cost is the paper's sum of weighted squared residuals.
func (p *problem) cost(at *place) (sum float64) {
	p.trace(at, p.paths)
	for i := range p.equations {
		sum += p.equations[i].weight * sq(p.residualM(&p.equations[i]))
	}
	return sum
}

// linearize returns the normal equations at the place last traced.
func (p *problem) linearize() (normal matrix, downhill vector) {
	var xx, xy, xz, yy, yz, zz, rx, ry, rz float64 // scalars stay in registers
	for i := range p.equations {
		e := &p.equations[i]
		a, b := &p.paths[e.a].gradient, &p.paths[e.b].gradient
		x, y, z, r := a[0]-b[0], a[1]-b[1], a[2]-b[2], p.residualM(e)
		wx, wy, wz := e.weight*x, e.weight*y, e.weight*z
		xx, xy, xz, yy, yz, zz = xx+wx*x, xy+wx*y, xz+wx*z, yy+wy*y, yz+wy*z, zz+wz*z
		rx, ry, rz = rx+wx*r, ry+wy*r, rz+wz*r
	}
	return matrix{{xx, xy, xz}, {xy, yy, yz}, {xz, yz, zz}}, vector{rx, ry, rz}
}

// minimum is where a descent ended.
type minimum struct {
	place
	cost      float64
	converged bool
	judged    bool
	misfit    misfit // once judged
}

// descend is the Levenberg-Marquardt method. It gives up once it is bound for
// one of the known minima.
func (p *problem) descend(start place, known []minimum) (m minimum, isNew bool) {
	m = minimum{place: start, cost: p.cost(&start)}
	normal, downhill := p.linearize()
	damping := 1e-4
	for range 200 {
		newton := normal.solve(downhill, 0)
		if m.converged = downhill.dot(newton) < 1e-11+1e-13*m.cost || damping > 1e6; m.converged || !p.contains(&m.place) {
			break
		}
		for i := range known {
			if newton.length() < p.sizeM/50 && known[i].converged && m.offsetTo(&known[i].place).minus(newton).length() < newton.length()/10 {
				return m, false
			}
		}
		next := p.moved(&m.place, normal.solve(downhill, damping*normal.trace()))
		if cost := p.cost(&next); cost < m.cost {
			m.place, m.cost, damping = next, cost, damping/8
			normal, downhill = p.linearize()
		} else {
			damping = max(damping*4, 1e-12)
		}
	}
	return m, true
}
