package geo

import (
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/tdoa"
)

// EarthRadiusM is the mean radius.
const EarthRadiusM = 6371e3

// Place is a position with what the solver needs of it.
type Place struct {
	Position tdoa.Position
	LayerM   float64 // height of the layer that reflects a sky wave from here

	xyz  linalg.Vec // Cartesian
	axes linalg.Mat // east, north and up
}

// At returns the place of a position.
func At(p tdoa.Position) Place {
	axes := p.Axes()
	return Place{Position: p, xyz: p.Cartesian(), axes: linalg.Mat{axes[0], axes[1], axes[2]}}
}

// OffsetTo returns where q lies on p's axes.
func (p *Place) OffsetTo(q *Place) linalg.Vec { return p.axes.MulVec(q.xyz.Sub(p.xyz)) }

// DistanceM is that along a straight line.
func (p *Place) DistanceM(q *Place) float64 { return q.xyz.Sub(p.xyz).Norm() }

// HorizontalM is the distance over the ground.
func (p *Place) HorizontalM(q *Place) float64 {
	const flatWithinM = EarthRadiusM / 100
	offset := p.OffsetTo(q)
	if p.Position.Frame == tdoa.WGS84 && offset.Norm() > flatWithinM {
		distanceM, _ := p.Position.GroundPath(q.Position)
		return distanceM
	}
	return offset.Horizontal().Norm()
}

// TurnTo returns the rotation about the vertical that takes p's axes to q's.
func (p *Place) TurnTo(q *Place) linalg.Mat {
	east := linalg.Vec{q.axes[0].Dot(p.axes[0]), q.axes[1].Dot(p.axes[0])}.Unit()
	return linalg.Mat{{east[0], -east[1]}, {east[1], east[0]}, {2: 1}}
}
