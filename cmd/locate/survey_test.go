package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const microphones = `speed_m_per_s = 343
sensor = [
  {id = "A", x = 0, y = 0, device = "kiwi://host?password=secret"}, {id = "B", x = 40, y = 0, clock_sigma_s = 1e-6}, {id = "C", x = 40, y = 30},
  {id = "D", x = 0, y = 30}, {id = "E", x = 18, y = -10}, {id = "F", x = 23, y = 41}, {id = "unheard", x = 9, y = 9, delay_s = 0.25},
]
[[calibration_source]]
id = "CS"
x = 5
y = 5
authenticated = true
`

// claps returns a network file, and a table of claps at 349 m/s in which C is 4 ms late. The last is at (10, 20).
func claps(t *testing.T) (network, table string) {
	t.Helper()
	network, table = testkit.TempFile(t, "network.toml", microphones), "event,sensor,toa_s\n"
	random, heard := rand.New(rand.NewPCG(1, 1)), loadNetwork(t, network).Sensors[:6]
	for event := 100; event >= 0; event-- {
		from := tdoa.XYZ(40*random.Float64(), 30*random.Float64(), 0)
		if event == 0 {
			from = tdoa.XYZ(10, 20, 0)
		}
		for _, s := range heard {
			table += fmt.Sprintf("%d,%s,%.7f\n", event, s.ID, from.DistanceM(s.Position)/349+map[string]float64{"C": 4e-3}[s.ID]+20e-6*random.NormFloat64())
		}
	}
	return network, table
}

func TestSurveyWritesTheWholeNetwork(t *testing.T) {
	network, table := claps(t)
	path := filepath.Join(t.TempDir(), "surveyed.toml")
	stdout, stderr := runOn(t, command(t, "locate", "--network", network, "--survey", path), table, 0)
	for _, want := range []string{" ± ", "Left alone at unheard", "The speed is 34", "attacker's offset"} {
		if !strings.Contains(stdout+stderr, want) {
			t.Errorf("it does not say %q:\n%s%s", want, stdout, stderr)
		}
	}
	given, surveyed := loadNetwork(t, network), loadNetwork(t, path)
	if math.Abs(surveyed.SpeedMPerS-349) > 0.2 || math.Abs(surveyed.Sensors[2].DelayS-4e-3) > 20e-6 || !surveyed.Sources[0].Authenticated || *surveyed.Sources[0].Position != tdoa.XYZ(5, 5, 0) {
		t.Error(testkit.ReadText(t, path))
	}
	for i := range 6 {
		s := &surveyed.Sensors[i]
		s.DelayS, s.DelaySigmaS, s.SigmaS = 0, 0, 0
	}
	if info, _ := os.Stat(path); !slices.Equal(surveyed.Sensors, given.Sensors) || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v:\n%s", info.Mode(), testkit.ReadText(t, path))
	}

	stdout, _ = runOn(t, command(t, "locate", "--network", path, "--method", "naive"), table, 0)
	if fix := parseFixes(t, stdout)[100]; missM(fix, tdoa.XYZ(10, 20, 0)) > 0.03 || fix.Error95M > 0.03 || fix.Warnings != nil {
		t.Error(fix.Verdict())
	}

	var survey locate.Survey
	stdout, _ = runOn(t, command(t, "locate", "--network", network, "--survey", path, "--format", "jsonl"), table, 0)
	if err := json.Unmarshal([]byte(stdout), &survey); err != nil || survey.Sensors[2].DelayS.Value != loadNetwork(t, path).Sensors[2].DelayS || survey.Sensors[6].DelayS.Reason == "" {
		t.Error(err, stdout)
	}
}

