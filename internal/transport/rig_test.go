//go:build unix

package transport_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/localnats"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// patient is far longer than any wait here should be, on a busy machine too.
const patient = 90 * time.Second

var sensors = []string{"S1", "S2", "S3", "S4"}

// rig is a folder with a real server, in which the built commands run.
type rig struct {
	t       *testing.T
	folder  string
	server  *localnats.Server
	address string
}

func newRig(t *testing.T) *rig {
	t.Helper()
	r := &rig{t: t, folder: t.TempDir()}
	r.serve(localnats.New(r.folder))
	return r
}

func (r *rig) serve(server *localnats.Server) {
	r.t.Helper()
	r.t.Cleanup(func() { server.Stop(os.Kill) })
	err := server.Start()
	if errors.Is(err, localnats.ErrMissing) {
		testkit.Missing(r.t, err.Error())
	}
	r.must(err)
	r.server, r.address = server, server.Address("city")
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) write(name, content string) {
	r.t.Helper()
	r.must(os.WriteFile(filepath.Join(r.folder, name), []byte(content), 0o600))
}

func (r *rig) read(name string) string {
	r.t.Helper()
	text, err := os.ReadFile(filepath.Join(r.folder, name))
	r.must(err)
	return string(text)
}

// scene copies an example scene, with some text replaced.
func (r *rig) scene(name string, replacements ...string) {
	r.t.Helper()
	text, err := os.ReadFile(filepath.Join(testkit.Root(r.t), "fixtures", name))
	r.must(err)
	r.write("scene.toml", strings.NewReplacer(replacements...).Replace(string(text)))
}

// text is output that can be read while it is written.
type text struct {
	mutex sync.Mutex
	bytes bytes.Buffer
}

func (t *text) Write(p []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.bytes.Write(p)
}

func (t *text) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.bytes.String()
}

type process struct {
	*exec.Cmd
	t              *testing.T
	line           string
	stdin          io.WriteCloser
	stdout, stderr text
}

// start runs a shell line, in which $NET is the network's address.
func (r *rig) start(line string) *process {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patient)
	p := &process{t: r.t, line: line}
	if !strings.ContainsAny(line, "|;") {
		line = "exec " + line
	}
	p.Cmd = exec.CommandContext(ctx, "sh", "-c", line)
	p.Dir, p.Stdout, p.Stderr, p.WaitDelay = r.folder, &p.stdout, &p.stderr, time.Second
	p.Env = append(os.Environ(), "PATH="+testkit.Binaries(r.t)+":"+os.Getenv("PATH"), "NET="+r.address)
	var err error
	p.stdin, err = p.StdinPipe()
	r.must(errors.Join(err, p.Start()))
	r.t.Cleanup(func() {
		cancel()
		_ = p.Wait() // it may have been waited for
		if r.t.Failed() {
			r.t.Logf("%s\nsaid: %.1500s", p.line, &p.stderr)
		}
	})
	return p
}

// ends waits for an exit status, and returns the output.
func (p *process) ends(status int) string {
	p.t.Helper()
	if err := p.Wait(); p.ProcessState.ExitCode() != status || strings.Contains(p.stderr.String(), "bug in") {
		p.t.Fatalf("%s\nended with %v, want status %d", p.line, err, status)
	}
	return p.stdout.String()
}

func (p *process) interrupt() string {
	p.t.Helper()
	_ = p.Process.Signal(os.Interrupt) // ends tells if it is gone
	return p.ends(130)
}

