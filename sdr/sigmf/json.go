package sigmf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"unicode/utf8"

	"github.com/hyperfix/hyperfix/tdoa"
)

// number is a JSON number, which some recorders put in quotes.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	v, err := strconv.ParseFloat(string(bytes.Trim(text, `"`)), 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return fmt.Errorf("%.40s stands where a number belongs", text)
	}
	*n = number(v)
	return nil
}

// count is a number of samples or bytes, which some recorders write as 1e6 or 0.0.
type count int64

func (c *count) UnmarshalJSON(text []byte) error {
	// An index may count from 1970, past the integers that a float64 holds.
	if v, err := strconv.ParseInt(string(text), 10, 64); err == nil && v >= 0 {
		*c = count(v)
		return nil
	}
	var n number
	if err := n.UnmarshalJSON(text); err != nil || n < 0 || n > 1<<53 || n != number(int64(n)) {
		return fmt.Errorf("%.40s stands where a whole number of zero or more belongs", text)
	}
	*c = count(n)
	return nil
}

// maxEntries is a capture every 10 ms for a quarter of an hour.
const maxEntries = 100_000

// lists finds the lists that would be decoded, to count them first: "{}," grows
// thirtyfold in memory.
type lists struct {
	Captures shortList
	Global   struct {
		Extensions shortList                            `json:"core:extensions"`
		Warnings   shortList                            `json:"hyperfix:warnings"`
		Window     struct{ Sensors, Missing shortList } `json:"hyperfix:window"`
	}
	Collection struct {
		Streams shortList `json:"core:streams"`
	}
}

var errLongList = fmt.Errorf("a list in the metadata is over the limit of %d entries: split the recording", maxEntries)

type shortList struct{}

func (*shortList) UnmarshalJSON(text []byte) error {
	var entries []skipped
	if json.Unmarshal(text, &entries) == nil && len(entries) > maxEntries {
		return errLongList
	}
	return nil
}

// skipped is any value when read, and an empty list when written.
type skipped struct{}

func (skipped) MarshalJSON() ([]byte, error) { return []byte("[]"), nil }
func (*skipped) UnmarshalJSON([]byte) error  { return nil }

// decodeJSON reads one JSON document in any text encoding.
func decodeJSON(r io.Reader, v any) error {
	text, err := io.ReadAll(io.LimitReader(tdoa.NewTextReader(r), maxMetadataBytes+1))
	switch {
	case err != nil:
		return err
	case len(text) > maxMetadataBytes:
		return fmt.Errorf("the metadata is over the limit of %d MiB: remove annotations", maxMetadataBytes>>20)
	case len(bytes.TrimSpace(text)) == 0:
		return errors.New("the metadata is empty")
	}
	if bytes.Contains(text, []byte("NaN")) || bytes.Contains(text, []byte("Infinity")) {
		text = nullNonFinite(text)
	}
	if len(text) > maxEntries && errors.Is(json.Unmarshal(text, new(lists)), errLongList) {
		return errLongList
	}
	return explainJSON(json.Unmarshal(text, v), text)
}

// nullNonFinite replaces the NaN and Infinity that Python writes, and JSON lacks.
func nullNonFinite(text []byte) []byte {
	return regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`).ReplaceAllFunc(text, func(token []byte) []byte {
		if token[0] == '"' {
			return token
		}
		return []byte("null")
	})
}

func explainJSON(err error, text []byte) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(text[:syntax.Offset], []byte("\n"))
		if !utf8.Valid(text) {
			return fmt.Errorf("line %d: the metadata is not valid JSON, and not Unicode text: save it as UTF-8", line)
		}
		return fmt.Errorf("line %d: the metadata is not valid JSON: %w", line, err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("not SigMF metadata: %q cannot be a JSON %s", mismatch.Field, mismatch.Value)
	}
	return err
}
