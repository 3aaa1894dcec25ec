// Package sigmf reads SigMF recordings, collections and archives, and reads and
// writes the IQ stream: a SigMF archive that holds one recording per sensor per
// window, written as it goes.
package sigmf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	metaSuffix = ".sigmf-meta"
	dataSuffix = ".sigmf-data"

	coreVersion      = "1.2.5"
	extensionName    = "hyperfix"
	extensionVersion = "1.0.0"

	// maxMetadataBytes leaves room for some 100,000 annotations.
	maxMetadataBytes = 32 << 20
)

// metadata is a .sigmf-meta file, as far as it matters for timing.
type metadata struct {
	Global      *global     `json:"global"`
	Captures    captures    `json:"captures"`
	Annotations annotations `json:"annotations"`
}

type global struct {
	Datatype      string      `json:"core:datatype"`
	Version       string      `json:"core:version"`
	SampleRate    number      `json:"core:sample_rate,omitempty"`
	Recorder      string      `json:"core:recorder,omitempty"`
	Channels      count       `json:"core:num_channels,omitempty"`
	Offset        count       `json:"core:offset,omitempty"`
	SHA512        string      `json:"core:sha512,omitempty"`
	Dataset       string      `json:"core:dataset,omitempty"`
	TrailingBytes count       `json:"core:trailing_bytes,omitempty"`
	MetadataOnly  bool        `json:"core:metadata_only,omitempty"`
	Geolocation   *point      `json:"core:geolocation,omitempty"`
	Extensions    []extension `json:"core:extensions,omitempty"`

	Window       *windowInfo    `json:"hyperfix:window,omitempty"`
	Source       *tdoa.Source   `json:"hyperfix:source,omitempty"`
	Sensor       string         `json:"hyperfix:sensor,omitempty"`
	Position     *tdoa.Position `json:"hyperfix:position,omitempty"`
	ClockSigmaS  float64        `json:"hyperfix:clock_sigma_s,omitempty"`
	Timing       tdoa.Timing    `json:"hyperfix:timing,omitempty"`
	SignalOffset float64        `json:"hyperfix:signal_offset_hz,omitempty"`
	Stepped      bool           `json:"hyperfix:stepped,omitempty"`
	Warnings     []string       `json:"hyperfix:warnings,omitempty"`
}

type capture struct {
	SampleStart count  `json:"core:sample_start"`
	Frequency   number `json:"core:frequency,omitempty"`
	Datetime    string `json:"core:datetime,omitempty"`
	GlobalIndex *count `json:"core:global_index,omitempty"`
	HeaderBytes count  `json:"core:header_bytes,omitempty"`
	Geolocation *point `json:"core:geolocation,omitempty"`
	// NominalTime stands in for Datetime in recordings that have no timestamps.
	NominalTime string `json:"hyperfix:nominal_time,omitempty"`
}

type extension struct {
	Name     string `json:"name"`
	Version  string `json:"version"`
	Optional bool   `json:"optional"`
}

// windowInfo is repeated in every recording of a window. It lists them all, so
// that a reader knows the window is whole without waiting for the next one.
type windowInfo struct {
	Index   count     `json:"index"`
	Event   string    `json:"event"`
	Sensors []string  `json:"sensors"`
	Missing []absence `json:"missing,omitempty"`
}

type absence struct {
	Sensor string `json:"sensor"`
	Reason string `json:"reason"`
}

// point is a GeoJSON point: longitude, latitude, and perhaps height.
type point struct {
	Type        string    `json:"type"`
	Coordinates []float64 `json:"coordinates"`
}

func (p *point) position() (*tdoa.Position, error) {
	c := p.Coordinates
	if len(c) < 2 || len(c) > 3 {
		return nil, errors.New("core:geolocation needs the coordinates [longitude, latitude] or [longitude, latitude, height]")
	}
	position := tdoa.LatLonAlt(c[1], c[0], 0)
	if len(c) == 3 {
		position.AltM = c[2]
	}
	if err := position.Validate(); err != nil {
		return nil, fmt.Errorf("core:geolocation, which has longitude first: %w", err)
	}
	return &position, nil
}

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

// maxCaptures is a capture every 10 ms for a quarter of an hour.
const maxCaptures = 100_000

// captures stops decoding at maxCaptures: "{}," grows thirtyfold in memory.
type captures []capture

func (c *captures) UnmarshalJSON(text []byte) error {
	var counted []struct{}
	if json.Unmarshal(text, &counted) == nil && len(counted) > maxCaptures {
		return fmt.Errorf("%d captures are over the limit of %d: split the recording", len(counted), maxCaptures)
	}
	return json.Unmarshal(text, (*[]capture)(c))
}

// annotations are skipped when read, and written as an empty list.
type annotations struct{}

func (annotations) MarshalJSON() ([]byte, error) { return []byte("[]"), nil }
func (*annotations) UnmarshalJSON([]byte) error  { return nil }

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
	err = json.Unmarshal(text, v)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: the metadata is not valid JSON: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("not SigMF metadata: %q cannot be a JSON %s", mismatch.Field, mismatch.Value)
	}
	return err
}

func readMetadata(r io.Reader) (*metadata, error) {
	var m metadata
	if err := decodeJSON(r, &m); err != nil {
		return nil, err
	}
	if m.Global == nil {
		return nil, errors.New(`not SigMF metadata: it has no "global" object`)
	}
	if err := checkVersion("SigMF", m.Global.Version); err != nil {
		return nil, err
	}
	for _, e := range m.Global.Extensions {
		if e.Name == extensionName {
			if err := checkVersion("the hyperfix extension", e.Version); err != nil {
				return nil, err
			}
		}
	}
	return &m, nil
}

// checkVersion refuses a major version above 1. Minor versions only add keys.
func checkVersion(what, version string) error {
	major, _, _ := strings.Cut(strings.TrimPrefix(version, "v"), ".")
	if n, _ := strconv.Atoi(major); n > 1 {
		return fmt.Errorf("version %.20s of %s is newer than this program, which reads version 1: upgrade hyperfix", version, what)
	}
	return nil
}
