package acquire_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

// near returns a frame whose sensors are close together.
func near(t *testing.T, s stagetest.Scene) *align.Frame {
	f := s.Frame(t)
	f.Reach, f.Located = 5, true
	return f
}

func TestPartOfANarrowSignalIsEnoughWhateverTheClocks(t *testing.T) {
	for _, second := range []stagetest.Sensor{{SNR: 30, Delay: 3}, {SNR: 30, Delay: -2, Carrier: 2e-3}, {SNR: 30, Delay: 700, Carrier: 2e-3}} {
		s := stagetest.Scene{Samples: 1 << 16, Band: num.Around(0.2, 0.1), Sensors: []stagetest.Sensor{{SNR: 30}, second}}
		f := near(t, s)
		h := acquire.Parts(t.Context(), f, detect.Glance(f))
		if wantModels(t, s, h, 2); !h.Partial || h.Members[1].Seen.Width() > float64(s.Len())/4 {
			t.Errorf("%+v: %v was searched", second, h.Members[1].Seen)
		}
	}
}

// The overview of such a window leaves out its ends at first.
func TestBurstAtTheEndOfAnAwkwardWindowIsKept(t *testing.T) {
	s := stagetest.Scene{Samples: 78000, Band: wide, Sensors: stagetest.Sensors(100, 0, 60), Shape: func(wave []complex64) {
		clear(wave[:1000])
		clear(wave[4000:36000])
		clear(wave[42000:])
	}}
	f := s.Frame(t)
	d := detect.Signals(f).Detections[0]
	d.Strong = true
	h := acquire.Parts(t.Context(), f, d)
	if wantModels(t, s, h, 2); !slices.ContainsFunc(h.Bursts, func(b num.Interval) bool { return b.Holds(2500) }) {
		t.Errorf("the bursts are %v", h.Bursts)
	}
}

const trainInterval, trainPulses = 2500, 52

// train is a scene of plain pulses whose phases come again after so many.
func train(phases int, second stagetest.Sensor) stagetest.Scene {
	second.SNR = 1
	return stagetest.Scene{Samples: 1 << 17, Band: wide, Sensors: []stagetest.Sensor{{SNR: 1}, second}, Shape: func(wave []complex64) {
		clear(wave)
		for i := 1; i*trainInterval < len(wave); i++ {
			phase := rand.New(rand.NewPCG(uint64(i%phases), 1)).Float64()
			wave[i*trainInterval] = complex64(complex(80/float64(len(wave)), 0) * dsp.Phasor(phase))
		}
	}}
}

func TestFewPulsesOfATrainAreEnoughOnlyIfNothingIsInDoubt(t *testing.T) {
	for name, c := range map[string]struct {
		phases int
		second stagetest.Sensor
		few    bool
		period float64
	}{
		"good clocks":      {1000, stagetest.Sensor{Delay: 4}, true, 0},
		"clocks far apart": {1000, stagetest.Sensor{Delay: 4 + 12*trainInterval}, false, 0},
		"an echo":          {1000, stagetest.Sensor{Delay: 4, Echo: stagetest.Echo{Delay: 700, Gain: 0.4}}, false, 0},
		"a long period":    {15, stagetest.Sensor{Delay: 4}, false, 15 * trainInterval},
	} {
		t.Run(name, func(t *testing.T) {
			s := train(c.phases, c.second)
			h := acquire.Pulses(t.Context(), near(t, s))
			wantModels(t, s, h, 2)
			stagetest.Near(t, "the period", h.Period, c.period, 1)
			if seen := h.Members[1].Seen; (seen.Width() < float64(s.Len())/2) != c.few || h.FewPulses != c.few || len(h.Bursts) < trainPulses {
				t.Errorf("%v was searched, and there are %d bursts", seen, len(h.Bursts))
			}
		})
	}
}

