package hackrf

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	rateHz      = 4e6
	bytesPerS   = 2 * rateHz
	targetHz    = 433.92e6
	referenceHz = 227.36e6
)

var (
	target    = fakeusb.NewRuler(1, 3_000_017)
	reference = fakeusb.NewRuler(2, 3_000_017)
	air       = map[float64][]byte{targetHz: target, referenceHz: reference}
	steady    = []live.Segment{{FreqHz: targetHz, DurationS: 0.05}}
)

// rig records from radios that are named after their serials.
type rig struct {
	*live.Recorder
	t        *testing.T
	warnings strings.Builder
}

func record(t *testing.T, segments []live.Segment, serials []string, configs ...ReceiveConfig) (*rig, error) {
	t.Helper()
	var sensors []live.Sensor
	for i, serial := range serials {
		configs[i].RateHz = rateHz
		receiver, err := OpenReceiver("hackrf:"+serial, configs[i])
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = receiver.Close() })
		sensors = append(sensors, live.Sensor{ID: serial, Receiver: receiver})
	}
	s := &rig{t: t}
	var err error
	s.Recorder, err = live.Record(t.Context(), sensors, live.Plan{
		Segments: segments,
		Warn:     func(format string, args ...any) { fmt.Fprintf(&s.warnings, format+"\n", args...) },
	})
	if err == nil {
		t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

// until passes windows to done until it returns true.
func (s *rig) until(done func(w *sdr.Window) bool) {
	s.t.Helper()
	for range 1000 {
		w, err := s.Next(s.t.Context())
		if err != nil {
			s.t.Fatal(err)
		}
		if done(w) {
			return
		}
	}
	s.t.Fatalf("gave up, after these warnings:\n%s", &s.warnings)
}

func TestSettingsReachTheRadio(t *testing.T) {
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "a", Hears: air}).Attach()
	s := testkit.Must(record(t, steady, []string{"a"},
		ReceiveConfig{FilterHz: 3.5e6, OffsetHz: 1e6, LNAGainDB: 24, VGAGainDB: 30, Amp: true, BiasTee: true}))
	s.until(func(w *sdr.Window) bool {
		r := &w.Recordings[0]
		if r.Type != sdr.CI8 || r.Timing != tdoa.TimingHost || r.FreqHz != targetHz-1e6 || r.SignalOffsetHz != 1e6 {
			t.Errorf("recorded as %s with timing %s at %g%+g Hz", r.Type, r.Timing, r.FreqHz, r.SignalOffsetHz)
		}
		if late := target.ClockError(t, r) / rateHz; late < -1e-3 {
			t.Errorf("stamped %g s before the samples were taken", -late)
		}
		return true
	})
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]float64{
		"rate": rateHz, "filter": 3.5e6, "freq": targetHz - 1e6, "lna-gain": 24, "vga-gain": 30,
		"amp": 1, "bias-tee": 1, "clock-out": 0, "hw-sync": 0, "mode": 0,
	} {
		if got := bus.Setting("a", name); got != want {
			t.Errorf("%s is %g, want %g", name, got, want)
		}
	}
}

func TestTriggeredRadiosAgreeToTheSampleAcrossRetunes(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: "a", Hears: air}, fakeusb.Radio{Serial: "b", Hears: air}, fakeusb.Radio{Serial: "c", Hears: air}).Attach()
	source := &tdoa.Source{ID: "CS"}
	segments := []live.Segment{{Source: source, FreqHz: referenceHz, DurationS: 0.25, GuardS: 0.12}, {FreqHz: targetHz, DurationS: 0.25, GuardS: 0.12}}
	// The leader stands between its followers, which must both be armed first.
	s := testkit.Must(record(t, segments, []string{"a", "b", "c"},
		ReceiveConfig{Trigger: live.TriggerIn}, ReceiveConfig{Trigger: live.TriggerOut}, ReceiveConfig{Trigger: live.TriggerIn}))
	common, whole := math.NaN(), map[bool]int{}
	s.until(func(w *sdr.Window) bool {
		heard := map[bool]fakeusb.Ruler{true: reference, false: target}[w.Source != nil]
		for _, r := range w.Recordings {
			late := heard.ClockError(t, &r)
			if math.IsNaN(common) {
				common = late
			}
			if r.Timing != tdoa.TimingTrigger || r.Stepped || math.Abs(late-common) > 1e-3 {
				t.Fatalf("%s has timing %s, stepped %t, and is %g samples from the first recording", r.Sensor, r.Timing, r.Stepped, late-common)
			}
		}
		if len(w.Missing) == 0 {
			whole[w.Source != nil]++
		}
		return whole[true] >= 2 && whole[false] >= 2
	})
}

