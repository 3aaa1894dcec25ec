package spectrum_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

const bins, looks = 512, 64

// measured returns a power spectrum as so many looks at noise of some density show it.
func measured(seed uint64, density func(k int) float64) []float32 {
	random, power := rand.New(rand.NewPCG(seed, 0)), make([]float32, bins)
	for k := range power {
		for range looks {
			power[k] += float32(density(k) * random.ExpFloat64() / looks)
		}
	}
	return power
}

// raised is 2, and four times that in bins 100 up to 200.
func raised(k int) float64 {
	if k >= 100 && k < 200 {
		return 8
	}
	return 2
}

func TestGridHoldsTheBinsOfABand(t *testing.T) {
	g := spectrum.NewGrid(64, num.Interval{Lo: -8.4 / 64, Hi: 16.4 / 64})
	if g.First != 32-8 || g.Bins != 25 || g.Freq(0) != -8.0/64 {
		t.Errorf("got %+v from %g, want bins -8 to 16", g, g.Freq(0))
	}
	if lo, hi := g.Indices(num.Interval{Lo: -0.4 / 64, Hi: 0.5}); lo != 8 || hi != 25 {
		t.Errorf("the positive frequencies are bins %d up to %d, want 8 up to 25", lo, hi)
	}
}

func TestAdvanceMovesThePeakEarlier(t *testing.T) {
	g := spectrum.NewGrid(256, num.Around(0.1, 0.4))
	delayed, lags := make([]complex64, g.Bins), make([]complex64, 512)
	for k := range delayed {
		delayed[k] = complex64(cmplx.Rect(1, -2*math.Pi*20*g.Freq(float64(k))))
	}
	g.Advance(delayed, delayed, 7.5, 0)
	step := g.ToLags(lags, delayed)
	peak, power := dsp.Peak(lags)
	stagetest.Near(t, "the lag", float64(peak)*step, 12.5, 1e-9)
	stagetest.Near(t, "the height", math.Sqrt(float64(power)), float64(g.Bins), 1e-3)
}

func TestTaperCountsEverySampleOnce(t *testing.T) {
	const size = 256
	for _, slope := range []int{16, 128} {
		taper := spectrum.NewTaper(size, slope)
		weights := make([]float64, taper.Hop())
		for i := range size {
			impulse, out := make([]complex64, size), make([]complex64, size)
			impulse[i] = 1
			taper.FFT(0).Forward(out, impulse)
			weights[i%taper.Hop()] += real(dsp.Dot(out, out)) / size
		}
		stagetest.Near(t, "the least weight", slices.Min(weights), 1, 1e-5)
		stagetest.Near(t, "the greatest weight", slices.Max(weights), 1, 1e-5)
	}
}

func TestLinesAreMarkedAndBandsAreNot(t *testing.T) {
	leakage := spectrum.NewTaper(bins, bins/2).Leakage
	for seed := range uint64(10) {
		power, marked := measured(seed, raised), make([]bool, bins)
		power[150] += 200
		power[400] += 50
		if lines := spectrum.Lines(marked, power, looks, leakage); lines != 2 || !marked[150] || !marked[400] {
			t.Errorf("seed %d: %d lines, want those in bins 150 and 400", seed, lines)
		}
		clear(marked[145:156])
		clear(marked[395:406])
		if k := slices.Index(marked, true); k >= 0 {
			t.Errorf("seed %d: bin %d is marked, far from any line", seed, k)
		}
	}
}

func TestBandStandsOverTheFloor(t *testing.T) {
	for seed := range uint64(10) {
		over := make([]float32, bins)
		stagetest.Near(t, "the floor", spectrum.OverFloor(over, measured(seed, raised), make([]bool, bins), looks), 2, 0.15)
		stagetest.Near(t, "the band over it", float64(over[150]), 4, 0.5)
		runs := spectrum.Runs(over, 1)
		if len(runs) != 1 {
			t.Fatalf("seed %d: the runs are %v, want one", seed, runs)
		}
		stagetest.Near(t, "its first bin", float64(runs[0].Lo), 100, 2)
		stagetest.Near(t, "its end", float64(runs[0].Hi), 200, 2)
	}
}

func TestStaircaseFindsTheSteps(t *testing.T) {
	random, values := rand.New(rand.NewPCG(1, 0)), make([]float32, bins)
	for k := range values {
		values[k] = float32(raised(k) + random.NormFloat64())
	}
	segments := spectrum.Staircase(new(pool.Scratch), values, slices.Repeat([]float32{1}, bins))
	if len(segments) != 3 {
		t.Fatalf("got %v, want three segments", segments)
	}
	for i, end := range []int{100, 200, bins} {
		stagetest.Near(t, "the end", float64(segments[i].Hi), float64(end), 1)
		stagetest.Near(t, "the level", segments[i].Mean, raised(end-1), 0.4)
	}
}