// Three or four pulses match others at some carrier. Of 200 such scenes, this one has them do so clearly.
func TestFewPulsesAreNotMatchedAtUnlikelyLags(t *testing.T) {
	s := train(1000, stagetest.Sensor{Delay: 4 + 20*trainInterval, Carrier: 1.1782e-3})
	s.Sensors[0].SNR, s.Sensors[1].SNR = 20, 20
	h := acquire.Pulses(t.Context(), near(t, s))
	if len(h.Members) != 2 {
		t.Fatalf("%d members, want 2", len(h.Members))
	}
	stagetest.Near(t, "the lag", h.Members[1].Aligned.Model.Offset, s.Sensors[1].Delay, 1)
}

func TestOneShortSweepIsKnownForOne(t *testing.T) {
	const from, samples = 9000, 500
	s := stagetest.Scene{Band: num.Around(0, 0.6), Sensors: []stagetest.Sensor{{SNR: 1}, {SNR: 1, Delay: 5, Carrier: 4e-3}}, Shape: func(wave []complex64) {
		clear(wave)
		for i := range samples {
			wave[from+i] = complex64(complex(2.5/float64(len(wave)), 0) * dsp.Phasor(0.25/samples*num.Square(float64(i-samples/2))))
		}
	}}
	h := search(t, s.Frame(t), acquire.Cheap)
	if len(h.Members) != 2 || h.Coupling == 0 || h.Coupling > 4 {
		t.Fatalf("%d members, and the ridge adds a variance of %g", len(h.Members), h.Coupling)
	}
	// In tune the peak would lie carrier/slope = 4 samples off.
	stagetest.Near(t, "the lag", math.Abs(h.Members[1].Aligned.Model.Offset), 5, 3*math.Sqrt(h.Coupling))
}

func TestSilenceAroundALongPacketIsLeftOut(t *testing.T) {
	packet := stagetest.Scene{Band: num.Around(0.1, 0.15), Shape: stagetest.Burst(9000, 22000), Sensors: stagetest.Sensors(100, 0, 3)}
	f := packet.Frame(t)
	h := acquire.Parts(t.Context(), f, detect.Glance(f))
	wantModels(t, packet, h, 2)
	stagetest.Near(t, "the start", h.Active.Lo, 9000, 500)
	stagetest.Near(t, "the end", h.Active.Hi, 22000, 500)

	packet.Also = &stagetest.Scene{Seed: 1, Band: packet.Band, Sensors: stagetest.Sensors(6, 0, 3)} // it goes on, fainter
	f = packet.Frame(t)
	h = acquire.Parts(t.Context(), f, detect.Glance(f))
	if wantModels(t, packet, h, 2); h.Active.Width() > 0 {
		t.Errorf("only %v is taken to hold the signal", h.Active)
	}
}

// The overview of a strong signal keeps only a part of its band, which may not be an empty one.
func TestRepeatShowsInAWideSignalWithAnEmptyMiddle(t *testing.T) {
	sensors := stagetest.Sensors(100, 0, 3)
	upper := stagetest.Scene{Seed: 1, Band: num.Around(0.2, 0.15), Shape: stagetest.Repeat(20000), Sensors: sensors}
	s := stagetest.Scene{Samples: 1 << 16, Band: num.Around(-0.2, 0.15), Shape: upper.Shape, Sensors: sensors, Also: &upper}
	f := s.Frame(t)
	d := detect.Detection{Band: num.Around(0, 0.55), Strong: true, Receptions: []detect.Reception{{Channel: f.Channels[0]}, {Channel: f.Channels[1]}}}
	for i := range d.Receptions {
		d.Receptions[i].Noise = num.Square(f.Channels[i].Gain)
	}
	if acquire.Parts(t.Context(), f, d).Members != nil {
		t.Error("a part is taken to be enough, although the waveform repeats")
	}
	s.Shape, upper.Shape = nil, nil
	f = s.Frame(t)
	d.Receptions[0].Channel, d.Receptions[1].Channel = f.Channels[0], f.Channels[1]
	if acquire.Parts(t.Context(), f, d).Members == nil {
		t.Error("a part is not enough, although nothing repeats")
	}
}
