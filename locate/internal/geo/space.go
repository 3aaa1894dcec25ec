// Package geo says where a transmitter may plausibly be, and how its signal
// gets from there to each sensor.
package geo

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// maxSizes is the farthest fix, in sizes of the network.
	maxSizes = 1e4
	// beyondHorizonM is the farthest that a straight path is followed past the
	// horizon. The hyperbolae cross again on the far side, where none leads.
	beyondHorizonM = 1500e3
	// mastM is how far above the ground around it an antenna may stand.
	mastM = 30
	// reliefFactor turns the scatter of a few sensors' heights into the sigma of
	// one more height: about Student's t with four degrees of freedom.
	reliefFactor = 1.5
	// farOdds are those of a transmitter at any great distance, against one amid the sensors.
	farOdds = 1e-3
	// fadingM is the distance over the Earth that makes a transmitter e times less likely to be heard.
	fadingM = 2500e3
	// undergroundOdds are those of a transmitter far below every sensor.
	undergroundOdds = 1e-4
)

// Model is what is known before any delay is measured.
type Model struct {
	Propagation Propagation
	Dim         int // 2, or 3 when the height is free
	HeightM     float64
	HeightKnown bool // otherwise, in two dimensions, it is estimated from the sensors'
	Submerged   bool // the signal travels in water or rock, so there is no ground to be above
	Exact       bool // the scene is synthetic, and its ground wave has the nominal speed
}

// Space is where the transmitter may be, flat or on WGS84. The solver moves
// through it in metres east and north from wherever it stands, so no pole or
// date line is special. The third unknown is the transmitter's height, or the
// layer's under Sky.
type Space struct {
	Model   Model
	Sensors []Place
	Centre  Place   // of the sensors, with the third unknown at its prior
	SizeM   float64 // from their middle to the farthest
	LimitM  float64 // from the centre, beyond which there is no fix
	// Third is the prior of the third unknown in two dimensions. Without a
	// variance it is known.
	Third stats.Reading

	lowestM, reliefM float64 // the lowest sensor, and how far the ground may lie below it
}

// NewSpace takes at least one sensor.
func NewSpace(sensors []tdoa.Position, model Model) *Space {
	s := &Space{Model: model, Sensors: make([]Place, len(sensors)), lowestM: math.Inf(1)}
	var middle linalg.Vec
	heightsM := make([]float64, len(sensors))
	for i, p := range sensors {
		s.Sensors[i], heightsM[i], s.lowestM = At(p), p.HeightM(), min(s.lowestM, p.HeightM())
		middle = middle.Add(s.Sensors[i].xyz.Scale(1 / float64(len(sensors))))
	}
	for i := range s.Sensors {
		s.SizeM = max(s.SizeM, s.Sensors[i].xyz.Sub(middle).Norm())
	}
	meanM, scatterM := heightsM[0], 0.0
	if len(sensors) > 1 {
		meanM, scatterM = stat.MeanStdDev(heightsM, nil)
	}
	s.reliefM = math.Hypot(reliefFactor*scatterM, mastM+s.SizeM/100)

	heightM := model.HeightM
	switch {
	case model.Dim == 3:
		heightM = meanM
	case model.Propagation == Sky:
		s.Third = stats.Reading{Value: layerM, Variance: sq(layerSigmaM)}
	case model.Propagation == Line && !model.HeightKnown:
		// Sensors that all have the height 0 describe a plane, and the transmitter is in it.
		heightM = meanM
		s.Third = stats.Reading{Value: meanM, Variance: sq(reliefFactor*scatterM) + sq(min(math.Abs(meanM), mastM, s.SizeM/4))}
	}
	s.Centre = At(sensors[0].Frame.FromCartesian(middle).AtHeight(heightM))
	if model.Propagation == Sky {
		s.Centre.LayerM = layerM
	}
	s.LimitM = maxSizes*s.SizeM + math.Abs(heightM-meanM)
	if s.RoundsTheEarth() {
		s.LimitM = math.Inf(1)
	} else if sensors[0].Frame == tdoa.WGS84 && model.Dim == 2 {
		horizonM := math.Sqrt(math.Abs(heightM) * (2*EarthRadiusM + math.Abs(heightM)))
		s.LimitM = min(s.LimitM, 3*s.SizeM+horizonM+beyondHorizonM)
	}
	return s
}

