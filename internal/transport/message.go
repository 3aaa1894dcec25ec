package transport

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// formatVersion is that of every message but the parts, which are bare bytes.
const formatVersion = 1

// ErrNewer refuses a message of a later release.
var ErrNewer = fmt.Errorf("its format is newer than version %d, which this release reads: use one release of hyperfix throughout", formatVersion)

// Encode writes a message: the line "hyperfix-TYPE 1", and a line of JSON.
func Encode(kind string, content any) ([]byte, error) {
	text, err := json.Marshal(content)
	return fmt.Appendf(nil, "hyperfix-%s %d\n%s\n", kind, formatVersion, text), err
}

// Decode reads what Encode wrote, and returns what follows it.
func Decode(kind string, data []byte, content any) (rest []byte, err error) {
	head, rest, _ := bytes.Cut(data, []byte("\n"))
	version, ours := strings.CutPrefix(string(head), "hyperfix-"+kind+" ")
	switch {
	case !ours || version == "" || strings.Trim(version, "0123456789") != "":
		return nil, fmt.Errorf("it is no %s from hyperfix", kind)
	case version != fmt.Sprint(formatVersion):
		return nil, ErrNewer
	}
	text, rest, _ := bytes.Cut(rest, []byte("\n"))
	if err := json.Unmarshal(text, content); err != nil {
		return nil, fmt.Errorf("it is damaged (%.200s)", err.Error())
	}
	return rest, nil
}

// Recording is what a site says of one sensor in one window. The subject names the sensor.
type Recording struct {
	Run    string `json:"run"`             // random, and the same for all that one capture sends
	Number uint64 `json:"number"`          // of the window within that run, from 1
	Place  int    `json:"place,omitempty"` // of the sensor within that window
	Radio  bool   `json:"radio,omitempty"` // it is live, so that a new run has a new clock
	Last   bool   `json:"last,omitempty"`  // the run has ended, and nothing below is set

	From   tdoa.Time    `json:"from"` // the site's window, by the site's clock
	To     tdoa.Time    `json:"to"`
	Source *tdoa.Source `json:"source,omitempty"`
	Absent string       `json:"absent,omitempty"` // why there are no samples

	// These are as in sdr.Recording.
	Position       *tdoa.Position `json:"position,omitempty"`
	ClockSigmaS    float64        `json:"clock_sigma_s,omitempty"`
	Start          tdoa.Time      `json:"start"`
	Timing         tdoa.Timing    `json:"timing,omitempty"`
	RateHz         float64        `json:"rate_hz,omitempty"`
	FreqHz         float64        `json:"freq_hz,omitempty"`
	SignalOffsetHz float64        `json:"signal_offset_hz,omitempty"`
	Type           sdr.Datatype   `json:"datatype,omitempty"`
	Stepped        bool           `json:"stepped,omitempty"`
	Warnings       []string       `json:"warnings,omitempty"`

	Body
}

func describe(r *sdr.Recording) Recording {
	return Recording{
		Position: r.Position, ClockSigmaS: r.ClockSigmaS, Start: r.Start, Timing: r.Timing, RateHz: r.RateHz, FreqHz: r.FreqHz,
		SignalOffsetHz: r.SignalOffsetHz, Type: r.Type, Stepped: r.Stepped, Warnings: r.Warnings, Body: newBody(r.Data),
	}
}

// With returns the recording of a sensor that has these samples.
func (r *Recording) With(sensor string, data []byte) sdr.Recording {
	return sdr.Recording{
		Sensor: sensor, Position: r.Position, ClockSigmaS: r.ClockSigmaS, Start: r.Start, Timing: r.Timing, RateHz: r.RateHz, FreqHz: r.FreqHz,
		SignalOffsetHz: r.SignalOffsetHz, Type: r.Type, Data: data, Stepped: r.Stepped, Warnings: r.Warnings,
	}
}

// Limits on what a site says, which goes into messages and measurements that all sites share.
const (
	maxWordBytes, maxTextBytes, maxWarnings = 40, 400, 16
	leastSigmaS, greatestSigmaS             = 1e-15, 1e9
)

// ParseRecording reads and checks a message of a site.
func ParseRecording(data []byte) (*Recording, error) {
	r := new(Recording)
	if _, err := Decode("recording", data, r); err != nil {
		return nil, err
	}
	if r.Last {
		*r = Recording{Run: r.Run, Number: r.Number, Last: true}
	}
	r.Absent, r.Warnings = shorten(r.Absent), r.Warnings[:min(len(r.Warnings), maxWarnings)]
	for i, text := range r.Warnings {
		r.Warnings[i] = shorten(text)
	}
	if r.ClockSigmaS > 0 {
		r.ClockSigmaS = min(max(r.ClockSigmaS, leastSigmaS), greatestSigmaS)
	}
	return r, r.validate()
}

func shorten(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), maxTextBytes)], "")
}

func (r *Recording) validate() error {
	switch {
	case r.Run == "" || len(r.Run) > maxWordBytes || r.Number == 0 || len(r.Timing) > maxWordBytes:
		return errors.New("it has no valid run, number or timing")
	case r.Last:
		return nil
	case r.To.Compare(r.From) <= 0:
		return errors.New("its window has no length")
	case (r.Bytes == 0) == (r.Absent == ""):
		return errors.New("it must have either samples or a reason for having none")
	case r.Source != nil:
		if err := tdoa.ValidateID(r.Source.ID); err != nil {
			return fmt.Errorf("calibration source: %w", err)
		}
	}
	if err := r.Body.validate(); err != nil || r.Bytes == 0 {
		return err
	}
	head := r.With("any", nil)
	if err := head.Validate(); err != nil || r.Bytes%r.Type.Size() != 0 {
		return cmp.Or(err, fmt.Errorf("%d bytes are not a whole number of %s samples", r.Bytes, r.Type))
	}
	return nil
}
