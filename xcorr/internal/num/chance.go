package num

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// FalseAlarm is the probability with which one search of noise alone may report
// a peak. A pair of sensors sees about ten searches in a window.
const FalseAlarm = 1e-6

// Threshold returns the power, over the noise's mean, that the highest of so many
// Rayleigh cells passes with a probability: cells·exp(-threshold) = probability.
func Threshold(cells, probability float64) float64 { return math.Log(max(cells, 1) / probability) }

// Sigmas returns the value that a standard normal variable passes with a probability.
func Sigmas(probability float64) float64 { return -distuv.UnitNormal.Quantile(probability) }

// ChiSquared returns the value that χ²/degrees passes as often as a normal
// variable passes so many sigmas (Wilson and Hilferty, 1931).
func ChiSquared(degrees, sigmas float64) float64 {
	v := 2 / (9 * degrees)
	root := 1 - v + sigmas*math.Sqrt(v)
	return root * root * root
}
