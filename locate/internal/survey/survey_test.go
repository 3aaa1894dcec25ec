package survey

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/tdoa"
)

var plane = geo.Model{Dim: 2, HeightKnown: true}

// ring returns the arrivals, at a speed of 1, at sensors around the origin.
func ring(sensors int, from tdoa.Position, errorS func(sensor int) float64) (arrivals []Arrival) {
	for i := range sensors {
		sin, cos := math.Sincos(float64(i))
		at := tdoa.XYZ(1000*cos, 1000*sin, 0)
		arrivals = append(arrivals, Arrival{ID: strconv.Itoa(i), Position: at, TimeS: from.DistanceM(at) + errorS(i), Variance: 1, SigmaS: 1})
	}
	return arrivals
}

// With a known source, a delay is the mean of n errors, against the mean of k such: its sigma is σ·√((1 − 1/k)/n).
func TestErrorOfADelayIsThatOfAMean(t *testing.T) {
	const sensors, windows, sigmaS = 6, 400, 2
	var s Sample
	random, source := rand.New(rand.NewPCG(1, 2)), tdoa.XYZ(100, 200, 0)
	for range windows {
		if err := s.Add(ring(sensors, source, func(i int) float64 { return 10*float64(i) + sigmaS*random.NormFloat64() }), &source, plane); err != nil {
			t.Fatal(err)
		}
	}
	r, wantS := Run(&s, 1), sigmaS*math.Sqrt((1-1.0/sensors)/windows)
	for i, found := range r.Sensors {
		if d := found.DelayS; !d.Determined || math.Abs(d.Value-10*(float64(i)-2.5)) > 4*wantS || d.Sigma < 0.85*wantS || d.Sigma > 2*wantS || math.Abs(found.SigmaS.Value/sigmaS-1) > 0.15 {
			t.Errorf("%+v: want an error of about %.3f", found, wantS)
		}
	}
	if r.SpeedMPerS.Determined {
		t.Errorf("one source cannot tell the speed from the delays: %+v", r.SpeedMPerS)
	}
}

func TestSampleIsBoundedEvenAndKeepsRareSensors(t *testing.T) {
	const windows = 60_000
	var s Sample
	for i := range windows {
		sensors := 5
		if i%1000 == 0 {
			sensors++
		}
		if err := s.Add(ring(sensors, tdoa.Position{}, func(int) float64 { return float64(i) }), nil, plane); err != nil || s.arrivals > maxArrivals {
			t.Fatal(err, s.arrivals)
		}
	}
	var rare, early int
	for _, w := range s.windows {
		if rare += len(w.arrivals) - 5; w.arrivals[0].timeS < windows/2 {
			early++
		}
	}
	if share := float64(early) / float64(len(s.windows)); rare != windows/1000 || math.Abs(share-0.5) > 0.03 || s.arrivals < maxArrivals/2 {
		t.Errorf("kept %d arrivals, %d of the rare sensor; %.2f are from the first half", s.arrivals, rare, share)
	}
}

func TestChangeIsToldFromNoiseAndEchoes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for name, c := range map[string]struct {
		errorS func(i int) float64
		wantS  float64
	}{
		"noise":             {func(int) float64 { return 0 }, 0},
		"a spell of echoes": {func(i int) float64 { return float64(max(1-i/50, 0)*min(i%3, 1)) * 100 * random.Float64() }, 0},
		"a step":            {func(i int) float64 { return 8 * float64(i/300) }, 8},
		"a ramp":            {func(i int) float64 { return float64(i) }, 450},
	} {
		residualsS := make([]float64, 500)
		for i := range residualsS {
			residualsS[i] = c.errorS(i) + random.NormFloat64()
		}
		if changeS, _ := change(residualsS); math.Abs(changeS-c.wantS) > c.wantS/8 {
			t.Errorf("%s: a change of %g, want %g", name, changeS, c.wantS)
		}
	}
}
