package gcc_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

var wide = num.Around(0, 0.5)

// estimate correlates a scene by its timestamps, so that the arrivals are its delays.
func estimate(t *testing.T, s stagetest.Scene, settings gcc.Settings) gcc.Arrivals {
	t.Helper()
	f := s.Frame(t)
	settings.Signal, settings.MaxDrift = s.Band, stagetest.MaxDrift
	return gcc.Estimate(nil, s.Correlate(t, stagetest.AsStamped(f)), settings)
}

// delay returns how much later a member hears the signal than the first.
func delay(t *testing.T, arrivals gcc.Arrivals, member int) (lag, sigma float64) {
	t.Helper()
	p, q := arrivals.Sensors[0], arrivals.Sensors[member]
	if !p.Heard || !q.Heard {
		t.Fatalf("members 0 and %d are not both heard", member)
	}
	return q.Lag - p.Lag, math.Sqrt(p.Variance + q.Variance)
}

func TestDelayAndSigmaMeetTheBound(t *testing.T) {
	for name, c := range map[string]struct {
		band       num.Interval
		snrA, snrB float64
	}{
		"strong":         {wide, 1000, 1000},
		"at the noise":   {wide, 1, 1},
		"faint":          {wide, 0.3, 0.3},
		"unequal":        {wide, 100, 0.5},
		"narrow and off": {num.Around(0.2, 0.1), 10, 10},
	} {
		t.Run(name, func(t *testing.T) {
			s := stagetest.Scene{Band: c.band, Sensors: []stagetest.Sensor{{SNR: c.snrA}, {SNR: c.snrB, Delay: 0.37}}}
			bound, width := s.Bound(0, 1), c.band.Width()
			var sigmas []float64
			for s.Seed = range 3 {
				arrivals := estimate(t, s, gcc.Settings{})
				lag, sigma := delay(t, arrivals, 1)
				sigmas = append(sigmas, sigma)
				stagetest.Near(t, "the delay", lag, 0.37, 4*bound)
				stagetest.Near(t, "the coherence", arrivals.Pairs[0].Coherence, 1/math.Sqrt((1+1/c.snrA)*(1+1/c.snrB)), 0.05)
				stagetest.Near(t, "the resolution", arrivals.Resolution, 1/width, 0.15/width)
				stagetest.Near(t, "the centre", arrivals.Centre, c.band.Centre(), 0.05*width)
				if arrivals.Pairs[0].Rippled {
					t.Error("one path ripples the phase")
				}
			}
			// In about one window of a hundred, a jackknife widens sigma by chance.
			slices.Sort(sigmas)
			stagetest.Near(t, "the median sigma", sigmas[1], bound, 0.15*bound)
		})
	}
}

func TestErrorsScatterAsTheBoundSays(t *testing.T) {
	const trials = 100
	squares := 0.0
	for seed := range uint64(trials) {
		truth := float64(seed)/trials - 0.5
		s := stagetest.Scene{Samples: 1 << 13, Seed: seed, Band: wide, Sensors: stagetest.Sensors(3, 0, truth)}
		lag, _ := delay(t, estimate(t, s, gcc.Settings{}), 1)
		squares += num.Square((lag - truth) / s.Bound(0, 1))
	}
	// The rms of n normal values scatters by 1/√(2n).
	stagetest.Near(t, "the rms error over the bound", math.Sqrt(squares/trials), 1, 3.5/math.Sqrt(2*trials))
}

func TestEveryWeightingTimesAFlatBand(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, -0.8)}
	for _, weighting := range []gcc.Weighting{gcc.ML, gcc.Plain, gcc.PHAT, gcc.SCOT} {
		lag, sigma := delay(t, estimate(t, s, gcc.Settings{Weighting: weighting}), 1)
		stagetest.Near(t, fmt.Sprint("the delay by weighting ", weighting), lag, -0.8, 4*s.Bound(0, 1))
		stagetest.Near(t, fmt.Sprint("sigma by weighting ", weighting), sigma, s.Bound(0, 1), 0.3*s.Bound(0, 1))
	}
}

