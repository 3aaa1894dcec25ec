package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/internal/terminal"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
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
	saidAt        map[string]int // the last row that had each remark, less its figures

	columns *columns // nil before the second fix
	ends    trackEnds

	silent  int // windows that were left out
	silence int // those of them since the last row
	noteAt  int // the silence that is mentioned next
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
		text = terminal.Wrap("", heading(fix)) + terminal.Wrap("", verdict[0]) + axesOf(fix)
	case t.columns == nil:
		t.columns = &columns{}
		text = t.columns.rows(t.first, fix)
	default:
		text = t.columns.rows(fix)
	}
	for _, remark := range remarks {
		text += terminal.Wrap(indent, remark)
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
	window := strings.TrimSpace(fix.Event + " of the input")
	text := "Window " + window
	switch {
	case !fix.Time.IsZero():
		text = fmt.Sprintf("Signal received at %s UTC, in time window %s", formatWhen(fix), window)
	case fix.ElapsedS != 0:
		text = fmt.Sprintf("Signal received %s after the start, in time window %s", tdoa.FormatDuration(fix.ElapsedS), window)
	}
	if band := formatBand(fix); band != "" {
		text += ", " + band
	}
	if fix.Status != locate.StatusOK {
		text += " (" + string(fix.Status) + ")"
	}
	return text + ":"
}

// axesOf explains the first position, if it is not on the Earth.
func axesOf(fix locate.Fix) string {
	if fix.Position == nil || fix.Position.Frame != tdoa.Local {
		return ""
	}
	return "Here x points east and y north, as in the sensors' positions.\n"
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
	case t.located > 0 && t.columns != nil && t.columns.titles[emitterColumn] != "":
		summary = fmt.Sprintf("%d of %d measurements gave a position.\n", t.located, t.rows)
	case t.located > 0:
		summary = terminal.Wrap("", fmt.Sprintf("%d of %d windows gave a position. The last was window %s:", t.located, t.rows, t.last.Event)) +
			terminal.Wrap("", t.last.Verdict()[0])
	}
	if t.silent > 0 {
		summary = fmt.Sprintf("Windows in which no delay could be measured are not listed: %d.\n", t.silent) + summary
	}
	_, err := io.WriteString(t.w, "\n"+summary)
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
