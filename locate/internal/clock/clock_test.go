package clock

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
)

const sigmaS = 1e-9

func at(seconds float64) obs.Instant { return obs.Instant{Epoch: 1, Seconds: seconds} }

func point(seconds, offsetS float64) vote.Point {
	return vote.Point{At: at(seconds), Offset: stats.Reading{Value: offsetS, Variance: sq(sigmaS)}, Scatter: sq(sigmaS)}
}

// Each is a textbook case, between readings of 500 s at time 0 and 1 µs more at time 10.
func TestSmootherMatchesTheory(t *testing.T) {
	h := history{points: []vote.Point{point(0, 500), point(10, 500+1e-6)}, opens: []bool{false, false}, before: 1}
	for name, c := range map[string]struct {
		model    model
		variance float64
	}{
		"a line":          {model{driftSigma: 1e-4}, (sq(0.7) + sq(0.3)) * sq(sigmaS)},
		"Brownian bridge": {model{noise: noise{offsetWalk: 1e-12}}, 1e-12 * 3 * 7 / 10},
		"cubic spline":    {model{driftSigma: 1, noise: noise{driftWalk: 1e-14}}, 1e-14 * sq(3*7) / (3 * 10)},
	} {
		r := h.filter(c.model, nil)
		got, _ := h.smooth(&r, at(3), Either)
		if math.Abs(got.Value-500-0.3e-6) > 1e-12 || math.Abs(got.Variance/c.variance-1) > 1e-3 {
			t.Errorf("%s: %+v, want 300 ns more and a variance of %g", name, got, c.variance)
		}
	}
}

// rounds returns one of four clocks at each of some times.
func rounds(random *rand.Rand, clockS func(clock int, seconds float64) float64, times ...float64) (tallies []*vote.Tally) {
	for _, seconds := range times {
		var readS [4]float64
		tally := &vote.Tally{}
		for a := range readS {
			readS[a] = clockS(a, seconds) + sigmaS/math.Sqrt2*random.NormFloat64()
		}
		for a := range readS {
			for b := a + 1; b < len(readS); b++ {
				p := point(seconds, readS[a]-readS[b])
				p.Drift = stats.Reading{Value: clockS(a, seconds+1e-3)/1e-3 - clockS(a, seconds)/1e-3 - (clockS(b, seconds+1e-3)-clockS(b, seconds))/1e-3, Variance: sq(1e-8)}
				tally.Links = append(tally.Links, vote.Link{A: obs.ClockID{Sensor: "ABCD"[a : a+1]}, B: obs.ClockID{Sensor: "ABCD"[b : b+1]}, Points: []vote.Point{p}})
			}
		}
		tallies = append(tallies, tally)
	}
	return tallies
}

func TestBoundsHoldForSteadyAndFreeClocks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct{ drift, mostSigmaS float64 }{"steady": {0, 0.7e-9}, "free": {30e-6, 20e-9}} {
		held, sigmasS := 0, []float64{}
		for range 200 {
			drifts := []float64{0, c.drift * random.NormFloat64(), c.drift * random.NormFloat64(), 0}
			clockS := func(clock int, seconds float64) float64 { return drifts[clock] * seconds * (1 + seconds/2000) }
			all := rounds(random, clockS, 1, 3, 5, 7)
			e := Fit(all[:3], all[3], 0).At(at(6), Either)
			sigmaS := math.Sqrt(e[1].Variance + e[2].Variance)
			if sigmasS = append(sigmasS, sigmaS); math.Abs(e[1].OffsetS-e[2].OffsetS-clockS(1, 6)+clockS(2, 6)) < stats.Z95*sigmaS {
				held++
			}
		}
		if got := stats.Median(sigmasS); held < 184 || got > c.mostSigmaS {
			t.Errorf("%s: %d of 200 hold, with a median sigma of %g s", name, held, got)
		}
	}
}

func TestAStepSpoilsOnlyItsOwnClock(t *testing.T) {
	all := rounds(rand.New(rand.NewPCG(3, 4)), func(clock int, seconds float64) float64 {
		if clock == 0 && seconds > 4 {
			return 1e-6
		}
		return 0
	}, 1, 3, 5)
	e := Fit(all[:2], all[2], 0)
	for side, c := range map[Side]struct{ offsetS, sigmaS float64 }{Before: {0, 0}, After: {1e-6, 0}, Either: {0, 1e-6}} {
		got := e.At(at(4), side)
		if !e.Stepped() || math.Abs(got[0].OffsetS-got[1].OffsetS-c.offsetS) > 5e-9 || math.Abs(math.Sqrt(got[0].Variance)-c.sigmaS) > 3e-8 || got[1].Variance > sq(2*sigmaS) {
			t.Errorf("side %d: %+v", side, got)
		}
	}
	if inStep := InStep(e, e.At(at(4), After), []int{0, 1, 2, 3}); len(inStep) != 3 || slices.Contains(inStep, 0) {
		t.Errorf("clocks %v are in step, want all but the first", inStep)
	}
}

func TestWithNoTwoInStepTheReferenceIsAmidTheClosest(t *testing.T) {
	e := Fit(rounds(rand.New(rand.NewPCG(7, 8)), func(clock int, _ float64) float64 { return []float64{0, 1e-6, 3e-6, 500}[clock] }, 1), nil, 0)
	if got := InStep(e, e.At(at(1), Either), []int{0, 1, 2, 3}); !slices.Equal(got, []int{1}) {
		t.Errorf("the reference is %v, want the second", got)
	}
}

func TestClocksWithoutALinkToTheReferenceAreChained(t *testing.T) {
	all := rounds(rand.New(rand.NewPCG(5, 6)), func(clock int, _ float64) float64 { return 1e-3 * float64(clock) }, 1)
	links := all[0].Links
	all[0].Links = []vote.Link{links[0], links[3], links[5]} // A to B to C to D
	if e := Fit(all, nil, 0).At(at(1), Either); math.Abs(e[3].OffsetS-e[0].OffsetS-3e-3) > 5*sigmaS || e[3].Variance+e[0].Variance < sq(sigmaS) {
		t.Errorf("got %+v, want D 3 ms ahead of A", e)
	}
}
