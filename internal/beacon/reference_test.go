package beacon

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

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

var accuracyWindows = flag.Int("windows", 12, "how many windows measure the accuracy under a beacon")

const whileOn = spoof + "during = 'target'\n"

// briefPlan has rounds of 0.2 s, so that a few windows span several.
var briefPlan = calsource.Plan{Source: "CS", Responses: 16, Cover: 4, Waveform: defaultPlan.Waveform}

// endless returns rounds back to back, for at least so long.
func endless(t testing.TB, plan calsource.Plan, seconds float64) onAir {
	if t, ok := t.(*testing.T); ok {
		cryptotest.SetGlobalRandom(t, 1)
	}
	keys := issue(t, plan)
	log := testkit.Must(os.OpenFile(keys.log, os.O_WRONLY|os.O_APPEND, 0))
	for range int(seconds / (float64(plan.Responses+plan.Cover) * plan.SlotS)) {
		round, text, err := keys.center.Challenge(plan, issuedAt)
		testkit.NoError(t, errors.Join(err, calsource.WriteLog(log, round)))
		keys.challenges += string(text)
	}
	testkit.NoError(t, log.Close())
	return keys.send(t)
}

// sceneUnder has so many windows, with keys for the source and the transmitter, and more tables.
func sceneUnder(windows int, source, transmitter, more string) string {
	return strings.Replace(layout, "[scene]", transmitter+"\n[scene]", 1) +
		fmt.Sprintf("windows = %d\n[[calibration]]\nwhen = ['throughout']\n%s\n%s", windows, source, more)
}

func (a onAir) under(src sdr.Source) []tdoa.Measurement {
	return correlate(a.t, src, Options{Log: a.log, Reference: "CS"})
}

func corrected(t testing.TB, stream []tdoa.Measurement) []locate.Fix {
	return fixesOf(t, locate.Options{Method: locate.Correct, Network: demanding}, stream)
}

// wantHeld wants at least so many fixes, within a radius, and none that is far outside its region.
func wantHeld(t *testing.T, fixes []locate.Fix, least int, radiusM float64) {
	t.Helper()
	for _, f := range fixes {
		if f.Position != nil && f.Error95M <= radiusM {
			least--
		}
		if f.Position != nil && missM(f) > 1.6*f.Error95M {
			t.Errorf("window %s is %.1f m off:\n%s", f.Event, missM(f), strings.Join(f.Verdict(), "\n"))
		}
	}
	if least > 0 {
		t.Errorf("%d fixes within %g m are lacking:", least, radiusM)
		for _, f := range fixes {
			t.Log(strings.Join(f.Verdict(), "\n"))
		}
	}
}

// By the Cramér-Rao bound, the mean errors are 0.66, 1.9 and 5.9 m.
func TestAccuracyUnderTheTarget(t *testing.T) {
	count := *accuracyWindows
	air := endless(t, briefPlan, 0.06*float64(count))
	for belowDB, limitM := range map[int]float64{0: 1, 10: 2.2, 20: 8} {
		stream := air.under(air.open(sceneUnder(count, fmt.Sprint("snr_db = ", 3-belowDB), "", whileOn)))
		meanM, held := 0.0, 0.0
		for _, f := range corrected(t, stream) {
			if meanM += missM(f) / float64(count); missM(f) <= f.Error95M && f.Authenticated && f.Error95M < 3*limitM {
				held += 1 / float64(count)
			}
		}
		// Few windows leave room for chance: two standard errors.
		slack := 1 / math.Sqrt(float64(count))
		if t.Logf("%d dB below: mean error %.2f m, %.1f%% held", belowDB, meanM, 100*held); meanM > limitM*(0.9+slack) || held < 0.95-0.5*slack {
			t.Fail()
		}
		wantHeld(t, fixesOf(t, locate.Options{Network: demanding}, stream), 0, 0)
	}
}

func TestRobustJudgesEachWindowByItsOwnBeacon(t *testing.T) {
	air := endless(t, briefPlan, 0.3)
	stream := air.under(air.open(sceneUnder(4, "", "", "[attack]\ndelay = { S1 = '2.47us' }\nswitch_at = ['60ms', '120ms', '180ms']")))
	fixes := fixesOf(t, locate.Options{Network: demanding}, stream)
	for i, f := range fixes {
		if !authenticated(f) || f.Clocks[0].Trusted != (i%2 == 0) {
			t.Errorf("window %d:\n%s", i+1, strings.Join(f.Verdict(), "\n"))
		}
	}
	// A window that has lost its own responses must not borrow those of another.
	stream = slices.DeleteFunc(stream, func(m tdoa.Measurement) bool { return m.Event == "2" && m.Source != nil })
	if fixes = corrected(t, stream); len(fixes) != 4 || !refused(fixes[1]) || !right(fixes[2]) {
		t.Errorf("of %d windows, the second has:\n%s", len(fixes), strings.Join(fixes[1].Verdict(), "\n"))
	}
}

