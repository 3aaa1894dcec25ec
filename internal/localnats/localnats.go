// Package localnats runs the real nats-server on loopback, for tests and benchmarks.
package localnats

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// ErrMissing says that the server is not installed.
var ErrMissing = errors.New("nats-server (Debian: nats-server)")

// Server is a server with JetStream, whose store outlasts a restart.
type Server struct {
	Host string // with its port
	Env  []string

	folder string
	args   []string
	cmd    *exec.Cmd
	exited chan struct{}
}

// New returns a server that keeps its files in folder. Without args, anyone may do anything there.
func New(folder string, args ...string) *Server {
	if args == nil {
		args = []string{"-js", "-sd", folder}
	}
	return &Server{folder: folder, args: args}
}

// Start returns once the server listens: on a free port at first, and then on the same.
func (s *Server) Start() error {
	program, err := exec.LookPath("nats-server")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/nats-server"); err != nil {
			return ErrMissing
		}
	}
	port, log := "-1", filepath.Join(s.folder, "server.log")
	if s.Host != "" {
		port = (&url.URL{Host: s.Host}).Port()
	}
	s.cmd = exec.Command(program, append([]string{"-a", "127.0.0.1", "-p", port, "--ports_file_dir", s.folder, "-l", log}, s.args...)...)
	s.cmd.Env, s.cmd.Stderr = append(os.Environ(), s.Env...), os.Stderr
	if err := s.cmd.Start(); err != nil {
		return err
	}
	s.exited = make(chan struct{})
	go func(cmd *exec.Cmd, exited chan struct{}) {
		_ = cmd.Wait() // Start and Stop judge how it ended
		close(exited)
	}(s.cmd, s.exited)
	for {
		var ports struct{ NATS []string }
		text, _ := os.ReadFile(filepath.Join(s.folder, fmt.Sprintf("nats-server_%d.ports", s.cmd.Process.Pid)))
		if json.Unmarshal(text, &ports) == nil && len(ports.NATS) > 0 {
			address, err := url.Parse(ports.NATS[0])
			if err == nil {
				s.Host = address.Host
			}
			return err
		}
		select {
		case <-s.exited:
			text, _ := os.ReadFile(log)
			return fmt.Errorf("nats-server did not start:\n%s", text)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// Stop sends the server a signal, waits for its end, and returns what it used.
func (s *Server) Stop(signal os.Signal) *os.ProcessState {
	if s.exited == nil {
		return nil
	}
	if s.cmd.Process.Signal(signal) != nil {
		_ = s.cmd.Process.Kill() // it has ended, or the system has no such signal
	}
	<-s.exited
	return s.cmd.ProcessState
}

// Address returns that of a network on the server.
func (s *Server) Address(name string) string { return "nats://" + s.Host + "/" + name }
