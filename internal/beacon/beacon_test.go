package beacon

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
)

var (
	shortPlan   = calsource.Plan{Source: "CS", Responses: 8, Cover: 2, Waveform: calsource.Waveform{BandwidthHz: 1e6, SlotS: 2e-3}}
	defaultPlan = calsource.Plan{Source: "CS", Responses: 160, Cover: 40, Waveform: calsource.Waveform{BandwidthHz: 1e6, SlotS: 10e-3}}
)

// issuedAt is fixed, since it enters the waveforms.
var issuedAt = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)

// issued is a round with new keys, not yet answered.
type issued struct {
	round      *calsource.Round
	challenges string
	log        string
	center     *calsource.Center
	source     *calsource.Source
}

func issue(t testing.TB, plan calsource.Plan) issued {
	t.Helper()
	dir := t.TempDir()
	testkit.NoError(t, calsource.Keygen(dir, time.Now().Add(time.Hour)))
	center, err := calsource.LoadCenter(filepath.Join(dir, "center"))
	testkit.NoError(t, err)
	source, err := calsource.LoadSource(filepath.Join(dir, "source"))
	testkit.NoError(t, err)
	round, text, err := center.Challenge(plan, issuedAt)
	testkit.NoError(t, err)
	log := filepath.Join(dir, "log")
	testkit.NoError(t, saveLog(log, round))
	return issued{round, string(text), log, center, source}
}

func (i issued) emit(t testing.TB, sink Sink) (refusals []error, err error) {
	challenges := i.source.Receive(strings.NewReader(i.challenges))
	challenges.MaxAge = math.MaxInt64
	err = Emit(t.Context(), challenges, sink, func(e error) { refusals = append(refusals, e) })
	return refusals, errors.Join(err, sink.Close())
}

func (i issued) beacon(t testing.TB, rateHz float64) sdr.Source {
	var stream bytes.Buffer
	_, err := i.emit(t, NewStreamSink(&stream, rateHz, 0))
	testkit.NoError(t, err)
	return sigmf.NewStream("beacon", &stream)
}

func TestSlotsAreBackToBackOnOneGridAndLookAlike(t *testing.T) {
	const rateHz = 1.2345e6 // 2469 samples a slot and a fraction
	plan := shortPlan
	plan.SlotS += 0.3e-6
	i := issue(t, plan)
	lines := strings.Split(i.challenges, "\n")
	i.challenges = strings.Join(slices.Delete(lines, 3+4, 3+5), "\n") // slot 4 is lost

	windows, sent := sourcetest.ReadAll(t, i.beacon(t, rateHz)), 0
	if len(windows) != 10 {
		t.Fatalf("%d windows", len(windows))
	}
	for slot, w := range windows {
		rec, startS := w.Recordings[0], float64(sent)/rateHz
		want, samples := make([]byte, len(rec.Data)), make([]complex64, rec.Len())
		if slot != 4 {
			i.round.Render(samples, slot, startS-float64(slot)*plan.SlotS, rateHz)
		}
		sdr.CI8.Encode(want, samples)
		expected := sdr.Recording{Sensor: "source", Start: tdoa.FromTime(i.round.Issued()).Add(startS), Timing: tdoa.TimingHost, RateHz: rateHz, Type: sdr.CI8, Data: want}
		if diff := cmp.Diff(expected, rec, cmp.AllowUnexported(tdoa.Time{})); diff != "" || math.Abs(startS-float64(slot)*plan.SlotS) > 0.5/rateHz {
			t.Fatalf("slot %d starts at %g s: %.500s", slot, startS, diff)
		}
		sent += rec.Len()
	}
}

func TestAWrongRateSpendsNoChallenge(t *testing.T) {
	i := issue(t, shortPlan)
	if _, err := i.emit(t, NewStreamSink(io.Discard, 0.9e6, 0)); err == nil || !strings.Contains(err.Error(), "--rate from 1 MS/s") {
		t.Errorf("got %v", err)
	}
	if refusals, err := i.emit(t, NewStreamSink(io.Discard, 0, 0)); err != nil || refusals != nil {
		t.Error(refusals, err)
	}
}

func TestManyRefusalsAreAbridged(t *testing.T) {
	i := issue(t, shortPlan)
	i.challenges = i.challenges[:strings.LastIndex(i.challenges, "challenge ")] + strings.Repeat("noise\n", 1000)
	refusals, err := i.emit(t, NewStreamSink(io.Discard, 0, 0))
	if err != nil || len(refusals) != maxNamed+1 || !strings.Contains(refusals[maxNamed].Error(), "challenge 10 of 10") {
		t.Error(refusals, err)
	}
}

func TestLogIsPrivateAndNeverOverwritten(t *testing.T) {
	i := issue(t, shortPlan)
	if err := saveLog(i.log, i.round); err == nil || !strings.Contains(err.Error(), "never overwritten") {
		t.Errorf("got %v", err)
	}
	empty := i.log + "2"
	testkit.NoError(t, os.WriteFile(empty, nil, 0o644))
	testkit.NoError(t, saveLog(empty, i.round))
	for _, path := range []string{i.log, empty} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 && filepath.Separator == '/' {
			t.Error(path, info.Mode(), err)
		}
	}
}

