package ddc_test

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/ddc"
	"github.com/hyperfix/hyperfix/tdoa"
)

var (
	epoch   = tdoa.Unix(1_772_366_400, 0)
	channel = ddc.Band{LowHz: 100.02375e6, HighHz: 100.03625e6} // 12.5 kHz around 100.03 MHz
)

// radio describes a recording. Its zero values are 240 kS/s of floats at 100 MHz.
type radio struct {
	sdr.Recording
	level, noise float64 // amplitude of the signal, and rms of the noise
	signal       func(atS float64) complex128
}

func (r radio) record(startS, lengthS float64) *sdr.Window {
	out := r.Recording
	out.Sensor, out.Start = cmp.Or(out.Sensor, "A"), epoch.Add(startS)
	out.RateHz, out.FreqHz, out.Type = cmp.Or(out.RateHz, 240e3), cmp.Or(out.FreqHz, 100e6), cmp.Or(out.Type, sdr.CF32)
	samples := make([]complex64, int(math.Round(lengthS*out.RateHz)))
	for i := range samples {
		atS := startS + float64(i)/out.RateHz
		v := cmplx.Rect(r.level, 2*math.Pi*(100.03e6-out.FreqHz)*atS)
		if r.signal != nil {
			v *= r.signal(atS)
		}
		samples[i] = complex64(v)
	}
	dsp.NewNoise(1, uint64(startS*1e3)).Add(samples, float32(r.noise))
	out.Data = make([]byte, len(samples)*out.Type.Size())
	out.Type.Encode(out.Data, samples)
	return &sdr.Window{Recordings: []sdr.Recording{out}}
}

func converter(t testing.TB, bands ...ddc.Band) (*ddc.Converter, *strings.Builder) {
	var said strings.Builder
	c, err := ddc.New(bands, func(format string, args ...any) { fmt.Fprintf(&said, format+"\n", args...) })
	testkit.NoError(t, err)
	return c, &said
}

func convert(t testing.TB, c *ddc.Converter, w *sdr.Window) *sdr.Recording {
	t.Helper()
	if testkit.NoError(t, c.Convert(w)); len(w.Recordings) == 0 {
		t.Fatalf("no recording is left: %v", w.Missing)
	}
	testkit.NoError(t, w.Recordings[0].Validate())
	return &w.Recordings[0]
}

func samplesOf(r *sdr.Recording) []complex64 {
	samples := make([]complex64, r.Len())
	r.Samples(samples, 0)
	return samples
}

// An envelope of 2 kHz changes by 1e-4 in 16 ns, which is 1/4000 of a sample.
func envelope(atS float64) complex128 { return complex(1+0.5*math.Sin(2*math.Pi*2e3*atS), 0) }

func TestSamplesLieAtTheirTimestampsWhateverTheRadio(t *testing.T) {
	for name, r := range map[string]sdr.Recording{
		"plain":         {},
		"faster":        {RateHz: 1.024e6, FreqHz: 100.4e6},
		"a fitted rate": {RateHz: 20_250.317, FreqHz: 100.031e6, SignalOffsetHz: -1e3},
		"real, 16 bits": {Type: "ri16_le"},
		"tuned aside":   {FreqHz: 99.95e6, SignalOffsetHz: 80e3},
	} {
		c, _ := converter(t, channel)
		site, rateHz := radio{Recording: r, level: 0.6, signal: envelope}, cmp.Or(r.RateHz, 240e3)
		windowS, level := math.Round(0.02*rateHz)/rateHz, site.level
		if r.Type.IsReal() {
			level /= 2
		}
		var end tdoa.Time
		for i, startS := range []float64{0, windowS, 2 * windowS, 0.7123456} {
			got := convert(t, c, site.record(startS, windowS))
			if got.RateHz != 16e3 || got.FreqHz != 100.03e6 || got.BandwidthHz != 12.5e3 || got.SignalOffsetHz != 0 || got.Type.IsReal() {
				t.Fatalf("%s: got %s at %g S/s and %f Hz", name, got.Type, got.RateHz, got.FreqHz)
			}
			if follows := math.Abs(got.Start.Sub(end)) < 1e-11; follows != (i == 1 || i == 2) || got.DurationS() < windowS-5e-3 {
				t.Errorf("%s: window %d starts %g s after the last, and lasts %g s", name, i, got.Start.Sub(end), got.DurationS())
			}
			end = got.Start.Add(got.DurationS())
			for k, v := range samplesOf(got) {
				if want := level * real(envelope(got.Start.Sub(epoch)+float64(k)/got.RateHz)); math.Abs(cmplx.Abs(complex128(v))-want) > 1e-4*site.level {
					t.Fatalf("%s: sample %d of window %d has the level %f, want %f", name, k, i, cmplx.Abs(complex128(v)), want)
				}
			}
		}
	}
}

