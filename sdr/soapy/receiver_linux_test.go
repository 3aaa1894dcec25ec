package soapy

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakesoapy"
	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const rateHz = 1e6

var (
	ruler = fakeusb.NewRuler(1, 1_500_007)
	pps   = Config{RateHz: rateHz, Trigger: live.TriggerPPS}
)

// sensor opens a radio that hears the ruler.
func sensor(t *testing.T, id, arguments string, config Config) live.Sensor {
	t.Helper()
	receiver, err := OpenReceiver(fakesoapy.Device(t, ruler, "format=CS8,"+arguments), config)
	testkit.NoError(t, err)
	return live.Sensor{ID: id, Receiver: receiver}
}

func planOf(freqHz float64) live.Plan {
	return live.Plan{Segments: []live.Segment{{FreqHz: freqHz, DurationS: 0.05}}}
}

func TestDevicesAreNamedSoThatTheyCanBeOpened(t *testing.T) {
	fakesoapy.Attach(t)
	want := []string{"soapy:driver=simulated,serial=a0", "soapy:driver=simulated,addr=192.0.2.7"}
	if names, err := Devices(); err != nil || !slices.Equal(names, want) {
		t.Errorf("got %v and error %v, want %v", names, err, want)
	}
	for name, words := range map[string][]string{
		"soapy:driver=simulated":           append(want, "2 radios fit"),
		"soapy:driver=simulated,serial=ff": {"no simulated radio has that serial", "is attached"},
		"soapy:driver=absent":              {"soapysdr0.8-module-NAME"},
		"soapy:driver=null,type=null":      {"no channel 0"},
	} {
		_, err := OpenReceiver(name, Config{RateHz: rateHz})
		testkit.WantWords(t, err, append(words, name)...)
	}
	_, err := loadLibrary("libc.so.6")
	testkit.WantWords(t, err, "has no function SoapySDR", "install SoapySDR 0.8")
}

func TestSettingsThatTheDriverBendsAreRefused(t *testing.T) {
	fakesoapy.Attach(t)
	for words, c := range map[string]struct {
		arguments string
		config    Config
	}{
		"takes 0.2 to 40":                {"", Config{RateHz: 99e6}},
		"makes it 20 MS/s":               {"", Config{RateHz: 18e6}},
		"makes it 76 dB":                 {"", Config{RateHz: rateHz, GainDB: new(90.0)}},
		"no automatic gain":              {"", Config{RateHz: rateHz, AutoGain: true}},
		"makes it 200 kHz":               {"", Config{RateHz: rateHz, FilterHz: 50e3}},
		"no channel 2":                   {"", Config{RateHz: rateHz, Channel: 2}},
		"has TX/RX, RX2":                 {"", Config{RateHz: rateHz, Antenna: "LNAW"}},
		`keeps "TX/RX"`:                  {"deaf=antenna", Config{RateHz: rateHz, Antenna: "rx2"}},
		`no time source "mimo"`:          {"", Config{RateHz: rateHz, TimeSource: "mimo"}},
		`keeps "internal"`:               {"deaf=clock", pps},
		"cannot set the time at a pulse": {"stamps=none", pps},
	} {
		_, err := OpenReceiver(fakesoapy.Device(t, ruler[:4], c.arguments), c.config)
		testkit.WantWords(t, err, "soapy:driver=simulated", words)
	}
	_, err := live.Record(t.Context(), []live.Sensor{sensor(t, "A", "", Config{RateHz: rateHz})}, planOf(10e6))
	testkit.WantWords(t, err, "frequency to 10 MHz", "makes it 70 MHz")
}

func TestSamplesKeepTheirTypeAndGetTheTrueRate(t *testing.T) {
	fakesoapy.Attach(t)
	for format, want := range map[string]sdr.Datatype{"CS8": sdr.CI8, "CS12": sdr.CI16, "CS16": sdr.CI16, "CF32": sdr.CF32} {
		receiver := testkit.Must(OpenReceiver(fakesoapy.Device(t, ruler[:8], "format="+format), Config{RateHz: 2.001e6}))
		if info := receiver.Info(); info.Type != want || info.RateHz != 2e6 {
			t.Errorf("%s is recorded as %s at %f S/s", format, info.Type, info.RateHz)
		}
		testkit.NoError(t, receiver.Close())
	}
}

