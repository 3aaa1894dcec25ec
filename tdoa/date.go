package tdoa

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

var (
	timeOfDay = lazyPattern(`(?i)^\d\d?:\d\d:\d\d([.,]\d+)?( ?[AP]M|Z)?$`)
	// The groups are three parts of the date, hour, minute, second, fraction, AM or PM, and zone.
	datePattern = lazyPattern(`^(\d{4}|\d\d?)[-/. ]?(\d\d?|[A-Z]{3})[-/. ]?(\d{4}|\d\d?)` +
		`(?:(?:T|_|,? +)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?([AP]M)? ?(?:GMT|UTC)?(Z|[+-]\d\d:?(?:\d\d)?)?(?: UTC)?)?$`)
)

// parseDate reads a date and time as spreadsheets and loggers write them, to the
// picosecond. It also returns the step of the last digit that is not 0.
func parseDate(text string) (t Time, stepS float64, err error) {
	m := datePattern().FindStringSubmatch(strings.ToUpper(typography.Replace(text)))
	if m == nil || len(m[1]) != 4 && len(m[3]) != 4 {
		return t, 0, fmt.Errorf("%.60q is not a time: write it like 2026-03-01T12:00:00.03Z", text)
	}
	number := func(group int) int {
		n, _ := strconv.Atoi(m[group]) // absent is 0
		return n
	}
	year, month, day, hour := number(1), number(2), number(3), number(4)
	named := strings.Index("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC", m[2])
	if named >= 0 {
		month = named/4 + 1
	}
	if len(m[3]) == 4 {
		year, day = day, year
		// With points, the day goes first in every country. With slashes, it does only in some.
		switch {
		case named >= 0 || text[len(m[1])] == '.' || day == month || day > 12:
		case month > 12:
			day, month = month, day
		default:
			return t, 0, fmt.Errorf("%.60q could have the day or the month first: write year-month-day, like 2026-03-01 12:00:00.03", text)
		}
	}
	if m[8] != "" && hour <= 12 {
		if hour %= 12; m[8] == "PM" {
			hour += 12
		}
	}
	t, err = ParseTime(fmt.Sprintf("%04d-%02d-%02dT%02d:%02d:%02d.%s%s", year, month, day, hour, number(5), number(6), cmp.Or(m[7], "0"), m[9]))
	if err != nil {
		return t, 0, fmt.Errorf("%.60q is not on the calendar: write year-month-day, like 2026-03-01T12:00:00Z", text)
	}
	return t, cmp.Or(stepOf("0."+m[7]), 1), nil
}
