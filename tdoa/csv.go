package tdoa

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"time"
)

var measurementColumns = schema{
	example: "event,sensor,toa_s or event,a,b,tdoa_s",
	layouts: [][]string{{"event", "a", "b", "tdoa_s"}, {"event", "sensor", "toa_s"}},
	aliases: map[string][]string{
		"event":   {"event_id"},
		"sensor":  {"sensor_id", "station", "receiver"},
		"a":       {"sensor_a"},
		"b":       {"sensor_b"},
		"toa_s":   {"toa"},
		"tdoa_s":  {"tdoa"},
		"sigma_s": {"sigma"},
		"source":  nil,
		"alt_m":   {"alt", "altitude", "altitude_m", "height", "height_m"},
		"time":    {"timestamp", "time_s"},

		"transmitter": {"transmitter_id", "tag", "tag_id", "aircraft", "aircraft_id", "icao", "icao24"},

		"source_x":   {"source_x_m"},
		"source_y":   {"source_y_m"},
		"source_z":   {"source_z_m"},
		"source_lat": {"source_latitude", "source_lat_deg"},
		"source_lon": {"source_longitude", "source_long", "source_lng", "source_lon_deg"},
		"source_alt": {"source_alt_m", "source_altitude", "source_altitude_m", "source_height", "source_height_m"},
	},
}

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
	byName      map[string]*event
	heldRows    int
	last        *event // of the latest row: it may still grow
	interleaved bool   // some event's rows were not adjacent
	ready       int    // how many of held may go
	err         error  // what ended the input, due after the held events

	seed   maphash.Seed
	passed [2]map[uint64]struct{} // two generations, so that memory stays bounded
}

func newCSVReader(t *table) *csvReader {
	return &csvReader{table: t, byName: map[string]*event{}, seed: maphash.MakeSeed(), passed: [2]map[uint64]struct{}{{}, {}}}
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
	delete(c.byName, e.Event)
	if len(c.passed[0]) == rememberedEvents {
		c.passed = [2]map[uint64]struct{}{{}, c.passed[0]}
	}
	c.passed[0][maphash.String(c.seed, e.Event)] = struct{}{}
	return e.measurement(), nil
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
	default:
		if c.add(&r); r.err != nil {
			c.stop(r.fault(), r.text("event"))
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

func (c *csvReader) add(r *row) {
	name := r.id("event")
	if r.err != nil {
		return
	}
	e := c.byName[name]
	if e == nil {
		for _, generation := range c.passed {
			if _, late := generation[maphash.String(c.seed, name)]; late {
				r.err = fmt.Errorf("event %q returns after it was passed on: sort the rows by event", name)
				return
			}
		}
		e = newEvent(name, r)
		c.held, c.byName[name] = append(c.held, e), e
	} else if e != c.last {
		c.interleaved = true
	}
	c.last = e
	c.heldRows++
	e.add(r)
}
