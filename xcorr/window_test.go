package xcorr_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// variedWindows go the quick way, and the careful way with drift, an echo and resampling.
func variedWindows(t *testing.T) []*sdr.Window {
	quick, _ := scene{sensors: 4, window: "10ms"}.first(t)
	careful, _ := scene{window: "4ms", transmitter: `echo = [{sensors = ["S1"], delay = "5us", gain_db = 3}]`, receivers: []string{
		`sensors = ["S2"], clock_offset = "0.5ms", clock_ppm = 60`, `sensors = ["S3"], rate = "2.4M", freq_offset = "100k"`,
	}}.first(t)
	return []*sdr.Window{quick, careful}
}

func TestOrderNamesThreadsAndEpochChangeNothing(t *testing.T) {
	for _, w := range variedWindows(t) {
		want := map[[2]int]tdoa.Pair{}
		pairs := measure(t, w, xcorr.Options{Threads: 1}).Pairs
		for a := range w.Recordings {
			for b := a + 1; b < len(w.Recordings); b++ {
				p := pairs[0]
				if pairs = pairs[1:]; p.Status != tdoa.PairOK {
					t.Fatalf("%+v", p)
				}
				want[[2]int{a, b}] = p
				p.TDOAS, p.FDOAHz, p.Drift = -p.TDOAS, -p.FDOAHz, -p.Drift
				want[[2]int{b, a}] = p
			}
		}
		testkit.Check(t, func(rt *rapid.T) {
			order := rapid.Permutation([]int{0, 1, 2, 3}[:len(w.Recordings)]).Draw(rt, "order")
			shiftS := float64(rapid.IntRange(-1e9, 1e9).Draw(rt, "shift")) + 0.25
			shuffled, original := &sdr.Window{}, map[string]int{}
			for place, i := range order {
				r := w.Recordings[i]
				r.Sensor, r.Start = w.Recordings[place].Sensor, r.Start.Add(shiftS)
				original[r.Sensor] = i
				shuffled.Recordings = append(shuffled.Recordings, r)
			}
			for _, got := range measure(t, shuffled, xcorr.Options{Threads: rapid.IntRange(1, 5).Draw(rt, "threads")}).Pairs {
				same := want[[2]int{original[got.A], original[got.B]}]
				same.A, same.B = got.A, got.B
				if diff := cmp.Diff(same, got); diff != "" {
					rt.Fatal(diff)
				}
			}
		})
	}
}

func TestScaleOfFloatsChangesNothing(t *testing.T) {
	for _, gain := range []complex64{1e-12, 1e9} {
		w, truth := scene{window: "5ms", receivers: []string{`datatype = "cf32_le"`}}.first(t)
		edit(&w.Recordings[0], func(x []complex64) { dsp.Scale(x, x, gain) })
		edit(&w.Recordings[1], func(x []complex64) { dsp.Scale(x, x, gain) })
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 1.1*bound(10, 10, 0.005, 1e6))
		}
	}
}

func TestOneBrokenSensorSpoilsOnlyItsPairs(t *testing.T) {
	for _, c := range []struct {
		status tdoa.PairStatus
		reason string
		spoil  func(*sdr.Window)
	}{
		{tdoa.PairNoData, "S3 is silent", func(w *sdr.Window) { clear(w.Recordings[2].Data) }},
		{tdoa.PairNoData, "S3 has samples that are not numbers", func(w *sdr.Window) {
			edit(&w.Recordings[2], func(x []complex64) { x[77] = complex(float32(math.NaN()), 0) })
		}},
		{tdoa.PairNoData, "S3 has too few samples", func(w *sdr.Window) { w.Recordings[2].Data = nil }},
		{tdoa.PairNoData, "S3 is missing: unplugged", func(w *sdr.Window) {
			w.Recordings, w.Missing = w.Recordings[:2], []sdr.Absence{{Sensor: "S3", Reason: "unplugged"}}
		}},
		{tdoa.PairNoOverlap, "S3 is tuned to 96.9 MHz", func(w *sdr.Window) { w.Recordings[2].FreqHz = 96.9e6 }},
		{tdoa.PairNoPeak, "S3", func(w *sdr.Window) { w.Recordings[2] = w.Recordings[2].Slice(0, 300); w.Recordings[2].Data[5]++ }},
	} {
		w, truth := scene{window: "5ms", receivers: []string{`datatype = "cf32_le"`}}.first(t)
		c.spoil(w)
		m := measure(t, w, xcorr.Options{})
		if len(m.Pairs) != 3 {
			t.Fatalf("%s: %d pairs", c.reason, len(m.Pairs))
		}
		wantRight(t, m.Pairs[0], truth.TDOA("S1", "S2"), 1.2*bound(10, 10, 0.005, 1e6))
		if c.status != tdoa.PairNoPeak {
			wantStatus(t, m.Pairs[1], c.status, c.reason)
			wantStatus(t, m.Pairs[2], c.status, c.reason)
		}
	}
}

