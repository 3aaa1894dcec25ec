package multipath_test

import (
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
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
	p := multipath.Propose(csd, arrivals, 0, true)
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

// filtered returns a Spoil that gives a receiver a response, by frequency.
func filtered(response func(freq float64) complex128) func([]complex64) {
	return func(x []complex64) {
		fft := dsp.NewFFT(len(x))
		fft.Forward(x, x)
		for k := range x {
			x[k] *= complex64(response(float64(num.Signed(k, len(x)))/float64(len(x))) / complex(float64(len(x)), 0))
		}
		fft.Inverse(x, x)
	}
}

func TestFiltersAreNoFirstPath(t *testing.T) {
	for name, response := range map[string]func(float64) complex128{
		"ripple in the magnitude alone": func(freq float64) complex128 { return 1 + 0.25*dsp.Phasor(9*freq) + (0.25+0.06i)*dsp.Phasor(-9*freq) },
		"ripple in half of the band":    func(freq float64) complex128 { return 1 + complex(0.2+0.2*math.Tanh(30*freq), 0)*dsp.Phasor(30*freq) },
		"ripple in a part of the band": func(freq float64) complex128 {
			return 1 + complex(0.35+0.35*math.Sin(2*math.Pi*freq), 0)*dsp.Phasor(9*freq)
		},
	} {
		s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(100, 0, 0, 0)}
		s.Sensors[1].Spoil = filtered(response)
		p, _ := propose(t, s)
		if p.Paths == nil || p.Explained && p.Paths[1].First.Early {
			t.Errorf("%s: got %+v, want the strongest path", name, p.Paths)
		}
	}
}

// Two narrow bands have a fringe that is as good as a path every few samples.
func TestNoPathsAreFittedAcrossWideGaps(t *testing.T) {
	sensors := stagetest.Sensors(300, 0, 0, 0)
	sensors[1].Echo = stagetest.Echo{Delay: 30, Gain: 0.5}
	upper := stagetest.Scene{Seed: 1, Band: num.Around(0.2, 0.1), Sensors: sensors}
	s := stagetest.Scene{Band: num.Around(-0.2, 0.1), Sensors: sensors, Also: &upper}
	csd := s.Correlate(t, stagetest.AsStamped(s.Frame(t)))
	p := multipath.Propose(csd, gcc.Estimate(nil, csd, gcc.Settings{Signal: wide, MaxDrift: stagetest.MaxDrift}), 0, true)
	if p.Paths == nil || p.Explained {
		t.Errorf("got %+v, want ripple that is left unexplained", p)
	}
}
