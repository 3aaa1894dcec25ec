package multipath_test

import (
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/multipath"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

// The peak of this band is two samples wide.
var wide = num.Around(0, 0.5)

func propose(t *testing.T, s stagetest.Scene) (multipath.Proposal, gcc.Arrivals) {
	t.Helper()
	csd := s.Correlate(t, stagetest.AsStamped(s.Frame(t)))
	arrivals := gcc.Estimate(nil, csd, gcc.Settings{Signal: s.Band, MaxDrift: stagetest.MaxDrift})
	if arrivals.Heard() != len(s.Sensors) {
		t.Fatalf("%d sensors are heard", arrivals.Heard())
	}
	before := slices.Clone(arrivals.Sensors)
	p := multipath.Propose(csd, arrivals, 0)
	if !reflect.DeepEqual(before, arrivals.Sensors) {
		t.Error("the arrivals were changed")
	}
	return p, arrivals
}

func TestOnePathNeedsNoProposal(t *testing.T) {
	p, _ := propose(t, stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(100, 0, 0.4, -0.3)})
	if p.Paths != nil || p.Explained || slices.Concat(p.Rivals...) != nil {
		t.Errorf("got %+v", p)
	}
}

func TestFirstPathIsFoundBesideAnEcho(t *testing.T) {
	for name, echo := range map[string]stagetest.Echo{
		"close and weaker": {Delay: 3.3, Gain: 0.5i},
		"far and weaker":   {Delay: 11, Gain: -0.6},
		"nearly as loud":   {Delay: 9, Gain: 0.85},
		"louder":           {Delay: 7.4, Gain: 1.2 + 1.2i},
	} {
		t.Run(name, func(t *testing.T) {
			// As after acquisition, the strongest path lies near the delay model.
			louder, truth := cmplx.Abs(echo.Gain) > 1, 0.3
			if louder {
				truth -= echo.Delay
			}
			s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(100, 0, truth, -0.2)}
			s.Sensors[1].Echo = echo
			p, arrivals := propose(t, s)
			if !p.Explained || slices.Concat(p.Rivals...) != nil {
				t.Fatalf("got %+v, want echoes that explain all, and no other transmitter", p)
			}
			first := func(m int) float64 { return arrivals.Sensors[m].Lag + p.Paths[m].First.Shift }
			const tolerance = 0.02 // a hundredth of the peak's width
			for m, sensor := range s.Sensors {
				stagetest.Near(t, "the first arrival", first(m)-first(0), sensor.Delay, tolerance)
				stagetest.Near(t, "its sigma", math.Sqrt(p.Paths[m].First.Variance), 0, tolerance)
				if early := p.Paths[m].First.Early; early != (louder && m == 1) {
					t.Errorf("sensor %d: early is %v", m, early)
				}
			}
		})
	}
}

func TestSecondTransmitterIsARival(t *testing.T) {
	other := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(90, 0, 12)}
	p, _ := propose(t, stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(100, 0, 0), Also: &other})
	if len(p.Rivals[0]) != 1 {
		t.Fatalf("the rivals are %v, want one", p.Rivals[0])
	}
	// A pair's lag is its first member's less its second's.
	stagetest.Near(t, "the rival's lag", p.Rivals[0][0], -12, 0.5)
}
