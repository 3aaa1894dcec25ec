package vote

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// minSpanS keeps the scaled time of one window finite.
const minSpanS = 1e-3

// Point is a normal point, as in satellite ranging: the samples of one source on
// one link, reduced to three readings with independent errors.
type Point struct {
	Source string
	At     obs.Instant // their mean time; no epoch if they share none
	SpanS  float64     // from the first to the last

	// With x, d and r the clock difference, its drift and the drift's rate at At,
	// these read x + Bend·r, d + Skew·r, and r.
	Offset, Drift, Rate stats.Reading
	Bend, Skew          float64

	Tested stats.Reading // the mean of the samples that enter the z-test
	// Scatter is one window's variance, as the samples show it with so many degrees of freedom.
	Scatter float64
	DOF     int
	// Unsettled is the variance that one more window would have beyond what it states:
	// jitter, or a last sample that may be the start of a step.
	Unsettled float64

	Carrier, CarrierRate stats.Reading // relative, and that per second
}

// reduce fits a parabola to samples, and to the drifts measured within them.
func reduce(samples []Sample, clockVariance float64) (Point, stats.Misfit) {
	p, weight := Point{}, 0.0
	if first := samples[0].At; timed(samples) {
		for i := range samples {
			weight += 1 / (samples[i].Variance + clockVariance)
			p.At.Seconds += samples[i].At.Sub(first) / (samples[i].Variance + clockVariance)
		}
		p.At, p.SpanS = obs.Instant{Epoch: first.Epoch, Seconds: first.Seconds + p.At.Seconds/weight}, samples[len(samples)-1].At.ApartS(first)
	}
	unitS, baseS := max(p.SpanS, minSpanS), samples[0].ErrorS
	// observe visits each observation: its row in the scaled terms, its value and its variance.
	observe := func(visit func(row linalg.Vec, value, variance float64)) {
		for i := range samples {
			s := &samples[i]
			x := s.At.Sub(p.At) / unitS
			visit(linalg.Vec{1, x, x * x / 2}, s.ErrorS-baseS, s.Variance+clockVariance)
			if s.Drift.Variance > 0 {
				visit(linalg.Vec{0, 1 / unitS, x / unitS}, s.Drift.Value, s.Drift.Variance)
			}
		}
	}
	var normal linalg.Mat
	var right linalg.Vec
	var misfit stats.Misfit
	observe(func(row linalg.Vec, value, variance float64) {
		normal.AddOuter(1/variance, row)
		right, misfit.DOF = right.Add(row.Scale(value/variance)), misfit.DOF+1
	})
	factor := linalg.NewCholesky(3)
	for i := range normal {
		if i < 2 || misfit.DOF > 3 { // a parabola through three points explains anything
			copy(factor.Row(i), normal[i][:])
		}
	}
	factor.Factor()
	scores, terms := right, right
	factor.Whiten(scores[:])
	factor.Solve(terms[:])

	var squares, stated float64
	observe(func(row linalg.Vec, value, variance float64) {
		square := sq(value - row.Dot(terms))
		misfit.Chi2, squares, stated = misfit.Chi2+square/variance, squares+row[0]*square, stated+row[0]*(variance-clockVariance)
	})
	readings := [3]*stats.Reading{&p.Offset, &p.Drift, &p.Rate}
	for i, reading := range readings {
		if root := factor.Row(i)[i] * math.Pow(unitS, float64(i)); root > 0 {
			*reading, misfit.DOF = stats.Reading{Value: scores[i] / root, Variance: 1 / sq(root)}, misfit.DOF-1
		}
	}
	if p.Bend = factor.Row(2)[0] / factor.Row(0)[0] * sq(unitS); p.Drift.Variance > 0 {
		p.Skew = factor.Row(2)[1] / factor.Row(1)[1] * unitS
	}
	n, inflation := float64(len(samples)), misfit.VarianceFactor()
	p.Unsettled, p.Scatter, p.DOF = (inflation-1)*n*p.Offset.Variance, inflation*n*p.Offset.Variance, max(len(samples)-3, 0)
	for _, reading := range readings {
		reading.Variance *= inflation
	}
	// Honest clock error averages out only as far as it changes between windows, and so
	// shows as scatter s² beyond the noise. What remains is max(c² − 2s², 0).
	scatter := max(squares/max(n-3, 1)-stated/n, 0)
	p.Offset = stats.Reading{Value: baseS + p.Offset.Value, Variance: p.Offset.Variance + max(clockVariance-2*scatter, 0)*(1-1/n)}
	p.Carrier, p.CarrierRate = FitCarrier(samples)
	return p, misfit
}

// FitCarrier returns the mean carrier offset of samples, and its slope over time.
func FitCarrier(samples []Sample) (mean, slope stats.Reading) {
	var times, values moments
	var cross float64
	for i := range samples {
		if s := &samples[i]; s.Carrier.Variance > 0 {
			weight, atS := 1/s.Carrier.Variance, s.At.Sub(samples[0].At)
			times.add(weight, atS)
			values.add(weight, s.Carrier.Value)
			cross += weight * atS * s.Carrier.Value
		}
	}
	if values.weight == 0 {
		return mean, slope
	}
	const rounding = 1e-9
	if spread := times.squares - sq(times.sum)/times.weight; spread > rounding*times.squares && timed(samples) {
		slope = stats.Reading{Value: (cross - times.sum*values.sum/times.weight) / spread, Variance: 1 / spread}
	}
	return stats.Reading{Value: values.sum / values.weight, Variance: 1 / values.weight}, slope
}

// timed reports that the time between any two samples is known.
func timed(samples []Sample) bool {
	return !slices.ContainsFunc(samples, func(s Sample) bool { return !s.At.Comparable(samples[0].At) })
}

// Mean averages samples by their precision.
func Mean(samples []Sample) stats.Reading {
	var m moments
	for i := range samples {
		m.add(1/samples[i].Variance, samples[i].ErrorS-samples[0].ErrorS)
	}
	return stats.Reading{Value: samples[0].ErrorS + m.sum/m.weight, Variance: 1 / m.weight}
}

// moments are weighted sums of deviations from some mean.
type moments struct{ weight, sum, squares float64 }

func (m *moments) add(weight, deviation float64) {
	m.weight += weight
	m.sum += weight * deviation
	m.squares += weight * deviation * deviation
}
