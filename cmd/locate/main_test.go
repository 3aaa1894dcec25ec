package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

var (
	sensors     = []tdoa.Position{tdoa.XYZ(-8000, 7000, 0), tdoa.XYZ(8500, 8000, 0), tdoa.XYZ(9000, -7500, 0), tdoa.XYZ(-7000, -8500, 0)}
	source      = tdoa.XYZ(0, -4000, 0)
	transmitter = tdoa.XYZ(3333, -889, 0)
)

// window returns a line of measurements, of the source or of the transmitter.
func window(t *testing.T, from tdoa.Position, offsetsS ...float64) string {
	t.Helper()
	m := tdoa.Measurement{Event: "e"}
	if from == source {
		m.Source = &tdoa.Source{ID: "CS", Position: &source}
	}
	offsetsS = append(offsetsS, 0, 0, 0, 0)
	for a := range sensors {
		m.Sensors = append(m.Sensors, tdoa.Reception{ID: fmt.Sprint("S", a+1), Position: &sensors[a]})
		for b := range a {
			delayS := (from.DistanceM(sensors[a])-from.DistanceM(sensors[b]))/tdoa.SpeedOfLight + offsetsS[a] - offsetsS[b]
			m.Pairs = append(m.Pairs, tdoa.Pair{A: m.Sensors[a].ID, B: m.Sensors[b].ID, Status: tdoa.PairOK, TDOAS: delayS, SigmaS: 2e-9})
		}
	}
	line, err := json.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return string(line) + "\n"
}

func command(t *testing.T, name string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), filepath.Join(testkit.Binaries(t), name), args...)
}

// runOn returns what a command prints, unless its exit status is another.
func runOn(t *testing.T, cmd *exec.Cmd, stdin string, status int) (stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &out, &errs
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		t.Fatalf("%v: %v, want status %d\n%s", cmd.Args[1:], err, status, &errs)
	}
	return out.String(), errs.String()
}

func parseFixes(t *testing.T, lines string) (fixes []locate.Fix) {
	t.Helper()
	for line := range strings.Lines(lines) {
		var fix locate.Fix
		if err := json.Unmarshal([]byte(line), &fix); err != nil {
			t.Fatal(err)
		}
		fixes = append(fixes, fix)
	}
	return fixes
}

func missM(fix locate.Fix, truth tdoa.Position) float64 {
	if fix.Position == nil {
		return math.Inf(1)
	}
	return locate.Ground.DistanceM(*fix.Position, truth)
}

func TestExitStatusAndMessages(t *testing.T) {
	good := window(t, source) + window(t, transmitter)
	corrupt := window(t, source, 1e-6, 2e-6, 3e-6) + window(t, transmitter, 1e-6, 2e-6, 3e-6)
	declared := testkit.TempFile(t, "network.toml", "[[sensor]]\nid='S1'\nx=-8000\ny=7000\n[[calibration_source]]\nid='CS'\nx=0\ny=-4000\n")
	precious := testkit.TempFile(t, "delays.jsonl", good)
	for name, c := range map[string]struct {
		args, stdin    string
		status         int
		stdout, stderr string
	}{
		"a fix":               {"", good, 0, `"status":"ok"`, ""},
		"one window corrupt":  {"", good + corrupt, 3, `"status":"corrupt_system"`, "--method correct"},
		"corrected":           {"--method correct", corrupt, 0, `"trust":"corrected"`, ""},
		"no fix":              {"--network " + declared, window(t, transmitter), 3, `"status":"no_fix"`, "no calibration round"},
		"no fix, then one":    {"--network " + declared, window(t, transmitter) + good, 0, `"status":"ok"`, ""},
		"calibration alone":   {"", window(t, source), 3, "", "nothing to locate"},
		"held fix, then junk": {"--method correct", good + "{oops\n", 1, `"status":"ok"`, "stdin"},
		"no positions":        {"", "event,sensor,toa_s\n1,A,0\n1,B,0\n", 1, "", "--network"},
		"table":               {"--format table", window(t, source, 2.47e-6) + window(t, transmitter, 2.47e-6), 0, "S1 is 2.47 µs ahead", ""},
		"csv":                 {"--format csv", good, 0, "error95_m", ""},
		"geojson of x, y":     {"--format geojson", good, 1, "", "lat"},
		"taken for mlocate":   {"passwd", "", 1, "", "/usr/bin/locate"},
		"dimensions":          {"--dim 4", good, 2, "", "2 or 3"},
		"speed":               {"--speed fast", good, 2, "", "not a speed"},
		"sky in space":        {"--propagation sky --dim 3", good, 2, "", "height"},
		"zero age":            {"--max-age 0", good, 2, "", "--max-age"},
		"tiles alone":         {"--tiles http://127.0.0.1/{z}/{x}/{y}.png", good, 2, "", "--report"},
		"report over input":   {"--report " + precious, good, 2, "", "overwrite"},
		"report nowhere":      {"--report " + filepath.Join(t.TempDir(), "no", "a.html"), good, 1, "", "folder"},
	} {
		t.Run(strings.ReplaceAll(name, ",", ""), func(t *testing.T) {
			stdout, stderr := runOn(t, command(t, "locate", strings.Fields(c.args)...), c.stdin, c.status)
			if !strings.Contains(stdout, c.stdout) || !strings.Contains(stderr, c.stderr) {
				t.Errorf("stdout %q, want %q in it\nstderr %q, want %q in it", stdout, c.stdout, stderr, c.stderr)
			}
		})
	}
}

