package stats

import (
	"math"
	"testing"
)

// The limits are from a table of the chi-squared law at 0.999.
func TestSignificant(t *testing.T) {
	for dof, limit := range map[int]float64{1: 10.828, 3: 16.266, 30: 59.703, 2000: 2201.2} {
		if (Misfit{limit - 0.1, dof}).Significant() || !(Misfit{limit + 0.1, dof}).Significant() {
			t.Errorf("the limit for %d degrees of freedom is not %g", dof, limit)
		}
	}
}

// F(2, 10) is 4.103 at 0.95, and its limit 2.996.
func TestVarianceFactor(t *testing.T) {
	if got, want := (Misfit{90, 10}).VarianceFactor(), 9*4.103/2.996; math.Abs(got/want-1) > 1e-3 || (Misfit{12, 10}).VarianceFactor() != 1 {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestWidening(t *testing.T) {
	// A share of circular errors is ten times as large: share·0.05^(k²/100) = 0.05.
	for share, want := range map[float64]float64{0.02: 1, 0.5: 10 * math.Sqrt(math.Log(0.1)/math.Log(0.05))} {
		got := Widening(RareFaults, func(k float64) float64 { return (1-share)*math.Pow(Miss, k*k) + share*math.Pow(Miss, k*k/100) })
		if math.Abs(got/want-1) > 0.01 {
			t.Errorf("a share of %g widens by %g, want %g", share, got, want)
		}
	}
}
