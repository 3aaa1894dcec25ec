package tdoa

import (
	"math"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// dimension is what a column, or a unit, measures.
type dimension uint8

const (
	noDimension dimension = iota // text, or no unit
	duration
	length
	angle
	tickCount // of a clock whose rate we do not know
	unrelated // such as hertz or decibels
)

// unit is factor × 10^exponent seconds, metres or degrees. The exponent stands
// apart so that times can be scaled without rounding.
type unit struct {
	dimension dimension
	exponent  int
	factor    float64
}

var (
	second     = unit{duration, 0, 1}
	nanosecond = unit{duration, -9, 1}
)

var units = func() map[string]unit {
	all := map[string]unit{}
	for names, u := range map[string]unit{
		"s sec secs second seconds sek sekunden secondes segundos":     second,
		"ms msec msecs milli millis millisec millisecond milliseconds": {duration, -3, 1},
		"us usec usecs micro micros microsec microsecond microseconds": {duration, -6, 1},
		"ns nsec nsecs nano nanos nanosec nanosecond nanoseconds":      nanosecond,
		"ps psec picos picosec picosecond picoseconds":                 {duration, -12, 1},
		"min mins minute minutes":                                      {duration, 0, 60},
		"h hr hrs hour hours":                                          {duration, 0, 3600},
		"days":                                                         {duration, 0, 86400},
		"m metre metres meter meters metros metri":                     {length, 0, 1},
		"km kilometres kilometers":                                     {length, 3, 1},
		"cm centimetres centimeters":                                   {length, -2, 1},
		"mm millimetres millimeters":                                   {length, -3, 1},
		"ft feet foot":                                                 {length, 0, 0.3048},
		"deg degs degree degrees degres grad grados":                   {angle, 0, 1},
		"rad radians":                                                  {angle, 0, 180 / math.Pi},
		"tick ticks sample samples counts cycles dtu":                  {dimension: tickCount},
		"hz khz mhz ghz db dbm dbi dbfs ppm ppb percent pct":           {dimension: unrelated},
	} {
		for _, name := range strings.Fields(names) {
			all[name] = u
		}
	}
	return all
}()

// heading is one cell of a header, such as "Antenna height (ft)".
type heading struct {
	name  string   // as written
	words []string // antenna, height, ft
	stem  []string // the words without the unit
	unit  unit     // zero if it names none
}

// maxHeadingBytes bounds the work on a line that is no header at all.
const maxHeadingBytes = 300

func parseHeading(name string) heading {
	h := heading{name: name, words: splitWords(name[:min(len(name), maxHeadingBytes)])}
	h.stem = h.words
	for i := len(h.words) - 1; i > 0; i-- {
		if u, known := units[h.words[i]]; known {
			h.stem, h.unit = slices.Delete(slices.Clone(h.words), i, i+1), u
			break
		}
	}
	return h
}

// splitWords returns the words of a name in lower case and without accents. It
// splits geoAltitude and GPSTime, but neither TDoA nor nS.
func splitWords(name string) []string {
	runes := slices.DeleteFunc([]rune(norm.NFKD.String(name)), func(r rune) bool { return unicode.Is(unicode.Mn, r) })
	all := func(from, to int, is func(rune) bool) bool {
		return from >= 0 && to <= len(runes) && !slices.ContainsFunc(runes[from:to], func(r rune) bool { return !is(r) })
	}
	var out strings.Builder
	for i, r := range runes {
		switch {
		case r == 'μ':
			r = 'u'
		case !unicode.IsLetter(r) && !unicode.IsDigit(r):
			r = ' '
		case unicode.IsUpper(r) && (all(i-2, i, unicode.IsLower) || all(i-3, i, unicode.IsUpper) && all(i+1, i+2, unicode.IsLower)):
			out.WriteByte(' ')
		}
		out.WriteRune(unicode.ToLower(r))
	}
	return strings.Fields(out.String())
}

// key is the same however a name is spaced or capitalised.
func (h heading) key() string { return strings.Join(h.words, "") }

// says reports that one of the heading's words is among some.
func (h heading) says(some vocabulary) bool {
	return slices.ContainsFunc(h.words, func(word string) bool { return some.has(strings.TrimRight(word, "0123456789")) })
}

// vocabulary is a list of words or keys, the most fitting first.
type vocabulary []string

func wordList(lists ...string) vocabulary { return strings.Fields(strings.Join(lists, " ")) }

func (v vocabulary) has(word string) bool { return slices.Contains(v, word) }

// without joins those of words that are not in v.
func (v vocabulary) without(words []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(words), v.has), "")
}

// compounds lists every head joined to every tail. The tail "-" is none.
func compounds(heads, tails string) string {
	var all []string
	for _, head := range strings.Fields(heads) {
		for _, tail := range strings.Fields(tails) {
			all = append(all, head+strings.TrimPrefix(tail, "-"))
		}
	}
	return strings.Join(all, " ")
}
