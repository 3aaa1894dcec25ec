package main

import (
	"bytes"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// None of these gets as far as a radio.
func TestUsageErrorsSayWhatToChange(t *testing.T) {
	const radio = "--device S1=hackrf --rate 8M --freq 1G "
	for words, want := range map[string]string{
		"":                                          "nothing to capture",
		"--seed 3":                                  "--seed needs --scene",
		"--scene s.toml --rate 2M":                  "--rate does not go with --scene",
		"--scene s.toml a.wav":                      "takes no recordings",
		"--scene s.toml --delay 2us":                "like S1=2.47us",
		"--scene s.toml --spoof-to 5":               "two or three numbers",
		"--scene - --beacon -":                      "only one of",
		"--every 1s a.wav":                          "--every is for radios",
		"--device hackrf:a0":                        "id first",
		"--device S1=hackrf":                        "--rate",
		"--device S1=hackrf --rate 8M":              "--freq",
		"--device S1=- --rate 8M":                   "--datatype",
		"--device S1=airspy --rate 8M":              `"airspy" is no radio`,
		radio + "--device S1=hackrf:b":              "has a radio already",
		radio + "--device S2=hackrf":                "a radio of its own",
		radio + "--device S2=hackrf:b,ppm=3":        `no option "ppm"`,
		radio + "--device S2=hackrf:b,lna-gain":     "steps of 8",
		radio + "--swap-iq S1":                      "give the flag to xcorr",
		radio + "--file-start S1=2026-03-01T12:00Z": "give --start",
		radio + "--gain 20":                         "--gain is not a setting",
		radio + "--datatype cf32":                   "their own type",
		radio + "--segments CS@1G:1M":               "drop --freq",
		radio + "--window 1s --every 500ms":         "repeat less often",
		radio + "--window 0.1ms":                    "at least 1 ms",
		radio + "--start noon":                      "not a time",
	} {
		if output := captureCommand(t, words).output(2, want); len(output) > 0 {
			t.Errorf("%q wrote to stdout", words)
		}
	}
}

func TestSwapIQIsWrittenToTheStream(t *testing.T) {
	raw := testkit.TempFile(t, "B_1k.cu8", bytes.Repeat([]byte{100, 150}, 50))
	windows := windowsOf(t, captureCommand(t, "--swap-iq B", "B="+raw).output(0))
	if got := windows[0].Recordings[0].Data; !bytes.Equal(got, bytes.Repeat([]byte{150, 100}, 50)) {
		t.Errorf("the samples are %v, want 150, 100 throughout", got)
	}
}

func TestSceneFlagsReachTheScene(t *testing.T) {
	scene := testkit.TempFile(t, "scene.toml", smallScene)
	first := func(words string) *sdr.Window {
		windows := windowsOf(t, captureCommand(t, words+" --windows 1 --scene", scene).output(0))
		if len(windows) != 1 {
			t.Fatalf("%d windows, want 1", len(windows))
		}
		return windows[0]
	}
	plain := first("--seed 1")
	for words, changed := range map[string][]bool{
		"--seed 1":                   {false, false, false},
		"--seed 2":                   {true, true, true},
		"--seed 1 --delay S2=-3us":   {false, true, false},
		"--seed 1 --spoof-to -900,5": nil, // whichever clock is the reference stays
	} {
		var got []bool
		for i, r := range first(words).Recordings {
			got = append(got, r.Start != plain.Recordings[i].Start || !bytes.Equal(r.Data, plain.Recordings[i].Data))
		}
		if changed != nil && !slices.Equal(got, changed) || changed == nil && !slices.Contains(got, true) {
			t.Errorf("%s changed the sensors %v, want %v", words, got, changed)
		}
	}
}

func TestNothingIsOverwrittenUnasked(t *testing.T) {
	scene, old := testkit.TempFile(t, "scene.toml", smallScene), testkit.TempFile(t, "old.sigmf", "precious")
	captureCommand(t, "--scene", scene, "-o", old).output(1, "exists already", "--force")
	captureCommand(t, "--force --scene", scene+".missing", "-o", old).output(1, "scene.toml.missing")
	captureCommand(t, "--force", "S1="+old, "-o", old).output(1, "both input and output")
	if got := testkit.ReadText(t, old); got != "precious" {
		t.Fatalf("the file now holds %.20q", got)
	}
	captureCommand(t, "--force --scene", scene, "-o", old).output(0)
	if n := len(windowsOf(t, testkit.ReadFile(t, old))); n != 4 {
		t.Errorf("%d windows, want 4", n)
	}
}

func TestCutInputKeepsItsWholeWindows(t *testing.T) {
	stream := captureCommand(t, "--scene", testkit.TempFile(t, "scene.toml", smallScene)).output(0)
	path := filepath.Join(t.TempDir(), "rest.sigmf")
	captureCommand(t, "- -o", path).from(bytes.NewReader(stream[:len(stream)*5/8])).output(1, "cut short")
	if n := len(windowsOf(t, testkit.ReadFile(t, path))); n != 2 {
		t.Errorf("%d windows, want 2 of the 4", n)
	}
}

func ramp(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(64 + i%127)
	}
	return data
}