func TestSpeedAndHeight(t *testing.T) {
	network := testkit.TempFile(t, "network.toml", "speed_m_per_s = 343\nsensor = [{id='A',x=0,y=0,z=2},{id='B',x=400,y=0,z=2},{id='C',x=0,y=300,z=2}]\n")
	table := func(speed float64) string {
		return fmt.Sprintf("event,sensor,toa_s\n1,A,%.15f\n1,B,%.15f\n1,C,%.15f\n", math.Hypot(50, 2)/speed, math.Sqrt(370*370+40*40+4)/speed, math.Sqrt(30*30+260*260+4)/speed)
	}
	for args, speed := range map[string]float64{"": 343, "--speed air": 299711536, "--speed 1.5km/s": 1500} {
		stdout, _ := runOn(t, command(t, "locate", strings.Fields("--altitude 0 --sigma 1ns --network "+network+" "+args)...), table(speed), 0)
		if fix := parseFixes(t, stdout)[0]; fix.Position.DistanceM(tdoa.XYZ(30, 40, 0)) > 0.005 {
			t.Errorf("%q: %s", args, stdout)
		}
	}
}

func TestFilesAreOneStream(t *testing.T) {
	calibration := testkit.TempFile(t, "calibration.jsonl", window(t, source, 8e-3))
	stdout, _ := runOn(t, command(t, "locate", "--method", "correct", calibration, "-"), window(t, transmitter, 8e-3), 0)
	if fixes := parseFixes(t, stdout); len(fixes) != 1 || missM(fixes[0], transmitter) > 0.01 {
		t.Error(stdout)
	}
}

// live starts locate on a pipe that stays open, and returns once a fix is out.
func live(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	cmd := command(t, "locate", args...)
	stdin, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		_, err = io.WriteString(stdin, window(t, source)+window(t, transmitter))
	}
	if err != nil {
		t.Fatal(err)
	}
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil || missM(parseFixes(t, line)[0], transmitter) > 0.01 {
		t.Fatalf("%q, %v", line, err)
	}
	return cmd
}

func TestCorrectWaitsABoundedTime(t *testing.T) {
	cmd := live(t, "--method", "correct", "--wait", "50ms")
	if err := cmd.Process.Kill(); err != nil || cmd.Wait() == nil {
		t.Errorf("it should have been waiting for more input: %v", err)
	}
}

func TestReportIsWrittenOnInterrupt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be sent Ctrl-C")
	}
	path := filepath.Join(t.TempDir(), "report.html")
	cmd := live(t, "--report", path)
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
		t.Errorf("ended with %v", err)
	}
	if page, err := os.ReadFile(path); err != nil || !strings.Contains(string(page), "The transmitter is at x 3333.0") {
		t.Errorf("the page has %d bytes and no verdict: %v", len(page), err)
	}
}
