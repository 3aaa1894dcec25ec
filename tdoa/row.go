package tdoa

import (
	"fmt"
	"strconv"
	"strings"
)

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
		r.err = fmt.Errorf("%s: %w", column, err)
	}
}

func (r *row) checkWidth(filled int) {
	if filled > len(r.header.names) {
		r.err = fmt.Errorf("%d cells under a header of %d: put quotes around a cell that holds %q, and write decimals with a point",
			filled, len(r.header.names), r.header.delimiter)
	}
	for _, column := range r.header.layout {
		if r.err == nil && r.header.columns[column] >= len(r.cells) {
			r.err = fmt.Errorf("the row %.40q ends before its %s: complete it or remove it", strings.Join(r.cells, string(r.header.delimiter)), column)
		}
	}
}

// text returns a cell, or "" if the table or the row has no such column.
func (r *row) text(column string) string {
	if i, ok := r.header.columns[column]; ok && i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

func (r *row) id(column string) string {
	id := r.text(column)
	r.fail(column, ValidateID(id))
	if id == "#N/A" || strings.HasPrefix(id, "#") && strings.ContainsAny(id, "!?") {
		r.fail(column, fmt.Errorf("%q is a spreadsheet's error: mend its formula", id))
	}
	return id
}

var (
	numericColumns = []string{"lat", "lon", "alt", "x", "y", "z", "toa_s", "tdoa_s", "sigma_s", "alt_m", "clock_sigma_s", "delay_s",
		"source_lat", "source_lon", "source_alt", "source_x", "source_y", "source_z"}
	// Such as 8,000 or 8.000: thousands to some, a decimal to others.
	doubtfulNumber = lazyPattern(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
	groupedNumber  = lazyPattern(`^[+-]?[1-9]\d{0,2}((,\d{3})+(\.\d+)?|(\.\d{3})+(,\d+)?|([ ']\d{3})+([.,]\d+)?)$`)
	typography     = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "’", "'")
)

func (r *row) learnDecimalMark() {
	for _, column := range numericColumns {
		if r.table.decimalMark != 0 {
			return
		}
		cell := typography.Replace(r.text(column))
		last := strings.LastIndexAny(cell, ".,")
		if last >= 0 && strings.Count(cell, cell[last:last+1]) == 1 &&
			(strings.HasSuffix(column, "lat") || strings.HasSuffix(column, "lon") || !doubtfulNumber().MatchString(cell)) {
			r.table.decimalMark = cell[last]
		}
	}
}

// decimal returns a numeric cell in the form that strconv reads, or "" for a
// cell that is empty or says that it has no value.
func (r *row) decimal(column string) string {
	cell := typography.Replace(r.text(column))
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "#n/a", "null", "none", "-":
		return ""
	}
	last := strings.LastIndexAny(cell, ".,")
	if len(cell)-last == 4 && doubtfulNumber().MatchString(cell) {
		mark := r.table.decimalMark
		if mark == 0 {
			mark = '.'
			if r.header.delimiter == ';' {
				mark = ','
			}
		}
		if cell[last] != mark {
			r.fail(column, fmt.Errorf("%q could be thousands or a decimal: write it without a thousands separator, or with a fourth decimal", cell))
		}
	} else if (strings.Count(cell, ".")+strings.Count(cell, ",") > 1 || strings.ContainsAny(cell, " '")) && groupedNumber().MatchString(cell) {
		separator := cell[strings.IndexAny(cell, ".,' "):][:1]
		cell = strings.ReplaceAll(cell, separator, "")
	}
	return strings.Replace(cell, ",", ".", 1)
}

// number returns nil for an empty cell.
func (r *row) number(column string) *float64 {
	return r.parseNumber(column, r.decimal(column))
}

func (r *row) parseNumber(column, text string) *float64 {
	if text == "" {
		return nil
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.ContainsAny(text, "nNxX") { // no NaN, Inf or hexadecimal
		r.fail(column, fmt.Errorf("%.60q is not a number: write it like -12.5 or 2.5e-7, without a unit", r.text(column)))
	}
	return &value
}

// degrees reads decimal degrees, with a sign or a hemisphere's letter.
func (r *row) degrees(column, positive, negative string) *float64 {
	cell := strings.ToUpper(typography.Replace(r.text(column)))
	sign := ""
	for _, hemisphere := range []struct{ letter, sign string }{{positive, "+"}, {negative, "-"}} {
		if bare := strings.Trim(cell, hemisphere.letter); bare != cell {
			cell, sign = bare, sign+hemisphere.sign
		}
	}
	return r.parseNumber(column, sign+strings.Replace(strings.Trim(cell, " °"), ",", ".", 1))
}

// coordinates reads a position from the columns whose names begin with prefix.
func (r *row) coordinates(prefix string) Coordinates {
	c := Coordinates{
		X: r.number(prefix + "x"), Y: r.number(prefix + "y"), Z: r.number(prefix + "z"),
		Lat: r.degrees(prefix+"lat", "N", "S"), Lon: r.degrees(prefix+"lon", "E", "W"), Alt: r.number(prefix + "alt"),
	}
	// A height means the same in both frames, whatever its column is called.
	if !r.header.has(prefix+"lat") && c.Z == nil {
		c.Z, c.Alt = c.Alt, nil
	} else if !r.header.has(prefix+"x") && c.Alt == nil {
		c.Z, c.Alt = nil, c.Z
	}
	return c
}

// time reads a timestamp, or seconds since the Unix epoch. It is zero for an empty cell.
func (r *row) time(column string) Time {
	cell := r.text(column)
	if cell == "" {
		return Time{}
	}
	t, err := parseSeconds(strings.Replace(cell, ",", ".", 1))
	if err != nil {
		t, err = ParseTime(cell)
		r.fail(column, err)
	}
	if t.IsZero() {
		return Unix(0, 1) // a time of 0 must not read as "no time"
	}
	return t
}
