package region

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// Component is one normal law of a mixture.
type Component struct {
	Probability float64
	Mean        linalg.Vec
	Covariance  linalg.Mat
}

// OfMixture returns the horizontal radius about zero that holds 95% of a mixture,
// and the mixture's second moments about zero, scaled to have that radius too.
func OfMixture(mixture []Component) (radius float64, covariance linalg.Mat) {
	// A law at a distance d, with a radius R about zero, leaves about 0.05^((r² − d²)/(R² − d²)) outside r.
	type tail struct{ probability, near, span float64 }
	tails, low, high := make([]tail, 0, len(mixture)), math.Inf(1), 0.0
	for i := range mixture {
		if c := &mixture[i]; c.Probability > negligibleProbability/10 {
			own, near := radius95(&c.Covariance, c.Mean), sq(c.Mean.Horizontal().Norm())
			tails = append(tails, tail{c.Probability, near, max(sq(own)-near, 1e-100)})
			low, high = min(low, own), max(high, own)
		}
	}
	const precision = 1.005
	for low = max(low, minRadiusShare*high); high > precision*low; {
		middle, outside := math.Sqrt(low*high), 0.0
		for _, t := range tails {
			outside += t.probability * math.Exp(math.Log(stats.Miss)*min(max(sq(middle)-t.near, 0)/t.span, nilExponent))
		}
		if outside > stats.Miss {
			low = middle
		} else {
			high = middle
		}
	}
	// A rare law that is very wide must not set the shape.
	var shape linalg.Mat
	for i := range mixture {
		moments := mixture[i].Covariance
		moments.AddOuter(1, mixture[i].Mean)
		shape.AddScaled(mixture[i].Probability/max(1, (moments[0][0]+moments[1][1])/sq(high)), &moments)
	}
	covariance.AddScaled(sq(high/radius95(&shape, linalg.Vec{})), &shape)
	return high, covariance
}