func TestPulsePerSecondGivesTrueTime(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: "a", Hears: air, ClockIn: true, PPS: true}).Attach()
	testkit.Must(record(t, steady, []string{"a"}, ReceiveConfig{Trigger: live.TriggerPPS})).until(func(w *sdr.Window) bool {
		r := &w.Recordings[0]
		if late := target.ClockError(t, r); r.Timing != tdoa.TimingTrigger || math.Abs(late) > 1e-3 {
			t.Errorf("timing %s, and %g samples from UTC", r.Timing, late)
		}
		return true
	})
}

func TestTriggerNeedsAClock(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: "a", PPS: true}).Attach()
	_, err := record(t, steady, []string{"a"}, ReceiveConfig{Trigger: live.TriggerPPS})
	testkit.WantWords(t, err, "a: ", "no clock at CLKIN")
}

// faultAt leaves a slow computer ample time to deliver a window first.
const faultAt = 3*bytesPerS + 12_320

// Radio b also begins with the counters of an earlier run, which must not be taken for this one's.
func TestOverrunIsInNoWindowAndMarksTheNext(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: "a", Hears: air}, fakeusb.Radio{Serial: "b", Hears: air, ShortfallAt: faultAt, Stale: fakeusb.StaleCounts}).Attach()
	s := testkit.Must(record(t, steady, []string{"a", "b"}, ReceiveConfig{Trigger: live.TriggerOut}, ReceiveConfig{Trigger: live.TriggerIn}))
	var missed bool
	s.until(func(w *sdr.Window) bool {
		a, b := w.Recording("a"), w.Recording("b")
		if b == nil {
			missed = missed || w.Missing[0].Reason == "samples were lost"
			return false
		}
		apart := target.ClockError(t, b) - target.ClockError(t, a)
		if b.Stepped != missed || (b.Timing == tdoa.TimingHost) != missed || a.Stepped || !missed && apart != 0 {
			t.Fatalf("after a loss: %t; stepped: %t; timing %s; %g samples apart", missed, b.Stepped, b.Timing, apart)
		}
		return missed
	})
	if warnings := s.warnings.String(); !strings.HasPrefix(warnings, "b at ") || !strings.Contains(warnings, "overrun") {
		t.Errorf("the warnings name no sensor, time and overrun:\n%s", warnings)
	}
}

func TestUnpluggedRadioIsLeftOutUntilNoneIsLeft(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: "a", Hears: air, UnplugAt: faultAt + bytesPerS/2}, fakeusb.Radio{Serial: "b", Hears: air, UnplugAt: faultAt}).Attach()
	s := testkit.Must(record(t, steady, []string{"a", "b"}, ReceiveConfig{ClockOut: true}, ReceiveConfig{ClockIn: true}))
	s.until(func(w *sdr.Window) bool {
		for _, r := range w.Recordings {
			target.ClockError(t, &r)
		}
		return len(w.Missing) == 1 && w.Missing[0].Sensor == "b" && strings.Contains(w.Missing[0].Reason, "USB cable")
	})
	var err error
	for err == nil {
		_, err = s.Next(t.Context())
	}
	testkit.WantWords(t, err, "a: the radio stopped", "b: the radio stopped")
}