func TestWhatRecordingsSayIsPassedOn(t *testing.T) {
	w, _ := scene{sensors: 2, window: "5ms", receivers: []string{`timing = "none"`}}.first(t)
	w.Source = &tdoa.Source{ID: "CS"}
	r := &w.Recordings[1]
	r.Stepped, r.Warnings, r.ClockSigmaS = true, []string{"clips"}, 30e-9
	m := measure(t, w, xcorr.Options{})
	s := m.Sensors[1]
	if !s.Stepped || !slices.Equal(s.Warnings, r.Warnings) || s.ClockSigmaS != 30e-9 || s.Timing != tdoa.TimingNone || s.Position == nil {
		t.Errorf("got %+v", s)
	}
	if m.Source != w.Source || m.Event != w.Event || !m.Time.IsZero() || math.Abs(m.ElapsedS-0.0025) > 2e-4 || m.TimeBy != "S1" || m.DurationS != 0.005 {
		t.Errorf("got %+v", m)
	}
}

func TestBadWindowsAndOptionsAreErrors(t *testing.T) {
	good, _ := scene{sensors: 2, window: "1ms"}.first(t)
	r := good.Recordings[0]
	noRate := r
	noRate.RateHz = 0
	for want, c := range map[string]struct {
		w    *sdr.Window
		opts xcorr.Options
	}{
		"own id":      {w: &sdr.Window{Recordings: []sdr.Recording{r, r}}},
		"sample rate": {w: &sdr.Window{Recordings: []sdr.Recording{noRate}}},
		"limit of":    {w: &sdr.Window{Recordings: make([]sdr.Recording, tdoa.MaxSensors+1)}},
		"weighting":   {good, xcorr.Options{Weighting: "roth"}},
		"sigma model": {good, xcorr.Options{SigmaModel: "guess"}},
		"ppm":         {good, xcorr.Options{MaxPPM: math.NaN()}},
		"threads":     {good, xcorr.Options{Threads: -1}},
		"lower edge":  {good, xcorr.Options{Band: xcorr.Band{LowHz: 2, HighHz: 1}}},
	} {
		if _, err := xcorr.Measure(t.Context(), c.w, c.opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// FuzzMeasure checks that no window, however odd, is an error or gives a number that JSON cannot hold.
func FuzzMeasure(f *testing.F) {
	f.Add([]byte("a pattern that repeats"), uint16(3000), uint16(2000), uint8(0), 1.0, 0.0, 0.0, 0.0, 0.0)
	f.Add([]byte{1, 2, 3, 200}, uint16(40000), uint16(40000), uint8(5), 1.2, 1e5, 1e-4, -1e3, 1e3)
	f.Add([]byte{}, uint16(300), uint16(9000), uint8(18), 1.00001, -9e5, -1e-4, 0.0, 0.0)
	f.Fuzz(func(t *testing.T, pattern []byte, lengthA, lengthB uint16, kinds uint8, ratio, tuneHz, lateS, lowHz, highHz float64) {
		opts := xcorr.Options{Threads: 1, Band: xcorr.Band{LowHz: lowHz, HighHz: highHz}}
		opts.Inspect = func(_ tdoa.Measurement, diagnose func() *xcorr.Diagnostics) { diagnose() }
		if opts.Validate() != nil || !(math.Abs(lateS) < 1e9) {
			t.Skip()
		}
		record := func(id string, length uint16, kind uint8) sdr.Recording {
			r := sdr.Recording{Sensor: id, RateHz: 2e6, FreqHz: 1e8, Type: []sdr.Datatype{sdr.CI8, sdr.CI16, sdr.CF32, "ri8"}[kind%4]}
			r.Data = make([]byte, int(length)*r.Type.Size())
			if kinds&16 != 0 {
				edit(&r, func(x []complex64) { dsp.NewNoise(1, 1).Fill(x, 0.1) })
			}
			for i := 0; i < len(r.Data) && len(pattern) > 0 && (kinds&32 == 0 || i < len(pattern)); i++ {
				r.Data[i] += pattern[i%len(pattern)]
			}
			return r
		}
		a, b, c := record("A", lengthA, kinds), record("B", lengthB, kinds/4), record("C", lengthA/2+lengthB/2, kinds)
		b.RateHz, b.FreqHz, b.Start = b.RateHz*ratio, b.FreqHz+tuneHz, b.Start.Add(lateS)
		if b.Validate() != nil {
			t.Skip()
		}
		m := measure(t, &sdr.Window{Event: "1", Recordings: []sdr.Recording{a, b, c}}, opts)
		if _, err := m.MarshalJSON(); err != nil {
			t.Fatal(err)
		}
	})
}
