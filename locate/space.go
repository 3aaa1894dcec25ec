package locate

import (
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

const earthRadiusM = 6371e3

// space is where the transmitter may be: a surface at a known height or a
// volume, flat or on WGS84. The solver moves through it in metres east, north
// and up from wherever it stands, so no pole or date line is special.
type space struct {
	sensors     []place
	dim         int
	heightM     float64
	propagation Propagation

	centre place   // of the sensors; at heightM in two dimensions
	sizeM  float64 // from their middle to the farthest
	limitM float64 // from the centre, beyond which there is no fix
}

// place is a position with what the solver needs of it.
type place struct {
	position tdoa.Position
	xyz      vector // Cartesian
	axes     matrix // east, north and up
}

func placeAt(p tdoa.Position) place {
	axes := p.Axes()
	return place{p, p.Cartesian(), matrix{axes[0], axes[1], axes[2]}}
}

// offsetTo returns where q lies on p's axes.
func (p *place) offsetTo(q *place) vector { return p.axes.apply(q.xyz.minus(p.xyz)) }

func (p *place) distanceM(q *place) float64 { return q.xyz.minus(p.xyz).length() }

// horizontalM is the distance over the ground.
func (p *place) horizontalM(q *place) float64 {
	offset := p.offsetTo(q)
	if p.position.Frame == tdoa.WGS84 && offset.length() > earthRadiusM/100 {
		return Ground.DistanceM(p.position, q.position)
	}
	return offset.horizontalLength()
}

// newSpace takes a window with at least one sensor.
func newSpace(w *window, opts *Options) *space {
	s := &space{sensors: make([]place, len(w.sensors)), dim: opts.Dim, heightM: w.heightM, propagation: opts.Propagation}
	var middle vector
	var meanHeightM float64
	for i := range w.sensors {
		s.sensors[i] = placeAt(w.sensors[i].Position)
		middle = middle.plus(s.sensors[i].xyz.times(1 / float64(len(w.sensors))))
		meanHeightM += w.sensors[i].Position.HeightM() / float64(len(w.sensors))
	}
	for i := range s.sensors {
		s.sizeM = max(s.sizeM, s.sensors[i].xyz.minus(middle).length())
	}
	if s.dim == 3 {
		s.heightM = meanHeightM
	}
	s.centre = placeAt(w.sensors[0].Position.Frame.FromCartesian(middle).AtHeight(s.heightM))
	s.limitM = 1e4*s.sizeM + math.Abs(s.heightM-meanHeightM)
	switch {
	case s.roundsTheEarth():
		s.limitM = math.Inf(1)
	case s.centre.position.Frame == tdoa.WGS84 && s.dim == 2:
		// The curves cross again on the far side, where no straight path leads.
		horizonM := math.Sqrt(math.Abs(s.heightM) * (2*earthRadiusM + math.Abs(s.heightM)))
		s.limitM = min(s.limitM, 3*s.sizeM+horizonM+1500e3)
	}
	return s
}

func (s *space) roundsTheEarth() bool {
	return s.propagation == Ground && s.centre.position.Frame == tdoa.WGS84
}

func (s *space) contains(p *place) bool { return s.centre.distanceM(p) <= s.limitM }

// moved returns the place a step away, kept on the surface in two dimensions.
func (s *space) moved(from *place, step vector) place {
	if from.position.Frame == tdoa.Local {
		xyz := from.xyz.plus(step)
		if s.dim == 2 {
			xyz[2] = s.heightM
		}
		return place{tdoa.XYZ(xyz[0], xyz[1], xyz[2]), xyz, from.axes}
	}
	xyz := from.xyz
	for i, axis := range from.axes {
		xyz = xyz.plus(axis.times(step[i]))
	}
	position := tdoa.WGS84.FromCartesian(xyz)
	if s.dim == 2 {
		position = position.AtHeight(s.heightM)
	}
	return placeAt(position)
}

// path is the way from a place to a sensor.
type path struct {
	lengthM  float64
	gradient vector // of the length, as the place moves
}

func (s *space) trace(from *place, paths []path) {
	for i := range s.sensors {
		if s.propagation == Ground {
			lengthM, bearing := from.position.GroundPath(s.sensors[i].position)
			sin, cos := math.Sincos(bearing)
			paths[i] = path{lengthM, vector{-sin, -cos}}
			continue
		}
		to := &s.sensors[i].xyz
		east, north, up := to[0]-from.xyz[0], to[1]-from.xyz[1], to[2]-from.xyz[2]
		if from.position.Frame != tdoa.Local {
			offset := from.axes.apply(vector{east, north, up})
			east, north, up = offset[0], offset[1], offset[2]
		}
		p := &paths[i]
		p.lengthM = math.Sqrt(east*east + north*north + up*up)
		unit := -1 / (p.lengthM + 1e-300)
		p.gradient[0], p.gradient[1], p.gradient[2] = east*unit, north*unit, up*unit*float64(s.dim-2)
	}
}

// baselineM is the most by which the paths to two sensors can differ.
func (s *space) baselineM(a, b int) float64 {
	if s.propagation == Ground {
		return Ground.DistanceM(s.sensors[a].position, s.sensors[b].position)
	}
	return s.sensors[a].distanceM(&s.sensors[b])
}
