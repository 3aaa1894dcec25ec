package synth_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestConformance(t *testing.T) {
	sourcetest.Run(t, func(t *testing.T) sdr.Source {
		return open(t, twoSensors+"[scene]\nwindow = \"1ms\""+sourceAtA+atOrigin, synth.Options{})
	})
}

func TestBytesDependOnTheSeedAlone(t *testing.T) {
	const text = twoSensors + "[scene]\nwindows = 2" + atOrigin + `kind = "fm"` + onlyB + "clock_ppm = 20"
	record := func(threads int, seed uint64) (data []byte) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		for _, w := range sourcetest.ReadAll(t, open(t, text, synth.Options{Seed: &seed})) {
			data = append(append(data, w.Recordings[0].Data...), w.Recordings[1].Data...)
		}
		return data
	}
	want := record(1, 7)
	if !bytes.Equal(record(5, 7), want) {
		t.Error("five threads give other bytes than one")
	}
	if bytes.Equal(record(1, 8), want) {
		t.Error("another seed gives the same bytes")
	}
}

func TestSchedule(t *testing.T) {
	windows := play(t, twoSensors+`
calibration = [
  {source = "CS", windows = 2, freq = "200M", when = ["before", "after"]},
  {source = "B", windows = 1, window = "2ms", when = ["before", "between"]},
]
[scene]
start = 2030-05-06T07:08:09Z
window = "1ms"
windows = 2
every = "100ms"
gap = "10ms"`+sourceAtA+atOrigin+`freq = "96.9M"`)
	start, _ := tdoa.ParseTime("2030-05-06T07:08:09Z")
	var got []string
	for _, w := range windows {
		heard, r := "target", w.Recordings[1]
		if w.Source != nil {
			heard = w.Source.ID
		}
		got = append(got, fmt.Sprintf("%s %s %gms+%d %gM", w.Event, heard, math.Round(r.Start.Sub(start)*1e9)/1e6, r.Len(), r.FreqHz/1e6))
	}
	want := []string{
		"1 CS 0ms+2000 200M", "2 CS 1ms+2000 200M", "3 B 2ms+4000 433.92M", "4 target 14ms+2000 96.9M",
		"5 B 25ms+4000 433.92M", "6 target 114ms+2000 96.9M", "7 CS 125ms+2000 200M", "8 CS 126ms+2000 200M",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestContinuousRecordingRetunesLate(t *testing.T) {
	const text = twoSensors + `
calibration = [{windows = 1, kind = "carrier", when = ["before", "after"]}]
[scene]
window = "1ms"
continuous = true` + sourceAtA + noiseless + `timing = "none"` + onlyB + "retune_late = 300"
	windows := play(t, text)
	if len(windows) != 1 || windows[0].Source != nil || !windows[0].Recordings[0].Start.IsZero() {
		t.Fatalf("got %d windows, want one with no label and no time", len(windows))
	}
	for sensor, want := range [][]int{{2000, 4000}, {2300, 4300}} {
		var changes []int
		x := samples(sensor, windows...)
		for n := 1; n < len(x); n++ {
			if (x[n] == 0) != (x[n-1] == 0) {
				changes = append(changes, n)
			}
		}
		if len(x) != 6000 || !cmp.Equal(changes, want) {
			t.Errorf("sensor %d has %d samples and retunes at %v, want 6000 and %v", sensor, len(x), changes, want)
		}
	}
}

func TestOnlyReportedLossesAreMarked(t *testing.T) {
	var got []string
	for _, w := range play(t, twoSensors+"[scene]\nwindow = \"1ms\"\nwindows = 5"+onlyB+`loss = [
		{at = "0.5ms", samples = 9}, {at = "1.5ms", samples = 9, reported = true}, {at = "4ms", samples = 9, reported = true}]`) {
		got = append(got, fmt.Sprint(len(w.Missing), w.Recordings[len(w.Recordings)-1].Stepped))
	}
	if want := []string{"0 false", "1 false", "0 true", "0 false", "0 true"}; !cmp.Equal(got, want) {
		t.Errorf("missing and stepped are %q, want %q", got, want)
	}
}

func TestFaultsAndAttacksLeaveNoTraceInTheMetadata(t *testing.T) {
	const head = twoSensors + "[scene]\nwindow = \"1ms\"" + sourceAtA
	describe := func(text string) []*sdr.Window {
		windows := play(t, text)
		for _, w := range windows {
			w.Release()
		}
		return windows
	}
	diff := cmp.Diff(describe(head+atOrigin), describe(head+"[[transmitter]]\nx = 55\ny = 66\nsnr_db = -3"+onlyB+`
clock_offset = "1ms"
clock_ppm = 30
jitter = "1us"
[attack]
delay = {A = "3us"}
spoof_to = [9, 9]
replay = [{delay = "1us"}]`), cmpopts.EquateComparable(tdoa.Time{}))
	if diff != "" {
		t.Error(diff)
	}
}

func TestFixturesLoadAsScenesAndAsNetworks(t *testing.T) {
	for _, name := range []string{"no-attack", "weak-attack", "strong-attack", "trajectory", "3d", "dongles", "dongles-continuous"} {
		path := filepath.Join("..", "..", "fixtures", name+".toml")
		scene, err := synth.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		network, err := tdoa.LoadNetwork(path)
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(network, scene.Network()); diff != "" {
			t.Error(name, diff)
		}
	}
}

func BenchmarkScene(b *testing.B) {
	const scene = `sensor = [{id = "1", x = -8e3, y = 7e3}, {id = "2", x = 8.5e3, y = 8e3}, {id = "3", x = 9e3, y = -7.5e3}, {id = "4", x = -7e3, y = -8.5e3}]
[scene]
windows = 10` + atOrigin
	for _, test := range []string{
		"noise:", `qpsk:kind = "qpsk"`, "fm:kind = \"fm\"\nbandwidth = \"200k\"",
		"moving:velocity = [200, 0]", "drifting:[[receiver]]\nclock_ppm = 35",
	} {
		name, keys, _ := strings.Cut(test, ":")
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				src := open(b, scene+keys, synth.Options{})
				for {
					w, err := src.Next(b.Context())
					if errors.Is(err, io.EOF) {
						break
					} else if err != nil {
						b.Fatal(err)
					}
					w.Release()
				}
			}
			b.ReportMetric(float64(b.N)*4.8/b.Elapsed().Seconds(), "MS/s")
		})
	}
}
