package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/internal/terminal"
	"github.com/hyperfix/hyperfix/tdoa"
)

type csvWriter struct {
	out     *csv.Writer
	frames  []tdoa.Frame // those that have columns; nil until the header is written
	tracked bool         // tracks have columns
}

// NewCSV returns a Writer of one row a window, under a header. Text that a
// spreadsheet would run as a formula gets a leading apostrophe, and control
// characters are replaced.
func NewCSV(w io.Writer) Writer { return &csvWriter{out: csv.NewWriter(w)} }

func (c *csvWriter) Write(fix locate.Fix) error {
	if err := c.start(fix); err != nil {
		return err
	}
	if fix.Position != nil && !slices.Contains(c.frames, fix.Position.Frame) {
		return mixedFrames(fix)
	}
	return c.writeRow(fix, func(f field) string { return cell(f.value) })
}

func (c *csvWriter) Close() error { return c.start(locate.Fix{}) }

// start writes the header once, with the columns of the first fix's frame.
func (c *csvWriter) start(first locate.Fix) error {
	if c.frames != nil {
		return nil
	}
	c.frames, c.tracked = []tdoa.Frame{tdoa.Local, tdoa.WGS84}, first.Setting.Track != ""
	if frame, known := frameOf(first); known {
		c.frames = []tdoa.Frame{frame}
	}
	return c.writeRow(first, func(f field) string { return f.name })
}

func (c *csvWriter) writeRow(fix locate.Fix, text func(field) string) error {
	fields := windowFields(fix)
	for _, frame := range c.frames {
		fields = append(fields, positionFields(fix.Position, frame)...)
	}
	if fields = slices.Concat(fields, qualityFields(fix), emitterFields(fix)); c.tracked {
		fields = append(fields, trackFields(fix)...)
	}
	var row []string
	for _, f := range fields {
		row = append(row, text(f))
	}
	return c.out.WriteAll([][]string{row}) // which flushes, for a live stream
}

// positionFields are named as in a network file, which GIS programs recognise.
func positionFields(p *tdoa.Position, frame tdoa.Frame) []field {
	var c [3]any
	if p != nil && p.Frame == frame {
		for axis, value := range coordinates(*p) {
			c[axis] = value
		}
	}
	if frame == tdoa.WGS84 {
		return []field{{"lat", c[1]}, {"lon", c[0]}, {"alt", c[2]}}
	}
	return []field{{"x", c[0]}, {"y", c[1]}, {"z", c[2]}}
}

// formulaStart matches what a spreadsheet takes for the start of a formula.
var formulaStart = regexp.MustCompile(`^[\s\p{Z}"]*[-=+@＝＋－＠]`)

// inert puts an apostrophe wherever a formula could start. A spreadsheet that is
// set to another separator starts a cell after a semicolon too.
func inert(text string) string {
	var out strings.Builder
	for text != "" {
		if formulaStart.MatchString(text) {
			out.WriteByte('\'')
		}
		end := cmp.Or(strings.Index(text, ";")+1, len(text))
		out.WriteString(text[:end])
		text = text[end:]
	}
	return out.String()
}

func cell(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case string:
		return inert(terminal.Printable(v))
	case float64:
		if v != 0 && v > -1e-9 && v < 1e-9 {
			return strconv.FormatFloat(v, 'e', -1, 64)
		}
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return fmt.Sprint(value)
}
