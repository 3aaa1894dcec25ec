package align_test

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

const length = 4096

// window returns recordings of noise of unit power.
func window(sensors int) *sdr.Window {
	return stagetest.Scene{Samples: length, Sensors: make([]stagetest.Sensor, sensors)}.Window()
}

func read(c *align.Channel, first, count int) []complex64 {
	x := make([]complex64, count)
	c.Read(x, first)
	return x
}

func TestTimestampsAndTuningsBecomeDelayModels(t *testing.T) {
	w := window(2)
	w.Recordings[1].Start = w.Recordings[1].Start.Add(100.5 / stagetest.RateHz)
	w.Recordings[1].FreqHz += 0.1 * stagetest.RateHz
	f := stagetest.Frame(t, w, align.Limits{})
	a, b := f.Channels[0].Nominal, f.Channels[1].Nominal
	stagetest.Near(t, "the later one's sample at the other's 1000", b.Position(a.Time(1000)), 899.5, 1e-6)
	stagetest.Near(t, "the higher one's 0 Hz against the other's", b.Freq-a.Freq, -0.1, 1e-12)
	stagetest.Near(t, "the shared time", f.Shared().Width(), length-100.5, 1e-6)
	shared := f.Hertz(f.Common).Moved(f.CentreHz - stagetest.FreqHz)
	stagetest.Near(t, "the lowest shared frequency", shared.Lo, -400e3, 1e-3)
	stagetest.Near(t, "the highest", shared.Hi, 500e3, 1e-3)
}

func TestAlignedTellsTheClockFromTheModel(t *testing.T) {
	channel := &align.Channel{Length: 1000, Nominal: align.DelayModel{Offset: 100}}
	a := align.Aligned{Channel: channel, Model: align.DelayModel{Offset: 130, Drift: 1e-5, Freq: 0.002}}
	stagetest.Near(t, "the clock at 100000", a.Clock(1e5), 1e5+30+1, 1e-9)
	stagetest.Near(t, "the rate offset", a.RateOffset(), 1e-5, 1e-15)
	stagetest.Near(t, "the carrier offset at 0.1", a.CarrierOffset(0.1), 0.002-0.1*1e-5, 1e-10)
	stagetest.Near(t, "the end of its samples", a.Coverage().Hi, 870/(1+1e-5), 1e-9)
}

func TestFasterChannelIsResampled(t *testing.T) {
	const toneHz, asideHz, ratio = 123e3, 200e3, 2.5
	slow, fast := make([]complex64, length), make([]complex64, ratio*length)
	stagetest.Tone(toneHz/stagetest.RateHz, 1)(slow)
	stagetest.Tone((toneHz-asideHz)/(ratio*stagetest.RateHz), 1)(fast)
	w := &sdr.Window{Recordings: []sdr.Recording{stagetest.Record("slow", slow), stagetest.Record("fast", fast)}}
	w.Recordings[1].RateHz *= ratio
	w.Recordings[1].FreqHz += asideHz
	f := stagetest.Frame(t, w, align.Limits{})
	c := f.Channels[1]
	if f.RateHz != stagetest.RateHz || c.Length != length {
		t.Fatalf("%d samples at %g Hz, want the slower channel's", c.Length, f.RateHz)
	}
	for i, got := range read(c, 0, length)[:length-200] {
		if miss := cmplx.Abs(complex128(got)/complex(c.Gain, 0) - complex128(slow[i])); i > 200 && !(miss < 1e-3) {
			t.Fatalf("sample %d is %v, want %v", i, got, slow[i])
		}
	}
}

func TestReadScalesFloatsAndPadsWithZeros(t *testing.T) {
	x := make([]complex64, length)
	dsp.NewNoise(1, 0).Fill(x, 1e-9)
	w := &sdr.Window{Recordings: []sdr.Recording{stagetest.Record("tiny", x)}}
	c := stagetest.Frame(t, w, align.Limits{}).Channels[0]
	stagetest.Near(t, "log₂ of the rms", math.Log2(1e-9*c.Gain), 0, 1)
	want := make([]complex64, length+20)
	dsp.Scale(want[10:][:length], x, complex(float32(c.Gain), 0))
	got := slices.Repeat([]complex64{1}, len(want))
	if c.Read(got, -10); !slices.Equal(got, want) {
		t.Error("want the scaled samples between zeros")
	}
}