func TestClocksMovedOnlyWhileTheTargetIsOn(t *testing.T) {
	air := endless(t, briefPlan, 0.3)
	const midway = "switch_at = ['42ms', '60ms', '102ms', '120ms', '162ms']\n"
	for name, c := range map[string]struct {
		source, transmitter, more string
		radiusM                   float64
	}{
		"a burst across slots":   {"", "burst = '20ms'", whileOn, 4},
		"a burst within a slot":  {"", "burst = '1ms'\nburst_start = '25ms'", whileOn, 30},
		"under a louder beacon":  {"snr_db = 20", "burst = '5ms'", whileOn, 15},
		"beyond a track's reach": {"", "burst = '25ms'", "[attack]\ndelay = { S1 = '1ms' }\nduring = 'target'", 4},
		"within its resolution":  {"", "", "[attack]\nspoof_to = [3300, -850]\n" + midway, 100},
		"free-running clocks": {"snr_db = -7", "", "[[receiver]]\nsensors = ['S1']\nclock_ppm = 30\nclock_offset = '8ms'\nrate = '2.4M'\ndatatype = 'cu8'\n" +
			"[[receiver]]\nsensors = ['S2']\nclock_ppm = -20\nrate = '4M'\nfreq_offset = '-1M'\ndatatype = 'ri16_le'\n" + whileOn, 8},
		"faint and off tune":  {"snr_db = -17", "", "[[receiver]]\nclock_ppm = 1\n" + whileOn, 20},
		"target at band edge": {"snr_db = -7", "kind = 'qpsk'\nbandwidth = '200k'\nsnr_db = 18\nfreq = '434.25M'", whileOn, 40},
	} {
		t.Run(name, func(t *testing.T) {
			scene := strings.Replace(sceneUnder(3, c.source, c.transmitter, c.more), "[signal]\n", "[signal]\nfreq = '433.92M'\n", 1)
			wantHeld(t, corrected(t, air.under(air.open(scene))), 3, c.radiusM)
		})
	}
}

func TestWindowWithoutATargetGivesNoFix(t *testing.T) {
	air := endless(t, briefPlan, 0.2)
	for _, snr := range []string{"3", "35"} {
		// Its radio's 8 bits leave what no replica can cancel, and so do clocks that jump.
		stream := air.under(air.open(sceneUnder(2, "snr_db = "+snr, "kind = 'none'", spoof+"switch_at = ['75ms']")))
		if fixes := corrected(t, stream); len(fixes) != 2 || !refused(fixes[0]) || !refused(fixes[1]) || stream[0].Response == nil {
			t.Errorf("at %s dB:\n%s\n%s", snr, strings.Join(fixes[0].Verdict(), "\n"), strings.Join(fixes[1].Verdict(), "\n"))
		}
	}
}

func TestReplaysUnderTheTarget(t *testing.T) {
	air := endless(t, briefPlan, 0.5)
	for name, c := range map[string]struct {
		source, transmitter, replay string
		least                       int
	}{
		"near":             {"", "", "delay = '3us'", 6},
		"on a faint one":   {"snr_db = -17", "", "delay = '500us'", 6},
		"another carrier":  {"", "", "delay = '15ms'\noffset_hz = 7000", 6},
		"windows later":    {"", "", "delay = '200ms'", 6},
		"jammed":           {"", "", "delay = '5us'\njam = 0.45", 3},
		"jammed in bursts": {"", "burst = '4ms'\nburst_start = '53ms'", "delay = '5us'\njam = 0.45", 2},
	} {
		t.Run(name, func(t *testing.T) {
			wantHeld(t, corrected(t, air.under(air.open(sceneUnder(6, c.source, c.transmitter, spoof+hider+"gain_db = 20\n"+c.replay)))), c.least, 20)
		})
	}
}

