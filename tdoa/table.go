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

// schema says which columns a kind of table has.
type schema struct {
	example string
	layouts [][]string          // sets of columns, one of which a header must hold
	aliases map[string][]string // every column, with its other names, best first
}

// table reads CSV as people and spreadsheets save it.
type table struct {
	lines  *lineReader
	schema schema
	header *header
	// decimalMark is '.' or ',' once a cell has shown it beyond doubt.
	decimalMark byte
	open        []string // lines of a row whose quotes have not closed yet
}

type header struct {
	delimiter rune
	names     []string // as written
	columns   map[string]int
	layout    []string
	places    bool // some column gives a source's position
}

// findHeader skips a title, and reads the header. first is a line already taken.
func (t *table) findHeader(first string) (err error) {
	var opening string // the first line that could have been the header
	for line, titles := first, 0; err == nil && titles <= maxTitleLines; line, err = t.lines.next() {
		if t.header, err = t.parseHeader(line, ",;\t| "); t.header != nil || err != nil {
			return err
		}
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			if titles++; titles == 1 {
				opening = fmt.Sprintf(" (line %d is %.60q)", t.lines.number, line)
			}
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return fmt.Errorf("%s: no header row%s: the table needs the columns %s", t.lines.name, opening, t.schema.example)
}

var notWord = lazyPattern(`[^\pL\pN]+`)

// parseHeader returns nil if line is not a header under any of the delimiters.
func (t *table) parseHeader(line, delimiters string) (*header, error) {
	for _, delimiter := range delimiters {
		names, err := splitCells(line, delimiter)
		// A comment that lists the columns in prose must not pass for the header.
		if err != nil || (delimiter == ' ' && strings.ContainsAny(line, ",;")) {
			continue
		}
		keys := make([]string, len(names))
		for i, name := range names {
			keys[i] = strings.Trim(notWord().ReplaceAllString(strings.ToLower(name), "_"), "_")
		}
		h := &header{delimiter: delimiter, names: names, columns: t.schema.match(keys)}
		for _, layout := range t.schema.layouts {
			if !slices.ContainsFunc(layout, func(column string) bool { return !h.has(column) }) {
				h.layout = layout
				for column := range h.columns {
					h.places = h.places || strings.HasPrefix(column, "source_")
				}
				if err := t.schema.checkUnused(h, keys); err != nil {
					return nil, t.lines.errorf("%w", err)
				}
				return h, nil
			}
		}
	}
	return nil, nil
}

func (h *header) has(column string) bool {
	_, ok := h.columns[column]
	return ok
}

// match finds each column by the best of its names.
func (s schema) match(keys []string) map[string]int {
	columns := map[string]int{}
	for column, aliases := range s.aliases {
		for _, name := range append([]string{column}, aliases...) {
			i := slices.IndexFunc(keys, func(key string) bool {
				return key == name || key == strings.ReplaceAll(name, "_", "")
			})
			if i >= 0 {
				columns[column] = i
				break
			}
		}
	}
	return columns
}

var unitSuffix = lazyPattern(`_(m|km|ft|feet|s|ms|us|µs|ns|ps|msl|agl)$`)

// checkUnused lets notes and the like pass, but not a column that the user
// plainly meant us to read: one given twice, misspelt, or in another unit.
// A transmitter's label is such a note to all but tracking, so it is never refused.
func (s schema) checkUnused(h *header, keys []string) error {
	used := make([]bool, len(keys))
	for _, i := range h.columns {
		used[i] = true
	}
	for i, key := range keys {
		if used[i] || key == "" || key == "transmitter" || slices.Contains(s.aliases["transmitter"], key) {
			continue
		}
		if first := slices.Index(keys, key); used[first] {
			return fmt.Errorf("the column %q appears twice: remove one", h.names[i])
		}
		for column, aliases := range s.aliases {
			names := append([]string{column}, aliases...)
			stem := unitSuffix().ReplaceAllString(key, "")
			misspelt := len(key) > 4 && slices.ContainsFunc(names, func(name string) bool { return editDistance(key[:min(len(key), 64)], name) == 1 })
			if !h.has(column) && column != "transmitter" && (misspelt || slices.Contains(names, stem)) {
				return fmt.Errorf("the column %q is not known: name it %s, in metres or seconds, or remove it", h.names[i], column)
			}
		}
	}
	return nil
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
		if filled == 0 {
			continue
		}
		// Joined files repeat the header, not always with the same columns.
		if !strings.ContainsAny(record, "0123456789") {
			again, err := t.parseHeader(record, string(t.header.delimiter))
			if err != nil {
				return row{}, err
			} else if again != nil {
				t.header = again
				continue
			}
		}
		r := row{table: t, header: t.header, line: t.lines.number, cells: cells}
		r.checkWidth(filled)
		r.learnDecimalMark()
		return r, nil
	}
}
