//go:build unix

package e2e

import (
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
)

// The paper's transmitter, as the fixtures place it.
var transmitter = tdoa.XYZ(3333.3, -889.1111, 0)

func TestNoAttack(t *testing.T) {
	f := newDesk(t).run(0, "bin/capture --scene fixtures/no-attack.toml | bin/xcorr | bin/locate").fix()
	if missM(t, f, transmitter) > 1.5 || f.Trust != "high" || f.Method != "robust" || f.distrusted() != "" {
		t.Errorf("got %+v at %v", f, f.Position)
	}
}

func TestWeakAttackFoolsOnlyNaive(t *testing.T) {
	d := newDesk(t)
	robust := d.run(0, "bin/capture --scene fixtures/weak-attack.toml | bin/xcorr | tee m | bin/locate").fix()
	if missM(t, robust, transmitter) > 2 || robust.CFD <= 0.7 || robust.distrusted() != "S1" {
		t.Errorf("robust: %+v at %v", robust, robust.Position)
	}
	if offsetS := robust.Clocks[0].OffsetS; math.Abs(offsetS-2.47e-6) > 5e-9 {
		t.Errorf("S1 is off by %v s, want 2.47 µs", offsetS)
	}
	if miss := missM(t, d.run(0, "bin/locate --method naive m").fix(), transmitter); miss < 200 || miss > 1000 {
		t.Errorf("naive is %.0f m off, want hundreds", miss)
	}
}

func TestStrongAttackIsRefusedOrCorrected(t *testing.T) {
	d := newDesk(t)
	robust := d.run(3, "bin/capture --scene fixtures/strong-attack.toml | bin/xcorr | tee m | bin/locate").fix()
	if robust.Status != "corrupt_system" || robust.Position != nil || !strings.Contains(robust.Reason, "--method correct") {
		t.Errorf("robust: %+v", robust)
	}
	if miss := missM(t, d.run(0, "bin/locate --method naive m").fix(), transmitter); miss < 5000 {
		t.Errorf("naive is %.0f m off, want kilometres", miss)
	}
	if f := d.run(0, "bin/locate --method correct m").fix(); missM(t, f, transmitter) > 1.5 || f.Trust != "corrected" {
		t.Errorf("correct: %+v at %v", f, f.Position)
	}
}

func TestJammedCalibrationDoesNotTurnTheDefenceOff(t *testing.T) {
	f := newDesk(t).run(3, `bin/capture --scene fixtures/weak-attack.toml | bin/xcorr | grep -v '"source"' |
		bin/locate --network fixtures/weak-attack.toml`).fix()
	if f.Status != "no_fix" || f.Position != nil {
		t.Errorf("got %+v", f)
	}
}

func TestFlightInThreeDimensions(t *testing.T) {
	for i, f := range newDesk(t).run(0, "bin/capture --scene fixtures/3d.toml | bin/xcorr | bin/locate --dim 3").fixes(11) {
		// The middle of this window, after 15 calibration windows of 60 ms.
		elapsedS := 0.93 + 5*float64(i)
		truth := transmitter.Moved(-120*elapsedS, 30*elapsedS)
		if missM(t, f, truth) > 5 || math.Abs(f.Position.Z-350) > 100 || f.distrusted() != "S1" {
			t.Errorf("fix %d: %+v at %v, want %v", i, f, f.Position, truth)
		}
	}
}

func TestEveryRouteGivesTheSameMeasurements(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	want := d.run(0, "bin/capture --scene fixtures/weak-attack.toml -o run.sigmf && bin/xcorr --threads 1 < run.sigmf").stdout
	for _, line := range []string{
		"bin/xcorr --threads 5 run.sigmf",
		"bin/capture run.sigmf | bin/xcorr -",
		"mkdir unpacked && tar xf run.sigmf -C unpacked && bin/xcorr $(find unpacked -name '*.sigmf-meta' | sort)",
	} {
		if got := d.run(0, line).stdout; got != want {
			t.Errorf("%s\ngives %.600s\nwant  %.600s", line, got, want)
		}
	}
}

func TestDCF77(t *testing.T) {
	recordings := testkit.Data(t, "dcf77")
	d := newDesk(t)
	d.link("dcf77", recordings)
	for _, line := range []string{
		"bin/xcorr --network dcf77/sensors.csv dcf77/*.wav",
		"bin/capture --network dcf77/sensors.csv dcf77/*.wav | bin/xcorr",
	} {
		f := d.run(0, line+" | bin/locate --propagation ground").fix()
		if miss := missM(t, f, tdoa.LatLonAlt(50.0152, 9.0112, 0)); miss > 3000 || f.Trust != "unverified" {
			t.Errorf("%s\nis %.0f m off, with trust %s", line, miss, f.Trust)
		}
	}
}