// The link is cut, so the source stops. A replay of its last round then hides a spoof.
func TestSlotsCountOnlyOnce(t *testing.T) {
	air := endless(t, briefPlan, 0.1)
	fixes := corrected(t, air.under(air.open(sceneUnder(6, "", "", spoof+hider+"delay = '240ms'"))))
	if wantHeld(t, fixes[:3], 3, 3); !refused(fixes[4]) || !refused(fixes[5]) {
		t.Errorf("the replay gave:\n%s", strings.Join(fixes[5].Verdict(), "\n"))
	}
}

// After 0.6 s, the link to the source stalls for 40 s, while more rounds are issued.
func TestBeaconIsFoundAgainAfterAStall(t *testing.T) {
	plan := calsource.Plan{Source: "CS", Responses: 6, Waveform: calsource.Waveform{BandwidthHz: 50e3, SlotS: 0.1}}
	air := endless(t, plan, 45)
	windows := sourcetest.ReadAll(t, air.open(strings.Replace(sceneUnder(6, "", "", "[[receiver]]\nrate = '100k'"), "[scene]\n", "[scene]\nwindow = '600ms'\n", 1)))
	for _, w := range windows[1:] {
		for i := range w.Recordings {
			w.Recordings[i].Start = w.Recordings[i].Start.Add(40)
		}
	}
	stream := air.under(&played{windows, io.EOF})
	wantHeld(t, fixesOf(t, locate.Options{Method: locate.Correct, Network: demanding, AssumeFresh: true}, stream)[3:], 3, 60)
}

func TestBeaconUnderTheTargetMustBeFresh(t *testing.T) {
	air := endless(t, briefPlan, 0.2)
	stream := air.under(&played{sourcetest.ReadAll(t, air.open(sceneUnder(2, "", "", "")))[1:], io.EOF})
	want(t, "late start", stream, locate.Options{Network: demanding}, refused)
	want(t, "vouched for", stream, locate.Options{Network: demanding, AssumeFresh: true}, authenticated)
}

func TestPlainReferenceBesideTheTarget(t *testing.T) {
	const wide, broadcast = "[[receiver]]\nrate = '4M'\n", "freq = '435.2M'\nbandwidth = '800k'\nsnr_db = 30"
	network := &tdoa.Network{Sources: []tdoa.Source{{ID: "CS", Position: demanding.Sources[0].Position}}}
	fixes := func(band xcorr.Band, source, transmitter string) []locate.Fix {
		scene := testkit.Must(synth.Parse("scene", strings.NewReader(sceneUnder(2, source, transmitter, wide+whileOn))))
		stream := correlate(t, testkit.Must(scene.Open(synth.Options{})), Options{Reference: "CS", ReferenceBand: band, Network: network})
		return fixesOf(t, locate.Options{Method: locate.Correct}, stream)
	}
	wantHeld(t, fixes(xcorr.Band{LowHz: 434.8e6, HighHz: 435.6e6}, broadcast, ""), 2, 1.5)
	wantHeld(t, fixes(xcorr.Band{LowHz: 880e3, HighHz: 1680e3}, broadcast, "burst = '3ms'"), 2, 8)
	for _, f := range fixes(xcorr.Band{LowHz: 435.1e6, HighHz: 435.3e6}, "kind = 'fm'\nfreq = '435.2M'\nbandwidth = '200k'\nsnr_db = 50", "kind = 'none'") {
		if !refused(f) {
			t.Errorf("the skirts of the reference gave:\n%s", strings.Join(f.Verdict(), "\n"))
		}
	}
}

// pacer notes when each round was issued, and ends the run after some.
type pacer struct {
	times []time.Time
	stop  func()
}

func (p *pacer) Write(text []byte) (int, error) {
	if p.times = append(p.times, time.Now()); len(p.times) == 30 {
		p.stop()
	}
	return len(text), nil
}

