package graph

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestAdjustSpreadsAMisclosureEvenly(t *testing.T) {
	g := Adjust(5, []Edge{{A: 0, B: 1, Value: 500, Variance: 1}, {A: 1, B: 2, Value: -500, Variance: 1}, {A: 0, B: 2, Value: 103, Variance: 1, Period: 100}, {A: 3, B: 4, Value: 7, Variance: 2}})
	if want := []float64{0, -501, -2, 0, -7}; !floats.EqualApprox(g.Values, want, 1e-12) || g.Rank != 3 || g.Groups[2] == g.Groups[3] {
		t.Errorf("got %+v, want values %v in two groups", g, want)
	}
	if math.Abs(g.Closure.Chi2-3) > 1e-9 || g.Closure.DOF != 1 {
		t.Errorf("closure %+v, want three residuals of 1", g.Closure)
	}
	// A side of a triangle is one edge in parallel with two: 2/3.
	if got, want := g.Variances(), []float64{1. / 3, 1. / 3, 1. / 3, 1, 1}; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("variances %v, want %v", got, want)
	}
}

func TestSplitVariances(t *testing.T) {
	got := SplitVariances(3, []Edge{{A: 0, B: 1, Variance: 5}, {A: 0, B: 2, Variance: 8}, {A: 1, B: 2, Variance: 9}})
	if want := []float64{2, 3, 6}; !floats.EqualApprox(got, want, 0.06) {
		t.Errorf("got %v, want %v", got, want)
	}
}
