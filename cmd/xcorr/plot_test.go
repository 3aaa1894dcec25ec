package main

import (
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestPlotLosesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs links and a shell")
	}
	program := filepath.Join(testkit.Binaries(t), "xcorr")
	t.Chdir(t.TempDir())
	noise := make([]byte, 8192)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	meta := func(more string) string {
		return `{"global":{"core:datatype":"cu8","core:sample_rate":1e6,"core:version":"1.0.0"` + more + `},"captures":[{"core:sample_start":0}],"annotations":[]}`
	}
	files := map[string]string{
		"a.png": string(noise), "b.cu8": string(noise), "network.svg": "id,x,y\nA,0,0\nB,90,0\n", "log.png": "a log", "old.svg": "an earlier plot",
		"c.sigmf-meta": meta(""), "c.sigmf-data": string(noise), "d.sigmf-meta": meta(`,"core:dataset":"d.png"`), "d.png": string(noise),
	}
	for name, content := range files {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(os.Symlink("b.cu8", "soft.png"), os.Link("b.cu8", "hard.png"), os.Symlink("c.sigmf-data", "data.png")); err != nil {
		t.Fatal(err)
	}
	run := func(before, args string) string {
		said, _ := exec.CommandContext(t.Context(), "sh", "-c", before+`exec "$0" --datatype cu8 --rate 1M --plot `+args, program).CombinedOutput()
		return string(said)
	}
	for _, args := range []string{
		"a.png A=a.png B=b.cu8", "soft.png a.png b.cu8", "hard.png a.png b.cu8", "a.png < a.png", "a.png A=- B=b.cu8 < a.png",
		"network.svg --network network.svg A=a.png B=b.cu8", "log.png --responses log.png a.png b.cu8",
		"data.png c.sigmf-meta d.sigmf-meta", "d.png c.sigmf-meta d.sigmf-meta", "d.png .",
	} {
		if said := run("", args); !strings.Contains(said, "would replace the input") {
			t.Errorf("--plot %s: %.300s", args, said)
		}
	}
	if said := run(`trap "" XFSZ; ulimit -f 1; `, "old.svg A=a.png B=b.cu8"); !strings.Contains(said, "old.svg was not written") {
		t.Errorf("with no room: %s", said)
	}
	for name, content := range files {
		if now, _ := os.ReadFile(name); string(now) != content {
			t.Errorf("%s was changed", name)
		}
	}
	said := run("", "old.svg A=a.png B=b.cu8")
	if now, _ := os.ReadFile("old.svg"); !strings.Contains(string(now), "<svg") {
		t.Errorf("an earlier plot is not replaced: %s", said)
	}
}