func TestNothingIsCarriedOverABreak(t *testing.T) {
	for name, change := range map[string]func(*sdr.Window){
		"lost samples":   func(w *sdr.Window) { w.Recordings[0].Stepped = true },
		"a gap":          func(w *sdr.Window) { w.Recordings[0].Start = w.Recordings[0].Start.Add(1e-8) },
		"a retune":       func(w *sdr.Window) { w.Recordings[0].FreqHz = 200e6 },
		"another source": func(w *sdr.Window) { w.Source = &tdoa.Source{ID: "CS"} },
	} {
		c, _ := converter(t, ddc.Band{LowHz: 25e3, HighHz: 35e3})
		convert(t, c, radio{level: 0.5}.record(0, 0.02))
		silence := radio{}.record(0.02, 0.02)
		change(silence)
		if got := convert(t, c, silence); dsp.Highest(samplesOf(got)) != 0 || got.Stepped != (name == "lost samples") {
			t.Errorf("after %s, the last window leaks into this one, or its step is wrong", name)
		}
	}
}

func TestStepInAWindowThatIsTooShortIsPassedOn(t *testing.T) {
	c, _ := converter(t, channel)
	scrap := radio{Recording: sdr.Recording{Stepped: true}}.record(0, 0.002)
	if testkit.NoError(t, c.Convert(scrap)); len(scrap.Recordings) != 0 {
		t.Fatal("a window of half the filter's length gave samples")
	}
	testkit.WantWords(t, scrap.Missing[0].Reason, "longer --window")
	testkit.WantWords(t, c.Err(), "no recording", "longer --window")
	if !convert(t, c, radio{}.record(1, 0.02)).Stepped || convert(t, c, radio{}.record(2, 0.02)).Stepped || c.Err() != nil {
		t.Error("the step is not marked on the next window alone")
	}
}

func TestTypeIsTheNarrowestThatKeepsTheNoiseFloor(t *testing.T) {
	wide := ddc.Band{LowHz: -50e3, HighHz: 50e3}
	for _, c := range []struct {
		name         string
		in           sdr.Datatype
		level, noise float64
		band         ddc.Band
		want         sdr.Datatype
	}{
		{"8 bits gain more", sdr.CU8, 0.5, 1.0 / 128, channel, sdr.CI16},
		{"8 noisy bits in a wide band", sdr.CI8, 0.2, 0.18, wide, sdr.CI8},
		{"16 bits, well driven", sdr.CI16, 0.5, 0.01, channel, sdr.CI16},
		{"16 quiet bits", sdr.CI16, 0.5, 3.0 / 32768, channel, sdr.CF32},
		{"ordinary floats", sdr.CF32, 0.5, 0.01, channel, sdr.CI16},
		{"tiny floats", sdr.CF32, 1e-5, 1e-6, channel, sdr.CF32},
		{"large floats", sdr.CF32, 3000, 60, channel, sdr.CF32},
		{"an overdriven radio", sdr.CU8, 2, 0.01, channel, sdr.CF32},
	} {
		conv, _ := converter(t, c.band)
		if got := convert(t, conv, radio{Recording: sdr.Recording{Type: c.in}, level: c.level, noise: c.noise}.record(0, 0.03)); got.Type != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got.Type, c.want)
		}
	}
}

func TestTypeWidensAtOnceAndNarrowsLate(t *testing.T) {
	c, _ := converter(t, channel)
	var types []sdr.Datatype
	for i := range 110 {
		site := radio{level: 0.5, noise: 0.01}
		if i == 1 {
			site.level = 2
		}
		types = append(types, convert(t, c, site.record(float64(i), 0.006)).Type)
	}
	if types[1] != sdr.CF32 || types[50] != sdr.CF32 || !slices.Equal(slices.Compact(types), []sdr.Datatype{sdr.CI16, sdr.CF32, sdr.CI16}) {
		t.Errorf("the types went %v", types)
	}
}

