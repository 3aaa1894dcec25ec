package tdoa

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

const digits = "0123456789"

// row is one line of a table. Its getters keep the first fault in err, so that
// a caller can read every cell and then check once.
type row struct {
	table  *table
	header *header
	line   int
	cells  []string
	err    error
}

func (r *row) fault() error {
	return fmt.Errorf("%s: line %d: %w", r.table.lines.name, r.line, r.err)
}

func (r *row) fail(column string, err error) {
	if r.err == nil && err != nil {
		r.err = fmt.Errorf("%s: %w", cmp.Or(r.header.heading(column).name, column), err)
	}
}

func (r *row) checkWidth(filled int) {
	if filled > len(r.header.headings) {
		r.err = fmt.Errorf("%d cells under a header of %d: put quotes around a cell that holds %q, and write decimals with a point",
			filled, len(r.header.headings), r.header.delimiter)
	}
	for _, c := range r.header.layout.required {
		if r.err == nil && r.header.columns[c.name].index >= len(r.cells) {
			r.err = fmt.Errorf("the row %.40q ends before its %s: complete it or remove it", strings.Join(r.cells, string(r.header.delimiter)), c.name)
		}
	}
}

// text returns a cell, or "" if the table or the row has no such column.
func (r *row) text(column string) string {
	if f, ok := r.header.columns[column]; ok {
		return r.cell(f.index)
	}
	return ""
}

func (r *row) cell(index int) string {
	if index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

// warnf gives a warning about this row, unless one of that kind was given before.
func (r *row) warnf(kind, format string, args ...any) { r.table.warnf(kind, r.line, format, args...) }

// isEmpty reports a cell that is blank, or says that it has no value.
func isEmpty(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "−", "–", "—":
		return true
	}
	return false
}

// startsWithTotal reports a row that a spreadsheet may have added to sum up the others.
func (r *row) startsWithTotal() bool {
	first := cmp.Or(r.cells...)
	return len(first) < 20 && !strings.ContainsAny(first, digits) && totalWords.has(parseHeading(first).key())
}

func (r *row) warnOfTotal() {
	r.warnf("total", "the row %q sums up the others, and is skipped", cmp.Or(r.cells...))
}

// checkUnused refuses a number in a column that must not be ignored. A second
// height passes if it repeats the first.
func (r *row) checkUnused(heightM *float64) {
	for _, s := range r.header.suspects {
		if r.err != nil || !s.matters(r.cell(s.index)) {
			continue
		}
		heading, trial := r.header.headings[s.index], *r
		other := trial.numberIn("", field{index: s.index, dimension: length, unit: heading.unit.of(length)})
		const roundingM = 0.16 // half a foot
		if !heading.says(heightWords) || heightM == nil || other == nil || trial.err != nil || math.Abs(*other-*heightM) > roundingM {
			r.err = s.err
		}
	}
	if r.err != nil {
		return
	}
	r.table.announce(r.header)
	for i, heading := range r.header.headings {
		// The first column has no name where pandas or R numbered the rows.
		if i > 0 && heading.name == "" && r.cell(i) != "" && !r.header.uses(i) {
			r.warnf("unnamed", "column %d has no name, and is not used", i+1)
		}
	}
}

func (r *row) id(column string) string { return r.checkID(column, r.text(column)) }

func (r *row) checkID(column, id string) string {
	r.fail(column, ValidateID(id))
	if id == "#N/A" || strings.HasPrefix(id, "#") && strings.ContainsAny(id, "!?") {
		r.fail(column, fmt.Errorf("%q is a spreadsheet's error: mend its formula", id))
	}
	return id
}

// coordinates reads a position from the columns whose names begin with prefix.
func (r *row) coordinates(prefix string) Coordinates {
	c := Coordinates{
		X: r.number(prefix + "x"), Y: r.number(prefix + "y"), Z: r.number(prefix + "z"),
		Lat: r.degrees(prefix+"lat", latitude), Lon: r.degrees(prefix+"lon", longitude), Alt: r.number(prefix + "alt"),
	}
	// A height means the same in both frames, whatever its column is called.
	if !r.header.has(prefix+"lat") && c.Z == nil {
		c.Z, c.Alt = c.Alt, nil
	} else if !r.header.has(prefix+"x") && c.Alt == nil {
		c.Z, c.Alt = nil, c.Z
	}
	return c
}
