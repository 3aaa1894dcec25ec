package beacon

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// layout is the paper's. Tables may follow it, or more keys of [scene].
const layout = `
sensor = [{ id = "S1", x = -8000, y = 7000 }, { id = "S2", x = 8500, y = 8000 }, { id = "S3", x = 9000, y = -7500 }, { id = "S4", x = -7000, y = -8500 }]
calibration_source = [{ id = "CS", x = 0, y = -4000, authenticated = true }]
[signal]
snr_db = 3
[[transmitter]]
x = 3333.3
y = -889.1111
[scene]
`

const (
	spoof = "[attack]\nspoof_to = [3000, -500]\n" // 512 m from the truth
	hider = "[[attack.replay]]\nhide = true\n"
)

var (
	truth = tdoa.XYZ(3333.3, -889.1111, 0)
	// attackPlan lasts 160 ms, which is 16 windows.
	attackPlan = calsource.Plan{Source: "CS", Responses: 64, Cover: 16, Waveform: calsource.Waveform{BandwidthHz: 1e6, SlotS: 2e-3}}
	demanding  = &tdoa.Network{Sources: []tdoa.Source{{ID: "CS", Position: new(tdoa.XYZ(0, -4000, 0)), Authenticated: true}}}
)

// onAir is what a source sent, for any number of scenes.
type onAir struct {
	t      testing.TB
	log    string
	stream []byte
}

func (i issued) send(t testing.TB) onAir {
	var stream bytes.Buffer
	_, err := i.emit(t, NewStreamSink(&stream, 0, 0))
	testkit.NoError(t, err)
	return onAir{t, i.log, stream.Bytes()}
}

func seededRound(t *testing.T) issued {
	cryptotest.SetGlobalRandom(t, 1)
	return issue(t, attackPlan)
}

func (a onAir) open(scene string) *synth.Source {
	parsed, err := synth.Parse("scene", strings.NewReader(scene))
	testkit.NoError(a.t, err)
	src, err := parsed.Open(synth.Options{Beacon: sigmf.NewStream("beacon", bytes.NewReader(a.stream))})
	testkit.NoError(a.t, err)
	return src
}

func (a onAir) windows(more string) []*sdr.Window {
	return sourcetest.ReadAll(a.t, a.open(layout+"window = '10ms'\n"+more))
}

func (a onAir) measure(windows ...[]*sdr.Window) []tdoa.Measurement {
	return correlate(a.t, &played{slices.Concat(windows...), io.EOF}, Options{Log: a.log})
}

// correlate passes each measurement through its text form, as a pipe does.
func correlate(t testing.TB, src sdr.Source, opts Options) (all []tdoa.Measurement) {
	t.Helper()
	opts.Note = func(string) {}
	opts.Emit = func(m tdoa.Measurement) error {
		text, err := m.MarshalJSON()
		if all = append(all, tdoa.Measurement{}); err != nil {
			return err
		}
		return all[len(all)-1].UnmarshalJSON(text)
	}
	testkit.NoError(t, Correlate(t.Context(), src, xcorr.Options{}, opts))
	return all
}

func fixesOf(t testing.TB, opts locate.Options, stream []tdoa.Measurement) (fixes []locate.Fix) {
	t.Helper()
	locator := testkit.Must(locate.New(opts))
	for _, m := range stream {
		ready, err := locator.Add(m)
		testkit.NoError(t, err)
		fixes = append(fixes, ready...)
	}
	return append(fixes, locator.Flush()...)
}

func missM(fix locate.Fix) float64 {
	if fix.Position == nil {
		return math.Inf(1)
	}
	return fix.Position.DistanceM(truth)
}

// What a test wants of a fix.
func right(f locate.Fix) bool   { return missM(f) < 4 && f.Error95M < 40 }
func refused(f locate.Fix) bool { return f.Position == nil }
func authenticated(f locate.Fix) bool {
	return right(f) && f.Authenticated && !says("Trust is only")(f)
}
func doubted(f locate.Fix) bool {
	return f.Trust != locate.TrustHigh && f.Trust != locate.TrustCorrected
}
func unfresh(f locate.Fix) bool {
	return right(f) && !f.Authenticated && doubted(f) && says("may be a recording")(f)
}

func says(words string) func(locate.Fix) bool {
	return func(f locate.Fix) bool { return strings.Contains(strings.Join(f.Verdict(), "\n"), words) }
}

// want holds the last fix of a stream, under both methods, to all conditions.
func want(t *testing.T, what string, stream []tdoa.Measurement, opts locate.Options, conditions ...func(locate.Fix) bool) {
	t.Helper()
	for _, opts.Method = range []locate.Method{locate.Robust, locate.Correct} {
		fixes := fixesOf(t, opts, stream)
		for i, holds := range conditions {
			if fix := fixes[len(fixes)-1]; !holds(fix) {
				t.Errorf("%s, %s: condition %d fails, %.1f m off:\n%s", what, opts.Method, i+1, missM(fix), strings.Join(fix.Verdict(), "\n"))
			}
		}
	}
}

