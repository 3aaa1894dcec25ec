package tdoa

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// schema says which columns a kind of table has.
type schema struct {
	example string
	layouts []layout // the header must hold one of them
	// judge settles what depends on several columns, and then says why a column
	// that is left over must not be ignored, if so.
	judge func(*header) func(heading) error
}

type layout struct{ required, optional []column }

// column is one that we read, with the names that it goes by.
type column struct {
	name       string
	dimension  dimension
	aliases    vocabulary // its documented names, which no other heading can displace
	synonyms   vocabulary
	qualifiers vocabulary // words that may be added to a name
	needsUnit  bool       // only an alias may leave the unit out
}

// Ranks below looseRank are those of aliases.
const looseRank, noMatch = 100, math.MaxInt

// rank says how well a heading names c, the best being 0, and returns its unit.
func (c *column) rank(h heading) (int, unit) {
	if len(h.words) == 0 || strings.IndexAny(h.words[0], digits) == 0 { // spares the search in rows of data
		return noMatch, unit{}
	}
	if i := slices.Index(c.aliases, h.key()); i >= 0 {
		return i, unit{}
	}
	best, bestUnit := noMatch, unit{}
	try := func(words []string, u unit) {
		for penalty, key := range []string{strings.Join(words, ""), c.qualifiers.without(words)} {
			i := slices.Index(c.aliases, key)
			if i < 0 {
				if i = slices.Index(c.synonyms, key); i < 0 {
					continue
				}
				i += len(c.aliases)
			}
			if rank := looseRank + 2*i + penalty; rank < best {
				best, bestUnit = rank, cmp.Or(u, units[key].of(c.dimension)) // a unit alone, as in nanos, is a name too
			}
		}
	}
	if h.unit.dimension == c.dimension && c.dimension != noDimension {
		try(h.stem, h.unit)
	}
	if best == noMatch && !c.needsUnit {
		try(h.words, unit{})
	}
	return best, bestUnit
}

// of returns u if it has that dimension, and else no unit.
func (u unit) of(d dimension) unit {
	if u.dimension != d {
		return unit{}
	}
	return u
}

// header is the meaning of a table's columns.
type header struct {
	delimiter rune
	line      int
	headings  []heading
	layout    layout
	columns   map[string]field
	missing   []string // required columns
	sensors   []string // in a table of one column a sensor: those that have one
	counts    bool     // events are named by a counter, which starts again and is each transmitter's own
	placed    bool     // some columns give a position that we do not read: the truth, or a sensor's
	vague     bool     // the arrivals are in a column such as time, which could be the event's time instead
	places    bool     // some column gives a source's position

	suspects  []suspect
	warnings  []string
	announced bool // the warnings have been given
}

// field is where a column stands.
type field struct {
	index     int
	dimension dimension
	unit      unit // zero if the header names none
	rank      int  // of its heading
}

// suspect is a column that is not read, but would move the fix if it were.
// It is refused at its first cell that matters.
type suspect struct {
	index   int
	err     error
	matters func(cell string) bool
}

// newHeader matches headings to the layout that suits them best. Its missing
// columns say whether it is complete.
func (s *schema) newHeader(headings []heading) (best *header) {
	// Documented names go first, and then the layout whose last column is named best.
	badness := func(h *header) []int {
		loose, last := 0, noMatch
		for _, c := range h.layout.required {
			if last = h.columns[c.name].rank; !h.hasAlias(c.name) {
				loose++
			}
		}
		if h.missing != nil {
			return []int{len(h.missing), -len(h.columns), loose}
		}
		return []int{0, min(loose, 1), last * min(loose, 1), loose}
	}
	for _, l := range s.layouts {
		h := &header{headings: headings, layout: l, columns: map[string]field{}}
		for i := range l.required {
			if !h.claim(&l.required[i], noMatch) {
				h.missing = append(h.missing, l.required[i].name)
			}
		}
		if best == nil || slices.Compare(badness(h), badness(best)) < 0 {
			best = h
		}
	}
	best.claimByUnit()
	best.claimOptional()
	return best
}

// claimByUnit takes the only column in a unit of time for the arrivals, if all else is there.
func (h *header) claimByUnit() {
	timed := func(c heading) bool {
		return c.unit.dimension == duration && !c.says(harmlessWords) && !c.says(delayWords) && !c.says(spanWords)
	}
	i := slices.IndexFunc(h.headings, timed)
	if !slices.Equal(h.missing, []string{"toa_s"}) || i < 0 || slices.ContainsFunc(h.headings[i+1:], timed) {
		return
	}
	h.columns["toa_s"], h.missing = field{i, duration, h.headings[i].unit, looseRank}, nil
	h.warnf("the column %q is read as the arrival time, since no other can be", h.headings[i].name)
}

func (h *header) claimOptional() {
	for _, below := range []int{looseRank, noMatch} {
		for i := range h.layout.optional {
			if c := &h.layout.optional[i]; !h.has(c.name) {
				h.claim(c, below)
			}
		}
	}
}

