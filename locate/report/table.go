package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	tableWidth = 100 // columns, at which sentences are wrapped
	tableRow   = "%-10s  %-12s  %-38s  %9s  %-14s  %s"
	// maxRemembered bounds the kinds of remark that are not repeated.
	maxRemembered = 1000
	// remarkRows is how long a remark must have been absent to be made again.
	remarkRows = 50
)

type table struct {
	w       io.Writer
	rows    int
	located int
	last    locate.Fix     // the last that has a position
	saidAt  map[string]int // the last row that had each remark, less its figures
}

// NewTable returns a Writer for a terminal: one row a window. Under a row come
// the remarks of its verdict that are new, and at the end, where the transmitter is.
func NewTable(w io.Writer) Writer { return &table{w: w, saidAt: map[string]int{}} }

func (t *table) Write(fix locate.Fix) error {
	var text strings.Builder
	if t.rows++; t.rows == 1 {
		fmt.Fprintf(&text, tableRow+"\n", "WINDOW", "TIME", "POSITION", "95% ERROR", "TRUST", "CLOCKS AT FAULT")
	}
	position, radius, trust := "none", "", string(fix.Status)
	if fix.Position != nil {
		position, radius, trust = fix.Position.String(), formatRadius(fix.Error95M), string(fix.Trust)
		t.last, t.located = fix, t.located+1
	}
	row := fmt.Sprintf(tableRow, fix.Event, formatWhen(fix), position, radius, trust, strings.Join(distrustedClocks(fix), " "))
	text.WriteString(printable(strings.TrimRight(row, " ")) + "\n")
	for _, remark := range fix.Verdict()[1:] {
		if t.isNew(remark) {
			text.WriteString(wrapped("    ", remark))
		}
	}
	_, err := io.WriteString(t.w, text.String())
	return err
}

func (t *table) isNew(remark string) bool {
	words := slices.DeleteFunc(strings.Fields(remark), func(word string) bool {
		return strings.ContainsAny(word[:1], "+-0123456789") && strings.ContainsAny(word, ".e") || !strings.ContainsFunc(word, unicode.IsLetter)
	})
	key := strings.Join(words, " ")
	if len(t.saidAt) >= maxRemembered {
		clear(t.saidAt)
	}
	row, said := t.saidAt[key]
	t.saidAt[key] = t.rows
	return !said || t.rows-row > remarkRows
}

func (t *table) Close() error {
	var summary string
	switch {
	case t.rows == 0:
		return nil
	case t.located == 0:
		summary = "No window gave a position."
	case t.rows == 1:
		summary = t.last.Verdict()[0]
	default:
		summary = fmt.Sprintf("%d of %d windows gave a position, the last being %s. %s", t.located, t.rows, t.last.Event, t.last.Verdict()[0])
	}
	_, err := io.WriteString(t.w, "\n"+wrapped("", summary))
	return err
}

func formatWhen(fix locate.Fix) string {
	switch {
	case !fix.Time.IsZero():
		return fix.Time.UTC().Format("15:04:05.000")
	case fix.ElapsedS != 0:
		return "+" + tdoa.FormatDuration(fix.ElapsedS)
	}
	return ""
}

func formatRadius(metres float64) string {
	switch {
	case metres < 9.95:
		return fmt.Sprintf("%.2g m", metres)
	case metres < 999.5:
		return fmt.Sprintf("%.0f m", metres)
	}
	return fmt.Sprintf("%.1f km", metres/1000)
}

// printable keeps the control characters of a file from reaching the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func wrapped(indent, text string) string {
	var out strings.Builder
	line := indent
	for i, word := range strings.Fields(printable(text)) {
		if i > 0 && len(line)+1+len(word) > tableWidth {
			out.WriteString(line + "\n")
			line = indent + "  "
		} else if i > 0 {
			line += " "
		}
		line += word
	}
	return out.String() + line + "\n"
}
