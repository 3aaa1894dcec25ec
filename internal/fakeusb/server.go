//go:build linux

package fakeusb

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// Serve runs the real rtl_tcp on the bus's first dongle, on loopback, until the
// test ends. It returns the device's name and the process.
func (b *Bus) Serve(flags ...string) (string, *os.Process) {
	t := b.t
	t.Helper()
	if _, err := exec.LookPath("rtl_tcp"); err != nil {
		testkit.Missing(t, "rtl_tcp (apt install rtl-sdr)")
	}
	port := freePort(t)
	server := exec.Command("rtl_tcp", append(flags, "-a", "127.0.0.1", "-p", strconv.Itoa(port))...)
	server.Env = b.Env()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill() // the test may have done so
		_ = server.Wait()
	})
	for deadline := time.Now().Add(time.Minute); !listens(server.Process, port); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("rtl_tcp does not listen")
		}
	}
	return fmt.Sprintf("rtltcp://127.0.0.1:%d", port), server.Process
}

func freePort(t testing.TB) int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	if err := listener.Close(); err != nil {
		t.Fatal(err)
	}
	return listener.Addr().(*net.TCPAddr).Port
}

// listens asks the kernel whether that very process has the port. A trial
// connection would use up the one client that rtl_tcp serves.
func listens(server *os.Process, port int) bool {
	const address, state, inode, listening = 1, 3, 9, "0A"
	table, _ := os.ReadFile("/proc/net/tcp")
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", server.Pid))
	for line := range strings.Lines(string(table)) {
		socket := strings.Fields(line)
		if len(socket) > inode && socket[state] == listening && strings.HasSuffix(socket[address], fmt.Sprintf(":%04X", port)) {
			return slices.ContainsFunc(files, func(file string) bool {
				target, _ := os.Readlink(file)
				return target == "socket:["+socket[inode]+"]"
			})
		}
	}
	return false
}
