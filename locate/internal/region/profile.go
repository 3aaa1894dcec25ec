package region

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	maxProfileSteps = 150
	// profileTolerance is the share of its length to which a profile is followed.
	profileTolerance = 0.01
	// oneSidedShare shortens a bound that may leave out all of the 5% on one side.
	oneSidedShare = 1.645 / stats.Z95
	// levelCost is a rise in cost that is no worse a fit.
	levelCost = 1
)

// profileLikelihood walks both ways from a minimum, at the least cost across its
// way, with steps that double while the cost has risen by less than rise, and then
// halve. It returns the reach over the ground and in height, and the place farthest
// from the network.
func profileLikelihood(p *solve.Problem, m *solve.Minimum, direction linalg.Vec, guessM, rise float64) (extent linalg.Vec, farthest geo.Place) {
	space, farthest := p.Space, m.Place
	var sidesM [2]float64
	for side, heading := range [2]linalg.Vec{direction, direction.Scale(-1)} {
		at, walkedM, growth := m.Place, 0.0, 2.0
		stepM := min(guessM/2, (space.SizeM+space.Centre.DistanceM(&at))/4)
		for steps := 0; steps < maxProfileSteps && stepM > max(profileTolerance*walkedM, minRadiusShare*space.SizeM); steps++ {
			next := solve.DescendAcross(p, space.Moved(&at, heading.Scale(stepM)), heading, 2*stepM)
			if !(next.Cost <= m.Cost+rise) {
				stepM, growth = stepM/2, 1.2
				continue
			}
			back := next.Place.OffsetTo(&at)
			back[2] *= float64(space.Model.Dim - 2)
			at, heading = next.Place, back.Unit().Scale(-1)
			walkedM, stepM = walkedM+stepM, stepM*growth
			extent, sidesM[side] = extended(extent, &m.Place, &at), max(sidesM[side], m.Place.DistanceM(&at))
			if space.Centre.DistanceM(&at) > space.Centre.DistanceM(&farthest) {
				farthest = at
			}
			if !space.Contains(&at) {
				break
			}
		}
	}
	extent[2] *= float64(space.Model.Dim - 2)
	if balance := min(sidesM[0], sidesM[1]) / (max(sidesM[0], sidesM[1]) + 1e-300); space.Contains(&farthest) {
		extent = extent.Scale(oneSidedShare + (1-oneSidedShare)*balance*balance*balance)
	}
	return extent, farthest
}

// extended returns an extent from origin that also reaches a place.
func extended(extent linalg.Vec, origin, at *geo.Place) linalg.Vec {
	if distanceM := origin.HorizontalM(at); distanceM > extent.Horizontal().Norm() {
		extent = origin.OffsetTo(at).Horizontal().Unit().Scale(distanceM).Add(linalg.Vec{2: extent[2]})
	}
	if upM := at.Position.HeightM() - origin.Position.HeightM(); math.Abs(upM) > math.Abs(extent[2]) {
		extent[2] = upM
	}
	return extent
}

// connected reports that the straight way between two places fits throughout, as
// it does along a line of sensors.
func connected(p *solve.Problem, from, to *geo.Place) bool {
	limit := max(p.Cost(from), p.Cost(to)) + levelCost
	for _, share := range []float64{0.25, 0.5, 0.75} {
		if at := p.Space.Between(from, to, share); p.Cost(&at) > limit {
			return false
		}
	}
	return true
}
