package live

import (
	"cmp"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestOneRadiosFaultLeavesTheOthersAlone(t *testing.T) {
	const forever = 1e6
	unplugged := errors.New("unplugged")
	for name, c := range map[string]struct {
		radio   *radio
		story   string
		warning string // empty for none
		dead    bool
	}{
		"an overrun":      {&radio{info: Info{ReportsLoss: true}, fault: between(3, 3.05, fate{drop: true})}, ".mS.", "B at 00:00:03.001Z: overrun", false},
		"a dropped block": {&radio{fault: between(3, 3.05, fate{drop: true})}, ".mS.", "about 50ms of samples never arrived", false},
		"a short stall":   {&radio{fault: between(3, 5, fate{heldTo: 5 * time.Second})}, ".", "", false},
		"a long stall":    {&radio{fault: between(3, 11, fate{heldTo: 11 * time.Second})}, ".m.", "B is late", false},
		"a stall that loses its oldest blocks": {&radio{fault: func(at time.Duration) fate {
			return fate{drop: at.Seconds() > 3.5 && at.Seconds() <= 4, heldTo: between(3, 5, fate{heldTo: 5 * time.Second})(at).heldTo}
		}}, ".mS.", "about 500ms", false},
		"silence":    {&radio{fault: between(3, forever, fate{drop: true})}, ".m", "no samples came for 10s", true},
		"unplugging": {&radio{fault: between(3, forever, fate{end: unplugged})}, ".m", "B is left out from now on: unplugged", true},
		"its end":    {&radio{fault: between(3, forever, fate{end: io.EOF})}, ".m", "", false},
		"endless overruns": {&radio{info: Info{ReportsLoss: true}, fault: func(at time.Duration) fate {
			return fate{drop: at > 3*time.Second && at%(4*blockTime) == 0}
		}}, ".m", "lost all the time", true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := record(t, windowsOf(0.1), new(radio), c.radio)
				windows := s.take(160)
				if a, b := story(windows, "A"), story(windows, "B"); a != "." || b != c.story {
					t.Errorf("the stories are %q and %q, want \".\" and %q", a, b, c.story)
				}
				for i, w := range windows {
					if at := w.Recording("A").Start.Sub(s.FirstCycle()); math.Abs(at-0.1*float64(i)) > halfSampleS {
						t.Fatalf("window %d is at %g s", i, at)
					}
					if b := w.Recording("B"); b != nil && math.Abs(c.radio.inspect(t, b)) > 2*latency.Seconds() {
						t.Fatalf("window %d: B's timestamp is %g s late", i, c.radio.inspect(t, b))
					}
				}
				if got := s.warnings.String(); !strings.Contains(got, c.warning) || c.warning == "" && got != "" || (s.Err() != nil) != c.dead {
					t.Errorf("warnings %q and error %v, want %q and dead: %t", got, s.Err(), c.warning, c.dead)
				}
			})
		})
	}
}

func TestJitterIsNoLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		s := record(t, windowsOf(0.1), &radio{fault: func(at time.Duration) fate {
			return fate{heldTo: at + duration(0.015*random.ExpFloat64())} // a poor wireless link
		}})
		windows := s.take(600)
		if lasted := windows[599].Recordings[0].Start.Sub(s.FirstCycle()); s.warnings.Len() > 0 || lasted > 59.91 {
			t.Errorf("600 windows took %g s, with warnings %q", lasted, &s.warnings)
		}
	})
}

func TestDriftingClockIsSetOnlyBetweenCycles(t *testing.T) {
	for _, ppm := range []float64{-100, 100} {
		synctest.Test(t, func(t *testing.T) {
			free, locked := &radio{ppm: ppm}, &radio{ppm: ppm, info: Info{Locked: true}}
			windows := record(t, segmented(), free, locked).take(3 * 90)
			steps := 0
			for i, w := range windows {
				a := w.Recording("A")
				if a.Stepped {
					steps++
				}
				if late := free.inspect(t, a); a.Stepped && i%3 != 0 || math.Abs(late) > (driftLimit+2*latency).Seconds() {
					t.Fatalf("%g ppm, window %d: stepped %t, and %g s late", ppm, i, a.Stepped, late)
				}
			}
			// 135 s at 100 ppm are 13.5 ms.
			if steps != 2 || story(windows, "B") != "." {
				t.Errorf("%g ppm: the free clock stepped %d times, and the locked one's story is %q", ppm, steps, story(windows, "B"))
			}
		})
	}
}

func TestSlowReaderLosesWindowsButNotTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const held = 3
		r := new(radio)
		s := record(t, windowsOf(1), r)
		unlock := s.lockAll()
		s.streams[0].cutter.room = held
		unlock()
		time.Sleep(15 * time.Second)
		windows := s.take(held + 1)
		last, resumed := &windows[held-1].Recordings[0], &windows[held].Recordings[0]
		if resumed.Start.Sub(last.Start) < 2 || story(windows, "A") != "." || math.Abs(r.inspect(t, resumed)-r.inspect(t, last)) > 1e-9 {
			t.Errorf("after %s came %s; story %q", last.Start, resumed.Start, story(windows, "A"))
		}
		testkit.WantWords(t, &s.warnings, "the output does not keep up")
	})
}

func TestWrongRateIsNamed(t *testing.T) {
	for ppm, words := range map[float64][]string{
		24_000:   {"another rate", "102.4% of 10 kS/s"},
		-24_000:  {"check the link, and the rate", "97.6%"},
		500_000:  {"do not flow in real time", "150.0%"},
		-500_000: {"do not flow in real time", "50.0%"},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, err := tryRecord(t, windowsOf(0.1), &radio{ppm: ppm})
			if err != nil {
				testkit.WantWords(t, err, words...)
				return
			}
			s.take(80)
			testkit.WantWords(t, &s.warnings, words...)
		})
	}
}

func TestTriggers(t *testing.T) {
	wired := func(trigger Trigger, lag time.Duration) *radio {
		return &radio{info: Info{Trigger: trigger, Locked: true}, startLag: lag}
	}
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		radios  []*radio
		timing  tdoa.Timing // of the last radio
		message string
	}{
		"a leader":           {[]*radio{wired(TriggerOut, 0), wired(TriggerIn, armingTime)}, tdoa.TimingTrigger, ""},
		"an outside edge":    {[]*radio{wired(TriggerIn, 700*ms), wired(TriggerIn, 700*ms)}, tdoa.TimingTrigger, ""},
		"another edge":       {[]*radio{wired(TriggerIn, 700*ms), wired(TriggerIn, 1700*ms)}, tdoa.TimingHost, "B started 1s from its trigger"},
		"alone":              {[]*radio{wired(TriggerOut, 0)}, tdoa.TimingHost, "no other sensor"},
		"different seconds":  {[]*radio{wired(TriggerPPS, 1000*ms), wired(TriggerPPS, 2000*ms)}, tdoa.TimingTrigger, ""},
		"a pulse beside UTC": {[]*radio{wired(TriggerPPS, 400*ms)}, tdoa.TimingHost, "check that the pulse marks UTC"},
		"no edge":            {[]*radio{wired(TriggerIn, time.Hour)}, "", "A: no trigger came in 10s"},
		"two leaders":        {[]*radio{wired(TriggerOut, 0), wired(TriggerOut, 0)}, "", "A and B both send"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, err := tryRecord(t, windowsOf(0.1), c.radios...)
				if err != nil || c.timing == "" {
					testkit.WantWords(t, err, cmp.Or(c.message, "no error"))
					return
				}
				testkit.WantWords(t, &s.warnings, c.message)
				w, last := s.take(1)[0], len(c.radios)-1
				apart := c.radios[last].inspect(t, &w.Recordings[last]) - c.radios[0].inspect(t, &w.Recordings[0])
				if w.Recordings[last].Timing != c.timing || apart != 0 {
					t.Errorf("timing %s, want %s; the clocks are %g s apart", w.Recordings[last].Timing, c.timing, apart)
				}
			})
		})
	}
}
