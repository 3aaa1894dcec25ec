//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
)

// desk is an empty folder with the commands and the example scenes in it.
type desk struct {
	t      *testing.T
	folder string
}

func newDesk(t *testing.T) desk {
	t.Helper()
	d := desk{t, t.TempDir()}
	root := testkit.Root(t)
	d.link("bin", testkit.Binaries(t))
	d.link("fixtures", filepath.Join(root, "fixtures"))
	d.link("scripts", filepath.Join(root, "scripts"))
	return d
}

func (d desk) link(name, target string) {
	d.t.Helper()
	if err := os.Symlink(target, filepath.Join(d.folder, name)); err != nil {
		d.t.Fatal(err)
	}
}

type result struct {
	t              *testing.T
	line           string
	stdout, stderr string
}

// run fails the test unless the shell line ends with that exit status.
func (d desk) run(status int, line string) result {
	d.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(d.t.Context(), "sh", "-c", line)
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.folder, &stdout, &stderr
	err := cmd.Run()
	r := result{d.t, line, stdout.String(), stderr.String()}
	if cmd.ProcessState.ExitCode() != status || strings.Contains(r.stderr, "goroutine ") || strings.Contains(r.stderr, "bug in") {
		d.t.Fatalf("%s\nended with %v, want status %d\n%.2000s", line, err, status, r.stderr)
	}
	return r
}

func (r result) says(parts ...string) {
	r.t.Helper()
	for _, part := range parts {
		if !strings.Contains(r.stderr, part) {
			r.t.Errorf("%s\nsaid %q, want %q in it", r.line, r.stderr, part)
		}
	}
}

// fix spells out the fields that scripts rely on, apart from the code that writes them.
type fix struct {
	Type     string
	Version  int
	Status   string
	Reason   string
	Method   string
	Position *tdoa.Position
	Error95M float64 `json:"error95_m"`
	CFD      float64
	Trust    string
	Clocks   []struct {
		ID      string
		OffsetS float64 `json:"offset_s"`
		Trusted bool
	}
}

func (r result) fixes(count int) []fix {
	r.t.Helper()
	var all []fix
	for line := range strings.Lines(r.stdout) {
		var f fix
		if err := json.Unmarshal([]byte(line), &f); err != nil || f.Type != "fix" || f.Version != 1 {
			r.t.Fatalf("%s\nwrote %q: %v", r.line, line, err)
		}
		all = append(all, f)
	}
	if len(all) != count {
		r.t.Fatalf("%s\ngave %d fixes, want %d", r.line, len(all), count)
	}
	return all
}

func (r result) fix() fix {
	r.t.Helper()
	return r.fixes(1)[0]
}

// missM is the horizontal distance of a fix from the truth.
func missM(t *testing.T, f fix, truth tdoa.Position) float64 {
	t.Helper()
	if f.Status != "ok" || f.Position == nil {
		t.Fatalf("%s: %s", f.Status, f.Reason)
	}
	distanceM, _ := f.Position.GroundPath(truth)
	return distanceM
}

func (f fix) distrusted() (ids string) {
	for _, clock := range f.Clocks {
		if !clock.Trusted {
			ids += clock.ID
		}
	}
	return ids
}