func TestDriftAndCarrier(t *testing.T) {
	const drift, carrier = 1e-5, 2e-5
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: []stagetest.Sensor{{SNR: 10}, {SNR: 10, Delay: -0.2, Drift: drift, Carrier: carrier}}}
	arrivals := estimate(t, s, gcc.Settings{})
	a, b, length := arrivals.Sensors[0], arrivals.Sensors[1], float64(s.Len())
	lag, _ := delay(t, arrivals, 1)
	stagetest.Near(t, "the delay", lag, -0.2+drift*arrivals.Time, 4*s.Bound(0, 1))
	// The slope of a line through evenly spread points has √12/T times the sigma of their mean.
	slope := s.Bound(0, 1) * math.Sqrt(12) / length
	stagetest.Near(t, "the drift", b.Drift-a.Drift, drift, 4*slope)
	stagetest.Near(t, "the drift's sigma", math.Sqrt(a.DriftVariance+b.DriftVariance), slope, 0.3*slope)
	stagetest.Near(t, "the carrier", b.Carrier-a.Carrier, carrier, 0.01/length)
}

func TestOnlyMembersWithTheSignalAreHeard(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 0.6, 0, -0.9, 0.2)}
	s.Sensors[2].SNR = 0
	arrivals := estimate(t, s, gcc.Settings{Without: []int{4}})
	if arrivals.Heard() != 3 {
		t.Errorf("%d members are heard, want all but the deaf one and the one left out", arrivals.Heard())
	}
	for _, m := range []int{1, 3} {
		lag, sigma := delay(t, arrivals, m)
		stagetest.Near(t, "the delay", lag, s.Sensors[m].Delay, 4*s.Bound(0, m))
		stagetest.Near(t, "sigma", sigma, s.Bound(0, m), 0.25*s.Bound(0, m))
	}
}

func TestNoiseHasNoArrivals(t *testing.T) {
	for seed := range uint64(20) {
		s := stagetest.Scene{Samples: 1 << 13, Seed: seed, Band: wide, Sensors: stagetest.Sensors(0, 0, 0)}
		if arrivals := estimate(t, s, gcc.Settings{}); arrivals.Heard() > 0 {
			t.Errorf("seed %d: noise is heard", seed)
		}
	}
}

func TestSharedSpurIsLeftOut(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(3, 0, 0.7)}
	s.Sensors[0].Spoil, s.Sensors[1].Spoil = stagetest.Tone(0.2, 3), stagetest.Tone(0.2, 3)
	csd := s.Correlate(t, stagetest.AsStamped(s.Frame(t)))
	arrivals := gcc.Estimate(nil, csd, gcc.Settings{Signal: wide, MaxDrift: stagetest.MaxDrift})
	lag, sigma := delay(t, arrivals, 1)
	for freq, want := range map[float64]bool{0.1: true, 0.2: false} {
		if k := num.Round((freq - csd.Grid.Freq(0)) * float64(csd.Grid.Size)); arrivals.Usable[k] != want {
			t.Errorf("usable at %g is %v", freq, !want)
		}
	}
	stagetest.Near(t, "the delay", lag, 0.7, 4*s.Bound(0, 1))
	stagetest.Near(t, "sigma", sigma, s.Bound(0, 1), 0.3*s.Bound(0, 1))
}

func TestEchoRipplesThePhaseAndWidensSigma(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(100, 0, 0)}
	s.Sensors[1].Echo = stagetest.Echo{Delay: 5, Gain: 0.4i}
	arrivals := estimate(t, s, gcc.Settings{})
	lag, sigma := delay(t, arrivals, 1)
	stagetest.Near(t, "the delay", lag, 0, 4*sigma)
	if !arrivals.Pairs[0].Rippled || sigma < 3*s.Bound(0, 1) || sigma > 0.25/wide.Width() {
		t.Errorf("rippled is %v and sigma %g, want ripple, and a sigma between the bound and a quarter of the peak", arrivals.Pairs[0].Rippled, sigma)
	}
}

func TestEstimateLeavesTheCSDAndIgnoresTheCores(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 0.3, -0.4)}
	members, settings := stagetest.AsStamped(s.Frame(t)), gcc.Settings{Signal: wide, MaxDrift: stagetest.MaxDrift}
	csd, workers := s.Correlate(t, members), make(pool.Workers, 3)
	workers.Acquire()
	alone, helped := gcc.Estimate(nil, csd, settings), gcc.Estimate(workers, csd, settings)
	if alone.Heard() != 3 || !reflect.DeepEqual(alone.Sensors, helped.Sensors) {
		t.Errorf("one core gives %+v, and three %+v", alone.Sensors, helped.Sensors)
	}
	fresh := s.Correlate(t, members)
	for i := range csd.Slices {
		if !slices.Equal(csd.Cross(i, 0, 1), fresh.Cross(i, 0, 1)) || !slices.Equal(csd.Power(i, 0), fresh.Power(i, 0)) {
			t.Fatalf("slice %d was changed", i)
		}
	}
}

