// Package scenetest makes problems from geometry, for the tests of the stages that take one.
package scenetest

import (
	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Square has a sensor 1 km along each half-axis.
var Square = []tdoa.Position{tdoa.XYZ(1000, 0, 0), tdoa.XYZ(0, 1000, 0), tdoa.XYZ(-1000, 0, 0), tdoa.XYZ(0, -1000, 0)}

// Problem has every pair of sensors, each of which states an error of sigmaM.
// lateM lengthens the first paths.
func Problem(sensors []tdoa.Position, from tdoa.Position, sigmaM float64, lateM ...float64) *solve.Problem {
	lateM = append(lateM, make([]float64, len(sensors))...)
	var equations []solve.Equation
	errors := make([]solve.SensorError, len(sensors))
	for a := range sensors {
		errors[a].Variance = sigmaM * sigmaM
		for b := range a {
			differenceM := from.DistanceM(sensors[a]) + lateM[a] - from.DistanceM(sensors[b]) - lateM[b]
			equations = append(equations, solve.Equation{A: a, B: b, Pair: len(equations), DifferenceM: differenceM, Trust: 1, OwnVariance: 1e-6 * sigmaM * sigmaM})
		}
	}
	return solve.New(geo.NewSpace(sensors, geo.Model{Dim: 2, HeightKnown: true}), equations, errors)
}
