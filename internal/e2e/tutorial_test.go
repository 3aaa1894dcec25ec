//go:build unix

package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestTutorial(t *testing.T) {
	t.Parallel()
	followConsoleBlocks(t, "docs/tutorial.md").run(0, "test -s peaks.png && test -s fix.html")
}

// followConsoleBlocks runs every command of a page in one folder. Each must print what the page shows.
func followConsoleBlocks(t *testing.T, page string) desk {
	t.Helper()
	d := newDesk(t)
	blocks := consoleBlock.FindAllStringSubmatch(testkit.ReadText(t, filepath.Join(testkit.Root(t), page)), -1)
	if len(blocks) == 0 {
		t.Fatalf("%s has no console block", page)
	}
	for _, block := range blocks {
		for _, step := range strings.Split(block[1], "\n$ ")[1:] {
			line, want, _ := strings.Cut(step, "\n")
			if line == "make build" { // the desk has bin/ already
				continue
			}
			if got := d.run(0, line).stdout; !sameButForRounding(got, want) {
				t.Errorf("%s\nprints\n%s\nbut %s shows\n%s", line, got, page, want)
			}
		}
	}
	return d
}