func TestFaintSpurBesideTheBandIsLeftOut(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: num.Around(0, 0.1), Sensors: stagetest.Sensors(3, 0, 0.7)}
	for i := range s.Sensors {
		s.Sensors[i].Spoil = func(x []complex64) {
			spur := make([]complex64, len(x))
			stagetest.Tone(0.4, 0.03)(spur)
			dsp.AddScaled(x, spur, complex64(dsp.Phasor(0.04*float64(i))))
		}
	}
	lag, sigma := delay(t, estimate(t, s, gcc.Settings{}), 1)
	stagetest.Near(t, "the delay", lag, 0.7, 4*s.Bound(0, 1))
	stagetest.Near(t, "sigma", sigma, s.Bound(0, 1), 0.2*s.Bound(0, 1))
}

// The jitter is too slight to be fitted slice by slice, so only the jackknife shows it.
func TestSlightJitterWidensSigma(t *testing.T) {
	const parts, trials = 16, 20
	s := stagetest.Scene{Band: num.Around(0, 0.25), Sensors: stagetest.Sensors(10, 0, 0)}
	jitter := 1.1 * s.Bound(0, 1) * math.Sqrt(parts) // a little more than the noise of each part
	s.Sensors[1].Spoil = func(x []complex64) {
		steady := slices.Clone(x)
		for i := 1; i < len(x)-1; i++ {
			x[i] += complex(float32(jitter/2)*float32(1-2*(i*parts/len(x)%2)), 0) * (steady[i+1] - steady[i-1])
		}
	}
	slight := 0
	for s.Seed = range trials {
		if _, sigma := delay(t, estimate(t, s, gcc.Settings{}), 1); sigma > 1.2*s.Bound(0, 1) && sigma < 2*s.Bound(0, 1) {
			slight++
		}
	}
	if slight < trials/4 {
		t.Errorf("%d of %d sigmas are 1.2 to 2 times the bound", slight, trials)
	}
}

// The ripple of a late echo averages out in every sub-band, and still pulls on the peak.
func TestSigmaCoversThePullOfALateEcho(t *testing.T) {
	s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(30, 0, 0)}
	for _, late := range []float64{12, 24, 36, 48} {
		s.Sensors[1].Echo = stagetest.Echo{Delay: late, Gain: 0.2}
		lag, sigma := delay(t, estimate(t, s, gcc.Settings{}), 1)
		// The slope of a sinc at n cells is 1/n, against a curvature of π²/3.
		pull := 0.2 * 3 / (math.Pi * math.Pi) / (late * wide.Width()) / wide.Width()
		if sigma < 0.7*pull || sigma > 5*pull || math.Abs(lag) > 3*sigma {
			t.Errorf("an echo %g late gives %g ± %g, and may pull by %g", late, lag, sigma, pull)
		}
	}
}

func TestHopsAreToldFromSteadyBands(t *testing.T) {
	for _, hops := range []bool{false, true} {
		upper := stagetest.Scene{Seed: 2, Band: num.Around(0.2, 0.1), Sensors: stagetest.Sensors(30, 0, 0)}
		s := stagetest.Scene{Band: num.Around(-0.2, 0.1), Sensors: upper.Sensors, Also: &upper}
		if hops {
			s.Shape, upper.Shape = stagetest.Burst(0, 16384), stagetest.Burst(16384, 40000)
		}
		csd := s.Correlate(t, stagetest.AsStamped(s.Frame(t)))
		if p := gcc.Estimate(nil, csd, gcc.Settings{Signal: wide, MaxDrift: stagetest.MaxDrift}).Pairs[0]; !p.Found || p.Hops != hops {
			t.Errorf("found is %v and hops %v, want hops %v", p.Found, p.Hops, hops)
		}
	}
}

func TestSlicesOfABandOffCentreHaveTheirOwnInformation(t *testing.T) {
	s := stagetest.Scene{Band: num.Around(0.4, 0.02), Sensors: stagetest.Sensors(30, 0, 0.9)}
	for s.Seed = range 4 {
		arrivals := estimate(t, s, gcc.Settings{})
		information := 0.0
		for _, slice := range arrivals.Pairs[0].Slices {
			information += slice.Information
		}
		stagetest.Near(t, "the sigma of all slices", 1/math.Sqrt(information), s.Bound(0, 1), 0.2*s.Bound(0, 1))
	}
}