// claim gives c the free heading that names it best, if its rank is below a limit.
func (h *header) claim(c *column, below int) bool {
	for i, heading := range h.headings {
		if rank, u := c.rank(heading); rank < below && !h.uses(i) {
			h.columns[c.name], below = field{i, c.dimension, u, rank}, rank
		}
	}
	return h.has(c.name)
}

func (h *header) has(column string) bool {
	_, ok := h.columns[column]
	return ok
}

// hasAlias reports a column that goes by one of its documented names.
func (h *header) hasAlias(column string) bool {
	return h.has(column) && h.columns[column].rank < looseRank
}

func (h *header) uses(index int) bool {
	for _, f := range h.columns {
		if f.index == index {
			return true
		}
	}
	return false
}

// heading returns that of a column, or an empty one.
func (h *header) heading(column string) heading {
	if f, ok := h.columns[column]; ok {
		return h.headings[f.index]
	}
	return heading{}
}

// anySays reports that some heading has one of these words.
func (h *header) anySays(words string) bool {
	some := wordList(words)
	return slices.ContainsFunc(h.headings, func(other heading) bool { return other.says(some) })
}

func (h *header) warnf(format string, args ...any) {
	h.warnings = append(h.warnings, fmt.Sprintf(format, args...))
}

// checkUnused lets notes and the like pass, but not a column that the user
// plainly meant us to read.
func (s *schema) checkUnused(h *header) error {
	objection := s.judge(h)
	for i, heading := range h.headings {
		if h.uses(i) || heading.key() == "" {
			continue
		}
		if err := h.checkSpelling(heading); err != nil {
			return err
		}
		if err := cmp.Or(h.checkUnit(heading), objection(heading)); err != nil {
			h.suspects = append(h.suspects, suspect{i, err, isNonZero})
		} else if heading.looksLikeHemisphere() && h.has("source_lat") {
			h.suspects = append(h.suspects, suspect{i, hemisphereError(heading), isSouthOrWest})
		} else if heading.looksLikeUnit() {
			h.suspects = append(h.suspects, suspect{i, unitColumnError(heading), isScaledUnit})
		}
	}
	return nil
}

// checkSpelling refuses a column that is given twice, or is one letter from a
// missing one. A transmitter's label is a mere note to all but tracking.
func (h *header) checkSpelling(unused heading) error {
	key := unused.key()
	for _, c := range slices.Concat(h.layout.required, h.layout.optional) {
		switch {
		case c.name == "transmitter" || c.name == "stamp" || strings.HasPrefix(c.name, "sensor_") || strings.HasPrefix(c.name, "lat_") || strings.HasPrefix(c.name, "lon_"):
		case h.heading(c.name).key() == key && h.hasAlias(c.name):
			return fmt.Errorf("the column %q appears twice: remove one", unused.name)
		case !h.has(c.name) && len(key) > 4 && unused.unit == unit{} && slices.ContainsFunc(c.aliases, func(alias string) bool { return key[0] == alias[0] && editDistance(key, alias) == 1 }):
			return fmt.Errorf("the column %q is not known: name it %s, or remove it", unused.name, c.name)
		}
	}
	return nil
}

// checkUnit objects to a column of ours in a unit that we cannot convert, such as sigma_samples.
func (h *header) checkUnit(unused heading) error {
	for _, c := range h.layout.optional {
		if d := unused.unit.dimension; c.dimension == duration && !h.has(c.name) && (d == length || d == tickCount) && c.aliases.has(strings.Join(unused.stem, "")) {
			return fmt.Errorf("the column %q is not in a unit of time: convert it to seconds and name it %s, or remove it", unused.name, c.name)
		}
	}
	return nil
}

// unused quotes the headings of the columns that are not read.
func (h *header) unused() (names []string) {
	for i, heading := range h.headings {
		if !h.uses(i) && heading.key() != "" {
			names = append(names, fmt.Sprintf("%.40q", heading.name))
		}
	}
	return names
}

// columnMeanings explain the required columns in messages.
var columnMeanings = map[string]string{
	"id": "the sensor's name", "lat": "latitude", "lon": "longitude", "x": "metres east", "y": "metres north",
	"sensor": "the sensor's name", "toa_s": "the arrival time, in s, ms, us or ns",
	"a": "the first sensor of a pair", "b": "the second sensor of a pair", "tdoa_s": "the arrival at a minus that at b, in s, ms, us or ns",
}

// missingError names what an incomplete header lacks.
func (s *schema) missingError(h *header) error {
	var lacks []string
	for _, name := range h.missing {
		lacks = append(lacks, fmt.Sprintf("%s (%s)", name, columnMeanings[name]))
	}
	remedy := "add it"
	if unused := h.unused(); unused != nil {
		remedy = "add it, or rename " + listOf(unused, "or")
	}
	return fmt.Errorf("the header has no column %s: %s; the table needs the columns %s", listOf(lacks, "and no column"), remedy, s.example)
}

// listOf joins items as a sentence would, and shortens a long list.
func listOf(items []string, conjunction string) string {
	const most = 30
	if len(items) > most {
		items = append(items[:most:most], fmt.Sprintf("%d more", len(items)-most))
	}
	last := len(items) - 1
	if last <= 0 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}
