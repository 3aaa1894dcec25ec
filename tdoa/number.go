package tdoa

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

var (
	// Such as 8,000 or 8.000: thousands to some, a decimal to others.
	doubtfulNumber = lazyPattern(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
	groupedNumber  = lazyPattern(`^[+-]?[1-9]\d{0,2}((,\d{3})+(\.\d+)?|(\.\d{3})+(,\d+)?|([ ']\d{3})+([.,]\d+)?)$`)
	typography     = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "’", "'")
)

func (r *row) learnDecimalMark() {
	for i := 0; i < len(r.cells) && r.table.decimalMark == 0; i++ {
		cell := typography.Replace(r.cells[i])
		last := strings.LastIndexAny(cell, ".,")
		if last < 0 || strings.Count(cell, cell[last:last+1]) > 1 || strings.Contains(cell, ":") {
			continue
		}
		for name, f := range r.header.columns {
			if number, _ := cutUnit(cell, f); f.index == i && f.dimension != noDimension && name != "time" && name != "stamp" &&
				(f.dimension == angle || !doubtfulNumber().MatchString(number)) {
				r.table.decimalMark = cell[last]
			}
		}
	}
}

// cutUnit parts "12 ns" into its number and its unit. A bare number has the unit of its column.
func cutUnit(cell string, f field) (string, unit) {
	if number := strings.TrimRightFunc(cell, unicode.IsLetter); number != cell && number != "" {
		if u := units[parseHeading(cell[len(number):]).key()]; u.dimension == f.dimension {
			return strings.TrimSpace(number), u
		}
	}
	return cell, f.unit
}

// decimal returns a numeric cell in the form that strconv reads, or "" for an
// empty one. The unit is zero if neither the cell nor the header names one.
func (r *row) decimal(column string, f field) (string, unit) {
	if isEmpty(r.cell(f.index)) {
		return "", unit{}
	}
	cell, u := cutUnit(typography.Replace(r.cell(f.index)), f)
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
	return strings.Replace(cell, ",", ".", 1), u
}

// number returns a cell in seconds or metres, or nil for an empty one.
func (r *row) number(column string) *float64 {
	if f, ok := r.header.columns[column]; ok {
		return r.numberIn(column, f)
	}
	return nil
}

func (r *row) numberIn(column string, f field) *float64 {
	text, u := r.decimal(column, f)
	if text == "" {
		return nil
	}
	value, err := strconv.ParseFloat(u.shift(text), 64)
	if err != nil || strings.ContainsAny(text, "nNxX") { // no NaN, Inf or hexadecimal
		r.fail(column, fmt.Errorf("%.60q is not a number: write it like -12.5 or 2.5e-7", r.cell(f.index)))
	}
	return new(value * cmp.Or(u.factor, 1))
}

// shift applies u's exponent to a decimal number, which rounds nothing.
func (u unit) shift(text string) string {
	if u.exponent == 0 {
		return text
	}
	mantissa, exponent, found := strings.Cut(strings.ToLower(text), "e")
	power, err := strconv.ParseInt(exponent, 10, 16)
	if found && err != nil {
		return "?"
	}
	return mantissa + "e" + strconv.Itoa(int(power)+u.exponent)
}
