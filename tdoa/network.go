package tdoa

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxSensors is the most sensors that a window or a measurement may have.
// A network may list more, as long as no more hear one transmission.
const MaxSensors = 128

const maxIDBytes = 200

// Sensor is a receiver at a known place.
type Sensor struct {
	ID          string
	Position    Position
	ClockSigmaS float64 // the clock's honest error, such as 30e-9 for GNSS
	Device      string  // the radio, such as "hackrf:a06063"; may be empty
	DelayS      float64 // its known delay, as of a cable, which is subtracted from its arrivals
	SigmaS      float64 // the error of an arrival that states none; zero is "not known"
	DelaySigmaS float64 // the error of DelayS, which no averaging lessens; a survey gives it
}

// Source is a calibration source: a transmitter at a known place.
type Source struct {
	ID string `json:"id"`
	// Position is never nil in a Network. In a window or a measurement it is
	// nil when only the id was known, and a network must then supply it.
	Position *Position `json:"position,omitempty"`
	// Authenticated means, in a Network, that only verified responses from this
	// source count; in a measurement, that this window is such a response.
	Authenticated bool `json:"authenticated"`
	// Moving says, in a measurement, that Position is where the source reported
	// itself for this window. A network overrides it only for an authenticated source.
	Moving bool `json:"moving,omitempty"`
}

// Network is the sensors and calibration sources of one deployment, in one frame.
type Network struct {
	Sensors []Sensor
	Sources []Source
	// SpeedMPerS is the signal's speed. Zero is "not given".
	SpeedMPerS float64
}

// Sensor finds a sensor by id. A nil network has none.
func (n *Network) Sensor(id string) (Sensor, bool) {
	if n != nil {
		if i := slices.IndexFunc(n.Sensors, func(s Sensor) bool { return s.ID == id }); i >= 0 {
			return n.Sensors[i], true
		}
	}
	return Sensor{}, false
}

// Source finds a calibration source by id. A sensor's id names a transmitter
// that stands at that sensor. A nil network has none.
func (n *Network) Source(id string) (Source, bool) {
	if n != nil {
		if i := slices.IndexFunc(n.Sources, func(s Source) bool { return s.ID == id }); i >= 0 {
			return n.Sources[i], true
		}
	}
	if sensor, ok := n.Sensor(id); ok {
		return Source{ID: id, Position: &sensor.Position}, true
	}
	return Source{}, false
}

// ValidateID reports what makes id unfit to name a sensor, source or event.
func ValidateID(id string) error {
	switch {
	case id == "":
		return errors.New("the id is empty: give it a name")
	case len(id) > maxIDBytes:
		return fmt.Errorf("the id %.20q... is longer than %d bytes: shorten it", id, maxIDBytes)
	case strings.ContainsRune(id, utf8.RuneError):
		return fmt.Errorf("the id %q is in an unknown code page: save the file as UTF-8", id)
	case strings.ContainsFunc(id, unicode.IsControl):
		return fmt.Errorf("the id %q holds a control character: remove it", id)
	}
	return nil
}
