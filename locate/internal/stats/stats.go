// Package stats has the tests and robust estimators that the locator's stages share.
package stats

import (
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// FalseAlarm is how often chance alone makes a misfit significant.
	FalseAlarm = 1e-3
	// OutlierSigmas is the distance at which one value is taken for a fault.
	// Chance reaches it once in 1.7 million.
	OutlierSigmas = 5
	// Miss is how often a stated bound may fail to hold the truth.
	Miss = 0.05
	// Z95 bounds a normal error along a line, in sigmas.
	Z95 = 1.959964
	// Radius95 bounds a circular one in a plane.
	Radius95 = 2.447747
	// RareFaults is the probability that may be left outside a bound where faults are
	// not expected. Without it, their mere prior would widen every bound.
	RareFaults = 0.025
)

// Median reorders values, of which there must be some.
func Median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// ShortestInterval returns the ends of the narrowest run of count sorted values.
func ShortestInterval(sorted []float64, count int) (low, high float64) {
	low, high = sorted[0], sorted[count-1]
	for i, end := range sorted[count-1:] {
		if end-sorted[i] < high-low {
			low, high = sorted[i], end
		}
	}
	return low, high
}

// Misfit is a sum of squared residuals, each in units of its sigma.
type Misfit struct {
	Chi2 float64
	DOF  int
}

// criticalChi2 caches quantiles, which take microseconds, as the bits of floats.
var criticalChi2 [1024]atomic.Uint64

// Significant reports residuals too large for their sigmas.
func (m Misfit) Significant() bool {
	if m.DOF <= 0 || m.Chi2 <= float64(m.DOF) {
		return false
	}
	law := distuv.ChiSquared{K: float64(m.DOF)}
	if m.DOF >= len(criticalChi2) {
		return m.Chi2 > law.Quantile(1-FalseAlarm)
	}
	cached := &criticalChi2[m.DOF]
	if cached.Load() == 0 {
		cached.Store(math.Float64bits(law.Quantile(1 - FalseAlarm)))
	}
	return m.Chi2 > math.Float64frombits(cached.Load())
}

// VarianceFactor returns what the stated variances are too small by, or 1. A few
// residuals tell little, so it is raised by the 95% point of F(2, dof) over its
// limit, (exp(x) − 1)/x with x = Radius95²/dof.
func (m Misfit) VarianceFactor() float64 {
	if !m.Significant() {
		return 1
	}
	x := Radius95 * Radius95 / float64(max(m.DOF, 3))
	return m.Chi2 / float64(m.DOF) * math.Expm1(x) / x
}

// Widening returns the factor, from 1 up, by which a nominal 95% bound must grow
// under a mixture of error laws. outside gives the probability of an error
// beyond so many times that bound. One that leaves out slack more than it should is kept.
func Widening(slack float64, outside func(factor float64) float64) float64 {
	if !(outside(1) > Miss+slack) {
		return 1
	}
	low := 1.0
	for low < 1e30 && outside(4*low) > Miss {
		low *= 4
	}
	high := 4 * low
	for range 8 {
		if middle := math.Sqrt(low * high); outside(middle) > Miss {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// NearestRepeat returns the one of value + k·period that is nearest to target.
// A period of zero means that nothing repeats.
func NearestRepeat(value, period, target float64) float64 {
	if period == 0 {
		return value
	}
	return value + period*math.Round((target-value)/period)
}

// Reading is a value that was measured only if its variance is positive.
type Reading struct{ Value, Variance float64 }

// Pool returns the mean of two readings, weighted by their precision.
func (r Reading) Pool(other Reading) Reading {
	if r.Variance == 0 {
		return other
	} else if other.Variance == 0 {
		return r
	}
	share := r.Variance / (r.Variance + other.Variance)
	return Reading{r.Value + share*(other.Value-r.Value), share * other.Variance}
}

// Certain returns the value if it is OutlierSigmas from zero, and otherwise 0.
func (r Reading) Certain() float64 {
	if r.Variance == 0 || r.Value*r.Value <= OutlierSigmas*OutlierSigmas*r.Variance {
		return 0
	}
	return r.Value
}
