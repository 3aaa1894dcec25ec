package solve

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// A hyperbola is middle + along·cosh t + across·sinh t. It is scanned in so many
// steps of t either way, out to about 500 baselines.
const (
	scanSteps, scanStep = 28, 0.25
	// maxBaselineShare keeps a hyperbola open where noise exceeds the baseline.
	maxBaselineShare = 0.9999
)

// scanHyperbola walks along an equation's hyperbola, in the plane that touches the
// network's centre, and returns the dips of the cost on the centre's axes, and
// where it crosses another equation's. Every solution lies near one, even where pairs share no sensor and no closed form exists.
func scanHyperbola(p *Problem, e, other *Equation) (dips []linalg.Vec) {
	centre := &p.Space.Centre
	a, b := centre.OffsetTo(&p.Space.Sensors[e.A]).Horizontal(), centre.OffsetTo(&p.Space.Sensors[e.B]).Horizontal()
	half := b.Sub(a).Scale(0.5)
	if half.Norm() == 0 {
		return nil
	}
	share := min(max(e.DifferenceM/2/half.Norm(), -maxBaselineShare), maxBaselineShare)
	middle, along, across := a.Add(half), half.Scale(share), linalg.Vec{-half[1], half[0]}.Scale(math.Sqrt(1-sq(share)))

	var previous linalg.Vec
	previousCost, previousM, falling := math.Inf(1), 0.0, true
	ratio, exp := math.Exp(scanStep), math.Exp(-scanSteps*scanStep)
	for range 2*scanSteps + 1 {
		offset := middle.Add(along.Scale((exp + 1/exp) / 2)).Add(across.Scale((exp - 1/exp) / 2))
		at := p.Space.Moved(centre, offset)
		cost := p.Cost(&at)
		residualM := p.residualM(other)
		if residualM*previousM < 0 {
			dips = append(dips, previous.Add(offset.Sub(previous).Scale(previousM/(previousM-residualM))))
		}
		if falling && cost > previousCost {
			dips = append(dips, previous)
		}
		previousM = residualM
		previous, previousCost, falling, exp = offset, cost, cost <= previousCost, exp*ratio
	}
	if falling {
		dips = append(dips, previous)
	}
	return dips
}