func TestSurveySparesOtherFiles(t *testing.T) {
	network, table := claps(t)
	input, notes, old := testkit.TempFile(t, "claps.csv", table), testkit.TempFile(t, "notes.toml", "# mine\n"), testkit.TempFile(t, "old.toml", locate.SurveyHeading+"\n")
	for name, c := range map[string]struct {
		args, stdin string
		status      int
		words       string
	}{
		"a forgotten name":  {input, table, 2, "no earlier survey"},
		"an input":          {input + " --force " + input, "", 2, "replace the input"},
		"the network":       {network, table, 2, "also the --network"},
		"another file":      {notes, table, 2, "--force"},
		"a folder":          {filepath.Dir(notes) + " --force", table, 2, "plain file"},
		"no such folder":    {filepath.Join(filepath.Dir(notes), "none", "new.toml"), table, 1, "its folder"},
		"stdout":            {"-", table, 2, "name of a file"},
		"with a page":       {old + " --report page.html", table, 2, "no fixes"},
		"a fault in a line": {old, table + "x,A,soon\n", 1, "old.toml was not written"},
	} {
		if _, stderr := runOn(t, command(t, "locate", append([]string{"--network", network, "--survey"}, strings.Fields(c.args)...)...), c.stdin, c.status); !strings.Contains(stderr, c.words) {
			t.Errorf("%s: %s", name, stderr)
		}
	}
	if shell, err := exec.LookPath("sh"); err == nil { // a full disk, as near as a test can have one
		limited := exec.CommandContext(t.Context(), shell, "-c", `trap "" XFSZ; ulimit -f 0; exec "$@"`, "sh", command(t, "locate").Path, "--network", network, "--survey", old)
		if stdout, stderr := runOn(t, limited, table, 1); !strings.Contains(stderr, "old.toml was not written") || !strings.Contains(stdout, "The speed is") {
			t.Error(stdout, stderr)
		}
	}
	beside, _ := os.ReadDir(filepath.Dir(old))
	if testkit.ReadText(t, input) != table || testkit.ReadText(t, network) != microphones || testkit.ReadText(t, notes) != "# mine\n" || testkit.ReadText(t, old) != locate.SurveyHeading+"\n" || len(beside) != 1 {
		t.Error("a file was changed, or one was left behind")
	}
	if runOn(t, command(t, "locate", "--network", network, "--survey", network, "--force", input), "", 0); loadNetwork(t, network).Sensors[2].DelayS == 0 {
		t.Error("--force did not replace the network")
	}
}

// loadTruths reads a table of events and their places.
func loadTruths(t *testing.T, folder string) *tdoa.Network {
	t.Helper()
	return loadNetwork(t, testkit.TempFile(t, "truth.csv", strings.Replace(testkit.ReadText(t, filepath.Join(folder, "truth.csv")), "event", "id", 1)))
}

func (s *score) addAll(fixes []locate.Fix, truths *tdoa.Network) {
	for _, fix := range fixes {
		if truth, known := truths.Sensor(fix.Event); known {
			s.add(fix, truth.Position)
		}
	}
}

// crossSurvey locates each half of a data set's events with a blind survey of the other half.
func crossSurvey(t *testing.T, name, sigma string, alternate bool) (s score) {
	t.Helper()
	folder := testkit.Data(t, name)
	header, rows, _ := strings.Cut(testkit.ReadText(t, filepath.Join(folder, "arrivals.csv")), "\n")
	var events []string
	last := ""
	for row := range strings.Lines(rows) {
		if event, _, _ := strings.Cut(row, ","); event != last {
			events, last = append(events, ""), event
		}
		events[len(events)-1] += row
	}
	var halves [2]strings.Builder
	for i, event := range events {
		if alternate {
			halves[i%2].WriteString(event)
		} else {
			halves[2*i/len(events)].WriteString(event)
		}
	}
	for i := range halves {
		path := filepath.Join(t.TempDir(), "surveyed.toml")
		runOn(t, command(t, "locate", "--network", filepath.Join(folder, "sensors.csv"), "--sigma", sigma, "--survey", path), header+"\n"+halves[i].String(), 0)
		stdout, _ := runOn(t, command(t, "locate", "--network", path, "--sigma", sigma), header+"\n"+halves[1-i].String(), 0)
		s.addAll(parseFixes(t, stdout), loadTruths(t, folder))
	}
	t.Logf("%s, alternate events %t: median %.2f m, 95th percentile %.1f m, %d of %d held", name, alternate, s.medianM(), s.missesM[len(s.missesM)*95/100], s.held, len(s.missesM))
	return s
}

func TestSurveyOfIPIN(t *testing.T) {
	s := crossSurvey(t, "ipin", "5ns", false)
	if s.want(t, "ipin", 0.9, 4); s.medianM() > 1.3 {
		t.Error("want a median of at most 1.3 m")
	}
}

// The file joins four hours, between which some delays step by 400 ns.
func TestSurveyOfLocaRDS(t *testing.T) {
	if alternate, apart := crossSurvey(t, "locards", "250ns", true), crossSurvey(t, "locards", "250ns", false); max(alternate.medianM(), apart.medianM()) > 50 {
		t.Error("want a median of at most 50 m")
	}
}
