package geo

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Propagation is the path that a signal takes.
type Propagation int

// The paths.
const (
	Line Propagation = iota
	Ground
	Sky
)

const (
	// groundSigmaShare of its length is the error of a real ground wave's path:
	// soil slows it, and some sky wave mixes in. DCF77 at 350 to 800 km strays by 1 to 3%.
	groundSigmaShare = 0.017

	// The F layer's virtual height, its sigma, and that of one path about it.
	layerM, layerSigmaM, layerScatterM = 300e3, 50e3, 10e3
	lowestLayerM                       = 60e3
	// One hop is the rule up to singleHopM, and rare beyond maxHopM. One more
	// lengthens a path by about hopSigmaM.
	singleHopM, maxHopM, hopSigmaM = 2000e3, 3000e3, 150e3
)

// Path is the way from a place to a sensor.
type Path struct {
	LengthM  float64
	Gradient linalg.Vec // of the length, by the three unknowns
}

// LengthM returns that of the path between two positions, off the usual layer for Sky.
func (p Propagation) LengthM(from, to tdoa.Position) float64 {
	if p == Line {
		return from.DistanceM(to)
	}
	lengthM, _ := from.GroundPath(to)
	if p == Sky {
		lengthM, _, _ = hop(lengthM, layerM)
	}
	return lengthM
}

// hop returns the length of n hops off a mirror at height h over a sphere,
//
//	2n·√(h² + 4R(R+h)·sin²(d/4nR)),
//
// and its slopes by the ground distance d and by h. Past maxHopM, n grows
// smoothly with d, since the true count is not known.
func hop(groundM, heightM float64) (lengthM, byGround, byHeight float64) {
	const r = EarthRadiusM
	hops := max(groundM/maxHopM, 1)
	sin, cos := math.Sincos(groundM / (4 * hops * r))
	slantM := math.Sqrt(sq(heightM) + 4*r*(r+heightM)*sq(sin))
	lengthM, byGround = 2*hops*slantM, 2*(r+heightM)*sin*cos/slantM
	if hops > 1 {
		byGround = lengthM / groundM
	}
	return lengthM, byGround, 2 * hops * (heightM + 2*r*sq(sin)) / slantM
}

// Trace fills in the paths from a place to every sensor.
func (s *Space) Trace(paths []Path, from *Place) {
	if s.Model.Propagation != Line {
		s.traceOverGround(paths, from)
		return
	}
	vertical := float64(s.Unknowns() - 2)
	for i := range s.Sensors {
		to := &s.Sensors[i].xyz
		east, north, up := to[0]-from.xyz[0], to[1]-from.xyz[1], to[2]-from.xyz[2]
		if from.Position.Frame != tdoa.Local {
			offset := from.axes.MulVec(linalg.Vec{east, north, up})
			east, north, up = offset[0], offset[1], offset[2]
		}
		p := &paths[i]
		p.LengthM = math.Sqrt(east*east + north*north + up*up)
		unit := -1 / (p.LengthM + 1e-300)
		p.Gradient[0], p.Gradient[1], p.Gradient[2] = east*unit, north*unit, up*unit*vertical
	}
}

func (s *Space) traceOverGround(paths []Path, from *Place) {
	for i := range s.Sensors {
		lengthM, bearing := from.Position.GroundPath(s.Sensors[i].Position)
		byGround, byHeight := 1.0, 0.0
		if s.Model.Propagation == Sky {
			lengthM, byGround, byHeight = hop(lengthM, from.LayerM)
		}
		sin, cos := math.Sincos(bearing)
		paths[i] = Path{lengthM, linalg.Vec{-sin * byGround, -cos * byGround, byHeight}}
	}
}

// PathsAreExact reports that PathVariance is 0 everywhere.
func (s *Space) PathsAreExact() bool {
	return s.Third.Variance == 0 && (s.Model.Exact || !s.RoundsTheEarth())
}

// PathVariance returns the error, in m², that path i has of its own.
func (s *Space) PathVariance(paths []Path, i int) float64 {
	p := &paths[i]
	switch {
	case s.PathsAreExact():
		return 0
	case s.Model.Propagation == Ground:
		return sq(groundSigmaShare * p.LengthM)
	case s.Model.Propagation == Sky:
		uncounted := min(max((p.LengthM-singleHopM)/(maxHopM-singleHopM), 0), 1)
		return sq(layerScatterM*p.Gradient[2]) + sq(uncounted*hopSigmaM)
	}
	// A height that is wrong by h adds h²/2r to a level path, which no gradient
	// shows. Its mean square is 3σ⁴/4r², less what all paths have in common.
	farthestM := 0.0
	for j := range paths {
		farthestM = max(farthestM, paths[j].LengthM)
	}
	sigmaM := math.Sqrt(s.Third.Variance)
	return 0.75 * sq(s.Third.Variance*(1/(p.LengthM+sigmaM)-1/(farthestM+sigmaM)))
}

// BaselineM is the most by which the paths to two sensors can differ.
func (s *Space) BaselineM(a, b int) float64 {
	if s.Model.Propagation == Line {
		return s.Sensors[a].DistanceM(&s.Sensors[b])
	}
	return s.Model.Propagation.LengthM(s.Sensors[a].Position, s.Sensors[b].Position)
}
