package tdoa

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// arrival is a time as a cell gives it.
type arrival struct {
	time  Time
	stepS float64 // of its last digit
	heard bool    // the cell was not empty
	ofDay bool    // it was a time of day, such as 12:00:00.25
}

func (a arrival) withinSecond() bool { return a.time.seconds == 0 }

// after returns a minus b. Of two times that start again at every second, one
// just after the start follows one just before the end.
func (a arrival) after(b arrival) float64 {
	gapS := a.time.Sub(b.time)
	if wrappedS := gapS - math.Round(gapS); a.withinSecond() && b.withinSecond() && math.Abs(wrappedS) < maxAntennaGapS {
		return wrappedS
	}
	return gapS
}

// isFine reports that the arrivals are LoRa's fine timestamps.
func (h *header) isFine() bool {
	return !h.hasAlias("toa_s") && fineTimestamps.has(strings.Join(h.heading("toa_s").stem, ""))
}

var fineTimestamps, calendarWords = wordList(fineNames), wordList("date datetime")

// reading reads a number in any unit of time, a date, or a time of day.
func (r *row) reading(column string) (a arrival) {
	f, ok := r.header.columns[column]
	cell := r.text(column)
	if !ok || isEmpty(cell) {
		return a
	}
	var err error
	if a.heard = true; strings.ContainsAny(cell, ":/T") || strings.Count(cell, "-") == 2 && !strings.ContainsAny(cell, "eE") {
		if a.ofDay = timeOfDay().MatchString(cell); a.ofDay {
			day := r.text("stamp")
			if day == "" || strings.Contains(day, ":") {
				day = "1970-01-01"
			}
			cell = day + " " + cell
		}
		a.time, a.stepS, err = parseDate(cell)
		r.fail(column, err)
		return a
	}
	if column == "time" && strings.Count(cell, ",")+strings.Count(cell, ".") == 1 {
		cell, f.unit = cutUnit(typography.Replace(strings.Replace(cell, ",", ".", 1)), f) // 8,125 s is likelier than 8125 s
	} else {
		cell, f.unit = r.decimal(column, f)
	}
	u := f.unit
	if u == (unit{}) {
		u = r.impliedUnit(column, cell)
	}
	a.time, err = parseElapsed(cell, u)
	if r.fail(column, err); err == nil {
		a.stepS = u.stepS(cell)
	}
	if column != "time" && column != "fraction" && a.time.Sub(Time{}) < earliestDate {
		r.checkUnitIsNamed(column, u)
		if u == (unit{}) && r.header.heading(column).says(calendarWords) {
			r.fail(column, fmt.Errorf("%.60q may be a spreadsheet's count of days: save the dates as text, like 2026-03-01 12:00:00.03", cell))
		}
	}
	return a
}

// impliedUnit is that of a fine timestamp, or of a number that is a date of this
// century in only one unit. It is zero for seconds.
func (r *row) impliedUnit(column, text string) unit {
	if column == "toa_s" && r.header.isFine() {
		if strings.Trim(text, digits) != "" && !strings.HasSuffix(text, ".0") {
			r.fail(column, fmt.Errorf("%.60q is no whole number of nanoseconds: name the unit in the header, as in toa_s or toa_ns", text))
		}
		return nanosecond
	}
	const firstS, lastS = 1e9, 4.1e9 // 2001 to 2099
	if value, _ := strconv.ParseFloat(text, 64); value > firstS*1e3 {
		for _, name := range []string{"milliseconds", "microseconds", "nanoseconds"} {
			if seconds := value * math.Pow10(units[name].exponent); firstS < seconds && seconds < lastS {
				r.warnf("implied "+name, "the column %q names no unit, and by its size it is read as %s since 1970", r.header.heading(column).name, name)
				return units[name]
			}
		}
	}
	return unit{}
}

// checkUnitIsNamed warns of bare numbers under a name that does not promise seconds.
func (r *row) checkUnitIsNamed(column string, u unit) {
	if u == (unit{}) && !r.header.hasAlias(column) {
		r.warnf("unit", "the column %q names no unit, and is read as seconds: if that is wrong, end its name with _ms, _us or _ns", r.header.heading(column).name)
	}
}

// arrival joins the whole seconds and their fraction, where those have a column each.
func (r *row) arrival() arrival {
	a, b := r.reading("toa_s"), r.reading("fraction")
	if !r.header.has("fraction") || !a.heard && !b.withinSecond() {
		return cmp.Or(a, b)
	}
	if !a.heard || !b.heard && a.time.picos == 0 { // half a time is none
		return arrival{}
	}
	if !b.heard {
		return a
	}
	if a.time.picos == 0 && b.withinSecond() {
		a.time.picos, a.stepS = b.time.picos, b.stepS
		return a
	}
	// Both columns give the same instant, and one of them with more digits.
	if b.withinSecond() {
		b.time.seconds = int64(math.Round(a.time.Sub(b.time)))
	}
	const floatS = 1e-6 // covers seconds since 1970 that passed through a float64
	if math.Abs(a.time.Sub(b.time)) > max(min(a.stepS, 1), min(b.stepS, 1), floatS) {
		r.fail("toa_s", fmt.Errorf("this and the column %q give different times: name the arrival time toa, with its unit, and remove the other", r.header.heading("fraction").name))
	}
	if b.stepS > 0 && b.stepS < a.stepS {
		return b
	}
	return a
}

// time reads an event's time. It is zero for an empty cell.
func (r *row) time(column string) Time {
	a := r.reading(column)
	if a.heard && a.time.IsZero() {
		return Unix(0, 1) // a time of 0 must not read as "no time"
	}
	return a.time
}

// checkDayCount warns if a table's first time may be a spreadsheet's date, which
// counts days from 1900. It is not refused, since seconds of the day look the same.
// An arrival near it shows that it is seconds.
func (r *row) checkDayCount(arrivals []arrival) {
	cell := r.text("time")
	if r.table.timed || isEmpty(cell) {
		return
	}
	r.table.timed = true
	const firstDay, lastDay, nearS = 36526, 73051, 60 // 2000 to 2099
	days, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	confirms := func(a arrival) bool { return a.heard && math.Abs(a.time.Sub(Time{})-days) < nearS }
	if err == nil && days >= firstDay && days < lastDay && r.header.heading("time").unit == (unit{}) && !slices.ContainsFunc(arrivals, confirms) {
		r.warnf("days", "the column %q is read as seconds, but %.60s may be a spreadsheet's count of days: "+
			"save the dates as text, like 2026-03-01 12:00:00.03, or name the column time_s if it does hold seconds", r.header.heading("time").name, cell)
	}
}