func TestUnusableSensorIsLeftOutAlone(t *testing.T) {
	for says, c := range map[string]struct {
		spoil  func(r *sdr.Recording)
		status tdoa.PairStatus
	}{
		"silent":              {func(r *sdr.Recording) { clear(r.Data) }, tdoa.PairNoData},
		"too few samples":     {func(r *sdr.Recording) { *r = r.Slice(0, align.ShortestSpan-1) }, tdoa.PairNoData},
		"not numbers":         {func(r *sdr.Recording) { copy(r.Data[80:], "\xff\xff\xff\xff") }, tdoa.PairNoData},
		"shares no time":      {func(r *sdr.Recording) { r.Start = r.Start.Add(-1) }, tdoa.PairNoOverlap},
		"shares no frequency": {func(r *sdr.Recording) { r.FreqHz += 2 * r.RateHz }, tdoa.PairNoOverlap},
	} {
		w := window(3)
		c.spoil(&w.Recordings[1])
		f := stagetest.Frame(t, w, align.Limits{})
		if got := f.Unusable[1]; len(f.Channels) != 2 || got.Status != c.status || !strings.Contains(got.Reason, says) {
			t.Errorf("%d channels and %v, want 2 and %q", len(f.Channels), f.Unusable, says)
		}
	}
}

func TestBandIsRadioFrequenciesOrOffsets(t *testing.T) {
	for _, centreHz := range []float64{0, stagetest.FreqHz} {
		f := stagetest.Frame(t, window(2), align.Limits{BandHz: num.Interval{Lo: 100e3, Hi: 300e3}.Moved(centreHz)})
		stagetest.Near(t, "the lower edge", f.Band.Lo, 0.1, 1e-9)
		stagetest.Near(t, "the upper edge", f.Band.Hi, 0.3, 1e-9)
	}
	f := stagetest.Frame(t, window(2), align.Limits{BandHz: num.Around(50e6, 1e5)})
	if len(f.Channels) != 0 || !strings.Contains(f.Unusable[0].Reason, "--band") {
		t.Errorf("a band that nobody hears gives %v", f.Unusable)
	}
}

func TestLimitsFollowFromGeometryAndClocks(t *testing.T) {
	w := window(3)
	for i, p := range []tdoa.Position{tdoa.XYZ(0, 0, 0), tdoa.XYZ(300, 0, 0), tdoa.XYZ(0, 400, 0)} {
		w.Recordings[i].Position = &p
	}
	for given, speed := range map[float64]float64{0: tdoa.SpeedOfLight, 343: 343} {
		f := stagetest.Frame(t, w, align.Limits{MaxPPM: 20, SpeedMPerS: given})
		stagetest.Near(t, "the reach", f.Reach, 500/speed*stagetest.RateHz, 1e-6)
		// One clock may be fast and the other slow.
		stagetest.Near(t, "the largest drift", f.MaxDrift, 40e-6, 1e-12)
		stagetest.Near(t, "the largest carrier offset", f.MaxCarrier*f.RateHz, 40e-6*stagetest.FreqHz, 1e-6)
	}
}

func TestOrderOfRecordingsDoesNotMatter(t *testing.T) {
	order := func(w *sdr.Window) (sensors []string) {
		f, err := align.New(w, align.Limits{}, nil)
		defer f.Release()
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range f.Channels {
			sensors = append(sensors, c.Recording.Sensor)
		}
		return sensors
	}
	reversed := window(4)
	slices.Reverse(reversed.Recordings)
	if a, b := order(window(4)), order(reversed); len(a) != 4 || !slices.Equal(a, b) {
		t.Errorf("the channels are %v, and reversed %v", a, b)
	}
}

func TestSecondViewBlanksImpulses(t *testing.T) {
	s := stagetest.Scene{Samples: length, Sensors: make([]stagetest.Sensor, 2)}
	if views := slices.Collect(s.Frame(t).Views()); len(views) != 1 {
		t.Errorf("noise has %d views", len(views))
	}
	s.Sensors[0].Spoil = func(x []complex64) { x[1000] = 100 }
	f := s.Frame(t)
	views := slices.Collect(f.Views())
	if len(views) != 2 || views[0] != f {
		t.Fatalf("%d views, want the frame and one more", len(views))
	}
	plain, blanked := read(f.Channels[0], 0, length), read(views[1].Channels[0], 0, length)
	if plain[1000] == 0 || blanked[1000] != 0 || !slices.Equal(plain[:900], blanked[:900]) || !slices.Equal(plain[1100:], blanked[1100:]) {
		t.Error("want the impulse blanked in the second view, and nothing else")
	}
}
