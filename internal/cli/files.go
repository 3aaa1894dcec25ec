package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/term"
)

// IsTerminal reports whether a person is at the other end of f.
func IsTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// CreateBinary opens the destination of binary data: stdout for "" or "-", else
// a file. It refuses a terminal, and refuses to replace a file's content unless
// force is set, by the flag --force.
func CreateBinary(path string, force bool) (*os.File, error) {
	file := os.Stdout
	if path != "" && path != "-" {
		// Devices, pipes and empty files have nothing to lose.
		if info, err := os.Stat(path); err == nil && !force && info.Mode().IsRegular() && info.Size() > 0 {
			return nil, fmt.Errorf("%s exists already: choose another name, or pass --force to overwrite it", path)
		}
		var err error
		if file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666); err != nil {
			return nil, FileError(err, "check that its folder exists and can be written")
		}
	}
	if IsTerminal(file) {
		return nil, Usagef("the output is binary IQ, not for a terminal: pipe it into the next program or redirect it to a file")
	}
	return file, nil
}

// FileError rewrites an error from package os as "path: cause: remedy".
func FileError(err error, remedy string) error {
	var pathErr *fs.PathError
	if errors.As(err, &pathErr) {
		return fmt.Errorf("%s: %w: %s", pathErr.Path, pathErr.Err, remedy)
	}
	return err
}

// Open opens a file to read, or stdin for "-", and returns its name for
// messages. A read that waits on a pipe or a terminal returns when ctx ends.
func Open(ctx context.Context, path string) (name string, r io.ReadCloser, err error) {
	name, file := "stdin", os.Stdin
	if path != "-" {
		name = path
		if file, err = os.Open(path); err != nil {
			return name, nil, FileError(err, "check the path")
		}
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return name, file, nil
	} else if err == nil && info.IsDir() {
		return name, nil, errors.Join(fmt.Errorf("%s is a folder: name the files in it", name), file.Close())
	}
	// Closing stdin does not wake its reader, so the wait moves to a goroutine.
	out, in := io.Pipe()
	context.AfterFunc(ctx, func() { in.CloseWithError(context.Canceled) })
	go func() {
		_, err := io.Copy(in, file)
		in.CloseWithError(errors.Join(err, file.Close()))
	}()
	return name, out, nil
}
