//go:build unix

package e2e

import (
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

func TestSampleTableGivesItsTruth(t *testing.T) {
	d := newDesk(t)
	r := d.run(0, "bin/locate --network fixtures/sensors.csv --sigma 10ns fixtures/arrivals.csv")
	for i, f := range r.fixes(3) {
		truth := tdoa.LatLonAlt(46.525+0.002*float64(i), 6.61+0.01*float64(i), 600)
		if miss := missM(t, f, truth); miss > f.Error95M || f.Error95M > 10 || r.stderr != "" {
			t.Errorf("fix %d is %.1f m off, within %.1f m, and warns %q", i+1, miss, f.Error95M, r.stderr)
		}
	}
}

func TestEveryCommandWarnsOfABareDuration(t *testing.T) {
	d := newDesk(t)
	for _, line := range []string{"locate --clock-sigma 30", "xcorr --window 100", "xcorr --guard 80", "capture --delay S1=30", "calsource challenge --slot 10"} {
		d.run(0, "bin/"+line+" absent.file || true").says("has no unit, so it means")
	}
}
