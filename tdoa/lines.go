package tdoa

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"
)

const (
	maxLineBytes = 4 << 20 // a measurement of MaxSensors sensors fits, reasons included
	chunkBytes   = 64 << 10
)

// errSlowInput is not a fault: it tells a caller who holds records back that
// the input is live, and that it should pass on what it has.
var errSlowInput = errors.New("waiting for input")

// errBinary marks input that is not text in any encoding.
var errBinary = errors.New("this is binary data, not text")

// lineReader splits text at LF, CRLF or a lone CR, and counts lines for messages.
type lineReader struct {
	name   string
	text   io.Reader
	number int // of the line last returned

	buffer  []byte
	scanned int // bytes of buffer known to hold no line end
	afterCR bool
	err     error
	again   []string // lines that were given back

	live     bool          // the input is not a regular file, so reads may block for long
	patience time.Duration // if positive, how much more waiting is left before errSlowInput
	reading  chan chunk    // a read that outlasted the patience
}

type chunk struct {
	data []byte
	err  error
}

func newLineReader(name string, r io.Reader) *lineReader {
	l := &lineReader{name: name, text: NewTextReader(r), live: true}
	if file, ok := r.(interface{ Stat() (fs.FileInfo, error) }); ok {
		info, err := file.Stat()
		l.live = err != nil || !info.Mode().IsRegular()
	}
	return l
}

// errorf describes a fault on the line last returned.
func (l *lineReader) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", l.name, l.number, fmt.Errorf(format, args...))
}

// next returns the next line without its ending, or io.EOF.
func (l *lineReader) next() (string, error) {
	if len(l.again) > 0 {
		line := l.again[0]
		l.again, l.number = l.again[1:], l.number+1
		return line, nil
	}
	for {
		if l.afterCR && len(l.buffer) > 0 {
			l.buffer, l.afterCR = bytes.TrimPrefix(l.buffer, []byte("\n")), false
		}
		if i := indexLineEnd(l.buffer[l.scanned:]); i >= 0 {
			end := l.scanned + i
			l.afterCR = l.buffer[end] == '\r'
			return l.take(end, end+1)
		}
		l.scanned = len(l.buffer)
		switch {
		case l.scanned > maxLineBytes, l.scanned > 0 && errors.Is(l.err, io.EOF):
			return l.take(l.scanned, l.scanned)
		case errors.Is(l.err, io.EOF):
			return "", io.EOF
		case l.err != nil:
			return "", fmt.Errorf("%s: %w", l.name, l.err)
		}
		if !l.fill() {
			return "", errSlowInput
		}
	}
}

// unread gives back the last lines that next returned.
func (l *lineReader) unread(lines []string) {
	l.again, l.number = slices.Concat(lines, l.again), l.number-len(lines)
}

// indexLineEnd is bytes.IndexAny for CR and LF, on the vectorised search.
func indexLineEnd(text []byte) int {
	for start := 0; start < len(text); start += 512 {
		part, _, hasLF := bytes.Cut(text[start:min(start+512, len(text))], []byte("\n"))
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return start + cr
		} else if hasLF {
			return start + len(part)
		}
	}
	return -1
}

func (l *lineReader) take(end, resume int) (string, error) {
	line := string(l.buffer[:end])
	l.buffer, l.scanned = l.buffer[resume:], 0
	l.number++
	switch {
	case strings.Contains(line, "\x00"), strings.HasPrefix(line, "PK\x03\x04"):
		return "", l.errorf("%w", errBinary)
	case len(line) > maxLineBytes:
		return "", l.errorf("the line is longer than %d MiB: put one record on each line", maxLineBytes>>20)
	}
	// Joined files carry marks in their middle, and DOS tools end with Ctrl-Z.
	return strings.TrimSuffix(strings.TrimLeft(line, byteOrderMark), "\x1a"), nil
}

// fill reads more input, and reports false if patience ran out first.
func (l *lineReader) fill() bool {
	if l.reading == nil && (l.patience <= 0 || !l.live) {
		l.buffer = slices.Grow(l.buffer, chunkBytes)
		n, err := l.text.Read(l.buffer[len(l.buffer):cap(l.buffer)])
		l.buffer, l.err = l.buffer[:len(l.buffer)+n], err
		return true
	}
	if l.reading == nil {
		l.reading = make(chan chunk, 1)
		go func(done chan<- chunk) {
			data := make([]byte, chunkBytes)
			n, err := l.text.Read(data)
			done <- chunk{data[:n], err}
		}(l.reading)
	}
	var expired <-chan time.Time
	if l.patience > 0 {
		expired = time.After(l.patience)
	}
	start := time.Now()
	select {
	case c := <-l.reading:
		l.buffer, l.err, l.reading = append(l.buffer, c.data...), c.err, nil
		if l.patience > 0 {
			l.patience = max(1, l.patience-time.Since(start))
		}
		return true
	case <-expired:
		l.patience = 0
		return false
	}
}
