package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// findHeader skips a title, and reads the header. first is a line already taken.
// A title can hold words such as "sensor" and "time" too, so a header in other
// than the documented names counts only once a row of data has followed it.
func (t *table) findHeader(first string) (err error) {
	var (
		opening            string // the first line that could have been the header
		jsonLine           int
		likely, incomplete *header
		since              []string // the lines after likely
	)
	for line, titles := first, 0; err == nil && titles <= maxTitleLines; line, err = t.lines.next() {
		if likely != nil && len(since) < maxColumns {
			since = append(since, line)
		} else if likely != nil {
			break
		}
		if likely != nil && likely.fits(line) {
			break
		}
		switch h := t.parseHeader(line, ",;\t| "); {
		case h == nil:
		case h.missing == nil && h.isDocumented():
			return t.adopt(h)
		case h.missing == nil:
			likely, since = h, nil
		case (incomplete == nil || len(h.columns) > len(incomplete.columns)) && (len(h.columns) > 1 || !isComment(line) && h.delimiter != ' '):
			incomplete = h
		}
		if line = strings.TrimSpace(line); jsonLine == 0 && (line == "{" || strings.HasPrefix(line, `{"`)) {
			jsonLine = t.lines.number
		}
		if line != "" && line[0] != '#' {
			if titles++; titles == 1 {
				opening = fmt.Sprintf(" (line %d is %.60q)", t.lines.number, line)
			}
		}
	}
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case likely != nil:
		t.lines.unread(since)
		return t.adopt(likely)
	case jsonLine > 0 && (incomplete == nil || incomplete.line >= jsonLine):
		return fmt.Errorf("%s: line %d is JSON, where a table was expected: remove any text above measurements in JSON Lines, and give sensors as CSV or TOML", t.lines.name, jsonLine)
	case incomplete != nil:
		return fmt.Errorf("%s: line %d: %w", t.lines.name, incomplete.line, t.schema().missingError(incomplete))
	}
	return fmt.Errorf("%s: no header row%s: the table needs the columns %s", t.lines.name, opening, t.schema().example)
}

var plainNumber = lazyPattern(`^[-+]?[\d.,]+([eE][-+]?\d+)?$`)

// parseHeader reads line under the delimiter that makes most sense of it. The
// result may lack columns. It is nil for a line that is data, or a single cell.
func (t *table) parseHeader(line, delimiters string) (best *header) {
	for _, delimiter := range delimiters {
		names, err := splitCells(line, delimiter)
		// A comment that lists the columns in prose must not pass for the header.
		if err != nil || len(names) < 2 || len(names) > maxColumns || (delimiter == ' ' && strings.ContainsAny(line, ",;")) {
			continue
		}
		if delimiter == ' ' {
			names = joinUnits(names)
		}
		h := t.matchHeader(names, delimiter)
		if h.missing == nil {
			return h
		}
		if !slices.ContainsFunc(names, plainNumber().MatchString) && (best == nil || len(h.columns) > len(best.columns)) {
			best = h
		}
	}
	return best
}

// joinUnits mends names that spaces have parted: "toa (ns)" is one, and a leading # is none.
func joinUnits(words []string) (names []string) {
	for i, word := range words {
		if len(names) > 0 && strings.IndexAny(word, "([") == 0 {
			names[len(names)-1] += " " + word
		} else if i > 0 || word != "#" {
			names = append(names, word)
		}
	}
	return names
}

func (t *table) matchHeader(names []string, delimiter rune) *header {
	headings := make([]heading, len(names))
	for i, name := range names {
		headings[i] = parseHeading(name)
	}
	h := t.schema().newHeader(headings)
	if h.missing != nil || !h.isDocumented() {
		if wide := wideHeader(headings, t.network); wide != nil {
			h = wide
		}
	}
	h.delimiter, h.line = delimiter, t.lines.number
	return h
}

func (h *header) isDocumented() bool {
	return h.sensors == nil && !slices.ContainsFunc(h.layout.required, func(c column) bool { return !h.hasAlias(c.name) }) && (h.has("id") || h.hasAlias("event"))
}

// fits reports that line has a number where h expects one.
func (h *header) fits(line string) bool {
	cells, err := splitCells(line, h.delimiter)
	if err != nil || isComment(line) || len(cells) > len(h.headings)+1 {
		return false
	}
	for name, f := range h.columns {
		if f.dimension != noDimension && name != "stamp" && f.index < len(cells) && strings.IndexAny(strings.TrimLeft(cells[f.index], "+-−.NSEW "), digits) == 0 {
			return true
		}
	}
	return false
}

func (t *table) adopt(h *header) error {
	if err := t.schema().checkUnused(h); err != nil {
		return fmt.Errorf("%s: line %d: %w", t.lines.name, h.line, err)
	}
	t.header = h
	return nil
}

// headerAgain returns the new header if a row is one, or gives the header's units.
// Joined files repeat the header, not always with the same columns.
func (t *table) headerAgain(record string, cells []string) *header {
	old := t.header
	same := slices.EqualFunc(cells, old.headings, func(cell string, h heading) bool { return cell == h.name })
	if !same && slices.ContainsFunc(cells, func(cell string) bool { return strings.IndexAny(strings.TrimLeft(cell, "+-−."), digits) == 0 }) {
		return nil
	}
	// A row of a long table can name several sensors too.
	if h := t.parseHeader(record, string(old.delimiter)); h != nil && h.missing == nil && (h.sensors == nil || old.sensors != nil) {
		return h
	}
	if t.lines.number == old.line+1 {
		return t.withUnits(cells)
	}
	return nil
}

// withUnits returns the header with the units in the row below it, or nil if that row holds anything else.
func (t *table) withUnits(cells []string) *header {
	old := t.header
	names, hasUnit := make([]string, len(old.headings)), false
	for i, h := range old.headings {
		names[i] = h.name
	}
	for _, f := range old.columns {
		if f.dimension == noDimension || f.index >= len(cells) || isEmpty(cells[f.index]) || strings.EqualFold(cells[f.index], "UTC") {
			continue
		}
		named, u := old.headings[f.index].unit, unit{}
		for _, word := range splitWords(strings.ReplaceAll(cells[f.index], "°", " deg ")) {
			u = cmp.Or(u, units[word].of(f.dimension))
		}
		if hasUnit = true; u.dimension != f.dimension || named != u && named != (unit{}) {
			return nil
		} else if named != u {
			names[f.index] += " " + cells[f.index]
		}
	}
	if h := t.matchHeader(names, old.delimiter); hasUnit && h.missing == nil {
		return h
	}
	return nil
}