func TestFaultsOfTheClockAndThePulse(t *testing.T) {
	fakesoapy.Attach(t)
	t.Parallel()
	gpsdo := Config{RateHz: rateHz, Trigger: live.TriggerPPS, ClockSource: "gpsdo", TimeSource: "gpsdo"}
	var tests sync.WaitGroup
	for arguments, words := range map[string]string{
		"pulse=none": "no pulse came", "pulse=400": "check that the pulse marks UTC",
		"unlocked=ref_locked": "does not lock", "unlocked=gps_locked": "has no fix", "unplug_ms=0": "stopped streaming",
	} {
		sensors := []live.Sensor{sensor(t, "A", arguments, gpsdo)}
		tests.Go(func() {
			_, err := live.Record(t.Context(), sensors, planOf(1e9))
			testkit.WantWords(t, err, "A: soapy:", words)
		})
	}
	tests.Wait()
}

// overflowStory follows one radio's recordings: the error of its clock, and what marks them.
type overflowStory struct {
	first, last float64 // samples
	seen        bool
	marks       string // W for the warning, S for a step
}

func TestOverflowIsInNoWindow(t *testing.T) {
	fakesoapy.Attach(t)
	t.Parallel()
	// The radios without a pulse start up to 2 s sooner, and the recording waits for all.
	const late = "overflow_ms=3500"
	locked := Config{RateHz: rateHz, ClockSource: "external"}
	sensors := []live.Sensor{
		sensor(t, "pulse", "overflow_ms=1500", pps), sensor(t, "counter", late, locked),
		sensor(t, "no-stamps", late+",stamps=none", locked), sensor(t, "bad-stamps", late+",stamps=double", locked),
		sensor(t, "idle", "", Config{RateHz: rateHz, Channel: 1, ClockSource: "external"}),
	}
	var warnings strings.Builder
	plan := planOf(1e9)
	plan.Warn = func(format string, args ...any) { fmt.Fprintf(&warnings, format+"\n", args...) }
	recorder := testkit.Must(live.Record(t.Context(), sensors, plan))
	defer func() { _ = recorder.Close() }()

	stories := map[string]*overflowStory{"pulse": {}, "counter": {}, "no-stamps": {}, "bad-stamps": {}}
	for n, marks := 0, 0; marks < len(stories) && n < 400; n++ {
		for _, r := range testkit.Must(recorder.Next(t.Context())).Recordings {
			s := stories[r.Sensor]
			if s == nil {
				if len(bytes.Trim(r.Data, "\x00")) > 0 {
					t.Fatal("the second channel has the samples of the first")
				}
				continue
			}
			if s.last = ruler.ClockError(t, &r); !s.seen {
				s.first, s.seen = s.last, true
			}
			if r.Stepped {
				s.marks, marks = s.marks+"S", marks+1
			}
			if strings.Contains(fmt.Sprint(r.Warnings), "overflow") {
				s.marks, marks = s.marks+"W", marks+1
			}
			if (r.Timing == tdoa.TimingGNSS) != (r.Sensor == "pulse") {
				t.Fatalf("%s has the timing %s", r.Sensor, r.Timing)
			}
		}
	}
	for id, want := range map[string]string{"pulse": "W", "counter": "W", "no-stamps": "S", "bad-stamps": "S"} {
		testkit.WantWords(t, &warnings, id+" at ")
		if s := stories[id]; s.marks != want || want == "W" && math.Abs(s.last-s.first) > 1e-3 || id == "pulse" && math.Abs(s.last) > 1e-3 {
			t.Errorf("%s: marks %q, want %q; its clock was %g samples off, and then %g", id, s.marks, want, s.first, s.last)
		}
	}
}

func TestConformance(t *testing.T) {
	fakesoapy.Attach(t)
	sourcetest.Run(t, func(t *testing.T) sdr.Source {
		return sourcetest.EndAfter(3, testkit.Must(live.Record(t.Context(), []live.Sensor{sensor(t, "A", "", Config{RateHz: rateHz})}, planOf(1e9))))
	})
}
