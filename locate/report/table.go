package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	tableWidth = 80 // columns, at which sentences are wrapped
	// maxRemembered bounds the kinds of remark that are not repeated.
	maxRemembered = 1000
	// remarkRows is how long a remark must have been absent to be made again.
	remarkRows = 50
	// A run of silent windows is mentioned when it reaches longSilence, and at each tenfold of that.
	longSilence = 100
)

type table struct {
	w             io.Writer
	rows, located int
	first, last   locate.Fix     // the first of all, and the last that has a position
	positionWidth int            // of that column
	saidAt        map[string]int // the last row that had each remark, less its figures

	columns *trackColumns // of a table of tracked fixes
	ends    trackEnds

	emitters bool // they have a column
	silent   int  // windows that were left out
	silence  int  // those of them since the last row
	noteAt   int  // the silence that is mentioned next
}

// NewTable returns a Writer for a terminal. The first fix, often the only one,
// gets its whole verdict. A second starts a table of one row a window, with the
// remarks that are new under each, and at the end, where the transmitter is. Windows
// in which nothing was heard are only counted, unless they have something new to say.
func NewTable(w io.Writer) Writer { return &table{w: w, saidAt: map[string]int{}, ends: trackEnds{}} }

func (t *table) Write(fix locate.Fix) error {
	if t.rows++; fix.Position != nil {
		t.last, t.located = fix, t.located+1
	}
	verdict := fix.Verdict()
	t.ends.add(fix, verdict[0])
	remarks := slices.DeleteFunc(slices.Clone(verdict[1:]), func(remark string) bool { return !t.isNew(remark) })
	if t.rows > 1 && len(remarks) == 0 && isSilent(fix) {
		return t.countSilent()
	}
	var text string
	indent := "    "
	switch t.silence, t.noteAt = 0, longSilence; {
	case t.rows == 1:
		t.first, indent = fix, ""
		text = wrapped("", heading(fix)) + wrapped("", verdict[0])
	case t.columns != nil:
		text = t.columns.rows(fix)
	case fix.Setting.Track != "":
		t.columns = &trackColumns{}
		text = t.columns.rows(t.first, fix)
	case t.positionWidth == 0:
		t.positionWidth, t.emitters = max(len(formatPlace(t.first)), len(formatPlace(fix)), 18)+3, t.first.Emitter+fix.Emitter > 0
		text = t.header() + t.row(t.first) + t.row(fix)
	case fix.Emitter > 0 && !t.emitters:
		t.emitters = true
		text = t.header() + t.row(fix)
	default:
		text = t.row(fix)
	}
	for _, remark := range remarks {
		text += wrapped(indent, remark)
	}
	_, err := io.WriteString(t.w, text)
	return err
}

// isSilent reports a window in which no delay was measured.
func isSilent(fix locate.Fix) bool {
	return fix.Status == locate.StatusNoFix && !slices.ContainsFunc(fix.Pairs, func(p locate.Pair) bool { return p.TDOAS != nil })
}

func (t *table) countSilent() (err error) {
	if t.silent, t.silence = t.silent+1, t.silence+1; t.silence == t.noteAt {
		t.noteAt *= 10
		_, err = fmt.Fprintf(t.w, "    No delay was measured in the last %d windows.\n", t.silence)
	}
	return err
}

func heading(fix locate.Fix) string {
	text := "Window " + fix.Event
	if when := formatWhen(fix); when != "" {
		text += " at " + when
	}
	if band := formatBand(fix); band != "" {
		text += ", " + band
	}
	if fix.Status != locate.StatusOK {
		return text + ": " + string(fix.Status)
	}
	return text + ":"
}

func (t *table) row(fix locate.Fix) string {
	radius, trust := "", string(fix.Status)
	if fix.Position != nil {
		radius, trust = formatRadius(fix.Error95M), string(fix.Trust)
	}
	emitter := ""
	if fix.Emitter > 0 {
		emitter = fmt.Sprintf("%-2d %s", fix.Emitter, formatFreq(fix))
	}
	return t.line(fix.Event, emitter, formatWhen(fix), formatPlace(fix), radius, trust, strings.Join(distrustedClocks(fix), " "))
}

func (t *table) header() string {
	return "\n" + t.line("WINDOW", "EMITTER", "TIME", "POSITION", "95% ERROR", "TRUST", "AT FAULT")
}

func (t *table) line(event, emitter, when, place, radius, trust, clocks string) string {
	if t.emitters {
		event = fmt.Sprintf("%-7s  %-15s", event, emitter)
	}
	text := fmt.Sprintf("%-7s  %-12s  %-*s  %9s  %-14s  %s", event, when, t.positionWidth, place, radius, trust, clocks)
	return printable(strings.TrimRight(text, " ")) + "\n"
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
	if t.rows <= 1 {
		return nil
	}
	summary := "No window gave a position.\n"
	switch {
	case len(t.ends) > 0:
		summary = fmt.Sprintf("%d of %d windows gave a position.\n", t.located, t.rows) + t.ends.summary()
	case t.located > 0 && t.emitters:
		summary = fmt.Sprintf("%d of %d measurements gave a position.\n", t.located, t.rows)
	case t.located > 0:
		summary = wrapped("", fmt.Sprintf("%d of %d windows gave a position, the last being %s.", t.located, t.rows, t.last.Event)) +
			wrapped("", t.last.Verdict()[0])
	}
	if t.silent > 0 {
		summary = fmt.Sprintf("Windows without any delay that are not listed: %d.\n", t.silent) + summary
	}
	_, err := io.WriteString(t.w, "\n"+summary)
	return err
}

func formatPlace(fix locate.Fix) string {
	if fix.Position == nil {
		return "none"
	}
	return fix.Position.String()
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

// formatFreq keeps the digits that tell the narrowest channels apart.
func formatFreq(fix locate.Fix) string {
	if fix.FreqHz == 0 {
		return ""
	}
	return fmt.Sprintf("%.3f MHz", fix.FreqHz/1e6)
}

func formatBand(fix locate.Fix) string {
	if fix.BandwidthHz == 0 {
		return formatFreq(fix)
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f kHz wide on %s", fix.BandwidthHz/1e3, formatFreq(fix)), " on ")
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
		if i > 0 && utf8.RuneCountInString(line+word) >= tableWidth {
			out.WriteString(line + "\n")
			line = indent + "  "
		} else if i > 0 {
			line += " "
		}
		line += word
	}
	return out.String() + line + "\n"
}
