package calsource

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// line is a line of the stream that is not blank.
type line struct {
	number         int
	keyword, value string
}

func (r *Receiver) readLine() (*line, error) {
	if held := r.held; held != nil {
		r.held = nil
		return held, nil
	}
	for !r.broken && r.lines.Scan() {
		r.number++
		if text := strings.Trim(r.lines.Text(), " \t"+byteOrderMark); text != "" {
			keyword, value, _ := strings.Cut(text, " ")
			return &line{r.number, keyword, value}, nil
		}
	}
	err := r.lines.Err()
	if r.broken || err == nil {
		return nil, io.EOF
	}
	r.broken = true
	if errors.Is(err, bufio.ErrTooLong) {
		err = fmt.Errorf("line %d is longer than %d KiB: send the output of calsource challenge unchanged", r.number+1, maxLineBytes>>10)
	}
	return nil, err
}

// splitLines ends lines at LF, CRLF or CR, without waiting for the byte after
// a CR, which on a serial link may never come.
func splitLines() bufio.SplitFunc {
	afterCR := false
	return func(data []byte, atEOF bool) (int, []byte, error) {
		start := 0
		if afterCR && bytes.HasPrefix(data, []byte("\n")) {
			start = 1
		}
		if length := bytes.IndexAny(data[start:], "\r\n"); length >= 0 {
			end := start + length
			afterCR = data[end] == '\r'
			return end + 1, data[start:end], nil
		}
		if atEOF && len(data) > start {
			return len(data), data[start:], nil
		}
		return 0, nil, nil
	}
}

func (l *line) checkVersion() error {
	version, _ := strconv.Atoi(l.value)
	switch {
	case l.keyword == challengeKeyword:
		return errors.New("this challenge is outside its round (it is repeated or out of order, or the round's first lines were lost): issue a new round")
	case l.keyword != versionKeyword:
		return fmt.Errorf("this is not a challenge stream, which starts with %q: send the output of calsource challenge, not its log", versionKeyword)
	case l.value != strconv.Itoa(wireVersion):
		return versionError(version, wireVersion)
	}
	return nil
}

func versionError(found, known int) error {
	remedy := "the text is damaged"
	if found > known {
		remedy = "use the same release of hyperfix on both sides"
	}
	return fmt.Errorf("the format is version %d, and this release reads version %d: %s", found, known, remedy)
}

func (l *line) decode(keyword string) ([]byte, error) {
	content, err := wireEncoding.DecodeString(l.value)
	if l.keyword != keyword || err != nil {
		return nil, fmt.Errorf("this is not a well-formed %s line: %w", keyword, errDamaged)
	}
	return content, nil
}

// refuse places an error, if there is one, on this line.
func (l *line) refuse(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("line %d refused: %w", l.number, err)
}
