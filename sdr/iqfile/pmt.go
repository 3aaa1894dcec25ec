package iqfile

import (
	"encoding/binary"
	"math"
)

// The tags of GNU Radio's serialised polymorphic types, from pmt_serial_tags.h.
const (
	pmtTrue = iota
	pmtFalse
	pmtSymbol
	pmtInt32
	pmtDouble
	pmtComplex
	pmtNull
	pmtPair
	pmtVector
	pmtDict
	pmtUniformVector
	pmtUint64
	pmtTuple
	pmtInt64
)

// maxPMTDepth is far beyond what any tag holds.
const maxPMTDepth = 32

// pmtReader decodes big-endian values. Once it is broken, it returns zeros.
type pmtReader struct {
	rest   []byte
	broken bool
}

func (r *pmtReader) take(size uint64) []byte {
	if r.broken = r.broken || size > uint64(len(r.rest)); r.broken {
		return nil
	}
	taken := r.rest[:size]
	r.rest = r.rest[size:]
	return taken
}

func (r *pmtReader) unsigned(size uint64) uint64 {
	var padded [8]byte
	copy(padded[8-size:], r.take(size))
	return binary.BigEndian.Uint64(padded[:])
}

// dictionary reads a list of pairs. Older releases tag the list's links as pairs too.
func (r *pmtReader) dictionary() map[string]any {
	entries := map[string]any{}
	for tag := r.unsigned(1); tag != pmtNull && !r.broken; tag = r.unsigned(1) {
		r.broken = tag != pmtDict && tag != pmtPair || r.unsigned(1) != pmtPair
		key, _ := r.value(0).(string)
		if value := r.value(0); !r.broken {
			entries[key] = value
		}
	}
	return entries
}

// value returns a bool, a string, a float64 for any real number, or a []any for
// a tuple. It passes over all else, and returns nil.
func (r *pmtReader) value(depth int) any {
	r.broken = r.broken || depth > maxPMTDepth
	tag := r.unsigned(1)
	for ; tag == pmtPair || tag == pmtDict; tag = r.unsigned(1) {
		r.value(depth + 1)
	}
	switch tag {
	case pmtTrue, pmtFalse:
		return tag == pmtTrue
	case pmtSymbol:
		return string(r.take(r.unsigned(2)))
	case pmtInt32:
		return float64(int32(r.unsigned(4)))
	case pmtInt64:
		return float64(int64(r.unsigned(8)))
	case pmtUint64:
		return float64(r.unsigned(8))
	case pmtDouble:
		return math.Float64frombits(r.unsigned(8))
	case pmtTuple, pmtVector:
		var items []any
		for n := r.unsigned(4); n > 0 && !r.broken; n-- {
			items = append(items, r.value(depth+1))
		}
		return items
	case pmtComplex:
		r.take(16)
	case pmtUniformVector:
		r.skipUniformVector()
	case pmtNull:
	default:
		r.broken = true
	}
	return nil
}

func (r *pmtReader) skipUniformVector() {
	widths := []uint64{1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16}
	kind, n := r.unsigned(1)&0x7f, r.unsigned(4)
	if r.broken = r.broken || kind >= uint64(len(widths)); !r.broken {
		r.take(r.unsigned(1) + n*widths[kind]) // padding, and the elements
	}
}
