package locate

import (
	"math"
	"slices"
)

// maxZ is where the paper's p-values underflow, and its weights become exactly 0.
const maxZ = 38.5

// finding is the mean calibration error of a pair: its clocks' difference.
type finding struct {
	errorS        float64
	variance      float64 // s², of that mean; 0 when nothing believable was measured
	clockVariance float64 // s², the clocks' honest error, which no averaging lessens
}

// defineWeights is the paper's Algorithm 1. It returns each pair's p-value and
// weight, and the confidence metric of the network.
func defineWeights(findings []finding, exponent float64, dim int) (pValues, weights []float64, cfd float64) {
	pValues, weights = make([]float64, len(findings)), make([]float64, len(findings))
	for i, f := range findings {
		logP := f.logP()
		pValues[i], weights[i] = math.Exp(logP), weight(logP, exponent)
	}
	// The best pair locates nothing by itself; the next dim give a position and a check.
	ranked := slices.Sorted(slices.Values(weights))
	for rank := 2; rank <= min(dim+1, len(ranked)); rank++ {
		cfd += ranked[len(ranked)-rank] / float64(dim)
	}
	normalize(weights)
	return pValues, weights, cfd
}

func (f finding) z() float64 { return math.Abs(f.errorS) / math.Sqrt(f.variance+f.clockVariance) }

// logP is the two-sided z-test, ln erfc(z/√2), of the clocks being in step.
func (f finding) logP() float64 {
	switch z := f.z(); {
	case f.variance == 0 || !(z <= maxZ):
		return math.Inf(-1)
	case z < 35:
		return math.Log(math.Erfc(z / math.Sqrt2))
	default: // erfc would lose its digits to underflow
		return -z*z/2 - math.Log(z*math.Sqrt(math.Pi/2)) + math.Log1p(-1/(z*z))
	}
}

// weight is p^(1/v).
func weight(logP, exponent float64) float64 { return math.Exp(logP / exponent) }

// normalize makes weights sum to 1, unless all are 0.
func normalize(weights []float64) {
	sum := 0.0
	for _, w := range weights {
		sum += w
	}
	for i := range weights {
		if sum > 0 {
			weights[i] /= sum
		}
	}
}

// trustBand is the paper's advice for a confidence metric.
func trustBand(cfd float64) Trust {
	switch {
	case cfd >= 0.75:
		return TrustHigh
	case cfd >= 0.3:
		return TrustFair
	}
	return TrustLow
}
