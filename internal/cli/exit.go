package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"unicode"
)

// program prefixes messages: in a pipeline, all commands share one terminal.
var program = "hyperfix"

// ExitStatus is an error that ends the command with that status and no message.
type ExitStatus int

func (s ExitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

type usageError struct {
	error
	command string
}

// Usagef returns an error in how the command was called: exit status 2.
func Usagef(format string, args ...any) error {
	return &usageError{error: fmt.Errorf(format, args...)}
}

// Notef writes one line to stderr, after the program's name.
func Notef(format string, args ...any) { note(os.Stderr, program, fmt.Sprintf(format, args...)) }

// Warnf is Notef for something that the user should check.
func Warnf(format string, args ...any) { Notef("warning: "+format, args...) }

// password matches that of a receiver, in a quoted line of a network file.
var password = regexp.MustCompile(`(?i)(password=)\S+`)

// login matches the user and password, or the token, in the address of a NATS server.
var login = regexp.MustCompile(`(?i)\b((?:nats|tls)://).*@`)

func note(w io.Writer, name, text string) {
	// Messages quote files, whose control characters must not reach a terminal.
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	text = login.ReplaceAllString(text, "$1…@")
	fmt.Fprintf(w, "%s: %s\n", name, password.ReplaceAllString(text, "$1…"))
}

// report tells the user about err, and returns the exit status.
func report(stderr io.Writer, name string, err error) int {
	var status ExitStatus
	var usage *usageError
	switch {
	case err == nil, isClosedPipe(err):
		return 0
	case errors.As(err, &status):
		return int(status)
	case errors.Is(err, context.Canceled):
		return 130 // as shells report Ctrl-C
	case errors.As(err, &usage):
		note(stderr, name, fmt.Sprintf("%v\nRun '%s --help' for examples.", err, usage.command))
		return 2
	case errors.Is(err, syscall.ENOSPC):
		err = fmt.Errorf("%w: free some space or write elsewhere; what was written before is intact", err)
	}
	note(stderr, name, err.Error())
	return 1
}

// isClosedPipe reports that the reader of our output went away, as head does.
// A broken network connection is no PathError, and stays a fault.
func isClosedPipe(err error) bool {
	var pathErr *fs.PathError
	var errno syscall.Errno
	if !errors.As(err, &pathErr) || !errors.As(pathErr.Err, &errno) {
		return false
	}
	const errorBrokenPipe, errorNoData = 109, 232
	return errno == syscall.EPIPE || runtime.GOOS == "windows" && (errno == errorBrokenPipe || errno == errorNoData)
}
