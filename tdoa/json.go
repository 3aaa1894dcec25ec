package tdoa

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	measurementType    = "tdoa"
	measurementVersion = 1
)

// These have the fields of their namesakes and none of the methods.
type (
	measurementFields Measurement
	pairFields        Pair
)

// measurementJSON is the line as it is written. Its own fields hide the embedded ones.
type measurementJSON struct {
	Type    string      `json:"type"`
	Version json.Number `json:"version"`
	Event   label       `json:"event"`
	measurementFields
	Pairs []pairJSON `json:"pairs"`
}

// pairJSON tells a delay of zero from no delay.
type pairJSON struct {
	pairFields
	TDOAS  *float64 `json:"tdoa_s,omitempty"`
	FDOAHz *float64 `json:"fdoa_hz,omitempty"`
}

// label is a string that scripts may also write as a number.
type label string

func (l *label) UnmarshalJSON(data []byte) error {
	if strings.ContainsRune("-0123456789", rune(data[0])) {
		*l = label(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(l))
}

// MarshalJSON writes the measurement as one self-contained line, with its type
// and format version.
func (m Measurement) MarshalJSON() ([]byte, error) {
	line := measurementJSON{measurementType, json.Number(strconv.Itoa(measurementVersion)), label(m.Event), measurementFields(m), make([]pairJSON, len(m.Pairs))}
	if line.Sensors == nil {
		line.Sensors = []Reception{}
	}
	for i := range m.Pairs {
		p := &m.Pairs[i]
		line.Pairs[i].pairFields = pairFields(*p)
		if p.Status == PairOK {
			line.Pairs[i].TDOAS, line.Pairs[i].FDOAHz = &p.TDOAS, &p.FDOAHz
		}
	}
	return json.Marshal(line)
}

// UnmarshalJSON reads and validates what MarshalJSON writes. It skips fields
// that it does not know, since later releases may add some.
func (m *Measurement) UnmarshalJSON(data []byte) error {
	var line measurementJSON
	err := json.Unmarshal(data, &line)
	var mismatch *json.UnmarshalTypeError
	if err != nil && !errors.As(err, &mismatch) {
		return err
	}
	// Another type or version explains a mismatch better than the field does.
	if err := line.checkKind(); err != nil {
		return err
	}
	if mismatch != nil {
		field := strings.NewReplacer("measurementFields.", "", "pairFields.", "").Replace(mismatch.Field)
		return fmt.Errorf("%q cannot hold this %.40s: write numbers without quotes and ids within them", field, mismatch.Value)
	}
	read := Measurement(line.measurementFields)
	read.Event = string(line.Event)
	for _, p := range line.Pairs {
		pair, err := p.pair()
		if err != nil {
			return err
		}
		read.Pairs = append(read.Pairs, pair)
	}
	if err := read.complete(); err != nil {
		return err
	}
	*m = read
	return nil
}

func (line *measurementJSON) checkKind() error {
	version, err := line.Version.Float64()
	switch {
	case line.Type == "fix":
		return errors.New("this is a fix, not a measurement: give the output of xcorr, not of locate")
	case !strings.EqualFold(line.Type, measurementType):
		return fmt.Errorf(`not a measurement: it has "type":%.40q, where xcorr writes "type":%q`, line.Type, measurementType)
	case err != nil:
		return fmt.Errorf(`the format version is missing: add "version":%d`, measurementVersion)
	}
	return checkVersion(int(min(version, 1e6)), measurementVersion)
}

func (p pairJSON) pair() (Pair, error) {
	pair := Pair(p.pairFields)
	pair.Status = PairStatus(strings.ToLower(strings.TrimSpace(string(pair.Status))))
	if pair.Status == "" {
		pair.Status = PairOK
	}
	if strings.Trim(string(pair.Status), "abcdefghijklmnopqrstuvwxyz_") != "" {
		return pair, fmt.Errorf(`%.40q is no status of a pair: write "ok", or a word such as "no_peak"`, pair.Status)
	}
	if pair.Status != PairOK {
		return pair, nil
	}
	if p.TDOAS == nil {
		return pair, fmt.Errorf(`pair %.40q, %.40q has no "tdoa_s": add it, or give a status other than "ok"`, p.A, p.B)
	}
	pair.TDOAS = *p.TDOAS
	if p.FDOAHz != nil {
		pair.FDOAHz = *p.FDOAHz
	}
	return pair, nil
}
