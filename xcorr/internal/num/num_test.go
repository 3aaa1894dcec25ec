package num_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

func TestThresholdsMatchTheTables(t *testing.T) {
	stagetest.Near(t, "the normal's 97.5% point", num.Sigmas(0.025), 1.959964, 1e-3)
	stagetest.Near(t, "the normal's one in a million", num.Sigmas(1e-6), 4.753424, 1e-3)
	stagetest.Near(t, "the 99% point of χ² with 10 degrees", 10*num.ChiSquared(10, 2.326348), 23.209, 0.1)
}

func TestNoisePassesTheThresholdAsOftenAsAsked(t *testing.T) {
	const trials, cells, probability = 10000, 64, 0.02
	noise, x, alarms := dsp.NewNoise(1, 0), make([]complex64, cells), 0.0
	for range trials {
		noise.Fill(x, 1)
		if _, power := dsp.Peak(x); float64(power) > num.Threshold(cells, probability) {
			alarms++
		}
	}
	stagetest.Near(t, "the count of false alarms", alarms, trials*probability, 4*math.Sqrt(trials*probability))
}

func TestIntervals(t *testing.T) {
	v, u := num.Interval{Lo: 2, Hi: 10}, num.Interval{Lo: 8, Hi: 13}
	for name, c := range map[string]struct {
		got    num.Interval
		lo, hi float64
	}{
		"around":            {num.Around(6, 8), 2, 10},
		"within":            {v.Within(u), 8, 10},
		"within everywhere": {v.Within(num.Everywhere()), 2, 10},
		"hull":              {v.Hull(u), 2, 13},
		"hull with nowhere": {num.Nowhere().Hull(v), 2, 10},
		"moved":             {v.Moved(-3), -1, 7},
		"widened":           {v.Widened(1), 1, 11},
		"part":              {v.Part(5, 2), 4, 6},
		"part at the end":   {v.Part(50, 2), 8, 10},
		"part too long":     {v.Part(5, 20), 2, 10},
	} {
		if c.got.Lo != c.lo || c.got.Hi != c.hi {
			t.Errorf("%s: got %v, want %g to %g", name, c.got, c.lo, c.hi)
		}
	}
	if apart := v.Within(u.Moved(10)); apart.Width() != 0 || apart.Holds(12) {
		t.Errorf("intervals that lie apart share %v", apart)
	}
}

func TestPowersOfTwo(t *testing.T) {
	for n, want := range map[int][2]int{1: {1, 1}, 3: {2, 4}, 64: {64, 64}, 65: {64, 128}} {
		if got := [2]int{num.FloorPow2(n), num.CeilPow2(n)}; got != want {
			t.Errorf("%d lies between %v, want %v", n, got, want)
		}
	}
}

func TestCircularSequences(t *testing.T) {
	// A parabola with its peak at -1.3.
	z := make([]complex64, 8)
	for i, at := range []float64{0, 1, 2, 3, -4, -3, -2, -1} {
		z[i] = complex64(cmplx.Rect(30-(at+1.3)*(at+1.3), at))
	}
	stagetest.Near(t, "the vertex", num.Vertex(z, 7), -1.3, 1e-4)
	got := make([]complex64, 3)
	if num.CopyCircular(got, z, -2); !slices.Equal(got, []complex64{z[6], z[7], z[0]}) {
		t.Errorf("the copy from -2 is %v", got)
	}
}

func TestMedianIsThatOfSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := 1; n < 256; n++ {
		values := make([]float32, n)
		for i := range values {
			values[i] = float32(random.IntN(40))
		}
		if got, want := num.Median(values), num.Quantile(values, 0.5); got != want {
			t.Fatalf("the median of %v is %g, want %g", values, got, want)
		}
	}
}

func TestQuantileLeavesTheOrder(t *testing.T) {
	values := []float64{9, 1, 7, 3, 5}
	if got := num.Quantile(values, 0.5); got != 5 || !slices.Equal(values, []float64{9, 1, 7, 3, 5}) {
		t.Errorf("the median is %g, and the values %v", got, values)
	}
}

func TestNormalEquationsFitALine(t *testing.T) {
	fit := func(xs ...float64) (num.NormalEquations, bool) {
		e := num.NewNormalEquations(2)
		for _, x := range xs {
			e.Add(0, 0, 1)
			e.Add(0, 1, x)
			e.Add(1, 1, x*x)
			e.Gradient[0] += 3 - 2*x
			e.Gradient[1] += x * (3 - 2*x)
		}
		return e, e.Solve()
	}
	e, solved := fit(0, 1, 2, 3)
	if !solved {
		t.Fatal("four points give no line")
	}
	stagetest.Near(t, "the intercept", e.Gradient[0], 3, 1e-12)
	stagetest.Near(t, "the slope", e.Gradient[1], -2, 1e-12)
	stagetest.Near(t, "the slope's variance, 1/Σ(x-x̄)²", e.At(1, 1), 0.2, 1e-12)
	if _, solved := fit(2, 2); solved {
		t.Error("one point gives a line")
	}
}
