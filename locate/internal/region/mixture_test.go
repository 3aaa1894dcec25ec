package region

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

func TestOfMixture(t *testing.T) {
	unit, wide := linalg.Identity(2, 1), linalg.Identity(2, 1e6)
	for name, c := range map[string]struct {
		mixture []Component
		radius  float64 // a Rayleigh law leaves exp(−r²/2σ²) outside r
	}{
		"one law":           {[]Component{{Probability: 1, Covariance: unit}}, stats.Radius95},
		"a rare wide one":   {[]Component{{Probability: 0.97, Covariance: unit}, {Probability: 0.03, Covariance: wide}}, math.Sqrt(2 * math.Log(0.97/0.02))},
		"a common wide one": {[]Component{{Probability: 0.9, Covariance: unit}, {Probability: 0.1, Covariance: wide}}, 1e3 * math.Sqrt(2*math.Ln2)},
		"a second mode":     {[]Component{{Probability: 0.9, Covariance: unit}, {Probability: 0.1, Mean: linalg.Vec{500}, Covariance: unit}}, 500},
	} {
		radius, covariance := OfMixture(c.mixture)
		if math.Abs(radius/c.radius-1) > 0.01 || math.Abs(radius95(&covariance, linalg.Vec{})/radius-1) > 1e-6 {
			t.Errorf("%s: radius %g and covariance %v, want %g", name, radius, covariance, c.radius)
		}
	}
}
