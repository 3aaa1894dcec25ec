// Package terminal fits text to a terminal of 80 columns.
package terminal

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Columns is the width that no line exceeds.
const Columns = 80

// Printable keeps a file's control characters from reaching the screen. That
// includes those that break a line or turn its direction.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r) && !unicode.Is(unicode.Zs, r):
			return ' '
		case unicode.In(r, unicode.Cc, unicode.Bidi_Control):
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// Width counts the columns that text takes. A Chinese character takes two.
func Width(text string) (columns int) {
	for _, r := range text {
		columns += runeWidth(r)
	}
	return columns
}

func runeWidth(r rune) int {
	if r <= unicode.MaxLatin1 {
		return 1
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// fitting returns how many of the first runes fit in some columns.
func fitting(runes []rune, columns int) (n int) {
	for ; n < len(runes) && runeWidth(runes[n]) <= columns; n++ {
		columns -= runeWidth(runes[n])
	}
	return n
}

// Shorten takes the middle out of a name that is too wide, since names differ most at their ends.
func Shorten(name string, columns int) string {
	if Width(name) <= columns {
		return name
	}
	runes, backward := []rune(name), []rune(name)
	slices.Reverse(backward)
	return string(runes[:fitting(runes, (columns-1)/2)]) + "…" + string(runes[len(runes)-fitting(backward, columns/2):])
}

// words keeps each number together with its unit.
func words(text string) (all []string) {
	for _, word := range strings.Fields(text) {
		if last := len(all) - 1; last >= 0 && strings.TrimRight(all[last], "0123456789") != all[last] && slices.Contains(units, strings.TrimRight(word, ".,:;)")) {
			all[last] += " " + word
		} else {
			all = append(all, word)
		}
	}
	return all
}

var units = strings.Fields("m km m/s s ms µs ns ps ppm Hz kHz MHz GHz")

// Wrap returns text as printable lines. The first begins with indent, and the others with two spaces more.
func Wrap(indent, text string) string {
	var out strings.Builder
	line, gap := indent, ""
	for _, word := range words(Printable(text)) {
		if gap != "" && Width(line+gap+word) > Columns {
			out.WriteString(line + "\n")
			line, gap = indent+"  ", ""
		}
		for Width(line+gap+word) > Columns {
			runes := []rune(word)
			n := fitting(runes, Columns-len(line))
			out.WriteString(line + string(runes[:n]) + "\n")
			line, word = indent+"  ", string(runes[n:])
		}
		line, gap = line+gap+word, " "
	}
	return out.String() + line + "\n"
}