func sq(x float64) float64 { return x * x }

// RoundsTheEarth reports paths that follow the curve of the Earth.
func (s *Space) RoundsTheEarth() bool {
	return s.Model.Propagation != Line && s.Centre.Position.Frame == tdoa.WGS84
}

// Unknowns is 3 if the third unknown is solved for, with a prior or without.
func (s *Space) Unknowns() int {
	if s.Third.Variance > 0 {
		return 3
	}
	return s.Model.Dim
}

// ThirdAt returns the third unknown of a place.
func (s *Space) ThirdAt(p *Place) float64 {
	if s.Model.Propagation == Sky {
		return p.LayerM
	}
	return p.Position.HeightM()
}

// Contains reports a place that is near enough for a fix.
func (s *Space) Contains(p *Place) bool { return s.Centre.DistanceM(p) <= s.LimitM }

// Moved returns the place a step away. In two dimensions it follows the surface.
func (s *Space) Moved(from *Place, step linalg.Vec) Place {
	heightM, layerM := from.Position.HeightM(), from.LayerM
	if s.Model.Propagation == Sky {
		layerM = max(layerM+step[2], lowestLayerM)
	} else if s.Unknowns() == 3 {
		heightM += step[2]
	}
	if from.Position.Frame == tdoa.Local {
		x, y := from.xyz[0]+step[0], from.xyz[1]+step[1]
		return Place{tdoa.XYZ(x, y, heightM), layerM, linalg.Vec{x, y, heightM}, from.axes}
	}
	xyz := from.xyz
	for i := range s.Model.Dim {
		xyz = xyz.Add(from.axes[i].Scale(step[i]))
	}
	position := tdoa.WGS84.FromCartesian(xyz)
	if s.Model.Dim == 2 {
		position = position.AtHeight(heightM)
	}
	to := At(position)
	to.LayerM = layerM
	return to
}

// Between returns the place that is a share of the way from one to another.
func (s *Space) Between(from, to *Place, share float64) Place {
	if !s.RoundsTheEarth() {
		return s.Moved(from, from.OffsetTo(to).Scale(share))
	}
	distanceM, bearing := from.Position.GroundPath(to.Position)
	sin, cos := math.Sincos(bearing)
	between := At(from.Position.Moved(sin*share*distanceM, cos*share*distanceM))
	between.LayerM = from.LayerM + share*(to.LayerM-from.LayerM)
	return between
}

// DepthM returns how far a free height lies below the lowest sensor, if that is
// more than the ground's relief explains, and otherwise 0.
func (s *Space) DepthM(p *Place) float64 {
	if depthM := s.lowestM - p.Position.HeightM(); s.Model.Dim == 3 && !s.Model.Submerged && depthM > s.reliefM {
		return depthM
	}
	return 0
}

// LogPrior is the logarithm of how plausible a transmitter is at a place. Each
// octave of distance beyond the network's size is about as likely as another.
func (s *Space) LogPrior(p *Place) float64 {
	// Of mirror images, this prefers the upper, then the northern, then the eastern.
	tieBreak := s.Centre.OffsetTo(p).Unit().Dot(linalg.Vec{1e-6, 1e-5, 1e-4})
	remoteness := math.Log1p(sq(s.Centre.DistanceM(p) / s.SizeM))
	logPrior := tieBreak + max(-remoteness, math.Log(farOdds)-remoteness/100)
	if s.RoundsTheEarth() {
		logPrior -= s.Centre.HorizontalM(p) / fadingM
	}
	return logPrior + s.LogDepthPrior(p)
}

// LogDepthPrior is the part of LogPrior that keeps a transmitter above the ground.
func (s *Space) LogDepthPrior(p *Place) float64 {
	return max(-sq(s.DepthM(p)/s.reliefM)/2, math.Log(undergroundOdds))
}

// Adopt returns a place of another window's space as one of this space. In two
// dimensions, the third unknown returns to its prior.
func (s *Space) Adopt(p *Place) Place {
	adopted, heightM := *p, s.Centre.Position.HeightM()
	if s.Model.Dim == 2 && p.Position.HeightM() != heightM {
		adopted = At(p.Position.AtHeight(heightM))
	}
	adopted.LayerM = s.Centre.LayerM
	return adopted
}
