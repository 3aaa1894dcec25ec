package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// Each section fails unless the programs that it times give the right delays
// or fixes. No time is judged here.
func TestSectionsRunOnASmallWorkload(t *testing.T) {
	var out strings.Builder
	b := &bench{bin: testkit.Binaries(t), runs: 1, windows: 2, out: &out}
	t.Chdir(testkit.Root(t))
	if err := b.run(t.Context(), []string{"peers", "cores", "capture", "locate", "pipeline"}); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if _, missing, found := strings.Cut(out.String(), "left out: "); found {
		testkit.Missing(t, "the benchmark's peers; "+strings.Split(missing, "\n")[0])
	}
	for _, want := range []string{"all lags", "FFTW floor", "two cores over one", "fixes a second", "seconds in all"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}

func TestEveryFFTIsTimed(t *testing.T) {
	b := &bench{work: t.TempDir(), runs: 1}
	fftw, err := b.compile(t.Context(), "transform")
	if errors.Is(err, errNoFFTW) {
		testkit.Missing(t, "gcc and libfftw3-dev")
	} else if err != nil {
		t.Fatal(err)
	}
	times, err := b.timeFFTs(t.Context(), 64, fftw)
	if timed := min(times.ours, times.inPlace, times.fftw, times.gonum, times.goDSP) > 0; err != nil || !timed {
		t.Errorf("times %+v, error %v", times, err)
	}
}

func TestWrongDelaysAreNotTimed(t *testing.T) {
	w := workload{sensors: 2, windows: 1, rateHz: 2e6}
	path := filepath.Join(t.TempDir(), "delays")
	for _, line := range []string{
		``,
		`{"pairs":[{"a":"S1","b":"S2","status":"no_peak"}]}`,
		`{"pairs":[{"a":"S1","b":"S2","status":"ok","tdoa_s":0.001}]}`,
	} {
		if err := os.WriteFile(path, []byte(line), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := w.rmsErrorS(path); err == nil {
			t.Errorf("%q passed", line)
		}
	}
}

func TestWhatIsMissingIsNamed(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	b := &bench{bin: t.TempDir(), work: t.TempDir()}
	if _, err := b.compile(t.Context(), "floor"); !errors.Is(err, errNoFFTW) {
		t.Errorf("without a compiler: %v", err)
	}
	if _, err := b.command("xcorr", "").run(t.Context()); err == nil || !strings.Contains(err.Error(), "make build") {
		t.Errorf("without the commands: %v", err)
	}
}
