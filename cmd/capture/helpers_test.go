package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// The test binary doubles as capture, so that go test -race covers the command.
func TestMain(m *testing.M) {
	if os.Getenv("RUN_AS_CAPTURE") != "" {
		main()
	}
	testkit.MustDo(os.Setenv("RUN_AS_CAPTURE", "1"))
	// The race detector would otherwise hold up each of the many exits for a second.
	testkit.MustDo(os.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0"))
	// This hides SoapySDR's installed modules, some of which would search the network.
	testkit.MustDo(errors.Join(os.Setenv("SOAPY_SDR_ROOT", os.DevNull), os.Unsetenv("SOAPY_SDR_PLUGIN_PATH")))
	os.Exit(m.Run())
}

// process is a command whose stderr is kept, and which ends with the test.
type process struct {
	*exec.Cmd
	t      testing.TB
	stderr bytes.Buffer
}

// command prepares a program. The words are split at spaces, and the paths follow them.
func command(t testing.TB, program, words string, paths ...string) *process {
	p := &process{t: t, Cmd: exec.CommandContext(t.Context(), program, append(strings.Fields(words), paths...)...)}
	p.Stderr = &p.stderr
	return p
}

func captureCommand(t testing.TB, words string, paths ...string) *process {
	self, err := os.Executable()
	testkit.NoError(t, err)
	return command(t, self, words, paths...)
}

func (p *process) with(env []string) *process {
	p.Env = env
	return p
}

func (p *process) from(stdin io.Reader) *process {
	p.Stdin = stdin
	return p
}

// stream starts the process, and returns its output.
func (p *process) stream() *os.File {
	r, w, err := os.Pipe()
	testkit.NoError(p.t, err)
	p.Stdout = w
	testkit.NoError(p.t, p.Start())
	testkit.NoError(p.t, w.Close())
	p.t.Cleanup(func() { _, _ = p.Wait(), r.Close() })
	return r
}

// expect waits for the process, and checks its status and the words on its stderr.
func (p *process) expect(status int, words ...string) {
	p.t.Helper()
	err := p.Wait()
	said := p.stderr.String()
	if p.ProcessState.ExitCode() != status || slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(said, word) }) {
		p.t.Fatalf("%v ended with %v, want status %d and %q; it said:\n%s", p.Args[1:], err, status, words, said)
	}
}

// output runs the process to its end, as expect does, and returns what it wrote.
func (p *process) output(status int, words ...string) []byte {
	p.t.Helper()
	data, err := io.ReadAll(p.stream())
	testkit.NoError(p.t, err)
	p.expect(status, words...)
	return data
}

// windowsOf reads a stream that must be whole, with its end mark.
func windowsOf(t testing.TB, stream []byte) []*sdr.Window {
	t.Helper()
	return sourcetest.ReadAll(t, sigmf.NewStream("output", bytes.NewReader(stream)))
}

const smallScene = `
sensor = [{id = "S1", x = 0.0, y = 0.0}, {id = "S2", x = 900.0, y = 0.0}, {id = "S3", x = 0.0, y = 900.0}]
[scene]
window = "2ms"
windows = 4
[[transmitter]]
x = 300.0
y = 200.0
`
