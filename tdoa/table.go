package tdoa

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	maxTitleLines = 100 // above the header, comments and blank lines aside
	maxColumns    = 1000
	maxRowLines   = 100 // a quoted cell may hold line breaks
)

// table reads CSV as people and spreadsheets save it.
type table struct {
	lines   *lineReader
	schema  func() *schema // built only when a table is met
	network *Network       // whose sensors may each have a column; or nil
	warn    func(string)   // may be nil
	warned  map[string]bool

	header *header
	// decimalMark is '.' or ',' once a cell has shown it beyond doubt.
	decimalMark byte
	open        []string // lines of a row whose quotes have not closed yet
	timed       bool     // some row has had an event's time
}

// warnf gives a warning, unless one of that kind was given before.
func (t *table) warnf(kind string, line int, format string, args ...any) {
	if t.warn == nil || t.warned[kind] || len(t.warned) > maxColumns {
		return
	}
	if t.warned == nil {
		t.warned = map[string]bool{}
	}
	t.warned[kind] = true
	t.warn(fmt.Sprintf("%s: line %d: %s", t.lines.name, line, fmt.Sprintf(format, args...)))
}

// announce gives a header's warnings, once it is sure to be one.
func (t *table) announce(h *header) {
	if h.announced {
		return
	}
	h.announced = true
	switch unused := h.unused(); len(unused) {
	case 0:
	case 1:
		h.warnf("the column %s is not used", unused[0])
	default:
		h.warnf("the columns %s are not used", listOf(unused, "and"))
	}
	for _, text := range h.warnings {
		t.warnf(text, h.line, "%s", text)
	}
}

var errOpenQuote = errors.New(`a quote (") is never closed: close or remove it`)

func splitCells(line string, delimiter rune) (cells []string, err error) {
	switch {
	case strings.Count(line, string(delimiter)) > maxColumns*20:
		return nil, fmt.Errorf("more than %d columns: check that it is the right file", maxColumns)
	case strings.Contains(line, `"`):
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = delimiter, true, delimiter != '\t'
		if cells, err = reader.Read(); err != nil {
			return nil, err
		}
	case delimiter == ' ':
		cells = strings.Fields(line)
	default:
		cells = strings.Split(line, string(delimiter))
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	return cells, nil
}

var opensQuote = lazyPattern(`(^|[,;|\s])"([^"]|"")*$`)

var hashCell = lazyPattern(`^#(\d+|N/A|[A-Z/0]+[!?])\s*[,;|\t]`)

// isComment spares a row whose first cell is like #17, or a spreadsheet's #REF!.
func isComment(line string) bool {
	line = strings.TrimSpace(line)
	return strings.HasPrefix(line, "#") && !hashCell().MatchString(line)
}

// isRule reports a line that only frames a table, as in Markdown.
func isRule(line string) bool {
	return strings.Trim(line, "-=+|: ") == "" || strings.HasPrefix(line, "```")
}

// nextRecord joins the lines of one row.
func (t *table) nextRecord() (string, error) {
	for {
		line, err := t.lines.next()
		if t.open != nil && (errors.Is(err, io.EOF) || len(t.open) > maxRowLines) {
			return "", fmt.Errorf("%s: line %d: %w", t.lines.name, t.lines.number-len(t.open)+1, errOpenQuote)
		} else if err != nil {
			return "", err
		}
		if t.open == nil && isComment(line) {
			continue
		}
		record := strings.Join(append(t.open, line), "\n")
		if strings.Count(record, `"`)%2 == 0 || !opensQuote().MatchString(record) {
			t.open = nil
			return record, nil
		}
		if len(record) > maxLineBytes {
			return "", t.lines.errorf("%w", errOpenQuote)
		}
		t.open = append(t.open, line)
	}
}

// next returns the next row that holds data, or io.EOF.
func (t *table) next() (row, error) {
	for {
		record, err := t.nextRecord()
		if err != nil {
			return row{}, err
		}
		cells, err := splitCells(record, t.header.delimiter)
		if err != nil {
			return row{}, t.lines.errorf("%w", err)
		}
		filled := len(cells)
		for filled > 0 && cells[filled-1] == "" {
			filled--
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return !isEmpty(cell) }) || isRule(record) {
			continue
		}
		if again := t.headerAgain(record, cells); again != nil {
			if err := t.adopt(again); err != nil {
				return row{}, err
			}
			continue
		}
		r := row{table: t, header: t.header, line: t.lines.number, cells: cells}
		r.checkWidth(filled)
		r.learnDecimalMark()
		return r, nil
	}
}
