package main

import (
	"bufio"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// openTerminal returns the two ends of a pseudo-terminal.
func openTerminal(t *testing.T) (user, program *os.File) {
	t.Helper()
	user, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("no pseudo-terminals:", err)
	}
	number, err := unix.IoctlGetInt(int(user.Fd()), unix.TIOCGPTN)
	if err == nil {
		err = unix.IoctlSetPointerInt(int(user.Fd()), unix.TIOCSPTLCK, 0)
	}
	if err == nil {
		program, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = program.Close(), user.Close() })
	return user, program
}

func TestBareOnATerminalItSaysWhatItIs(t *testing.T) {
	var stderr strings.Builder
	cmd := command(t, "locate")
	_, cmd.Stdin = openTerminal(t)
	cmd.Stderr = &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(stderr.String(), "radio transmitters") || !strings.Contains(stderr.String(), "file finder") {
		t.Errorf("%v: %s", err, &stderr)
	}
}

func TestATerminalGetsTheTable(t *testing.T) {
	user, program := openTerminal(t)
	cmd := command(t, "locate")
	cmd.Stdin, cmd.Stdout = strings.NewReader(window(t, transmitter)), program
	if err := cmd.Run(); err != nil {
		t.Fatal(err)
	}
	if heading, err := bufio.NewReader(user).ReadString('\n'); err != nil || !strings.Contains(heading, "Window ") {
		t.Errorf("%q, %v", heading, err)
	}
}