func TestResponseCountsOnlyAfterUnbrokenListening(t *testing.T) {
	air, strict := seededRound(t).send(t), locate.Options{Network: demanding}
	honest := air.windows("")
	want(t, "honest", air.measure(honest), strict, authenticated)

	// The source answers while nobody listens, and a replay that hides the spoof follows.
	held := air.windows(spoof + hider + "delay = '200ms'\n")
	target, stepped := held[len(held)-1:], *held[19]
	stepped.Recordings = slices.Clone(stepped.Recordings)
	for i := range stepped.Recordings {
		stepped.Recordings[i].Stepped, stepped.Recordings[i].Start = true, held[0].Recordings[i].Start.Add(0.01)
	}
	before := *held[0]
	before.Recordings = slices.Clone(before.Recordings)
	for i, rec := range before.Recordings {
		before.Recordings[i] = rec.Slice(0, 500) // it ends before the source begins
	}
	elsewhere := slices.Clone(held[:18])
	for i, w := range elsewhere {
		elsewhere[i] = &sdr.Window{Event: w.Event, Recordings: w.Recordings}
	}
	for name, windows := range map[string][][]*sdr.Window{
		"late start":        {held[18:]},
		"a gap":             {{&before}, held[18:]},
		"lost samples":      {{&before, &stepped}, held[20:]},
		"tuned to a target": {elsewhere, held[18:]},
		"no response":       {{&before}, target},
	} {
		want(t, name, air.measure(windows...), strict, refused)
	}
	want(t, "late start, unchecked", air.measure(held[18:]), locate.Options{}, doubted, says("may be a recording"))

	for _, more := range []string{"start = '2999-01-01T00:00:00Z'", "start = '1999-01-01T00:00:00Z'", "[[receiver]]\ntiming = 'none'"} {
		stream := air.measure(air.windows(more))
		want(t, more, stream, locate.Options{}, unfresh)
		want(t, more, stream, strict, refused, says("--assume-fresh"))
		want(t, more, stream, locate.Options{Network: demanding, AssumeFresh: true}, authenticated)
	}

	// One late sensor does not spoil the others.
	for _, w := range honest[:2] {
		w.Recordings = w.Recordings[1:]
	}
	want(t, "S1 is late", air.measure(honest), strict, right, func(f locate.Fix) bool { return f.Authenticated && !f.Clocks[0].Trusted })
}

// live is a source whose windows are made only when they are asked for.
type live func() (*sdr.Window, error)

func (l live) Next(context.Context) (*sdr.Window, error) { return l() }
func (live) Close() error                                { return nil }

// The sensors' clocks read 1999 throughout, so only order can show anything.
func TestFreshnessByOrder(t *testing.T) {
	const past = "start = '1999-01-01T00:00:00Z'\n"
	quiet := seededRound(t).send(t).windows(past)[0]
	for name, c := range map[string]struct {
		missed int // windows of the round
		stale  bool
		under  string // the reference
		holds  func(locate.Fix) bool
	}{
		"unbroken":               {0, false, "", authenticated},
		"a break":                {1, false, "", refused},
		"another run's token":    {0, true, "", refused},
		"under a target":         {0, false, "CS", authenticated},
		"a break under a target": {1, false, "CS", refused},
	} {
		keys, folder := issue(t, attackPlan), t.TempDir()
		log, ready := filepath.Join(folder, "log"), filepath.Join(folder, "ready")
		testkit.NoError(t, os.WriteFile(ready, []byte("hyperfix-ready 1 OLD/1\n"), 0o600))
		challenge := func() onAir {
			var text strings.Builder
			testkit.NoError(t, Issue(t.Context(), keys.center, Schedule{Plan: attackPlan, Rounds: 1, Log: log, Ready: ready}, &text))
			keys.challenges = text.String()
			return keys.send(t)
		}
		var air onAir
		if c.stale {
			air = challenge()
		}
		first := *quiet
		first.Recordings = slices.Clone(first.Recordings)
		for i := range first.Recordings {
			first.Recordings[i].Start = first.Recordings[i].Start.Add(-0.01)
		}
		rest, calls := &played{[]*sdr.Window{&first}, io.EOF}, 0
		src := live(func() (*sdr.Window, error) {
			if _, err := os.Stat(ready); calls == 0 && err == nil {
				t.Error("it is ready before any sample came")
			}
			if calls++; calls == 2 {
				if !c.stale {
					air = challenge()
				}
				if rest.windows = air.windows(past)[c.missed:]; c.under != "" {
					rest.windows = air.windows(past + "windows = 3\n[[calibration]]\nwhen = ['throughout']")[c.missed:]
				}
			}
			return rest.Next(t.Context())
		})
		want(t, name, correlate(t, src, Options{Log: log, Ready: ready, Reference: c.under}), locate.Options{Network: demanding}, c.holds)
	}
}

