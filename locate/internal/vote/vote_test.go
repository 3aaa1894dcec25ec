package vote

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/tdoa"
)

var rules = Rules{Keep: 30, MaxAgeS: 1000}

// hear adds a window a second to a round, with errors of unit variance on one pair.
func hear(t *testing.T, r *Round, source tdoa.Source, errorsS ...float64) {
	t.Helper()
	source.Position = &tdoa.Position{}
	for _, errorS := range errorsS {
		w := obs.Window{
			At:      obs.Instant{Epoch: 1, Seconds: r.End.Seconds + 1},
			Sensors: []obs.Sensor{{Site: tdoa.Sensor{ID: "A"}}, {Site: tdoa.Sensor{ID: "B"}}},
			Pairs:   []obs.Pair{{B: 1, Measured: true, DelayS: errorS + 2, Variance: 1}},
		}
		if err := r.Add(&w, source, nil, []float64{5, 3}); err != nil {
			t.Fatal(err)
		}
	}
}

func noise(n int, mean float64) (values []float64) {
	random := rand.New(rand.NewPCG(uint64(n), 1))
	for range n {
		values = append(values, mean+random.NormFloat64())
	}
	return values
}

func shuffled(groups ...[]float64) []float64 {
	values := slices.Concat(groups...)
	rand.New(rand.NewPCG(2, 3)).Shuffle(len(values), func(i, j int) { values[i], values[j] = values[j], values[i] })
	return values
}

func TestPointOfAParabola(t *testing.T) {
	var r Round
	for x := -2.0; x <= 2; x++ {
		hear(t, &r, tdoa.Source{ID: "CS"}, 7+3*x+4*x*x/2)
	}
	p := Count(&r, rules).Links[0].Points[0]
	// Over -2 to 2, x² has a mean of 2 and a sum of 10, and (x² − 2)/2 a sum of squares of 3.5.
	for name, c := range map[string][2]float64{
		"time": {p.At.Seconds, 3}, "offset": {p.Offset.Value - p.Bend*4, 7}, "drift": {p.Drift.Value, 3}, "rate": {p.Rate.Value, 4},
		"offset variance": {p.Offset.Variance, 1. / 5}, "drift variance": {p.Drift.Variance, 1. / 10}, "rate variance": {p.Rate.Variance, 1 / 3.5},
	} {
		if math.Abs(c[0]-c[1]) > 1e-9 {
			t.Errorf("%s is %g, want %g", name, c[0], c[1])
		}
	}
}

func TestWhatARoundBelieves(t *testing.T) {
	for name, c := range map[string]struct {
		authenticated bool
		errorsS       []float64
		want          float64 // NaN for nothing
	}{
		"wrong peaks": {false, slices.Concat(noise(6, 0), []float64{900}, noise(5, 0), []float64{-70}, noise(4, 0)), 0},
		"a step":      {false, slices.Concat(noise(10, 0), noise(5, 100)), 100},
		"a minority":  {true, shuffled(noise(45, 20), noise(55, 0)), 0},
		"no majority": {true, slices.Concat(noise(34, 0), noise(33, 90), noise(33, -50)), math.NaN()},
	} {
		var r Round
		hear(t, &r, tdoa.Source{ID: "CS", Authenticated: c.authenticated}, c.errorsS...)
		link := Count(&r, rules).Links[0]
		if got := link.Mean(); (link.Points == nil) != math.IsNaN(c.want) || math.Abs(got.Value-c.want) > 1.5 {
			t.Errorf("%s: got %+v, want %g", name, got, c.want)
		}
	}
}

func TestSourcesOutvoteOneButNotADrift(t *testing.T) {
	for name, c := range map[string]struct {
		errorsS [3]float64
		pauseS  float64
		want    []string
	}{
		"misplaced": {[3]float64{0, 1, 300}, 0, []string{"C"}},
		"drifting":  {[3]float64{0, 10, 320}, 30, nil},
	} {
		var r Round
		hear(t, &r, tdoa.Source{ID: "A"}, c.errorsS[0])
		hear(t, &r, tdoa.Source{ID: "B"}, c.errorsS[1])
		r.End.Seconds += c.pauseS
		hear(t, &r, tdoa.Source{ID: "C"}, c.errorsS[2])
		if got := Count(&r, rules).Outvoted; !slices.Equal(got, c.want) {
			t.Errorf("%s: %v are outvoted, want %v", name, got, c.want)
		}
	}
}

func TestResponsesUnderATarget(t *testing.T) {
	weights := []float64{0.1, 0.2, 0.3, 0.4} // whose squares add up to 0.3
	for name, c := range map[string]struct {
		errorsS        []float64
		carrier        float64
		mean, variance float64 // 0 for no majority
	}{
		"level":              {[]float64{7, 8, 7, 8}, 0, 7.6, 0.3},
		"drifting":           {[]float64{0, 10, 20, 30}, -10, 20, 0.3},
		"tilted by one side": {[]float64{0, 0, 0, 50}, 0, 20, 0.3 + 0.6*20*20 + 0.4*30*30},
		"a majority heard":   {[]float64{6, 6, 6}, 0, 6, 0.14 / 0.36},
		"a minority heard":   {[]float64{6, 6}, 0, 0, 0},
	} {
		var samples []Sample
		for i, errorS := range c.errorsS {
			samples = append(samples, Sample{At: obs.Instant{Epoch: 1, Seconds: float64(i)}, ErrorS: errorS, Variance: 1, Weight: weights[i]})
			samples[i].Carrier.Value = c.carrier
		}
		if p, _ := concurrent(samples, 0); math.Abs(p.Offset.Value-c.mean) > 1e-9 || math.Abs(p.Offset.Variance-c.variance) > 1e-9 {
			t.Errorf("%s: got %+v, want %g with a variance of %g", name, p.Offset, c.mean, c.variance)
		}
	}
}
