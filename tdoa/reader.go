package tdoa

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Reader reads measurements from JSON Lines or CSV, told apart by their content.
type Reader struct {
	// Network, if set before the first Read, lets a table have one column for each of its sensors.
	Network *Network
	// Warn, if set, is told of the columns and rows of a table that were not
	// used, and of what had to be assumed. It hears of each kind once.
	Warn func(string)

	lines *lineReader
	next  func() (Measurement, error) // chosen at the first Read
	count int
	err   error
}

// NewReader returns a Reader of r; name is the file's, for messages.
func NewReader(name string, r io.Reader) *Reader {
	return &Reader{lines: newLineReader(name, r)}
}

// Read returns the next measurement, or io.EOF after the last. Whole
// measurements before a fault are returned first; the error then repeats.
// An input without any measurement is an error.
func (r *Reader) Read() (m Measurement, err error) {
	if r.err != nil {
		return m, r.err
	}
	if r.next == nil {
		m, err = r.first()
	} else {
		m, err = r.next()
	}
	switch {
	case err == nil:
		r.count++
	case errors.Is(err, errBinary):
		err = fmt.Errorf("%w: pass IQ through xcorr first, and save a spreadsheet as CSV", err)
	case errors.Is(err, io.EOF) && r.count == 0:
		err = fmt.Errorf("%s: empty, with no measurements: check that the program that wrote it succeeded", r.lines.name)
	}
	r.err = err
	return m, err
}

func (r *Reader) first() (Measurement, error) {
	t := &table{lines: r.lines, schema: measurementSchema, network: r.Network, warn: r.Warn}
	var line string
	for line == "" {
		var err error
		if line, err = r.lines.next(); err != nil {
			return Measurement{}, err
		}
		if line = strings.TrimRight(line, " \t"); line != "" && line[0] == '#' {
			// NumPy writes its header as a comment.
			if h := t.parseHeader(line, ",;\t "); h == nil || h.missing != nil {
				line = ""
			}
		}
	}
	if start := strings.TrimSpace(line); strings.HasPrefix(start, "{") || start == "[" || strings.HasPrefix(start, "[{") {
		r.next = r.nextJSON
		return r.parseJSON(line)
	}
	if err := t.findHeader(line); err != nil {
		return Measurement{}, err
	}
	r.next = newCSVReader(t).read
	return r.next()
}

func (r *Reader) nextJSON() (Measurement, error) {
	for {
		line, err := r.lines.next()
		if err != nil {
			return Measurement{}, err
		}
		if start := strings.TrimSpace(line); start != "" && start[0] != '#' {
			return r.parseJSON(line)
		}
	}
}

func (r *Reader) parseJSON(line string) (m Measurement, err error) {
	record := []byte(strings.TrimSpace(line))
	if record[0] == '[' {
		return m, r.lines.errorf("this is a JSON array: write one measurement a line, as jq -c '.[]' does")
	}
	if string(record) == "{" {
		if record, err = r.indentedRecord(); err != nil {
			return m, err
		}
	}
	err = m.UnmarshalJSON(record)
	var syntax *json.SyntaxError
	switch {
	case err == nil:
		return m, nil
	case !errors.As(err, &syntax):
		return m, r.lines.errorf("%w", err)
	case record[0] == '{' && syntax.Offset >= int64(len(record)):
		return m, r.lines.errorf("the line is cut short: check that the program that wrote it finished, or remove the line")
	}
	return m, r.lines.errorf("not JSON at byte %d (%w): each line must hold one measurement, as xcorr writes it", syntax.Offset, err)
}

// indentedRecord gathers the rest of an object that a pretty-printer spread over many lines.
func (r *Reader) indentedRecord() ([]byte, error) {
	record := []byte("{")
	for len(record) <= maxLineBytes {
		line, err := r.lines.next()
		if errors.Is(err, io.EOF) {
			return record, nil
		} else if err != nil {
			return nil, err
		}
		if record = append(record, line+"\n"...); strings.TrimRight(line, " \t") == "}" {
			return record, nil
		}
	}
	return nil, r.lines.errorf("a record is longer than %d MiB: put one measurement on each line", maxLineBytes>>20)
}
