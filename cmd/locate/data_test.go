package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// score compares fixes with the truth.
type score struct {
	missesM []float64 // sorted
	held    int
}

func (s *score) add(fix locate.Fix, truth tdoa.Position) {
	miss := missM(fix, truth)
	i, _ := slices.BinarySearch(s.missesM, miss)
	if s.missesM = slices.Insert(s.missesM, i, miss); miss <= fix.Error95M {
		s.held++
	}
}

func (s *score) medianM() float64 { return s.missesM[len(s.missesM)/2] }

func loadNetwork(t *testing.T, path string) *tdoa.Network {
	t.Helper()
	network, err := tdoa.LoadNetwork(path)
	if err != nil {
		t.Fatal(err)
	}
	return network
}

// The truth is each aircraft's own report.
func TestLocaRDS(t *testing.T) {
	folder := testkit.Data(t, "locards")
	table, err := os.ReadFile(filepath.Join(folder, "truth.csv"))
	if err != nil {
		t.Fatal(err)
	}
	truths := loadNetwork(t, writeFile(t, "truth.csv", strings.Replace(string(table), "event", "id", 1)))
	stdout, _ := runOn(t, command(t, "locate", "--network", filepath.Join(folder, "sensors.csv"), "--sigma", "250ns", filepath.Join(folder, "arrivals.csv")), "", 0)
	var s score
	for _, fix := range parseFixes(t, stdout) {
		truth, _ := truths.Sensor(fix.Event)
		s.add(fix, truth.Position)
	}
	near, _ := slices.BinarySearch(s.missesM, 1000)
	count := len(s.missesM)
	t.Logf("%d fixes: median %.1f m, 90th percentile %.0f m, %d over 1 km, %d held", count, s.medianM(), s.missesM[count*9/10], count-near, s.held)
	if count != len(truths.Sensors) || s.medianM() > 68 || count-near > 4 || s.held*10 <= count*9 {
		t.Error("want every fix, a median of at most 68 m, at most 4 over 1 km, and over 90% held")
	}
}

func correlate(t *testing.T, pattern string, args ...string) string {
	t.Helper()
	recordings, err := filepath.Glob(pattern)
	if err != nil {
		t.Fatal(err)
	}
	stdout, _ := runOn(t, command(t, "xcorr", append(args, recordings...)...), "", 0)
	return stdout
}

// Seven rooftop radios transmit in turn. Four have clocks 928 samples ahead.
func TestPOWDER(t *testing.T) {
	const rateHz, offsetSamples = 250e3, 928
	late := []string{"fm", "honors", "hospital", "ustar"}
	folder := testkit.Data(t, "powder")
	networkPath := filepath.Join(folder, "sensors.csv")
	nodes := loadNetwork(t, networkPath).Sensors
	measure := func(node, repeat string, args ...string) string {
		return correlate(t, filepath.Join(folder, "tx-"+node, repeat, "*.cf32"), append(args, "--network", networkPath, "--rate", "250k")...)
	}
	calibrations := map[string]string{}
	for _, node := range nodes {
		for _, repeat := range []string{"rep0", "rep1", "rep2", "rep3"} {
			calibrations[node.ID] += measure(node.ID, repeat, "--calibration", node.ID)
		}
	}
	var s score
	for _, target := range nodes {
		var stream string
		for _, node := range nodes {
			if node.ID != target.ID {
				stream += calibrations[node.ID]
			}
		}
		stdout, _ := runOn(t, command(t, "locate", "--method", "correct"), stream+measure(target.ID, "rep0"), 0)
		fix := parseFixes(t, stdout)[0]
		s.add(fix, target.Position)
		t.Logf("%s: %.0f m off, radius %.0f m", target.ID, missM(fix, target.Position), fix.Error95M)
		for _, clock := range fix.Clocks {
			isLate, want := slices.Contains(late, clock.ID), 0.0
			if !isLate {
				want = -offsetSamples // against the four, which are the larger group
			}
			if clock.Trusted != isLate || math.Abs(clock.OffsetS*rateHz-want) > 0.5 {
				t.Errorf("target %s: %+v is %.2f samples off", target.ID, clock, clock.OffsetS*rateHz)
			}
		}
		if len(fix.Clocks) != len(nodes) || fix.Error95M > 10e3 {
			t.Errorf("target %s: %d clocks, and a radius of %.0f m", target.ID, len(fix.Clocks), fix.Error95M)
		}
	}
	if s.medianM() > 400 || s.held < 6 {
		t.Errorf("median %.0f m, %d of 7 held; want at most 400 m, and 6", s.medianM(), s.held)
	}
}

// Three receivers leave nothing to check the sky wave by, and the fix must say so.
func TestDCF77IsHonest(t *testing.T) {
	folder := testkit.Data(t, "dcf77")
	stream := correlate(t, filepath.Join(folder, "*.wav"), "--network", filepath.Join(folder, "sensors.csv"))
	stdout, stderr := runOn(t, command(t, "locate", "--propagation", "ground"), stream, 0)
	fix := parseFixes(t, stdout)[0]
	miss := missM(fix, tdoa.LatLonAlt(50.0152, 9.0112, 0))
	t.Logf("%.0f m off, radius %.0f m", miss, fix.Error95M)
	if miss > min(3000, fix.Error95M) || len(fix.Alternatives) != 1 || !strings.Contains(stderr, "no redundancy") {
		t.Errorf("%s%s", stdout, stderr)
	}
}
