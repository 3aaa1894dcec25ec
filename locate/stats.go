package locate

import (
	"math"
	"slices"
)

// significanceZ is the level, in standard deviations, at which a misfit is
// taken as real: chance passes it once in a thousand.
const significanceZ = 3.09

// medianOfChi2 is that of one squared normal error.
const medianOfChi2 = 0.455

func sq(x float64) float64 { return x * x }

// median reorders values, of which there must be some.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// shortestInterval returns the ends of the narrowest run of count sorted values.
func shortestInterval(sorted []float64, count int) (low, high float64) {
	low, high = sorted[0], sorted[count-1]
	for i, end := range sorted[count-1:] {
		if end-sorted[i] < high-low {
			low, high = sorted[i], end
		}
	}
	return low, high
}

// misfit is a sum of squared residuals, each in units of its sigma.
type misfit struct {
	chi2 float64
	dof  int
}

// significant reports residuals too large for their sigmas, by the
// Wilson-Hilferty approximation of the chi-squared distribution.
func (m misfit) significant() bool {
	if m.dof <= 0 {
		return false
	}
	variance := 2 / (9 * float64(m.dof))
	root := 1 - variance + significanceZ*math.Sqrt(variance)
	return m.chi2 > float64(m.dof)*root*root*root
}

// inflation returns the factor that the stated variances are too small by, or 1.
// It allows for how little a few residuals tell.
func (m misfit) inflation() float64 {
	if !m.significant() {
		return 1
	}
	return m.chi2 / float64(m.dof) * studentFactor(m.dof)
}

// studentFactor is what a variance estimated with so many degrees of freedom
// must be multiplied by, for a 95% circle to hold: F(2, dof) over its limit.
func studentFactor(dof int) float64 {
	exponent := -2 * math.Log(0.05) / float64(max(dof, 3))
	return math.Expm1(exponent) / exponent
}

// nearestRepeat returns the one of value + k·period that is nearest to target.
// A period of zero means that nothing repeats.
func nearestRepeat(value, period, target float64) float64 {
	if period == 0 {
		return value
	}
	return value + period*math.Round((target-value)/period)
}

// moments are weighted sums of deviations from some mean.
type moments struct{ weight, sum, squares float64 }

func (m *moments) add(weight, deviation float64) {
	m.weight += weight
	m.sum += weight * deviation
	m.squares += weight * deviation * deviation
}
