package vote

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// concurrent reduces the responses that came within one window of a target. Each
// has the weight that the target's own delay gave to its time, so their mean is the
// clock error in that delay, however the clocks moved. More than half of the weight must have been heard.
func concurrent(samples []Sample, clockVariance float64) (Point, verdict) {
	var heard float64
	for _, s := range samples {
		heard += s.Weight
	}
	if heard <= 0.5 {
		return Point{}, noMajority
	}
	fitted, _ := reduce(samples, clockVariance)
	p := Point{At: samples[0].At, SpanS: fitted.SpanS, Drift: fitted.Drift, Carrier: fitted.Carrier, CarrierRate: fitted.CarrierRate}
	var stated stats.Reading
	carriers := make([]float64, len(samples))
	for i, s := range samples {
		share := s.Weight / heard
		p.At.Seconds += share * s.At.Sub(samples[0].At)
		p.Offset.Value += share * s.ErrorS
		p.Offset.Variance += share * share * s.Variance
		stated, carriers[i] = stated.Pool(s.Drift), s.Carrier.Value
	}
	// A few responses fit many lines, and a minority could tilt one. So they must lie level,
	// or follow the drift that the carrier shows, unless each shows another within itself.
	drifts := []float64{0, -stats.Median(carriers)}
	if apart := min(math.Abs(stated.Value), math.Abs(stated.Value-drifts[1])); sq(apart) > sq(dissentSigmas)*stated.Variance {
		drifts = append(drifts, fitted.Drift.Value)
	}
	excess := math.Inf(1)
	for _, drift := range drifts {
		excess = min(excess, excessScatter(samples, &p, drift, clockVariance)/heard)
	}
	// Whichever of them are the honest ones, the mean is within their scatter of them.
	p.Offset.Variance += excess
	p.Tested, p.Scatter = p.Offset, p.Offset.Variance
	p.Offset.Variance += clockVariance
	return p, believed
}

// excessScatter returns the weighted sum of the squared residuals about a line
// through p, or 0 if their sigmas explain them.
func excessScatter(samples []Sample, p *Point, drift, clockVariance float64) (scatter float64) {
	misfit := stats.Misfit{DOF: len(samples) - 1}
	for _, s := range samples {
		square := sq(s.ErrorS - p.Offset.Value - drift*s.At.Sub(p.At))
		misfit.Chi2, scatter = misfit.Chi2+square/(s.Variance+p.Offset.Variance+clockVariance), scatter+s.Weight*square
	}
	if !misfit.Significant() {
		return 0
	}
	return scatter
}
