// Package sigmf reads SigMF recordings, collections and archives, and reads and
// writes the IQ stream: a SigMF archive that holds one recording per sensor per
// window, written as it goes.
package sigmf

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	metaSuffix       = ".sigmf-meta"
	dataSuffix       = ".sigmf-data"
	collectionSuffix = ".sigmf-collection"

	coreVersion      = "1.2.5"
	extensionName    = "hyperfix"
	extensionVersion = "1.1.0"

	// maxMetadataBytes leaves room for some 100,000 annotations.
	maxMetadataBytes = 32 << 20
)

// metadata is a .sigmf-meta file, as far as it matters for timing.
type metadata struct {
	Global      *global   `json:"global"`
	Captures    []capture `json:"captures"`
	Annotations skipped   `json:"annotations"`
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
	BandwidthHz  float64        `json:"hyperfix:bandwidth_hz,omitempty"`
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
	SampleRate  number `json:"sdrangel:sample_rate,omitempty"`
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

// site is the same for the windows of one stream: it lists all their sensors.
func (w *windowInfo) site() string {
	ids := slices.Clone(w.Sensors)
	for _, a := range w.Missing {
		ids = append(ids, a.Sensor)
	}
	slices.Sort(ids)
	return "\n" + strings.Join(ids, "\n")
}

// inStream reports whether m is as the writer leaves it: one plain capture.
func (m *metadata) inStream() bool {
	g := m.Global
	if g.Window == nil || g.MetadataOnly {
		return g.Window != nil
	}
	return len(m.Captures) == 1 && m.Captures[0].SampleStart == 0 && m.Captures[0].HeaderBytes == 0 &&
		g.Channels <= 1 && g.TrailingBytes == 0 && g.Dataset == ""
}

type absence struct {
	Sensor string `json:"sensor"`
	Reason string `json:"reason"`
}

// point is a GeoJSON point: longitude, latitude, and perhaps height.
type point struct {
	Type        string    `json:"type"`
	Coordinates []*number `json:"coordinates"`
}

func newPoint(p *tdoa.Position) *point {
	return &point{"Point", []*number{new(number(p.LonDeg)), new(number(p.LatDeg)), new(number(p.AltM))}}
}

// position returns nil for the blanks that a recorder without a fix leaves.
func (p *point) position() (*tdoa.Position, error) {
	c := p.Coordinates
	if len(c) == 0 || slices.Contains(c[:min(2, len(c))], nil) {
		return nil, nil
	}
	if len(c) < 2 || len(c) > 3 {
		return nil, errors.New("core:geolocation needs the coordinates [longitude, latitude] or [longitude, latitude, height]")
	}
	position := tdoa.LatLonAlt(float64(*c[1]), float64(*c[0]), 0)
	if len(c) == 3 && c[2] != nil {
		position.AltM = float64(*c[2])
	}
	if err := position.Validate(); err != nil {
		return nil, fmt.Errorf("core:geolocation, which has longitude first: %w", err)
	}
	return &position, nil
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
