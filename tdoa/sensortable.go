package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

func readSensorTable(name, text string, warn func(string)) (*Network, error) {
	rows, err := sensorRows(&table{lines: newLineReader(name, strings.NewReader(text)), schema: sensorSchema, warn: warn})
	if err == nil && !slices.ContainsFunc(rows, func(r row) bool { return !r.header.has("lat") || r.text("lat") != "" }) {
		// A form with columns for both frames, of which x and y may be the ones filled in.
		local := *sensorSchema()
		local.layouts = local.layouts[1:]
		if again, err := sensorRows(&table{lines: newLineReader(name, strings.NewReader(text)), schema: func() *schema { return &local }, warn: warn}); err == nil {
			rows = again
		}
	}
	if err != nil {
		return nil, err
	}
	var list sensorList
	for i := range rows {
		r := &rows[i]
		if !r.header.announced {
			r.err = cmp.Or(r.err, r.header.claimHemispheres(rows))
		}
		if list.add(r); r.err != nil {
			return nil, r.fault()
		}
	}
	if list.first == "" {
		return nil, fmt.Errorf("%s: no sensors: add a row with a position for each below the header", name)
	}
	list.finish(&rows[0])
	return &list.network, nil
}

// sensorRows reads all rows before any is used, so that any of them can settle the decimal mark.
func sensorRows(t *table) (rows []row, err error) {
	for err = t.findHeader(""); err == nil; {
		var r row
		if r, err = t.next(); err == nil {
			rows = append(rows, r)
		}
	}
	if errors.Is(err, io.EOF) {
		return rows, nil
	}
	return nil, err
}

// claimHemispheres finds the columns of N and S, and of E and W. Each needs a name
// that says so, unless the table has both, with nothing else in them.
func (h *header) claimHemispheres(rows []row) error {
	if !h.has("lat") {
		return nil
	}
	type content struct{ filled, lat, lon, negative int } // counts of cells
	contents := make([]content, len(h.headings))
	for _, r := range rows {
		for i := 0; r.header == h && i < min(len(r.cells), len(contents)); i++ {
			if c, cell := &contents[i], r.cells[i]; !isEmpty(cell) && len(cell) < 10 && !h.uses(i) {
				lat, lon := latitude.signIn(cell), longitude.signIn(cell)
				*c = content{c.filled + 1, c.lat + int(lat*lat), c.lon + int(lon*lon), c.negative - int(min(lat, lon, 0))}
			}
		}
	}
	onlyLat := func(c content) bool { return c.lat == c.filled && c.lat > c.lon }
	onlyLon := func(c content) bool { return c.lon == c.filled && c.lon > c.lat }
	both := slices.ContainsFunc(contents, onlyLat) && slices.ContainsFunc(contents, onlyLon)
	for i, heading := range h.headings {
		c, named := contents[i], heading.looksLikeHemisphere()
		isLat, isLon := named && c.lat > 0 || both && onlyLat(c), named && c.lon > 0 || both && onlyLon(c)
		adjacent := onlyLat(c) && i == h.columns["lat"].index+1 || onlyLon(c) && i == h.columns["lon"].index+1
		unread := !isLat && !isLon && (named && c.filled > 0 && heading.key() != "sn" || adjacent && c.negative > 0) // S/N may be a serial number
		if unread || isLat && h.has("lat_side") || isLon && h.has("lon_side") {
			return hemisphereError(heading)
		}
		if isLat {
			h.columns["lat_side"] = field{index: i}
		}
		if isLon {
			h.columns["lon_side"] = field{index: i}
		}
	}
	return nil
}

// sensorList gathers the rows of a table of sensors.
type sensorList struct {
	networkBuilder
	unplaced, heightless []string
}

func (l *sensorList) add(r *row) {
	e := sensorRow(r)
	id, c := string(e.ID), e.Coordinates
	if r.startsWithTotal() && (r.err != nil || l.sumsUp(c)) {
		r.err = nil
		r.warnOfTotal()
		return
	}
	heightM := cmp.Or(c.Alt, c.Z)
	if r.checkUnused(heightM); r.err != nil {
		return
	}
	if cmp.Or(c.X, c.Y, c.Lat, c.Lon) == nil {
		l.unplaced = append(l.unplaced, id)
		return
	}
	var alone networkBuilder
	if earlier, listed := l.network.Sensor(id); listed && alone.addSensor(e) == nil && alone.network.Sensors[0] == earlier {
		return // the same row again
	}
	if r.err = l.addSensor(e); heightM == nil {
		l.heightless = append(l.heightless, id)
	}
}

// sumsUp reports coordinates that are no place, or the sum, the mean or the count of those before them.
func (l *sensorList) sumsUp(c Coordinates) bool {
	p, err := c.Position()
	sum, count := 0.0, float64(len(l.network.Sensors))
	for _, s := range l.network.Sensors {
		sum += s.Position.X + s.Position.LatDeg
	}
	near := func(value float64) bool { return math.Abs(p.X+p.LatDeg-value) <= 1e-5*math.Abs(value)+1e-9 }
	return err != nil || count > 1 && (near(sum) || near(sum/count) || near(count))
}

// finish leaves out the sensors whose place is not known, and warns of what is missing.
func (l *sensorList) finish(first *row) {
	// Registries put a gateway of unknown place at 0°, 0°, far from all the others.
	atZero := func(s Sensor) bool {
		return s.Position.Frame == WGS84 && s.Position.LatDeg == 0 && s.Position.LonDeg == 0
	}
	if others := slices.DeleteFunc(slices.Clone(l.network.Sensors), atZero); len(others) > 1 {
		const farM = 500e3
		spreadM := 0.0
		for _, s := range others {
			spreadM = max(spreadM, s.Position.DistanceM(others[0].Position))
		}
		if others[0].Position.DistanceM(LatLonAlt(0, 0, 0)) > max(farM, 5*spreadM) {
			for _, s := range l.network.Sensors {
				if atZero(s) {
					l.unplaced = append(l.unplaced, s.ID+" (at 0°, 0°)")
				}
			}
			l.network.Sensors = others
		}
	}
	if t := first.table; l.unplaced != nil {
		t.warnf("unplaced", first.header.line, "no position is given for %s, which cannot be used", listOf(l.unplaced, "and"))
	}
	if t := first.table; l.heightless != nil && slices.ContainsFunc(l.network.Sensors, func(s Sensor) bool { return s.Position.HeightM() != 0 }) {
		t.warnf("heightless", first.header.line, "no height is given for %s, so it is taken as 0 m: fill it in", listOf(l.heightless, "and"))
	}
}

func sensorRow(r *row) sensorEntry {
	e := sensorEntry{ID: tomlID(r.id("id")), Device: r.text("device"), Coordinates: r.coordinates("")}
	if depth := wordList("depth"); r.header.heading("alt").says(depth) || r.header.heading("z").says(depth) {
		if heightM := cmp.Or(e.Alt, e.Z); heightM != nil {
			*heightM = -math.Abs(*heightM)
		}
	}
	seconds := func(column string) Duration { return Duration(*cmp.Or(r.number(column), new(0.0))) }
	e.ClockSigmaS, e.DelayS, e.SigmaS, e.DelaySigmaS = seconds("clock_sigma_s"), seconds("delay_s"), seconds("sigma_s"), seconds("delay_sigma_s")
	return e
}
