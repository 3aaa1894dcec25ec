//go:build unix

package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// completions are what a line becomes when Tab is pressed at its end.
var completions = [][2]string{
	{"hf-locate --meth", "--method"},
	{"hf-locate --method co", "correct"},
	{"hf-locate --format=geo", "geojson"},
	{"hf-locate --network fixtures/sens", "fixtures/sensors.csv"},
	{"hf-locate --sigma fixtures/sens", "fixtures/sens"},
	{"hf-locate --force fixtures/arr", "fixtures/arrivals.csv"},
	{"hf-xcorr A=fixtures/3", "fixtures/3d.toml"},
	{"hf-capture --scene fixtures/weak", "fixtures/weak-attack.toml"},
	{"hf-calsource chal", "challenge"},
	{"hf-calsource emit --tx", "--tx-gain"},
	{"hf-calsource emit --keys fix", "fixtures/"},
}

// typist types each line and a Tab into an interactive shell, which is set up to
// print the line in place of running it. zsh's zpty provides the terminal.
const typist = `zmodload zsh/zpty
zpty shell "$1"
zpty -w shell "$2; echo READY''-NOW"
zpty -r shell out '*READY-NOW*'
shift 2
for line in "$@"; do
	zpty -w shell "$line"$'\t\C-a'"echo GOT''-LINE "$'\C-e'" END''-LINE"
	zpty -r shell out '*END-LINE*'
	print -r -- "$out"
done
zpty -d shell`

var completedLine = regexp.MustCompile(`GOT-LINE (.*?) *END-LINE`)

func TestShellsCompleteInstalledCommands(t *testing.T) {
	t.Parallel()
	for _, shell := range []string{"bash", "zsh"} {
		if _, err := exec.LookPath(shell); err != nil {
			testkit.Missing(t, shell)
		}
	}
	d := newDesk(t)
	for _, name := range []string{"capture", "xcorr", "locate", "calsource"} {
		d.link("hf-"+name, filepath.Join("bin", name))
		d.run(0, strings.ReplaceAll("./hf-NAME --completion bash >> all.bash && ./hf-NAME --completion zsh > _hf-NAME", "NAME", name))
	}
	d.run(0, "mv _hf-xcorr sourced.zsh")
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute) // a shell that never answers
	defer cancel()
	for setup, shell := range map[string]string{
		". ./all.bash": "bash --norc -i",
		"bindkey -e; fpath=($PWD $fpath); autoload compinit; compinit -u -D; . ./sourced.zsh": "zsh -f -i",
	} {
		cmd := exec.CommandContext(ctx, "zsh", "-f", "-c", typist, "typist", shell, setup)
		for _, c := range completions {
			cmd.Args = append(cmd.Args, c[0])
		}
		cmd.Dir, cmd.Env = d.folder, append(os.Environ(), "TERM=vt100", "INPUTRC=/dev/null", "HISTFILE=/dev/null")
		out, err := cmd.CombinedOutput()
		lines := completedLine.FindAllSubmatch(out, -1)
		if err != nil || len(lines) != len(completions) {
			t.Fatalf("%s: %v\n%q", setup, err, out)
		}
		for i, c := range completions {
			// zsh follows a flag with its =, and takes back a folder's slash when a key is pressed.
			if got := strings.TrimRight(string(lines[i][1]), "=/"); !strings.HasSuffix(got, strings.TrimSuffix(c[1], "/")) {
				t.Errorf("%s: %q becomes %q, want it to end with %q", setup, c[0], got, c[1])
			}
		}
	}
}
