package solve

import (
	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

const (
	maxIterations                        = 200
	firstDamping, minDamping, maxDamping = 1e-4, 1e-12, 1e6
	// A descent has converged when a step would gain less than these, absolutely
	// and as a share of the cost.
	costTolerance, costRounding = 1e-11, 1e-13
	// pinWeight times the other weights holds a direction still.
	pinWeight = 1e4
)

// Minimum is where a descent ended.
type Minimum struct {
	Place geo.Place
	Cost  float64

	converged bool
	pinned    linalg.Vec // the direction in which it was held, if any
}

// Refine returns where a minimum lies under another problem's weights.
func Refine(p *Problem, m Minimum) Minimum {
	if m.pinned != (linalg.Vec{}) {
		return DescendAcross(p, m.Place, m.pinned, p.Space.SizeM)
	}
	m, _ = descend(p, m.Place, nil)
	return m
}

// descend is the Levenberg-Marquardt method: step = (JᵀWJ + λI)⁻¹·JᵀW·r. It gives
// up once it is bound for one of the known minima.
func descend(p *Problem, start geo.Place, known []Minimum) (m Minimum, isNew bool) {
	m = Minimum{Place: start, Cost: p.Cost(&start)}
	normal, downhill := p.linearize(&start)
	damping := firstDamping
	for range maxIterations {
		newton := normal.Solve(downhill, 0)
		m.converged = downhill.Dot(newton) < costTolerance+costRounding*m.Cost || damping > maxDamping
		if m.converged || !p.Space.Contains(&m.Place) {
			break
		}
		if boundFor(known, &m.Place, newton, p.Space.SizeM) {
			return m, false
		}
		next := p.Space.Moved(&m.Place, normal.Solve(downhill, damping*normal.Trace()))
		if cost := p.Cost(&next); cost < m.Cost {
			m.Place, m.Cost, damping = next, cost, damping/8
			normal, downhill = p.linearize(&next)
		} else {
			damping = max(damping*4, minDamping)
		}
	}
	return m, true
}

// boundFor reports a short step that would land on a known minimum, to a tenth of its length.
func boundFor(known []Minimum, from *geo.Place, step linalg.Vec, sizeM float64) bool {
	lengthM := step.Norm()
	for i := 0; i < len(known) && lengthM < siteShare*sizeM; i++ {
		if known[i].converged && from.OffsetTo(&known[i].Place).Sub(step).Norm() < lengthM/10 {
			return true
		}
	}
	return false
}

// DescendAcross descends from a place, but only across a heading and in steps of
// at most limitM. That gives a point of the profile likelihood.
func DescendAcross(p *Problem, at geo.Place, heading linalg.Vec, limitM float64) Minimum {
	const steps, ridgeShare = 4, 1e-9
	cost := p.Cost(&at)
	for range steps {
		normal, downhill := p.linearize(&at)
		ridge := ridgeShare * normal.Trace()
		normal.AddOuter(pinWeight*normal.Trace(), heading)
		step := normal.Solve(downhill, ridge)
		next := p.Space.Moved(&at, step.Unit().Scale(min(step.Norm(), limitM)))
		lower := p.Cost(&next)
		if !(lower < cost) {
			break
		}
		at, cost = next, lower
	}
	return Minimum{Place: at, Cost: cost, pinned: heading}
}
