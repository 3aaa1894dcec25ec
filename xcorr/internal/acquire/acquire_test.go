package acquire_test

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

var wide = num.Around(0, 0.5)

func search(t *testing.T, f *align.Frame, effort acquire.Effort) acquire.Hypothesis {
	return acquire.Search(t.Context(), f, detect.Signals(f).Detections[0], effort)
}

// wantModels checks what the correlator needs in order to take over: lags within
// half of the peak's width, and carriers within half a turn over the time that was seen.
func wantModels(t *testing.T, s stagetest.Scene, h acquire.Hypothesis, members int) {
	t.Helper()
	if len(h.Members) != members {
		t.Fatalf("%d members, want %d", len(h.Members), members)
	}
	reference := s.Model(h.Members[0].Aligned.Channel.Index)
	for _, m := range h.Members[1:] {
		model, truth, time := m.Aligned.Model, s.Model(m.Aligned.Channel.Index), m.Seen.Centre()
		miss := model.Position(time) - truth.Position(reference.Time(time))
		if h.Period > 0 {
			miss = math.Remainder(miss, h.Period)
		}
		stagetest.Near(t, "the lag's error", miss, 0, 0.5/s.Band.Width())
		stagetest.Near(t, "the carrier", model.Freq, truth.Freq-reference.Freq, 0.5/max(m.Seen.Width(), 100))
	}
}

func TestSearchFindsLagAndCarrier(t *testing.T) {
	for name, c := range map[string]struct {
		band   num.Interval
		second stagetest.Sensor
		effort acquire.Effort
	}{
		"in tune":            {wide, stagetest.Sensor{SNR: 10, Delay: 37.4}, acquire.Cheap},
		"early by far":       {wide, stagetest.Sensor{SNR: 10, Delay: -9000}, acquire.Cheap},
		"off tune":           {wide, stagetest.Sensor{SNR: 10, Delay: 2500, Carrier: 7e-3}, acquire.Cheap},
		"narrow":             {num.Around(-0.3, 0.04), stagetest.Sensor{SNR: 10, Delay: 400, Carrier: -1e-3}, acquire.Cheap},
		"faint":              {wide, stagetest.Sensor{SNR: 0.15, Delay: 3000}, acquire.Cheap},
		"faint and off tune": {wide, stagetest.Sensor{SNR: 0.15, Delay: -21, Carrier: 4e-3}, acquire.Thorough},
		"fainter and early":  {wide, stagetest.Sensor{SNR: 0.12, Delay: -250, Carrier: 3e-4}, acquire.Thorough},
		"fainter and late":   {wide, stagetest.Sensor{SNR: 0.12, Delay: 250, Carrier: 3e-4}, acquire.Thorough},
		"off tune and time":  {wide, stagetest.Sensor{SNR: 0.25, Delay: 2000, Carrier: -4e-3}, acquire.Exhaustive},
	} {
		t.Run(name, func(t *testing.T) {
			s := stagetest.Scene{Band: c.band, Sensors: []stagetest.Sensor{{SNR: c.second.SNR}, c.second}}
			h := search(t, s.Frame(t), c.effort)
			wantModels(t, s, h, 2)
			if h.Period != 0 || h.Sweep {
				t.Errorf("noise has the period %g, or is a sweep: %v", h.Period, h.Sweep)
			}
		})
	}
}

func TestNoiseMatchesNothing(t *testing.T) {
	for seed := range uint64(8) {
		f := stagetest.Scene{Samples: 1 << 13, Seed: seed, Sensors: stagetest.Sensors(0, 0, 0)}.Frame(t)
		if acquire.Short(t.Context(), f).Members != nil || search(t, f, acquire.Thorough).Members != nil {
			t.Errorf("seed %d: noise matches", seed)
		}
	}
}

func TestShortNeedsEverySensor(t *testing.T) {
	s := stagetest.Scene{Samples: 1 << 17, Band: num.Around(0, 0.8), Sensors: stagetest.Sensors(30, 0, 12.3, -40)}
	h := acquire.Short(t.Context(), s.Frame(t))
	wantModels(t, s, h, 3)
	if !h.Short || !h.Partial {
		t.Error("the hypothesis does not say that only a part was searched")
	}
	s.Sensors[2].SNR = 0
	if acquire.Short(t.Context(), s.Frame(t)).Members != nil {
		t.Error("the short search is content with two sensors of three")
	}
}

func TestHypothesesLeaveOutADeafSensor(t *testing.T) {
	s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(10, 0, 150, -700, 31)}
	s.Sensors[0].SNR = 0
	f := s.Frame(t)
	var best acquire.Hypothesis
	for h := range acquire.Hypotheses(t.Context(), f, detect.Signals(f).Detections[:1], best) {
		if h.Beats(best) {
			best = h
		}
	}
	wantModels(t, s, best, 3)
	if best.Clear(f) {
		t.Error("the signal is said to be clear at every sensor")
	}
}