func (r *rig) run(line string) string {
	r.t.Helper()
	return r.start(line).ends(0)
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > patient/2 {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func (p *process) awaitLines(count int) {
	p.t.Helper()
	await(p.t, fmt.Sprint(count, " lines of ", p.line), func() bool { return strings.Count(p.stdout.String(), "\n") >= count })
}

func (p *process) awaitNote(part string) {
	p.t.Helper()
	await(p.t, fmt.Sprintf("%q from %s", part, p.line), func() bool { return strings.Contains(p.stderr.String(), part) })
}

// split cuts the stream that a shell line writes into one for each sensor, as ID.sigmf, after
// change has had each window. It returns the windows of each sensor.
func (r *rig) split(line string, change func(number int, w *sdr.Window)) map[string][]*sdr.Window {
	r.t.Helper()
	source, sites := sigmf.NewStream("scene", strings.NewReader(r.run(line))), map[string][]*sdr.Window{}
	for number := 1; ; number++ {
		w, err := source.Next(r.t.Context())
		if errors.Is(err, io.EOF) {
			break
		}
		if r.must(err); change != nil {
			change(number, w)
		}
		for _, rec := range w.Recordings {
			sites[rec.Sensor] = append(sites[rec.Sensor], &sdr.Window{Event: w.Event, Source: w.Source, Recordings: []sdr.Recording{rec}})
		}
	}
	for id, windows := range sites {
		var file bytes.Buffer
		writer := sigmf.NewWriter(&file)
		for _, w := range windows {
			r.must(writer.Write(w))
		}
		r.must(writer.Close())
		r.write(id+".sigmf", file.String())
	}
	return sites
}

// send has each sensor's file sent by a capture of its own.
func (r *rig) send(ids ...string) {
	r.t.Helper()
	var sites []*process
	for _, id := range ids {
		sites = append(sites, r.start("capture "+id+".sigmf -o $NET"))
	}
	for _, site := range sites {
		site.ends(0)
	}
}

// site is a capture that gets its windows when the test says.
type site struct {
	*process
	writer  *sigmf.Writer
	windows []*sdr.Window
	fed     int
}

func (r *rig) site(address string, windows []*sdr.Window) *site {
	p := r.start("capture - -o " + address)
	return &site{process: p, writer: sigmf.NewWriter(p.stdin), windows: windows}
}

func (s *site) feed(upTo int) {
	s.t.Helper()
	for ; s.fed < min(upTo, len(s.windows)); s.fed++ {
		if err := s.writer.Write(s.windows[s.fed]); err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s *site) finish() {
	s.t.Helper()
	s.feed(len(s.windows))
	if err := errors.Join(s.writer.Close(), s.stdin.Close()); err != nil {
		s.t.Fatal(err)
	}
	s.ends(0)
}

// cable is a relay on loopback that can be cut.
type cable struct {
	address string
	mutex   sync.Mutex
	isCut   bool
	conns   []net.Conn
}

func (r *rig) cable() *cable {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	r.must(err)
	c, server := &cable{address: "nats://" + listener.Addr().String() + "/city"}, r.server.Host
	r.t.Cleanup(func() { _ = listener.Close(); c.cut(true) })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			c.mutex.Lock()
			if far, err := net.Dial("tcp", server); err != nil {
				_ = near.Close()
			} else {
				c.conns = append(c.conns, near, far)
				go func() { _, _ = io.Copy(near, far); _ = near.Close() }()
				go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
			}
			c.closeIfCut()
			c.mutex.Unlock()
		}
	}()
	return c
}

func (c *cable) cut(isCut bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.isCut = isCut
	c.closeIfCut()
}

func (c *cable) closeIfCut() {
	for ; c.isCut && len(c.conns) > 0; c.conns = c.conns[1:] {
		_ = c.conns[0].Close()
	}
}

// same fails unless two outputs are equal, and have so many lines that hold a part.
func same(t *testing.T, got, want, part string, count int) {
	t.Helper()
	wantLines, gotLines := strings.Split(want, "\n"), strings.Split(got, "\n")
	found := 0
	for i, line := range wantLines {
		if strings.Contains(line, part) {
			found++
		}
		if i >= len(gotLines) || gotLines[i] != line {
			t.Fatalf("%d lines, and the pipe gives %d; line %d is\n%.1500s\nand the pipe's is\n%.1500s", len(gotLines)-1, len(wantLines)-1, i+1, gotLines[min(i, len(gotLines)-1)], line)
		}
	}
	if len(gotLines) != len(wantLines) || found != count {
		t.Fatalf("%d lines, and the pipe gives %d, of which %d have %s and not %d", len(gotLines)-1, len(wantLines)-1, found, part, count)
	}
}
