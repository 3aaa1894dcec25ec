package raim

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/scenetest"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/tdoa"
)

var eight = append(slices.Clone(scenetest.Square), tdoa.XYZ(800, 700, 0), tdoa.XYZ(-600, 900, 0), tdoa.XYZ(-700, -800, 0), tdoa.XYZ(900, -500, 0))

func excessSigma(h []Hypothesis) float64 { return math.Sqrt(h[0].Candidates[0].MedianExcess()) }

// No move explains errors of alternate signs around a square, so all of them are left.
func TestMisfitAndExcess(t *testing.T) {
	h := Explain(scenetest.Problem(scenetest.Square, tdoa.Position{}, 0.1, 2, -2, 2, -2), &Prior{}, Echoes{100, 1})
	if m := h[0].Candidates[0].Misfit; len(h) != 1 || m.DOF != 1 || math.Abs(m.Chi2/1600-1) > 1e-3 {
		t.Errorf("got %+v, want four residuals of 20 sigma", m)
	}
	// Under a log-uniform prior, one residual r has a median of r/0.6745.
	if got := excessSigma(h); got < 4/0.6745/1.5 || got > 4/0.6745*1.5 {
		t.Errorf("the excess is %g m, want about 5.9", got)
	}
}

func TestOutliersThatMaskEachOther(t *testing.T) {
	truth := tdoa.XYZ(100, 200, 0)
	h := Explain(scenetest.Problem(eight, truth, 1, 0, 200, 0, 0, 260, 0, 230), &Prior{}, Echoes{})[0]
	if !slices.Equal(slices.Sorted(slices.Values(h.Excluded)), []int{1, 4, 6}) || h.Candidates[0].Minimum.Place.Position.DistanceM(truth) > 0.01 {
		t.Errorf("left out %v, and found %v", h.Excluded, h.Candidates[0].Minimum.Place.Position)
	}
}

func TestPriorLearnsFromManyWindowsAndNotFromFew(t *testing.T) {
	noisy, three := scenetest.Problem(scenetest.Square, tdoa.Position{}, 1, 10, -10, 10, -10), scenetest.Problem(scenetest.Square[:3], tdoa.Position{}, 1)
	var prior Prior
	for windows := 1; windows <= 20; windows++ {
		prior = prior.Learn(Explain(noisy, &prior, Echoes{}))
		clean := Explain(three, &prior, Echoes{})[0].Candidates[0].Excess[0].Probability
		if windows <= 2 && clean < 0.97 || windows == 20 && clean > 0.25 {
			t.Errorf("after %d noisy windows, the next is clean with a probability of %g", windows, clean)
		}
	}
}

func TestCloseDropsAWrongPeak(t *testing.T) {
	p := scenetest.Problem(scenetest.Square, tdoa.Position{}, 1)
	equations := slices.Clone(p.Equations)
	equations[2].DifferenceM += 50
	if closed, wrong := Close(solve.New(p.Space, equations, p.Errors)); len(wrong) != 1 || wrong[0].Pair != equations[2].Pair || len(closed.Equations) != 5 {
		t.Errorf("dropped %+v", wrong)
	}
}
