package cochannel

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

var (
	wide   = num.Around(0, 0.5)
	first  = []float64{0, 12.3, -20.6, 31.2}
	second = []float64{0, -17.4, 9.9, 2.7}
)

func sourcesOf(t *testing.T, s stagetest.Scene) ([]Source, bool) {
	f := s.Frame(t)
	f.Reach = 40
	return Sources(f, stagetest.AsStamped(f))
}

func TestTwoSourcesHaveHonestSigmas(t *testing.T) {
	var squares, count float64
	for seed := range uint64(12) {
		sensors := 3 + int(seed%2)
		other := stagetest.Scene{Seed: 100 + seed, Band: wide, Sensors: stagetest.Sensors(50, second[:sensors]...)}
		s := stagetest.Scene{Seed: seed, Band: wide, Sensors: stagetest.Sensors(100, first[:sensors]...), Also: &other}
		sources, hidden := sourcesOf(t, s)
		if len(sources) != 2 || hidden {
			t.Fatalf("seed %d: %+v, %v", seed, sources, hidden)
		}
		for i, delays := range [][]float64{first, second} {
			// The other source is noise of 2 or 1/2 times the power.
			bound := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(2/float64(1+3*i), 0, 0)}.Bound(0, 1)
			for m, a := range sources[i].Arrivals[1:] {
				reference := sources[i].Arrivals[0]
				sigma := math.Sqrt(a.Variance + reference.Variance)
				if !a.Heard || sigma > 3*bound {
					t.Errorf("seed %d, source %d: %+v, where the bound is %g", seed, i, a, bound)
				}
				squares, count = squares+num.Square((a.Lag-reference.Lag-delays[m+1])/sigma), count+1
			}
		}
	}
	stagetest.Near(t, "the rms error in sigmas", math.Sqrt(squares/count), 0.9, 0.4)
}

// An echo at every sensor gives a second peak in every pair, and those close around every triangle.
func TestEchoesAreNoSource(t *testing.T) {
	for seed := range uint64(4) {
		s := stagetest.Scene{Seed: seed, Band: wide, Sensors: stagetest.Sensors(100, first...)}
		for i, delay := range []float64{9, 25, 16, 38} {
			s.Sensors[i].Echo = stagetest.Echo{Delay: delay, Gain: 0.7 * dsp.Phasor(0.3*float64(i)+0.1*float64(seed))}
		}
		if sources, hidden := sourcesOf(t, s); len(sources) != 1 || hidden {
			t.Errorf("seed %d: %+v, %v", seed, sources, hidden)
		}
	}
}

func TestSourceTooNearToResolveIsHidden(t *testing.T) {
	band := num.Interval{Lo: 0.2, Hi: 0.22} // its carrier gives each sensor a phase of its own
	other := stagetest.Scene{Seed: 2, Band: band, Sensors: stagetest.Sensors(50, 0, 1.3, -0.8, 2.9)}
	s := stagetest.Scene{Seed: 1, Band: band, Sensors: stagetest.Sensors(100, 0, 0, 0, 0)}
	if _, hidden := sourcesOf(t, s); hidden {
		t.Error("one source hides another")
	}
	s.Also = &other
	if sources, hidden := sourcesOf(t, s); len(sources) > 1 || !hidden {
		t.Errorf("got %+v, %v", sources, hidden)
	}
}

func TestNoiseHasNoSource(t *testing.T) {
	if sources, hidden := sourcesOf(t, stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(0, first...)}); sources != nil || hidden {
		t.Errorf("got %+v, %v", sources, hidden)
	}
}
