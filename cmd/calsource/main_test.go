package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// desk runs the real commands in a folder that has the keys K.
type desk struct {
	t        *testing.T
	bin, dir string
	env      []string
}

func newDesk(t *testing.T) *desk {
	d := &desk{t: t, bin: testkit.Binaries(t), dir: t.TempDir(), env: os.Environ()}
	d.pipe(nil, "calsource keygen K")
	return d
}

type result struct {
	stdout []byte
	stderr string
	status int
}

func (d *desk) run(stdin []byte, command string) result {
	d.t.Helper()
	words := strings.Fields(command)
	cmd := exec.Command(filepath.Join(d.bin, words[0]), words[1:]...)
	var stderr strings.Builder
	cmd.Dir, cmd.Env, cmd.Stdin, cmd.Stderr = d.dir, d.env, bytes.NewReader(stdin), &stderr
	stdout, err := cmd.Output()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		d.t.Fatal(err)
	}
	return result{stdout, stderr.String(), cmd.ProcessState.ExitCode()}
}

// pipe runs commands that must succeed, each on the output of the one before.
func (d *desk) pipe(data []byte, commands string) []byte {
	d.t.Helper()
	for command := range strings.SplitSeq(commands, "|") {
		r := d.run(data, command)
		if r.status != 0 {
			d.t.Fatalf("%s: exit status %d: %s", command, r.status, r.stderr)
		}
		data = r.stdout
	}
	return data
}

func (d *desk) write(name string, data []byte) {
	d.t.Helper()
	if err := os.WriteFile(filepath.Join(d.dir, name), data, 0o600); err != nil {
		d.t.Fatal(err)
	}
}

func (r result) want(t *testing.T, status int, words string) result {
	t.Helper()
	if r.status != status || !strings.Contains(r.stderr, words) {
		t.Errorf("exit status %d with %q, want %d with %q", r.status, r.stderr, status, words)
	}
	return r
}

const (
	challengeFew = "calsource challenge --keys K/center --responses 4 --log L"
	emit         = "calsource emit --keys K/source"
)

func TestMistakesAreExplained(t *testing.T) {
	d := newDesk(t)
	for _, c := range []struct {
		command string
		status  int
		words   string
	}{
		{"calsource keygen", 2, "name one folder"},
		{"calsource keygen K", 1, "never overwritten"},
		{"calsource keygen K2 --days 0", 2, "--days"},
		{"calsource challenge --log L", 2, "--keys"},
		{"calsource challenge --keys K/center", 2, "--log"},
		{"calsource challenge --keys K --log L", 1, "keygen called center"},
		{challengeFew + " --responses 0", 2, "1 to 4096 responses"},
		{challengeFew + " --cover 99999", 2, "cover slots"},
		{challengeFew + " --bandwidth 0", 2, "1 kHz to 100 MHz"},
		{challengeFew + " --slot 10", 2, "a slot must last"},
		{challengeFew + " --log no/L", 1, "check the path"},
		{"calsource emit", 2, "--keys"},
		{"calsource emit --keys K/center", 1, "keygen called source"},
		{emit, 1, "no challenges came"},
		{emit + " K/source/p1.pem", 1, "not a challenge stream"},
		{emit + " --transmit hackrf", 2, "needs --freq"},
		{emit + " --freq 433M --tx-gain 3", 2, "name a radio"},
	} {
		if r := d.run(nil, c.command).want(t, c.status, c.words); len(r.stdout) > 0 {
			t.Errorf("%s wrote to stdout", c.command)
		}
	}
	d.pipe(nil, challengeFew) // none of those left a log behind
	if r := d.run(nil, challengeFew).want(t, 1, "never overwritten"); len(r.stdout) > 0 {
		t.Error("challenges left without a log")
	}
}

func TestRefusalsAreNamedWithStatus1(t *testing.T) {
	d := newDesk(t)
	challenges := d.pipe(nil, challengeFew)
	damaged := bytes.Clone(challenges)
	damaged[len(damaged)-50] ^= 1
	if r := d.run(damaged, emit).want(t, 1, "challenge 5 of 5"); len(r.stdout) < 5*40000 {
		t.Errorf("%d bytes, want all five slots", len(r.stdout))
	}
	if r := d.run(challenges, emit).want(t, 1, "answered before"); len(r.stdout) > 0 {
		t.Error("it answered again")
	}
}