func TestEndlessRoundsAreIssuedJustAheadAndFollowed(t *testing.T) {
	keys := issue(t, briefPlan)
	log := filepath.Join(t.TempDir(), "log")
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		p := &pacer{stop: stop}
		if err := Issue(ctx, keys.center, Schedule{Plan: briefPlan, Log: log}, p); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		// The last is due on the air after 29 rounds of 0.2 s.
		if aheadS := 29*0.2 - p.times[29].Sub(p.times[0]).Seconds(); math.Abs(aheadS-minLead.Seconds()) > 0.01 {
			t.Errorf("it was issued %g s ahead", aheadS)
		}
	})

	text, growing := testkit.Must(os.ReadFile(log)), testkit.Must(os.Create(log+".growing"))
	reader, rounds := logReader{path: growing.Name(), awaited: true}, 0
	defer reader.close()
	for piece := range slices.Chunk(text, 777) {
		testkit.Must(growing.Write(piece))
		for testkit.Must(reader.next(t.Context())) != nil {
			rounds++
		}
		if written := testkit.Must(growing.Seek(0, io.SeekCurrent)); rounds < bytes.Count(text[:written], []byte("\n")) {
			t.Fatalf("only %d rounds were read from %d bytes", rounds, written)
		}
	}
	if testkit.NoError(t, growing.Close()); rounds != 30 {
		t.Errorf("%d rounds were read", rounds)
	}
}

// burstRadio counts the samples of each burst.
type burstRadio struct{ bursts []int }

func (r *burstRadio) Send(_ context.Context, samples []complex64) error {
	r.bursts[len(r.bursts)-1] += len(samples)
	return nil
}

func (r *burstRadio) Flush(context.Context) (int, error) {
	r.bursts = append(r.bursts, 0)
	return 0, nil
}

func (*burstRadio) Close() error { return nil }

func TestRoundsLeaveWithoutAGap(t *testing.T) {
	plan := shortPlan
	plan.SlotS += 0.02e-6 // 16,000.16 samples
	keys, text := issue(t, plan), new(strings.Builder)
	testkit.NoError(t, Issue(t.Context(), keys.center, Schedule{Plan: plan, Rounds: 5, Log: keys.log + "s"}, text))
	keys.challenges = text.String()
	radio, now := &burstRadio{bursts: []int{0}}, time.Now()
	synctest.Test(t, func(t *testing.T) { // whose clock stands still while the signatures are checked
		time.Sleep(time.Until(now))
		if refusals, err := keys.emit(t, NewRadioSink(8e6, func(float64) (Radio, error) { return radio, nil })); refusals != nil || err != nil {
			t.Fatal(refusals, err)
		}
	})
	if !slices.Equal(radio.bursts, []int{800_008, 0}) {
		t.Errorf("the bursts have %v samples, want one of 50 slots", radio.bursts)
	}
}

// BenchmarkUnderTarget verifies, cancels and correlates four sensors at 2 MS/s, read
// from a file. Its memory is all that the process holds, less what it held before.
func BenchmarkUnderTarget(b *testing.B) {
	for _, seconds := range []int{3, 30} {
		b.Run(fmt.Sprint(seconds, "s"), func(b *testing.B) {
			log, recording := recordUnder(b, seconds)
			var most uint64
			before := heldBytes()
			for b.Loop() {
				src, fixes := recording(), 0
				testkit.NoError(b, Correlate(b.Context(), src, xcorr.Options{}, Options{Log: log, Reference: "CS", Note: func(string) {}, Emit: func(m tdoa.Measurement) error {
					if m.Source == nil && isMeasured(m.Pairs[0]) {
						fixes, most = fixes+1, max(most, heldBytes())
					}
					return nil
				}}))
				if testkit.NoError(b, src.Close()); fixes != seconds*50/3 {
					b.Fatal(fixes, "windows were measured")
				}
			}
			b.ReportMetric(float64(seconds*b.N)/b.Elapsed().Seconds(), "x-real-time")
			b.ReportMetric(float64(most-before)/1e6, "MB")
		})
	}
}

func recordUnder(b *testing.B, seconds int) (log string, open func() sdr.Source) {
	air, path := endless(b, defaultPlan, float64(seconds)), filepath.Join(b.TempDir(), "scene.sigmf")
	src, file := air.open(sceneUnder(seconds*50/3, "snr_db = -7", "", "[[receiver]]\ndatatype = 'ci8'\n"+whileOn)), testkit.Must(os.Create(path))
	writer := sigmf.NewWriter(file)
	for w, err := src.Next(b.Context()); !errors.Is(err, io.EOF); w, err = src.Next(b.Context()) {
		testkit.NoError(b, errors.Join(err, writer.Write(w)))
		w.Release()
	}
	testkit.NoError(b, errors.Join(writer.Close(), file.Close()))
	log = air.log
	runtime.GC()
	debug.FreeOSMemory()
	return log, func() sdr.Source { return sigmf.NewStream(path, testkit.Must(os.Open(path))) }
}

func heldBytes() uint64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64() - samples[1].Value.Uint64()
}