func TestPeriodIsFoundWithTheLagNearestZero(t *testing.T) {
	s := stagetest.Scene{Band: wide, Shape: stagetest.Repeat(1000), Sensors: stagetest.Sensors(10, 0, 2030)}
	h := search(t, s.Frame(t), acquire.Cheap)
	wantModels(t, s, h, 2)
	stagetest.Near(t, "the period", h.Period, 1000, 1)
	stagetest.Near(t, "the lag", math.Abs(h.Members[1].Aligned.Model.Offset), 30, 1)
}

func TestShortBurstIsCorrelatedAlone(t *testing.T) {
	s := stagetest.Scene{Band: wide, Shape: stagetest.Burst(5000, 6500), Sensors: stagetest.Sensors(30, 0, 60)}
	h := search(t, s.Frame(t), acquire.Cheap)
	wantModels(t, s, h, 2)
	// Noise may add a short one.
	open := 0.0
	for _, burst := range h.Bursts {
		open += burst.Width()
	}
	if open > 4000 || !slices.ContainsFunc(h.Bursts, func(b num.Interval) bool { return b.Holds(5200) && b.Holds(6300) }) {
		t.Errorf("the bursts are %v, want one from 5000 to 6500, and little else", h.Bursts)
	}
}

func TestFirstPathWinsOverALouderEchoFarBehind(t *testing.T) {
	s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(30, 0, 20)}
	s.Sensors[1].Echo = stagetest.Echo{Delay: 900, Gain: 1.6}
	wantModels(t, s, search(t, s.Frame(t), acquire.Cheap), 2)
}

func TestDuringFindsTheLagOfThatTime(t *testing.T) {
	const lost, at = 300, 22000
	s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(10, 0, 50)}
	s.Sensors[1].Spoil = func(x []complex64) { copy(x[at:], x[at+lost:]) }
	f := s.Frame(t)
	h := acquire.Hypothesis{Band: wide, Members: []acquire.Member{{Aligned: f.Channels[0].AsStamped()}, {Aligned: f.Channels[1].AsStamped()}}}
	wantModels(t, s, acquire.During(t.Context(), f, h, num.Interval{Hi: at}), 2)
	s.Sensors[1].Delay -= lost
	wantModels(t, s, acquire.During(t.Context(), f, h, num.Interval{Lo: at + lost, Hi: 32000}), 2)
}

// The middle of the reference, which is tried first, does not meet the other recording.
func TestEndsAreTriedForClocksFarApartAndOffTune(t *testing.T) {
	for _, delay := range []float64{-100e3, 100e3} {
		s := stagetest.Scene{Samples: 1 << 17, Band: wide, Sensors: []stagetest.Sensor{{SNR: 30}, {SNR: 10, Carrier: 7e-3}}}
		s.Sensors[1].Spoil = func(x []complex64) {
			other := stagetest.Scene{Samples: len(x), Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0)}.Window().Recordings[0]
			moved := make([]complex64, len(x))
			other.Samples(moved, 0)
			copy(moved[max(int(delay), 0):], x[max(-int(delay), 0):])
			copy(x, moved)
		}
		f := s.Frame(t)
		s.Sensors[1].Delay = delay
		wantModels(t, s, search(t, f, acquire.Cheap), 2)
	}
}

func TestSecondTransmitterBeyondTheBlocksIsARival(t *testing.T) {
	other := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(27, 0, 200)}
	s := stagetest.Scene{Band: wide, Sensors: stagetest.Sensors(30, 0, -200), Also: &other}
	h := search(t, s.Frame(t), acquire.Cheap)
	if wantModels(t, s, h, 2); len(h.Members[1].Rivals) != 1 {
		t.Fatalf("the rivals are %v, want one", h.Members[1].Rivals)
	}
	stagetest.Near(t, "the rival's distance", math.Abs(h.Members[1].Rivals[0]), 400, 1)
}

// As in reverberation, two peaks of one height share little of what the sensors hear.
func TestFaintPeaksOfOneHeightWidenTheLag(t *testing.T) {
	widened := 0
	for seed := range uint64(8) {
		local := stagetest.Scene{Seed: seed + 20, Band: wide, Sensors: []stagetest.Sensor{{SNR: 100}, {}}}
		other := stagetest.Scene{Seed: seed + 10, Band: wide, Sensors: []stagetest.Sensor{{SNR: 1}, {SNR: 30, Delay: 200}}}
		s := stagetest.Scene{Seed: seed, Band: wide, Sensors: []stagetest.Sensor{{SNR: 1}, {SNR: 30, Delay: -200}}, Also: &other}
		other.Also = &local
		h := search(t, s.Frame(t), acquire.Cheap)
		if len(h.Members) == 2 && h.Members[1].Variance > 1 && h.Members[1].Variance <= 401*401/2 {
			widened++
		}
	}
	if widened < 2 {
		t.Errorf("%d of 8 lags allow for the other peak", widened)
	}
}

