package locate

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/tdoa"
)

// A Likelihood has at most maxHypotheses, each at least leastOdds as probable as the first.
const maxHypotheses, leastOdds = 4, 0.01

// Likelihood says how well each place explains the delays of one window:
//
//	L(x) = Σ Odds · exp(−(χ²(x) − χ²(Place)) / 2), over the hypotheses
//	χ²(x) = Σ ((ResidualM + path(Place) − path(x) − b) / SigmaM)² + ((h − PriorM) / PriorSigmaM)², over the arrivals
//
// The offset b of each group and the height h are those that make χ² least. Paths
// are those of the Setting's Propagation, and under Sky, h is the height of the layer.
type Likelihood struct {
	Hypotheses []Hypothesis // the most probable first

	// PriorM and PriorSigmaM are what was known of h. The sigma is 0 if h was given,
	// and infinite in three dimensions.
	PriorM, PriorSigmaM float64
	// No transmitter is sought farther than LimitM from Centre. It may be infinite.
	Centre tdoa.Position
	LimitM float64
}

// Hypothesis is one choice of the sensors to believe.
type Hypothesis struct {
	Odds     float64       // against the most probable
	Place    tdoa.Position // where it puts the transmitter
	HeightM  float64       // h at that place
	Arrivals []Arrival     // group by group
}

// Arrival is one sensor's part in a Hypothesis.
type Arrival struct {
	Sensor    int     // in Setting.Sensors
	Group     int     // no measured pair links sensors of different groups
	ResidualM float64 // its corrected time of arrival, times the speed, less its path from Place
	SigmaM    float64 // with the widening of the 95% region
}

// likelihoodOf returns nil for a window that gave neither a position nor a bearing.
func likelihoodOf(t *target, o *outcome) *Likelihood {
	if o.hypotheses == nil || o.region.Kind == region.Impossible {
		return nil
	}
	space := t.space
	l := &Likelihood{PriorM: space.ThirdAt(&space.Centre), PriorSigmaM: math.Sqrt(space.Third.Variance), Centre: space.Centre.Position, LimitM: space.LimitM}
	if space.Model.Dim == 3 {
		l.PriorSigmaM = math.Inf(1)
	}
	for i := range min(len(o.hypotheses), maxHypotheses) {
		best := &o.hypotheses[i].Candidates[0]
		h := Hypothesis{Odds: o.hypotheses[i].Probability / o.hypotheses[0].Probability, Place: best.Minimum.Place.Position, HeightM: space.ThirdAt(&best.Minimum.Place)}
		if !(h.Odds >= leastOdds) {
			break
		}
		for _, r := range region.Arrivals(best) {
			h.Arrivals = append(h.Arrivals, Arrival{Sensor: r.Sensor, Group: r.Group, ResidualM: r.ValueM, SigmaM: math.Sqrt(r.Variance)})
		}
		l.Hypotheses = append(l.Hypotheses, h)
	}
	return l
}
