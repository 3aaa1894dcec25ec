package solve

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// Sensitivity is how errors reach the gradient of the cost at one place. The
// inverse of Normal turns them into errors of the position. The paper's weights
// ignore that pairs share their sensors' noise, so Noise is not Normal. In two
// dimensions the third unknown is eliminated, and its error is part of Noise.
type Sensitivity struct {
	Normal     linalg.Mat
	Noise      linalg.Mat // covariance from the stated errors
	PerExcess  linalg.Mat // and from each further m² of variance on every arrival
	Bias       linalg.Vec // mean, from clock offsets that were left in
	BiasSpread linalg.Mat // covariance of that mean

	NearestM      float64 // the shortest path
	LeastVariance float64 // m², of any equation's measurement
}

// SensitivityAt linearises a problem at a place.
func SensitivityAt(p *Problem, at *geo.Place) Sensitivity {
	shared := p.sharedVariances(at)
	s := Sensitivity{NearestM: math.Inf(1), LeastVariance: math.Inf(1)}
	s.Normal, _ = p.linearize(at)
	s.Noise[2][2], _ = p.prior(at)
	gains := make([]linalg.Vec, len(p.Errors))
	for i := range p.Equations {
		e := &p.Equations[i]
		a, b := &p.paths[e.A], &p.paths[e.B]
		gain := a.Gradient.Sub(b.Gradient).Scale(e.weight)
		s.Noise.AddOuter(e.OwnVariance, gain)
		s.Bias = s.Bias.Add(gain.Scale(e.BiasM))
		gains[e.A], gains[e.B] = gains[e.A].Add(gain), gains[e.B].Sub(gain)
		s.NearestM = min(s.NearestM, a.LengthM, b.LengthM)
		s.LeastVariance = min(s.LeastVariance, p.Variance(e))
	}
	for i, gain := range gains {
		s.Noise.AddOuter(shared[i], gain)
		s.PerExcess.AddOuter(1, gain)
		s.BiasSpread.AddOuter(p.Errors[i].BiasVariance, gain)
	}
	if p.Space.Third.Variance > 0 { // the Schur complement
		keep := linalg.Mat{{1, 0, -s.Normal[0][2] / s.Normal[2][2]}, {0, 1, -s.Normal[1][2] / s.Normal[2][2]}}
		s.Normal, s.Noise, s.PerExcess = keep.Sandwich(&s.Normal), keep.Sandwich(&s.Noise), keep.Sandwich(&s.PerExcess)
		s.Bias, s.BiasSpread = keep.MulVec(s.Bias), keep.Sandwich(&s.BiasSpread)
	}
	return s
}

// Residual is one sensor's arrival, less its path from a place.
type Residual struct {
	Sensor       int
	Group        int // residuals of one group share an unknown time of emission
	ValueM       float64
	Variance     float64 // m², with the path's
	PathVariance float64
	Path         geo.Path
}

// ResidualsAt returns those of the sensors that have equations, group by group.
func ResidualsAt(p *Problem, at *geo.Place) []Residual {
	shared := p.sharedVariances(at)
	residuals := make([]Residual, 0, len(shared))
	for root, named := range p.Arrivals.Groups {
		for i := 0; i < len(shared) && named == root; i++ {
			if p.Arrivals.Groups[i] == root && p.ownVariances[i] > 0 {
				residuals = append(residuals, Residual{
					Sensor: i, Group: root, ValueM: p.Arrivals.Values[i] - (p.paths[i].LengthM - p.paths[root].LengthM),
					Variance:     p.ownVariances[i] + shared[i] + p.Errors[i].BiasVariance,
					PathVariance: shared[i] - p.Errors[i].Variance, Path: p.paths[i],
				})
			}
		}
	}
	return residuals
}
