package main

import (
	"cmp"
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
	radiiM  []float64
	held    int
}

func (s *score) add(fix locate.Fix, truth tdoa.Position) {
	miss := missM(fix, truth)
	s.radiiM = append(s.radiiM, cmp.Or(fix.Error95M, math.Inf(1)))
	i, _ := slices.BinarySearch(s.missesM, miss)
	if s.missesM = slices.Insert(s.missesM, i, miss); miss <= fix.Error95M {
		s.held++
	}
}

func (s *score) medianM() float64 { return s.missesM[len(s.missesM)/2] }

// want counts a window without a fix as one that is not held.
func (s *score) want(t *testing.T, name string, leastHeld, mostRadiusM float64) {
	t.Helper()
	count := len(s.missesM)
	radiusM := slices.Sorted(slices.Values(s.radiiM))[count/2]
	t.Logf("%s: %d of %d held, median error %.0f m, median radius %.0f m", name, s.held, count, s.medianM(), radiusM)
	if float64(s.held) < leastHeld*float64(count) || radiusM > mostRadiusM {
		t.Errorf("%s: want %g%% held, and a median radius of at most %g m", name, 100*leastHeld, mostRadiusM)
	}
}

// locateAlone returns the one fix of a stream, which may have no position.
func locateAlone(t *testing.T, stream string, args ...string) locate.Fix {
	t.Helper()
	cmd := command(t, "locate", args...)
	cmd.Stdin = strings.NewReader(stream)
	stdout, err := cmd.Output()
	if len(stdout) == 0 {
		t.Fatal(err)
	}
	return parseFixes(t, string(stdout))[0]
}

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
	truths := loadNetwork(t, testkit.TempFile(t, "truth.csv", strings.Replace(string(table), "event", "id", 1)))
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
	calibrations, targets := map[string]string{}, map[string]string{}
	for _, node := range nodes {
		targets[node.ID] = measure(node.ID, "rep0")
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
		stdout, _ := runOn(t, command(t, "locate", "--method", "correct"), stream+targets[target.ID], 0)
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

	var single score
	for _, target := range nodes {
		for _, source := range nodes {
			if source.ID != target.ID {
				single.add(locateAlone(t, calibrations[source.ID]+targets[target.ID], "--method", "correct"), target.Position)
			}
		}
	}
	single.want(t, "one source", 0.9, 10e3)
}

// Three receivers leave nothing to check the sky wave by, and the fix must say so.
func TestDCF77IsHonest(t *testing.T) {
	folder := testkit.Data(t, "dcf77")
	stream := correlate(t, filepath.Join(folder, "*.wav"), "--network", filepath.Join(folder, "sensors.csv"))
	stdout, stderr := runOn(t, command(t, "locate", "--propagation", "ground"), stream, 0)
	fix := parseFixes(t, stdout)[0]
	miss := missM(fix, tdoa.LatLonAlt(50.0152, 9.0112, 0))
	t.Logf("%.0f m off, radius %.0f m", miss, fix.Error95M)
	if miss > min(3000, fix.Error95M) || len(fix.Alternatives) != 1 || !strings.Contains(stderr, "only just enough sensors") {
		t.Errorf("%s%s", stdout, stderr)
	}
}

func TestDCF77WindowByWindow(t *testing.T) {
	for _, name := range []string{"dcf77", "dcf77-2017"} {
		folder := testkit.Data(t, name)
		var s score
		for line := range strings.Lines(correlate(t, filepath.Join(folder, "*.wav"), "--network", filepath.Join(folder, "sensors.csv"), "--window", "2s")) {
			if fix := locateAlone(t, line, "--propagation", "ground"); fix.Position != nil {
				s.add(fix, tdoa.LatLonAlt(50.0152, 9.0112, 0))
			}
		}
		if len(s.missesM) < 10 {
			t.Fatalf("%s: only %d of its 15 windows gave a fix", name, len(s.missesM))
		}
		s.want(t, name, 0.85, 50e3)
	}
}