// played is windows in memory, followed by an error.
type played struct {
	windows []*sdr.Window
	end     error
}

func (p *played) Next(context.Context) (*sdr.Window, error) {
	if len(p.windows) == 0 {
		return nil, p.end
	}
	w := *p.windows[0]
	w.Recordings, p.windows = slices.Clone(w.Recordings), p.windows[1:]
	for i, rec := range w.Recordings {
		w.Recordings[i].Data = sdr.NewBuffer(len(rec.Data)) // Verify releases it
		copy(w.Recordings[i].Data, rec.Data)
	}
	return &w, nil
}

func (p *played) Close() error { return nil }

// heard returns a fixture's windows with this round as its calibration.
func (i issued) heard(t testing.TB, fixture string, rateHz float64) []*sdr.Window {
	scene, err := synth.Load(filepath.Join(testkit.Root(t), "fixtures", fixture))
	testkit.NoError(t, err)
	src, err := scene.Open(synth.Options{Beacon: i.beacon(t, rateHz)})
	testkit.NoError(t, err)
	return sourcetest.ReadAll(t, src)
}

// verify returns one letter for each measurement: Authenticated, Empty or Target.
func verify(t testing.TB, log string, src sdr.Source) (kinds, notes string, err error) {
	err = Verify(t.Context(), src, Options{
		Log:  log,
		Note: func(line string) { notes += line + "\n" },
		Targets: func(_ context.Context, targets sdr.Source) error {
			windows, err := sourcetest.Drain(t, targets)
			kinds += strings.Repeat("T", len(windows))
			return err
		},
		Emit: func(m tdoa.Measurement) error {
			kinds += map[bool]string{true: "A", false: "E"}[m.Source.Authenticated]
			_, err := m.MarshalJSON()
			return err
		},
	})
	return kinds, notes, err
}

func TestVerifyKeepsOrderAndPassesNothingUnverified(t *testing.T) {
	i := issue(t, shortPlan)
	windows := i.heard(t, "weak-attack.toml", 7e6)
	round, target, all := windows[:len(windows)-1], windows[len(windows)-1:], strings.Repeat("A", 8)
	errCut := errors.New("cut")
	for name, c := range map[string]struct {
		log           string
		src           played
		kinds, notice string
	}{
		"targets around": {i.log, played{slices.Concat(target, round, target, target), io.EOF}, "T" + all + "TT", "verified 8 of 8 responses from CS"},
		"played again":   {i.log, played{slices.Concat(windows, windows), io.EOF}, all + "TET", "no new response"},
		"earlier round":  {issue(t, shortPlan).log, played{windows, io.EOF}, "ET", "no new response"},
		"cut stream":     {i.log, played{round, errCut}, all, "cut"},
		"no calibration": {i.log, played{target, io.EOF}, "T", "--calibration"},
		"no log":         {i.log + "?", played{windows, io.EOF}, "", "log?"},
	} {
		kinds, notes, err := verify(t, c.log, &c.src)
		if err != nil {
			notes = err.Error()
		}
		if kinds != c.kinds || !strings.Contains(notes, c.notice) {
			t.Errorf("%s: got %s and %q, want %s and %q", name, kinds, notes, c.kinds, c.notice)
		}
	}
}

func TestWrongKeysVerifyNothing(t *testing.T) {
	i, forger := issue(t, shortPlan), issue(t, shortPlan)
	// The forger has the right log but for the keys, as a source with another p2 would.
	text, err := os.ReadFile(forger.log)
	testkit.NoError(t, err)
	forged := filepath.Join(t.TempDir(), "log")
	testkit.NoError(t, os.WriteFile(forged, bytes.Replace(text, []byte(forger.round.ID()), []byte(i.round.ID()), 1), 0o600))
	if kinds, _, err := verify(t, forged, &played{i.heard(t, "replay.toml", 0), io.EOF}); kinds != "ET" || err != nil {
		t.Error(kinds, err)
	}
}

func reportSpeed(b *testing.B) {
	lastsS := float64(defaultPlan.Responses+defaultPlan.Cover) * defaultPlan.SlotS
	b.ReportMetric(lastsS*float64(b.N)/b.Elapsed().Seconds(), "x-real-time")
}

func BenchmarkEmit20M(b *testing.B) {
	for b.Loop() {
		b.StopTimer()
		i := issue(b, defaultPlan)
		b.StartTimer()
		_, err := i.emit(b, NewStreamSink(io.Discard, 20e6, 0))
		testkit.NoError(b, err)
	}
	reportSpeed(b)
}

func BenchmarkVerify(b *testing.B) {
	for _, scene := range []string{"weak-attack", "replay", "jam-replay"} {
		b.Run(scene, func(b *testing.B) {
			i := issue(b, defaultPlan)
			windows := i.heard(b, scene+".toml", 0)
			for b.Loop() {
				if kinds, _, err := verify(b, i.log, &played{windows, io.EOF}); err != nil || strings.Count(kinds, "A") != 160 {
					b.Fatal(kinds, err)
				}
			}
			reportSpeed(b)
		})
	}
}

// saveLog puts one round in a new log.
func saveLog(path string, round *calsource.Round) error {
	w, err := createLog(path)
	if err != nil {
		return err
	}
	return errors.Join(w.add(round), w.Close())
}
