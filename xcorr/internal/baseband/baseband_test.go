package baseband_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

func cut(t *testing.T, s stagetest.Scene, sensor int, when num.Interval) *baseband.Signal {
	t.Helper()
	var memory pool.Scratch
	t.Cleanup(memory.Release)
	return baseband.New(&memory, s.Frame(t).Channels[sensor], baseband.Cut{When: when, Size: baseband.Size(int(when.Width())), Band: s.Band})
}

func noise(length int, seed uint64) []complex64 {
	x := make([]complex64, length)
	dsp.NewNoise(seed, 0).Fill(x, 1)
	return x
}

func meanPower(x []complex64) float64 { return real(dsp.Dot(x, x)) / float64(len(x)) }

func TestNarrowBandIsDecimatedAndKeepsItsDelay(t *testing.T) {
	s := stagetest.Scene{Band: num.Around(0.3, 0.04), Sensors: stagetest.Sensors(10, 0, 480)}
	a, b := cut(t, s, 0, num.Interval{Lo: 2000, Hi: 22000}), cut(t, s, 1, num.Interval{Lo: 1000, Hi: 21000})
	if rate := 1 / float64(a.Step); rate < 0.04 || rate > 4*0.04 {
		t.Errorf("the rate is %g, want one to four times the bandwidth", rate)
	}
	stagetest.Near(t, "the samples in one independent value", a.Cell*float64(a.Step), 1/0.04, 3)
	stagetest.Near(t, "the index of a sample's time", a.Index(a.Time(17)), 17, 1e-9)

	lags := make([]complex64, len(a.Spectrum))
	baseband.Correlate(lags, a.Spectrum, b.Spectrum)
	peak, _ := dsp.Peak(lags)
	stagetest.Near(t, "the delay", b.Time(float64(peak))-a.Time(0), 480, float64(a.Step)/2)
}

func TestBurstIsFoundAndGated(t *testing.T) {
	s, all := stagetest.Scene{Band: num.Around(0, 0.5), Sensors: stagetest.Sensors(10, 0)}, num.Interval{Hi: 1 << 15}
	if bursts := cut(t, s, 0, all).Bursts(); bursts != nil {
		t.Errorf("a steady signal has the bursts %v", bursts)
	}
	s.Shape = stagetest.Burst(9000, 11000)
	signal := cut(t, s, 0, all)
	bursts := signal.Bursts()
	if len(bursts) == 0 {
		t.Fatal("no burst was found")
	}
	// A noise-like burst has dips, which may divide it.
	hull := baseband.Span{Lo: bursts[0].Lo, Hi: bursts[len(bursts)-1].Hi}
	for _, span := range []baseband.Span{hull, signal.Loudest(baseband.Span{Hi: len(signal.Samples)}, 2000/signal.Step)} {
		stagetest.Near(t, "the start", signal.Time(float64(span.Lo)), 9000, 300)
		stagetest.Near(t, "the end", signal.Time(float64(span.Hi)), 11000, 300)
	}

	var memory pool.Scratch
	defer memory.Release()
	before, want := slices.Clone(signal.Samples), make([]complex64, len(signal.Samples))
	copy(want[hull.Lo:hull.Hi], before[hull.Lo:])
	if gated := signal.Gated(&memory, []baseband.Span{hull}); !slices.Equal(gated.Samples, want) || !slices.Equal(signal.Samples, before) {
		t.Error("want a copy with the burst between zeros")
	}
}

func TestWhitenLeavesTheSignalsShare(t *testing.T) {
	const part = 4096
	powers := []float64{2, 5, 100}
	bins := noise(len(powers)*part, 1)
	for i, power := range powers {
		dsp.Scale(bins[i*part:][:part], bins[i*part:], complex(float32(math.Sqrt(power)), 0))
	}
	for _, floor := range []float64{0, 1} {
		whitened := slices.Clone(bins)
		baseband.Whiten(whitened, floor)
		middle := func(i int) float64 { return meanPower(whitened[i*part+part/4:][:part/2]) }
		for i, power := range powers {
			stagetest.Near(t, "the power against the highest", middle(i)/middle(2), (1-floor/power)/(1-floor/powers[2]), 0.1)
		}
	}
}

func TestCutLinesKeepsTheRest(t *testing.T) {
	want := noise(1024, 1)
	want[100] = 0
	bins := slices.Clone(want)
	bins[100] = 300
	if baseband.CutLines(bins, 30); !slices.Equal(bins, want) {
		t.Error("want the line cut, and nothing else")
	}
}

func TestCarrierOffset(t *testing.T) {
	const length, gap = 4096, 3
	for _, carrier := range []float64{0, 0.0031, -0.009} {
		x, y := make([]complex64, length), noise(length, 1)
		dsp.Mix(x, y, carrier, 0.2)
		freq, _ := baseband.Tone(x, y, 0.01)
		stagetest.Near(t, "the tone", freq, carrier, 0.25/length)

		p, q := make([]complex64, length-gap), make([]complex64, length-gap)
		baseband.DelayProduct(p, x, gap)
		baseband.DelayProduct(q, y, gap)
		match := dsp.Dot(p, q) / dsp.Dot(q, q)
		stagetest.Near(t, "the match of the delay products", cmplx.Abs(match), 1, 1e-4)
		stagetest.Near(t, "their turn", cmplx.Phase(match)/(2*math.Pi), -carrier*gap, 1e-5)
	}
}
