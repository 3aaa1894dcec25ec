package beacon

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/cli"
)

// maxRecordBytes holds the longest round that a log can have.
const maxRecordBytes = 2 << 20

// logWriter appends rounds to a log.
type logWriter struct {
	*os.File
	regular bool
}

// createLog opens a log for its owner's eyes only. The file may exist if it is
// empty, as one from mktemp is, or if it is a pipe.
func createLog(path string) (logWriter, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return logWriter{}, err
	}
	w := logWriter{File: file}
	if err := w.protect(); err != nil {
		return logWriter{}, errors.Join(err, file.Close())
	}
	return w, nil
}

func (w *logWriter) protect() error {
	info, err := w.Stat()
	if err != nil {
		return err
	}
	if stdout, err := os.Stdout.Stat(); err == nil && os.SameFile(info, stdout) && w.Name() != os.DevNull {
		return fmt.Errorf("%s is also stdout, where the challenges go, but the log is secret: name another file", w.Name())
	}
	switch w.regular = info.Mode().IsRegular(); {
	case w.regular && info.Size() > 0:
		return fmt.Errorf("%s exists already, and a log is never overwritten: choose another name, or remove it", w.Name())
	case w.regular && info.Mode().Perm() != 0o600:
		return os.Chmod(w.Name(), 0o600)
	}
	return nil
}

// add returns once the round is on the disk.
func (w logWriter) add(round *calsource.Round) error {
	if err := calsource.WriteLog(w, round); err != nil || !w.regular {
		return err
	}
	return w.Sync()
}

// logReader reads a log round by round. A plain file of one round to a line, as
// challenge writes it, may grow without end. Anything else is read whole, at once.
type logReader struct {
	path    string
	awaited bool  // the file need not exist yet
	skipped int64 // bytes at its start

	file  *os.File
	lines *bufio.Reader
	line  []byte             // as much of the next as has been written
	whole []*calsource.Round // what is left of a log that was read at once
	ended bool
}

// next returns the next round, or nil if there is none yet.
func (r *logReader) next(ctx context.Context) (*calsource.Round, error) {
	if r.file == nil && !r.ended {
		if err := r.open(ctx); err != nil {
			return nil, err
		}
	}
	for r.file != nil && len(r.whole) == 0 {
		piece, err := r.lines.ReadSlice('\n')
		r.line = append(r.line, piece...)
		switch {
		case len(r.line) > maxRecordBytes:
			return nil, fmt.Errorf("%s: a line is too long for a response log: name the file that calsource challenge --log wrote", r.path)
		case errors.Is(err, bufio.ErrBufferFull):
		case errors.Is(err, io.EOF) && !bytes.HasSuffix(bytes.TrimSpace(r.line), []byte("}")):
			return nil, nil
		case err != nil && !errors.Is(err, io.EOF):
			return nil, cli.FileError(err, "check the log")
		case len(bytes.TrimSpace(r.line)) == 0:
			r.line = r.line[:0]
		default:
			if r.whole, err = calsource.ReadLog(bytes.NewReader(r.line)); err != nil {
				return nil, fmt.Errorf("%s: %w", r.path, err)
			}
			r.line = r.line[:0]
		}
	}
	if len(r.whole) == 0 {
		return nil, nil
	}
	round := r.whole[0]
	r.whole = r.whole[1:]
	return round, nil
}

func (r *logReader) open(ctx context.Context) (err error) {
	info, err := os.Stat(r.path)
	if r.awaited && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && info.Mode().IsRegular() {
		if r.file, err = os.Open(r.path); err != nil {
			return cli.FileError(err, "check the path")
		}
		r.lines = bufio.NewReader(io.NewSectionReader(r.file, r.skipped, math.MaxInt64-r.skipped))
		if head, _ := r.lines.Peek(2); string(head) == `{"` || len(head) == 0 && r.awaited {
			return nil
		}
		r.close()
	}
	r.ended = true
	r.whole, err = readLog(ctx, r.path)
	return err
}

func (r *logReader) close() {
	if r.file != nil {
		_ = r.file.Close() // it was only read
		r.file = nil
	}
}

// readLog reads all of a log that is complete.
func readLog(ctx context.Context, path string) ([]*calsource.Round, error) {
	name, file, err := cli.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	rounds, err := calsource.ReadLog(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return rounds, nil
}