func TestStrongSignalAtThreeSensorsIsEnoughBesideAnother(t *testing.T) {
	weak := stagetest.Scene{Seed: 1, Band: num.Around(0.3, 0.1), Sensors: stagetest.Sensors(10, 0, 5, 9, 2)}
	s := stagetest.Scene{Band: num.Around(-0.2, 0.2), Sensors: stagetest.Sensors(100, 0, 30, -7, 0), Also: &weak}
	s.Sensors[3].SNR = 0
	f := s.Frame(t)
	h := search(t, f, acquire.Cheap)
	if wantModels(t, s, h, 3); !h.Enough(f) {
		t.Error("the weaker signal is to be tried too")
	}
}

func TestOnlyNoiseIsSilent(t *testing.T) {
	all := num.Around(0, 1) // which no spectrum shows
	for name, c := range map[string]struct {
		shape  func([]complex64)
		second stagetest.Sensor
	}{
		"faint, with clocks far apart":    {nil, stagetest.Sensor{SNR: 0.05, Delay: 9000}},
		"off tune, with clocks far apart": {nil, stagetest.Sensor{SNR: 3, Delay: 9000, Carrier: 7e-3}},
		"faint and off tune":              {nil, stagetest.Sensor{SNR: 0.15, Delay: 20, Carrier: 1e-3}},
		"one faint burst":                 {stagetest.Burst(1000, 1100), stagetest.Sensor{SNR: 3, Delay: 20}},
	} {
		s := stagetest.Scene{Band: all, Shape: c.shape, Sensors: []stagetest.Sensor{{SNR: c.second.SNR}, c.second}}
		if f := s.Frame(t); acquire.Silent(t.Context(), f, detect.Signals(f).Detections[0]) {
			t.Errorf("%s: it is taken for silence", name)
		}
	}
	silent := 0
	for seed := range uint64(20) {
		if f := (stagetest.Scene{Seed: seed, Sensors: stagetest.Sensors(0, 0, 0, 0)}).Frame(t); acquire.Silent(t.Context(), f, detect.Signals(f).Detections[0]) {
			silent++
		}
	}
	if silent < 17 {
		t.Errorf("%d of 20 windows of noise are silent", silent)
	}
}

func TestPulsesAreSearchedFirstUnlessThereIsMore(t *testing.T) {
	s := stagetest.Scene{Band: wide, Shape: stagetest.Burst(5000, 5400), Sensors: stagetest.Sensors(100, 0, 60, -7)}
	h := acquire.Pulses(t.Context(), s.Frame(t))
	wantModels(t, s, h, 3)
	stagetest.Near(t, "the band's width", h.Band.Width(), wide.Width(), 0.15)

	s.Also = &stagetest.Scene{Seed: 1, Band: num.Around(0.35, 0.1), Sensors: stagetest.Sensors(5, 0, 0, 0)}
	if acquire.Pulses(t.Context(), s.Frame(t)).Members != nil {
		t.Error("a pulse hides a steady signal")
	}
}

func TestShortLeavesASweepToTheFullSearch(t *testing.T) {
	sweep := func(wave []complex64) {
		const slope = 1.0 / 4200 // so that the samples that are searched hold just one sweep
		for i := range wave {
			wave[i] = complex64(complex(5/float64(len(wave)), 0) * dsp.Phasor(slope/2*num.Square(float64(i-1<<15))))
		}
	}
	s := stagetest.Scene{Samples: 1 << 16, Band: num.Around(0, 1), Shape: sweep, Sensors: []stagetest.Sensor{{SNR: 1}, {SNR: 1, Delay: 5, Carrier: 1e-3}}}
	if h := acquire.Short(t.Context(), s.Frame(t)); h.Members != nil {
		t.Errorf("the lag is taken to be %g", h.Members[1].Aligned.Model.Offset)
	}
}

func TestBurstsFarApartInALongWindowAreAllFound(t *testing.T) {
	s := stagetest.Scene{Samples: 1 << 19, Band: wide, Sensors: stagetest.Sensors(100, 0, 60), Shape: func(wave []complex64) {
		clear(wave[:20000])
		clear(wave[30000:260000])
		clear(wave[270000:])
	}}
	f := s.Frame(t)
	for h := range acquire.Hypotheses(t.Context(), f, detect.Signals(f).Detections, acquire.Hypothesis{}) {
		for _, time := range []float64{25000, 265000} {
			if !slices.ContainsFunc(h.Bursts, func(b num.Interval) bool { return b.Holds(time) }) {
				t.Errorf("none of the bursts %v holds the time %g", h.Bursts, time)
			}
		}
		return
	}
	t.Error("nothing was found")
}

func TestCrestOfASteadySignalIsNotCorrelatedAlone(t *testing.T) {
	s := stagetest.Scene{Samples: 1 << 17, Band: wide, Sensors: stagetest.Sensors(30, 0, 60), Shape: func(wave []complex64) {
		for i := 60000; i < 60600; i++ {
			wave[i] *= 4
		}
	}}
	f := s.Frame(t)
	for h := range acquire.Hypotheses(t.Context(), f, detect.Signals(f).Detections, acquire.Hypothesis{}) {
		if wantModels(t, s, h, 2); h.Bursts != nil {
			t.Errorf("only %v is to be correlated", h.Bursts)
		}
		return
	}
	t.Error("nothing was found")
}
