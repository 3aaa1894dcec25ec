package calsource

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

const (
	logType      = "responses"
	logVersion   = 2 // version 1 had no source and no ready
	maxLogBytes  = 32 << 20
	maxLogRounds = 16 // the search for a round in a recording grows with their number
)

// logFormat is what every version of a log record starts with.
type logFormat struct {
	Type    string `json:"type"`
	Version int    `json:"version"`
}

type logRecord struct {
	logFormat
	Round       string    `json:"round"`
	Source      string    `json:"source,omitempty"`
	Issued      time.Time `json:"issued"`
	Ready       string    `json:"ready,omitempty"`
	BandwidthHz float64   `json:"bandwidth_hz"`
	SlotS       float64   `json:"slot_s"`
	Responses   []int     `json:"responses"`
	// Keys has the cover too: a loud replay of cover can then be subtracted.
	Keys [][]byte `json:"keys"`
}

// WriteLog writes a round from [Center.Challenge] as one line of JSON. The log
// is as secret as the round.
func WriteLog(w io.Writer, r *Round) error {
	return json.NewEncoder(w).Encode(logRecord{
		logFormat{logType, logVersion}, r.id, r.source, r.issued, r.ready, r.waveform.BandwidthHz, r.waveform.SlotS, r.responses, r.keys,
	})
}

// ReadLog reads the rounds of a log, or of several joined end to end. Its
// errors quote nothing secret.
func ReadLog(r io.Reader) ([]*Round, error) {
	text, err := readText(r, maxLogBytes)
	if err != nil {
		return nil, err
	}
	var rounds []*Round
	for records := json.NewDecoder(bytes.NewReader(text)); ; {
		var record json.RawMessage
		err := records.Decode(&record)
		if errors.Is(err, io.EOF) && len(rounds) > 0 {
			return rounds, nil
		} else if err != nil {
			return nil, errNoLog
		}
		round, err := parseRecord(record)
		switch {
		case err != nil:
			return nil, err
		case slices.ContainsFunc(rounds, func(r *Round) bool { return r.id == round.id }):
			return nil, fmt.Errorf("%v is in the log twice: join each log once", round)
		case len(rounds) == maxLogRounds:
			return nil, fmt.Errorf("the log has over %d rounds: join only those that were recorded together", maxLogRounds)
		}
		rounds = append(rounds, round)
	}
}

var errNoLog = errors.New("this is not a response log, or it is cut or damaged: name the file that calsource challenge --log wrote")

func parseRecord(text []byte) (*Round, error) {
	var record logRecord
	if json.Unmarshal(text, &record.logFormat) != nil || record.Type != logType {
		return nil, errNoLog
	}
	if record.Version < 1 || record.Version > logVersion {
		return nil, versionError(record.Version, logVersion)
	}
	strict := json.NewDecoder(bytes.NewReader(text))
	strict.DisallowUnknownFields()
	if strict.Decode(&record) != nil || !record.consistent() {
		return nil, errNoLog
	}
	plan := Plan{len(record.Responses), len(record.Keys) - len(record.Responses), Waveform{record.BandwidthHz, record.SlotS}, record.Source, record.Ready}
	if err := plan.Validate(); err != nil {
		return nil, err
	}
	return &Round{record.Round, record.Issued, plan.Waveform, record.Keys, record.Responses, record.Source, record.Ready}, nil
}

func (r *logRecord) consistent() bool {
	previous := -1
	for _, slot := range r.Responses {
		if slot <= previous || slot >= len(r.Keys) {
			return false
		}
		previous = slot
	}
	malformed := func(key []byte) bool { return len(key) != secretBytes }
	return len(r.Round) == 2*len(header{}.ID) && !slices.ContainsFunc(r.Keys, malformed)
}