func TestClocksMovedDuringARoundAreNotOutvoted(t *testing.T) {
	air := seededRound(t).send(t)
	honest, spoofed := air.windows(""), air.windows(spoof)
	last := len(honest) - 1
	want(t, "step", air.measure(honest[:10], spoofed[10:]), locate.Options{}, refused, says("moved during the round"))
	want(t, "reaction", air.measure(spoofed[:6], honest[6:last], spoofed[len(spoofed)-1:]), locate.Options{}, refused)
}

// S1 is 200 ns early for the target, and in a scattered minority of the slots. To
// the vote that looks like jamming, but no replay can be early.
func TestEarlyMinorityIsNoReplay(t *testing.T) {
	air := seededRound(t).send(t)
	for _, jam := range []float64{0.7, 0.3} {
		stream := air.measure(air.windows(fmt.Sprintf("[attack]\ndelay = { S1 = '-200ns' }\n[[attack.replay]]\ndelay = '200ns'\nsensors = ['S1']\njam = %g", jam)))
		want(t, fmt.Sprint(jam, " late"), stream, locate.Options{}, right, func(f locate.Fix) bool { return !f.Clocks[0].Trusted })
	}
}

func TestJammingIsWithstoodAtAnyDelay(t *testing.T) {
	air := seededRound(t).send(t)
	for _, delay := range []string{"50ns", "80ns", "150ns", "0.6us", "3ms"} {
		stream := air.measure(air.windows("[[attack.replay]]\nsensors = ['S1', 'S2']\njam = 0.4\ngain_db = 10\ndelay = '" + delay + "'"))
		want(t, delay, stream, locate.Options{}, authenticated)
	}
}

func TestDroppedChallengesLowerTheTrust(t *testing.T) {
	round := seededRound(t)
	round.challenges = strings.Join(strings.SplitAfter(round.challenges, "\n")[:3+50], "")
	air := round.send(t)
	want(t, "dropped", air.measure(air.windows("")), locate.Options{}, right, doubted, says("measured by no pair"))
}

func TestNoiseLevelShowsJamming(t *testing.T) {
	air := seededRound(t).send(t)
	// The receivers are set to -15 dBFS: a beacon of 3 dB in half of their band is as strong as all of their noise.
	level := func(m tdoa.Measurement) float64 { return *m.Sensors[0].NoiseDBFS }
	windows := air.windows("[[receiver]]\ndatatype = 'cf32_le'")
	for _, w := range windows[8:] { // a jammer and its replay, both 20 dB up
		rec := &w.Recordings[0]
		samples := make([]complex64, rec.Len())
		rec.Samples(samples, 0)
		for i := range samples {
			samples[i] *= 10
		}
		rec.Type.Encode(rec.Data, samples)
	}
	stream := air.measure(windows)
	quiet, loud := stream[0], stream[len(stream)-2]
	if math.Abs(level(quiet)+21) > 1 || math.Abs(level(loud)+1) > 1 || math.Abs(*quiet.Sensors[0].SNRDB-*loud.Sensors[0].SNRDB) > 1.5 {
		t.Errorf("the noise is %g and %g dBFS, want -21 and -1 at the same SNR", level(quiet), level(loud))
	}
}

func TestLogCountsOnlyForItsSource(t *testing.T) {
	air := seededRound(t).send(t)
	windows := air.windows("")
	for _, w := range windows[:len(windows)-1] {
		w.Source.ID = "CS2"
	}
	want(t, "another source", air.measure(windows), locate.Options{}, refused, says("log of source CS, not of CS2"))
	want(t, "named by the user", correlate(t, &played{windows, io.EOF}, Options{Log: air.log, Source: "CS2"}), locate.Options{}, authenticated)

	text := testkit.Must(os.ReadFile(air.log))
	text = bytes.Replace(text, []byte(`"version":2`), []byte(`"version":1`), 1)
	testkit.NoError(t, os.WriteFile(air.log, bytes.Replace(text, []byte(`"source":"CS",`), nil, 1), 0o600))
	want(t, "a log of version 1", air.measure(windows), locate.Options{}, unfresh)
}

func TestCloseReplayIsWarnedOf(t *testing.T) {
	air, blurred := seededRound(t).send(t), says("S1: its first arrival is blurred")
	for _, replay := range []string{"delay = '0.5us'\ngain_db = 20", "delay = '0.2us'\ngain_db = 20", "delay = '0.5us'\ngain_db = 0"} {
		want(t, replay, air.measure(air.windows("[[attack.replay]]\nsensors = ['S1']\n"+replay)), locate.Options{}, blurred)
	}
	for _, snr := range []string{"-5", "3", "30"} {
		want(t, "no replay at "+snr, air.measure(air.windows("[[calibration]]\nsnr_db = "+snr)), locate.Options{}, func(f locate.Fix) bool { return !blurred(f) })
	}
}

func FuzzReady(f *testing.F) {
	f.Add("hyperfix-ready 1 ABC/12\n")
	f.Fuzz(func(t *testing.T, text string) {
		if token, err := parseToken(strings.NewReader(text)); token != "" && (err != nil || (calsource.Plan{Responses: 1, Waveform: attackPlan.Waveform, Ready: token}).Validate() != nil) {
			t.Errorf("%q gave a token that no round can carry", text)
		}
	})
}
