package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Result is the measurements of a window, or of a run of calibration windows.
//
// The results of one input are a series, with a subject of its own. Each is appended
// only after the one before it, so they are stored in order, and each only once.
type Result struct {
	Window   uint64 `json:"window"`             // the last that it covers
	Settings string `json:"settings,omitempty"` // a digest of the worker's flags
	Verified bool   `json:"verified,omitempty"` // it came from the worker that verifies responses
	Printed  bool   `json:"printed,omitempty"`  // it went to the worker's own output, and is not for readers
	// The measurements, as JSON Lines, are in the Body if they do not fit after the message's head.
	Body
	lines []byte
}

// ParseResult reads a message of a worker.
func ParseResult(data []byte) (r Result, err error) {
	if r.lines, err = Decode("result", data, &r); err != nil {
		return Result{}, err
	}
	return r, r.validate()
}

// Measurements returns those of a result.
func (s *Stream) Measurements(ctx context.Context, r Result) (all []tdoa.Measurement, err error) {
	if r.Bytes > 0 {
		if r.lines, err = s.Load(ctx, s.conn.Subject(Measurements, "part"), r.Body); err != nil {
			return nil, err
		}
	}
	for line := range bytes.Lines(r.lines) {
		var m tdoa.Measurement
		if err := m.UnmarshalJSON(line); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrGone, err)
		}
		all = append(all, m)
	}
	return all, nil
}

// AppendResult stores a result after the message of its series with that sequence number.
func (s *Stream) AppendResult(ctx context.Context, series string, after uint64, r Result, all []tdoa.Measurement) (seq uint64, err error) {
	var lines []byte
	for _, m := range all {
		line, err := m.MarshalJSON()
		if err != nil {
			return 0, Fatal(err)
		}
		lines = append(append(lines, line...), '\n')
	}
	if r.Body = (Body{}); len(lines) > s.conn.partSize(smallPartBytes)-256 {
		if r.Body, err = s.store(ctx, s.conn.Subject(Measurements, "part"), lines); err != nil {
			return 0, err
		}
		lines = nil
	}
	head, err := Encode("result", r)
	if err != nil {
		return 0, Fatal(err)
	}
	return s.Append(ctx, s.conn.SeriesSubject(series), after, append(head, lines...))
}

// SeriesSubject returns the subject of a series of results.
func (a Address) SeriesSubject(series string) string {
	return a.Subject(Measurements, "result", subjectToken(series))
}

// IsGone reports an error that the stored data is at fault for, and not the connection.
func IsGone(err error) bool { return errors.Is(err, ErrGone) }