func TestWhichBandARecordingGets(t *testing.T) {
	offsets, other := ddc.Band{LowHz: 1e3, HighHz: 11e3}, ddc.Band{LowHz: 227e6, HighHz: 227.1e6}
	for _, c := range []struct {
		name           string
		bands          []ddc.Band
		change         func(*sdr.Window, *sdr.Recording)
		freqHz, rateHz float64
		said           string
	}{
		{"radio frequencies come first", []ddc.Band{offsets, other, channel}, func(*sdr.Window, *sdr.Recording) {}, 100.03e6, 16e3, ""},
		{"offsets count from --freq", []ddc.Band{offsets, other}, func(_ *sdr.Window, r *sdr.Recording) { r.SignalOffsetHz = 50e3 }, 100.056e6, 12.8e3, ""},
		{"an unknown frequency stays so", []ddc.Band{offsets}, func(_ *sdr.Window, r *sdr.Recording) { r.FreqHz = 0 }, 0, 12.8e3, ""},
		{"sound gets its pitch", []ddc.Band{offsets}, func(_ *sdr.Window, r *sdr.Recording) { r.FreqHz, r.Type = 0, "rf32_le" }, 6e3, 12.8e3, ""},
		{"at the edge", []ddc.Band{{LowHz: 110e3, HighHz: 140e3}}, func(*sdr.Window, *sdr.Recording) {}, 100.115e6, 12.8e3, "only a part"},
		{"nearly all", []ddc.Band{{LowHz: -100e3, HighHz: 100e3}}, func(*sdr.Window, *sdr.Recording) {}, 100e6, 240e3, "sent whole"},
		{"calibration elsewhere", []ddc.Band{other}, func(w *sdr.Window, _ *sdr.Recording) { w.Source = &tdoa.Source{ID: "CS"} }, 100e6, 240e3, "CS is outside --band"},
		{"a target elsewhere", []ddc.Band{other}, func(*sdr.Window, *sdr.Recording) {}, 0, 0, "holds 99.88 MHz to 100.12 MHz"},
		{"no frequency", []ddc.Band{channel}, func(_ *sdr.Window, r *sdr.Recording) { r.FreqHz = 0 }, 0, 0, "give --freq"},
		{"a mirror image", []ddc.Band{{LowHz: -9e3, HighHz: -1e3}}, func(_ *sdr.Window, r *sdr.Recording) { r.Type = "rf32_le" }, 0, 0, "outside"},
		{"two at once", []ddc.Band{channel, {LowHz: 99.9e6, HighHz: 99.91e6}}, func(*sdr.Window, *sdr.Recording) {}, 0, 0, "spans them"},
	} {
		t.Run(c.name, func(t *testing.T) {
			conv, said := converter(t, c.bands...)
			w := radio{level: 0.5}.record(0, 0.02)
			if c.change(w, &w.Recordings[0]); c.rateHz == 0 {
				testkit.WantWords(t, conv.Convert(w), "sensor A", c.said)
				return
			}
			if got := convert(t, conv, w); got.FreqHz != c.freqHz || got.RateHz != c.rateHz || (said.Len() == 0) != (c.said == "") {
				t.Errorf("got %g S/s at %f Hz, and %q", got.RateHz, got.FreqHz, said)
			}
			testkit.WantWords(t, said, c.said)
		})
	}
}

func TestMistunedSensorIsLeftOut(t *testing.T) {
	c, _ := converter(t, channel)
	w := radio{Recording: sdr.Recording{Sensor: "B", FreqHz: 101e6}}.record(0, 0.01)
	w.Recordings = append(w.Recordings, radio{}.record(0, 0.01).Recordings...)
	if got := convert(t, c, w); got.Sensor != "A" || len(w.Missing) != 1 || w.Missing[0].Sensor != "B" {
		t.Errorf("kept %s, and left out %v", got.Sensor, w.Missing)
	}
}

// BenchmarkChannel cuts 12.5 kHz out of an RTL-SDR's 2.4 MS/s, in windows of 100 ms.
func BenchmarkChannel(b *testing.B) {
	c, _ := converter(b, channel)
	whole := radio{Recording: sdr.Recording{RateHz: 2.4e6, Type: sdr.CU8}, level: 0.1, noise: 0.03}.record(0, 0.1).Recordings[0]
	for b.Loop() {
		r := whole
		r.Data = sdr.NewBuffer(len(whole.Data))
		copy(r.Data, whole.Data)
		w := sdr.Window{Recordings: []sdr.Recording{r}}
		testkit.NoError(b, c.Convert(&w))
		whole.Start = whole.Start.Add(0.1)
	}
	b.ReportMetric(0.1*float64(b.N)/b.Elapsed().Seconds(), "times-real-time")
}
