package calsource

import (
	"slices"
	"time"
)

// Round is one run of slots, with the key to each. Whoever holds it before it
// is sent can forge the source. It never changes, so any number of goroutines
// may use it at once.
type Round struct {
	id        string
	issued    time.Time
	waveform  Waveform
	keys      [][]byte // the paper's r for each slot; nil where the challenge was refused
	responses []int

	source, ready string // as in its Plan
}

func newRound(h *header) *Round {
	return &Round{id: h.name(), issued: time.Unix(0, h.IssuedNanos).UTC(), waveform: h.Waveform, keys: make([][]byte, h.Slots)}
}

// ID returns the round's public name.
func (r *Round) ID() string { return r.id }

// Issued returns when the round was made, by the center's clock.
func (r *Round) Issued() time.Time { return r.issued }

// Source returns the Source of the round's [Plan]. Only the center knows it.
func (r *Round) Source() string { return r.source }

// Ready returns the Ready of the round's [Plan]. Only the center knows it.
func (r *Round) Ready() string { return r.ready }

// Waveform returns the shape of the slots.
func (r *Round) Waveform() Waveform { return r.waveform }

// Slots returns the number of slots, responses and cover together.
func (r *Round) Slots() int { return len(r.keys) }

// Responses returns the slots whose flag is 1, counted from 0, in order. Only
// the center knows them.
func (r *Round) Responses() []int { return slices.Clone(r.responses) }

// String names the round, and keeps its keys out of print.
func (r *Round) String() string { return "round " + r.id }
