//go:build unix

package e2e

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

var (
	shellBlock  = regexp.MustCompile("(?s)```(?:sh|console)\n(.*?)```")
	writtenFile = regexp.MustCompile(`(?m)(?: >>? ?| -o | --(?:report|plot|log|survey|ready) | tee )(\w[\w./-]*)(?:\s|$)`)
	keyFolder   = regexp.MustCompile(`calsource keygen (\w[\w./-]*)`)
)

func TestGitIgnoresWhatTheManualWrites(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		testkit.Missing(t, "git")
	}
	d, root := newDesk(t), testkit.Root(t)
	commands := d.run(0, "for c in capture xcorr locate calsource; do bin/$c --help | sed -n '/^Examples:/,$p'; done").stdout
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	for _, page := range append(pages, filepath.Join(root, "README.md")) {
		commands += strings.Join(shellBlock.FindAllString(testkit.ReadText(t, page), -1), "\n")
	}
	script := "mkdir clone && cd clone && git init -q && cp '" + root + "/.gitignore' . && ../bin/calsource keygen some-other-name"
	for _, m := range keyFolder.FindAllStringSubmatch(commands, -1) {
		script += " && { test -d " + m[1] + " || ../bin/calsource keygen " + m[1] + "; }"
	}
	files := writtenFile.FindAllStringSubmatch(commands, -1)
	for _, m := range files {
		if !strings.Contains(m[1], "..") {
			script += " && mkdir -p " + filepath.Dir(m[1]) + " && touch " + m[1]
		}
	}
	left := d.run(0, script+" && git -c core.excludesFile= status --porcelain --untracked-files=all").stdout
	if len(files) < 10 || left != "?? .gitignore\n" {
		t.Errorf("of the keys and %d files, git would add:\n%s", len(files), left)
	}
}
