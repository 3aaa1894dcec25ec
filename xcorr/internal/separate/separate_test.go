package separate

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

// The stages that measure a region are tested with this one in package xcorr.

func noise(seed uint64, length int, rms float32) []complex64 {
	x := make([]complex64, length)
	dsp.NewNoise(seed, 0).Fill(x, rms)
	return x
}

func TestRunsAreTheBursts(t *testing.T) {
	if found := runs(smoothCells, 1, envelopeOf(noise(1, 1<<16, 1))); found != nil {
		t.Errorf("noise has the runs %v", found)
	}
	x, want := noise(1, 1<<16, 1), []num.Interval{{Lo: 0, Hi: 900}, {Lo: 20000, Hi: 20240}, {Lo: 20400, Hi: 50000}}
	for i, burst := range want {
		dsp.AddScaled(x[int(burst.Lo):int(burst.Hi)], noise(uint64(2+i), int(burst.Width()), float32(3+20*i)), 1)
	}
	found := runs(smoothCells, 1, envelopeOf(x))
	if !slices.EqualFunc(found, want, func(a, b num.Interval) bool { return math.Abs(a.Lo-b.Lo)+math.Abs(a.Hi-b.Hi) < 2*smoothCells }) {
		t.Errorf("got %v, want %v", found, want)
	}
}

func TestValleyMustBeAtEverySensor(t *testing.T) {
	profiles := func(notched int) (all []profile) {
		for sensor := range 6 {
			x := noise(uint64(sensor), 1<<14, 1)
			clear(x[:2000])
			if sensor < notched {
				clear(x[8000:9000])
			}
			all = append(all, envelopeOf(x))
		}
		return all
	}
	if some, all := runs(smoothCells, 1, profiles(5)...), runs(smoothCells, 1, profiles(6)...); len(some) != 1 || len(all) != 2 {
		t.Errorf("got %v and %v", some, all)
	}
}

func TestTonesOfFSKAreLinked(t *testing.T) {
	const symbol = 50
	keyed := func(seed uint64, tones ...float64) []complex64 {
		x, random := make([]complex64, 1<<15), rand.New(rand.NewPCG(seed, 0))
		for i, phase, tone := 0, 0.0, 0.0; i < len(x); i, phase = i+1, phase+tone {
			if i%symbol == 0 {
				tone = tones[random.IntN(len(tones))]
			}
			x[i] = complex64(10 * dsp.Phasor(phase))
		}
		return x
	}
	x, bands := noise(1, 1<<15, 1), []num.Interval{num.Around(-0.3, 0.04), num.Around(-0.2, 0.04), num.Around(0.2, 0.04), num.Around(0.3, 0.04)}
	dsp.AddScaled(x, keyed(1, -0.3, -0.2), 1)
	dsp.AddScaled(x, keyed(2, 0.2, 0.3), 1)
	if got, want := linked(x, bands), []num.Interval{bands[0].Hull(bands[1]), bands[2].Hull(bands[3])}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// replies returns a scene of one waveform sent many times from different places, in which the second clock is far off.
func replies(starts []int) stagetest.Scene {
	const length, offset = 240, 3000
	random, wave := rand.New(rand.NewPCG(3, 4)), noise(9, length, 10)
	s := stagetest.Scene{Samples: 1 << 16, Sensors: make([]stagetest.Sensor, 4)}
	for i := range s.Sensors {
		delays := make([]int, len(starts))
		for k := range delays {
			delays[k] = random.IntN(200) + i%2*offset
		}
		s.Sensors[i].Spoil = func(x []complex64) {
			for k, start := range starts {
				dsp.AddScaled(x[start+delays[k]:][:length], wave, 1)
			}
		}
	}
	return s
}

func TestPatternOfBurstsShowsTheClocks(t *testing.T) {
	uneven, even := []int{1000, 9000, 13000, 26000, 31500, 47000, 58000}, []int{1000, 9000, 17000, 25000, 33000, 41000, 49000}
	s := &search{frame: replies(uneven).Frame(t)}
	if shared := s.alignByBursts(burstsOf(s.frame)); shared != len(uneven) {
		t.Fatalf("%d bursts are shared", shared)
	}
	for i, m := range s.rough {
		stagetest.Near(t, "a clock", m.Clock(0), float64(i%2*3000), 200)
	}
	s = &search{frame: replies(even).Frame(t)}
	if shared := s.alignByBursts(burstsOf(s.frame)); shared != 0 {
		t.Errorf("%d bursts that repeat are taken to show the clocks", shared)
	}
}

func TestDipsOfASteadySignalShowNoClocks(t *testing.T) {
	s := stagetest.Scene{Band: num.Around(0, 0.5), Sensors: stagetest.Sensors(100, 0, 0)}
	for i := range s.Sensors {
		s.Sensors[i].Spoil = func(x []complex64) {
			for _, dip := range []int{5000, 12000, 23000} {
				clear(x[dip+900*i:][:100])
			}
		}
	}
	if bursts := burstsOf(s.Frame(t)); bursts[0] != nil || bursts[1] != nil {
		t.Errorf("got the bursts %v", bursts)
	}
}

func TestWorkIsInProportionToTheSignal(t *testing.T) {
	starts := []int{1000, 9000, 13000, 26000, 31500, 47000, 58000}
	s := &search{ctx: t.Context(), frame: replies(starts).Frame(t)}
	var frames, samples atomic.Int64
	s.analyze = func(f *align.Frame) Finding {
		frames.Add(1)
		samples.Add(int64(f.Longest()))
		return Finding{}
	}
	s.alignByBursts(burstsOf(s.frame))
	if s.emitters(); frames.Load() != int64(len(starts)) || samples.Load() > int64(len(starts)*burstSamples) {
		t.Errorf("%d frames of %d samples in all were measured", frames.Load(), samples.Load())
	}
}
