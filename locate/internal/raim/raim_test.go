package raim

import (
	"math"
	"math/rand/v2"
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

// Two of five receivers share a roof, so that without another one the rest cannot tell a place from its mirror image.
func TestSmallMisfitDoesNotBuyAFarPlace(t *testing.T) {
	sensors := []tdoa.Position{tdoa.XYZ(0, 0, 0), tdoa.XYZ(15, 10, 0), tdoa.XYZ(23e3, 40e3, 0), tdoa.XYZ(70e3, 186e3, 0), tdoa.XYZ(235e3, 148e3, 0)}
	random := rand.New(rand.NewPCG(1, 1))
	far := 0
	for range 100 {
		truth, lateM := tdoa.XYZ(100e3+50e3*random.Float64(), 60e3*random.Float64(), 0), make([]float64, len(sensors))
		for i := range lateM {
			lateM[i] = 10 * random.NormFloat64()
		}
		lateM[2] += 120
		if h := Explain(scenetest.Problem(sensors, truth, 10, lateM...), &Prior{}, Echoes{}); h[0].Candidates[0].Minimum.Place.Position.DistanceM(truth) > 10e3 {
			far++
		}
	}
	if far > 1 {
		t.Errorf("%d of 100 fixes are over 10 km off", far)
	}
}