func TestPipedRecordingKeepsEverySampleAndGetsNoTime(t *testing.T) {
	for _, size := range []int{1000, 6 << 20} {
		var got []byte
		for _, w := range windowsOf(t, captureCommand(t, "S1=- --datatype cu8 --rate 1k").from(bytes.NewReader(ramp(size))).output(0)) {
			if r := w.Recording("S1"); r.Timing == tdoa.TimingNone {
				got = append(got, r.Data...)
			}
		}
		if !bytes.Equal(got, ramp(size)) {
			t.Errorf("%d bytes came back of %d, or other ones", len(got), size)
		}
	}
}

// pacedRamp flows like a radio's program at 100 kS/s, in writes that split samples.
func pacedRamp(t *testing.T) io.Reader {
	r, w, err := os.Pipe()
	testkit.NoError(t, err)
	t.Cleanup(func() { _ = r.Close() })
	go func() {
		defer func() { _ = w.Close() }()
		const block = 127 * 31
		for next := time.Now(); ; next = next.Add(block * time.Second / 200_000) {
			time.Sleep(time.Until(next))
			if _, err := w.Write(ramp(block)); err != nil {
				return
			}
		}
	}()
	return r
}

func TestRadioOnStdinGetsHostTime(t *testing.T) {
	t.Parallel()
	network := testkit.TempFile(t, "net.csv", "id,x,y\nS1,3,4\nS2,50,60\n")
	began := tdoa.FromTime(time.Now())
	stream := captureCommand(t, "S1=- --datatype cu8 --rate 100k --freq 96.9M --window 50ms --every 250ms --windows 2 --calibration S2 --network", network).
		from(pacedRamp(t)).output(0)
	windows := windowsOf(t, stream)
	for _, w := range windows {
		r := w.Recording("S1")
		if r.Timing != tdoa.TimingHost || r.Start.Compare(began) < 0 || r.Start.UTC().After(time.Now()) ||
			math.Abs(math.Remainder(float64(r.Start.UTC().Nanosecond())/1e9, 0.25)) > 0.026 {
			t.Errorf("window %s starts at %s with timing %s", w.Event, r.Start, r.Timing)
		}
		if r.FreqHz != 96.9e6 || *r.Position != tdoa.XYZ(3, 4, 0) || *w.Source.Position != tdoa.XYZ(50, 60, 0) || !bytes.Contains(ramp(11_000), r.Data) {
			t.Errorf("window %s has other samples or labels", w.Event)
		}
	}
	if len(windows) != 2 {
		t.Errorf("%d windows, want 2", len(windows))
	}
}
