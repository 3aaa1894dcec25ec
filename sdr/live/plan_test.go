package live

import (
	"cmp"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const halfSampleS = 0.5001 / testRateHz

func TestWindowsFollowEachOtherWithoutAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &radio{info: Info{RateHz: 10_000.7}} // no whole number of samples to a window
		s := record(t, windowsOf(0.06), r)
		var end tdoa.Time
		for i, w := range s.take(200) {
			recording := &w.Recordings[0]
			if gap := recording.Start.Sub(end); i > 0 && math.Abs(gap) > 2e-12 {
				t.Fatalf("window %s starts %g s after the one before ended", w.Event, gap)
			}
			end = recording.Start.Add(recording.DurationS())
			if late := r.inspect(t, recording); math.Abs(late-latency.Seconds()) > 1e-8 || recording.Timing != tdoa.TimingHost {
				t.Fatalf("window %s has timing %s and is %g s late, want the latency", w.Event, recording.Timing, late)
			}
		}
		if s.warnings.Len() > 0 {
			t.Error(s.warnings.String())
		}
	})
}

func TestSitesStartedApartRecordTheSameMoments(t *testing.T) {
	for _, everyS := range []float64{0, 0.7, 13} {
		synctest.Test(t, func(t *testing.T) {
			plan := windowsOf(0.06)
			plan.EveryS = everyS
			period := duration(max(everyS, 0.06))
			for _, wait := range []time.Duration{0, 1234567 * time.Microsecond} {
				time.Sleep(wait)
				windows := record(t, plan, new(radio)).take(2)
				first, second := &windows[0].Recordings[0], &windows[1].Recordings[0]
				if math.Abs(offGrid(first, period)) > halfSampleS || math.Abs(second.Start.Sub(first.Start)-period.Seconds()) > 1e-9 {
					t.Errorf("every %v: windows at %s and %s", period, first.Start, second.Start)
				}
			}
		})
	}
}

func TestStartIsAwaitedOrJoined(t *testing.T) {
	for offsetS, firstS := range map[float64]float64{30.123: 30.123, -8.3: 1.7} {
		synctest.Test(t, func(t *testing.T) {
			now := tdoa.FromTime(time.Now())
			plan := windowsOf(0.1)
			plan.Start, plan.EveryS = now.Add(offsetS), 5
			s := record(t, plan, new(radio))
			start := s.take(1)[0].Recordings[0].Start
			if math.Abs(start.Sub(now)-firstS) > halfSampleS || math.Abs(s.FirstCycle().Sub(start)) > halfSampleS {
				t.Errorf("a start in %g s gave a window in %g s, announced for %s", offsetS, start.Sub(now), s.FirstCycle())
			}
		})
	}
}

func segmented() Plan {
	source := &tdoa.Source{ID: "CS"}
	return Plan{PatienceS: 3, Segments: []Segment{
		{Source: source, FreqHz: 227, DurationS: 0.5, GuardS: 0.1},
		{FreqHz: 96, DurationS: 0.5, GuardS: 0.1},
		{Source: source, FreqHz: 227, DurationS: 0.5, GuardS: 0.1},
	}}
}

func TestSegmentsRetuneOnOneClock(t *testing.T) {
	type window struct {
		fromS, lengthS float64
		calibrates     bool
	}
	for windowS, cycle := range map[float64][]window{
		0:   {{0, 0.5, true}, {0.6, 0.4, false}, {1.1, 0.4, true}},
		0.3: {{0, 0.3, true}, {0.3, 0.2, true}, {0.6, 0.3, false}, {1.1, 0.3, true}},
	} {
		synctest.Test(t, func(t *testing.T) {
			plan, r := segmented(), new(radio)
			plan.WindowS = windowS
			s := record(t, plan, r)
			for i, w := range s.take(3 * len(cycle)) {
				want, got := cycle[i%len(cycle)], &w.Recordings[0]
				fromS := got.Start.Sub(s.FirstCycle()) - 1.5*float64(i/len(cycle))
				if math.Abs(fromS-want.fromS) > halfSampleS || math.Abs(got.DurationS()-want.lengthS) > 1e-9 || (w.Source != nil) != want.calibrates {
					t.Errorf("window %s is %g s from %g s with source %v, want %+v", w.Event, got.DurationS(), fromS, w.Source, want)
				}
				if late := r.inspect(t, got); math.Abs(late-latency.Seconds()) > 1e-9 || got.Stepped {
					t.Errorf("window %s: the clock has moved by %g s", w.Event, late-latency.Seconds())
				}
			}
		})
	}
}

// take fails on any sample of the wrong frequency.
func TestOldFrequencyNeverReachesAWindow(t *testing.T) {
	for name, c := range map[string]struct {
		radio   *radio
		shortS  float64 // the target's window
		outcome string
	}{
		"a backlog of seconds":      {&radio{fault: between(1.8, 4, fate{heldTo: 4 * time.Second})}, 0.4, "."},
		"a retune beyond the guard": {&radio{tuneTime: 190 * time.Millisecond}, 0.3, "."},
		"a retune far beyond it":    {&radio{tuneTime: 400 * time.Millisecond}, 0, ".m.m"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := record(t, segmented(), new(radio), c.radio)
				windows := s.take(6)
				if got := story(windows, "B"); got != c.outcome {
					t.Fatalf("B's story is %q, want %q", got, c.outcome)
				}
				if b := cmp.Or(windows[1].Recording("B"), &sdr.Recording{Type: sdr.CF32, RateHz: 1}); math.Abs(b.DurationS()-c.shortS) > 1e-3 {
					t.Errorf("%g s of the target are left, want %g s", b.DurationS(), c.shortS)
				}
			})
		})
	}
}

func TestImpossiblePlansAreRefused(t *testing.T) {
	for word, spoil := range map[string]func(*Plan){
		"no segment":        func(p *Plan) { p.Segments = nil },
		"at least 1 ms":     func(p *Plan) { p.WindowS = 1e-6 },
		"must last":         func(p *Plan) { p.Segments[1].DurationS = math.NaN() },
		"shorten the guard": func(p *Plan) { p.Segments[1].GuardS = 0.5 },
		"repeat less often": func(p *Plan) { p.EveryS = 1 },
		"a week":            func(p *Plan) { p.EveryS = 1e300 },
		"make them longer":  func(p *Plan) { p.Segments[0].DurationS, p.WindowS = 5e5, 1e-3 },
		"a year away":       func(p *Plan) { p.Start = tdoa.Unix(1e11, 0) },
		"shorter windows":   func(p *Plan) { p.Segments[0].DurationS = 2e4 },
	} {
		plan := segmented()
		spoil(&plan)
		_, err := tryRecord(t, plan, new(radio))
		testkit.WantWords(t, err, word)
	}
}

func TestTimeKeepsPicosecondsAfterAMonth(t *testing.T) {
	const month = 30 * 86400
	c := sampleClock{rateHz: 20e6, size: 2, origin: time.Unix(1_800_000_000, 0)}
	if got, want := c.time(2*(month*20e6+3)), tdoa.Unix(1_800_000_000+month, 150_000); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
