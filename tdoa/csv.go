package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"strconv"
	"strings"
	"time"
)

const (
	// The rows of an event need not be adjacent, as in a table sorted by sensor,
	// so this many are held back before the oldest event is passed on.
	maxHeldRows = 200_000
	// On a live pipe, events are passed on after this much waiting instead.
	liveDelay = 250 * time.Millisecond
	// So many passed events are remembered, to catch a row that comes too late.
	rememberedEvents = 1 << 18
)

// csvReader groups the rows of a table into measurements, in order of first appearance.
type csvReader struct {
	table *table

	held        []*event
	byKey       map[string]*event
	heldRows    int
	last        *event // of the latest row: it may still grow
	interleaved bool   // some event's rows were not adjacent
	ready       int    // how many of held may go
	err         error  // what ended the input, due after the held events

	rows      int    // read so far
	firstTime string // in the first row
	byTime    bool   // a table without events has the same time in its first two rows

	seed   maphash.Seed
	passed [2]map[uint64]struct{} // two generations, so that memory stays bounded
}

func newCSVReader(t *table) *csvReader {
	return &csvReader{table: t, byKey: map[string]*event{}, seed: maphash.MakeSeed(), passed: [2]map[uint64]struct{}{{}, {}}}
}

func (c *csvReader) read() (Measurement, error) {
	for c.ready == 0 && c.err == nil {
		c.readRow()
	}
	if c.ready == 0 {
		return Measurement{}, c.err
	}
	e := c.held[0]
	c.held[0] = nil
	c.held, c.ready, c.heldRows = c.held[1:], c.ready-1, c.heldRows-e.rows()
	if c.byKey[e.key] == e {
		delete(c.byKey, e.key)
	}
	if len(c.passed[0]) == rememberedEvents {
		c.passed = [2]map[uint64]struct{}{{}, c.passed[0]}
	}
	c.passed[0][maphash.String(c.seed, e.key)] = struct{}{}
	return e.measurement(c.table), nil
}

func (c *csvReader) readRow() {
	if lines := c.table.lines; c.interleaved {
		lines.patience = 0
	} else if lines.patience == 0 && len(c.held) > 1 {
		lines.patience = liveDelay
	}
	r, err := c.table.next()
	switch {
	case errors.Is(err, errSlowInput):
		c.ready = max(0, len(c.held)-1)
	case errors.Is(err, io.EOF):
		c.ready, c.err = len(c.held), err
	case err != nil:
		c.stop(err, "")
	case r.isTotalOfEvents():
		r.warnOfTotal()
	default:
		if c.add(&r); r.err != nil {
			c.stop(r.fault(), c.eventName(&r))
		} else if c.heldRows > maxHeldRows {
			c.ready = 1
		}
	}
}

// stop releases the events that are known to be whole, ahead of a fault in a
// row of the named event.
func (c *csvReader) stop(err error, name string) {
	c.err = err
	if c.interleaved {
		return
	}
	c.ready = len(c.held)
	if c.ready > 0 && (name == "" || name == c.last.Event) {
		c.ready--
	}
}

// eventName is that of a row's event. A table without such a column has one event
// a row if each sensor has a column, one for each time if its rows share their
// times, and otherwise one in all.
func (c *csvReader) eventName(r *row) string {
	switch {
	case r.header.has("event"):
		return r.text("event")
	case r.header.sensors != nil:
		return strconv.Itoa(c.rows)
	case c.byTime && r.text("time") != c.firstTime:
		return r.text("time")
	}
	return "1"
}

func (c *csvReader) add(r *row) {
	if c.rows++; c.rows == 1 {
		c.firstTime = r.text("time")
	} else if c.rows == 2 {
		c.byTime = c.firstTime != "" && c.firstTime == r.text("time")
	}
	name := r.checkID("event", c.eventName(r))
	if r.err != nil {
		return
	}
	key := name
	if !r.header.has("event") {
		key += "\n" + r.text("source")
	}
	if r.header.counts || !r.header.has("event") {
		key += "\n" + r.text("transmitter")
	}
	e := c.byKey[key]
	if e == nil || r.header.counts && e.isOver(r) {
		for _, generation := range c.passed {
			if _, late := generation[maphash.String(c.seed, key)]; late && !r.header.counts {
				r.err = fmt.Errorf("event %q returns after it was passed on: sort the rows by event", name)
				return
			}
		}
		e = newEvent(name, key, r)
		e.first = c.rows == 1
		c.held, c.byKey[key] = append(c.held, e), e
		c.heldRows += e.rows()
	} else if e != c.last {
		c.interleaved = true
	}
	c.last = e
	c.heldRows -= e.rows()
	e.add(r)
	c.heldRows += e.rows()
}

// isTotalOfEvents tells a row of sums from an event that happens to be called "total".
func (r *row) isTotalOfEvents() bool {
	if !r.startsWithTotal() {
		return false
	}
	sensor := cmp.Or(r.text("sensor"), r.text("a"))
	_, listed := r.table.network.Sensor(sensor)
	return !listed && (!r.header.has("event") || r.text("event") == "" || isEmpty(sensor) || strings.Trim(sensor, digits) == "")
}
