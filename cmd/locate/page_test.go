package main

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// firstReleasePage is how a page of the first release begins.
const firstReleasePage = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src &#39;none&#39;; img-src data: ">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>delays.jsonl · hyperfix report</title>
<link rel="icon" href="data:,">
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestReportReplacesOnlyItsOwnPages(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("links need a privilege")
	}
	good := window(t, transmitter)
	t.Chdir(t.TempDir())
	spared := map[string]string{
		"input.html": good, "network.html": "id,x,y\nS1,-8000,7000\n", "locked.html": firstReleasePage,
		"mine.html": "<!DOCTYPE html>\n<title>Notes on my hyperfix report</title>",
	}
	for name, text := range spared {
		must(t, os.WriteFile(name, []byte(text), 0o600))
	}
	must(t, os.Symlink("input.html", "soft.html"))
	must(t, os.Link("input.html", "hard.html"))
	must(t, os.Chmod("locked.html", 0o400))
	for args, words := range map[string]string{
		"input.html input.html": "replace the input", "soft.html input.html": "replace the input", "input.html soft.html": "replace the input",
		"hard.html input.html": "replace the input", "input.html": "replace the input", // which is stdin
		"network.html --network network.html": "replace the input",
		"mine.html":                           "not a page that locate wrote", "locked.html": "read-only", ".": "folder",
	} {
		cmd := command(t, "locate", strings.Fields("--report "+args)...)
		stdin, err := os.Open(map[bool]string{true: "input.html", false: os.DevNull}[args == "input.html"])
		must(t, err)
		cmd.Stdin = stdin
		if said, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(said), words) {
			t.Errorf("--report %s: status %d: %s", args, cmd.ProcessState.ExitCode(), said)
		}
		must(t, stdin.Close())
	}
	for name, text := range spared {
		if testkit.ReadText(t, name) != text {
			t.Errorf("%s was changed", name)
		}
	}

	// An old page is replaced through its link, and so is the new one.
	must(t, os.WriteFile("old.html", []byte(firstReleasePage), 0o600))
	must(t, os.Symlink("old.html", "latest.html"))
	for range 2 {
		runOn(t, command(t, "locate", "--report", "latest.html"), good, 0)
	}
	if info, _ := os.Stat("old.html"); !strings.Contains(testkit.ReadText(t, "old.html"), "The transmitter is at x 3333") || info.Mode().Perm() != 0o600 {
		t.Error("the link's target is not the new page, with the old one's permissions")
	}
}

func TestAFailedReportLeavesTheOldOne(t *testing.T) {
	shell, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("needs a shell, to limit the size of files")
	}
	old := testkit.TempFile(t, "old.html", firstReleasePage)
	limited := exec.CommandContext(t.Context(), shell, "-c", `trap "" XFSZ; ulimit -f 8; exec "$@"`, "sh", command(t, "locate").Path, "--report", old)
	stdout, stderr := runOn(t, limited, window(t, transmitter), 1)
	if beside, _ := os.ReadDir(filepath.Dir(old)); testkit.ReadText(t, old) != firstReleasePage || len(beside) != 1 {
		t.Error("the old page was changed, or a file was left behind")
	}
	if !strings.Contains(stderr, "old.html was not written") || len(parseFixes(t, stdout)) != 1 {
		t.Error(stdout, stderr)
	}
}

func TestServe(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be sent Ctrl-C")
	}
	saved := filepath.Join(t.TempDir(), "fix.html")
	cmd := command(t, "locate", "--serve", "0", "--report", saved)
	stdin, err := cmd.StdinPipe()
	must(t, err)
	stdoutPipe, err := cmd.StdoutPipe()
	must(t, err)
	stderrPipe, err := cmd.StderrPipe()
	must(t, err)
	must(t, cmd.Start())
	stdout := bufio.NewReader(stdoutPipe)
	said, _ := bufio.NewReader(stderrPipe).ReadString('\n')
	address := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(said)
	if address == "" {
		t.Fatalf("a bare port is not on loopback: %s", said)
	}
	get := func(path, host string) string {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+path, nil)
		must(t, err)
		request.Host = host
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		body, err := io.ReadAll(response.Body)
		must(t, err)
		must(t, response.Body.Close())
		return string(body)
	}

	_, err = io.WriteString(stdin, window(t, source, 2.47e-6)+window(t, transmitter, 2.47e-6))
	must(t, err)
	_, err = stdout.ReadString('\n')
	must(t, err)
	if page := get("/", address); !strings.Contains(page, "The transmitter is at x 3333") || !strings.Contains(page, "The clock of S1 is 2.47 µs ahead.") {
		t.Error("the page lacks the fix or the alarm")
	}
	if page := get("/", "other.example"); strings.Contains(page, "3333") {
		t.Error("the page is served under another site's name")
	}
	if _, stderr := runOn(t, command(t, "locate", "--serve", address), "", 1); !strings.Contains(stderr, "free port") {
		t.Error(stderr)
	}

	// At the end of the input, all is written and the page stays.
	must(t, stdin.Close())
	_, err = io.ReadAll(stdout)
	must(t, err)
	if !strings.Contains(get("/windows?from=1", "localhost"), `"ended":true`) || !strings.Contains(testkit.ReadText(t, saved), "x 3333") {
		t.Error("the page does not know of the end, or the report waits for Ctrl-C")
	}
	must(t, cmd.Process.Signal(os.Interrupt))
	if err := cmd.Wait(); err != nil {
		t.Errorf("the work was done, but it ended with %v", err)
	}
}
