package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestPackagesImportOnlyDownward(t *testing.T) {
	const module = "github.com/hyperfix/hyperfix/"
	allowed := map[string][]string{
		"dsp":       {},
		"tdoa":      {},
		"sdr":       {"dsp", "tdoa"},
		"xcorr":     {"dsp", "tdoa", "sdr"},
		"calsource": {"dsp", "tdoa"},
		"locate":    {"tdoa"},
	}
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = testkit.Root(t)
	out, err := list.Output()
	if err != nil || !strings.Contains(string(out), module+"locate ") {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	top := func(path string) string { return strings.Split(strings.TrimPrefix(path, module), "/")[0] }
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		importer := top(paths[0])
		if importer == "cmd" || importer == "internal" {
			continue
		}
		for _, path := range paths[1:] {
			if strings.HasPrefix(path, module) && top(path) != importer && !slices.Contains(allowed[importer], top(path)) {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}
