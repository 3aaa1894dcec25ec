package tdoa

import (
	"fmt"
	"slices"
	"strings"
)

// minWideSensors is the fewest that give a fix. Two could be the a and b of a pair.
const minWideSensors = 3

// sensorColumn is the column of one sensor's arrivals, in a table of one row an event.
func sensorColumn(id string) string { return "toa_s of " + id }

// arrivalQualifiers may surround a sensor's id in its heading.
var arrivalQualifiers = wordList("toa t ts time timestamp arrival of at", sensorNouns, timeQualifiers)

// wideHeader returns nil unless several headings name sensors, as A, toa_A and "A (ns)" do.
func wideHeader(headings []heading, network *Network) *header {
	if network == nil {
		return nil
	}
	// Letter case counts at first, so that time_s is not taken for a sensor S.
	for _, spell := range []func(string) string{strings.TrimSpace, strings.ToLower} {
		h := &header{headings: headings, layout: layout{optional: eventColumns()}, columns: map[string]field{}}
		for i, heading := range headings {
			id, u := "", unit{}
			for _, s := range network.Sensors {
				if named, ok := namesSensor(spell(heading.name), spell(s.ID)); ok && len(s.ID) > len(id) {
					id, u = s.ID, named
				}
			}
			if h.has(sensorColumn(id)) {
				h.suspects = append(h.suspects, suspect{i, twoArrivalsError(h.heading(sensorColumn(id)), heading), isNonZero})
			} else if id != "" {
				h.columns[sensorColumn(id)], h.sensors = field{index: i, dimension: duration, unit: u, rank: looseRank}, append(h.sensors, id)
			}
		}
		if len(h.sensors) >= minWideSensors {
			h.claimOptional()
			h.checkSensorUnits()
			return h
		}
	}
	return nil
}

// checkSensorUnits objects to a column without a unit among others in less than seconds.
func (h *header) checkSensorUnits() {
	scaled := slices.IndexFunc(h.sensors, func(id string) bool { return h.columns[sensorColumn(id)].unit.exponent != 0 })
	for _, id := range h.sensors {
		if f := h.columns[sensorColumn(id)]; scaled >= 0 && f.unit == (unit{}) {
			h.suspects = append(h.suspects, suspect{f.index, fmt.Errorf("the column %q has a unit, but %q has none: name the unit of every sensor's column",
				h.heading(sensorColumn(h.sensors[scaled])).name, h.headings[f.index].name), isNonZero})
		}
	}
}

// namesSensor reports that name is id with at most qualifiers and a unit of time around it.
func namesSensor(name, id string) (unit, bool) {
	for at := strings.LastIndex(name, id); at >= 0 && len(name) <= maxHeadingBytes; at = strings.LastIndex(name[:at], id) {
		before, after := name[:at], name[at+len(id):]
		if before == "X" && strings.IndexAny(id, digits) == 0 { // as R writes a number
			before = ""
		}
		words, u := splitWords(before+" "+after), unit{}
		if i := slices.IndexFunc(words, func(word string) bool { return units[word].dimension == duration }); i >= 0 {
			u = units[words[i]]
			words = slices.Delete(words, i, i+1)
		}
		if arrivalQualifiers.without(words) == "" && !sameWord(before, id) && !sameWord(id, after) {
			return u, true
		}
	}
	return unit{}, false
}

// sameWord reports that a and b would run together, as two letters do. In t1 and toaA they do not.
func sameWord(a, b string) bool {
	if a == "" || b == "" {
		return false
	}
	within := func(c, first, last byte) bool { return first <= c && c <= last }
	x, y := a[len(a)-1], b[0]
	return within(x, '0', '9') && within(y, '0', '9') || within(x|0x20, 'a', 'z') && within(y, 'a', 'z') || within(x, 'A', 'Z') && within(y, 'A', 'Z')
}
