package plots

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// maxPairRows is how many pairs get a row of their own. Past it, a matrix shows
// them all and the rows go to those that failed.
const maxPairRows = 10

// Correlation pictures one window of a run: the first of those that most need
// explaining, which is the first of the unknown transmitter when all went well.
type Correlation struct {
	format      string
	windows     int
	troubled    int // windows with a pair that failed
	need        need
	measurement tdoa.Measurement
	diagnostics *xcorr.Diagnostics
}

// need ranks windows, by its first element first: pairs that were correlated
// in vain, pairs with nothing to correlate, and 1 for the unknown transmitter.
type need [3]int

func needOf(m tdoa.Measurement) (n need) {
	for _, pair := range m.Pairs {
		switch pair.Status {
		case tdoa.PairOK:
		case tdoa.PairNoData, tdoa.PairNoOverlap:
			n[1]++
		default:
			n[0]++
		}
	}
	if m.Source == nil {
		n[2] = 1
	}
	return n
}

// NewCorrelation returns a picture in the format that path's ending names.
func NewCorrelation(path string) (*Correlation, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if format != "png" && format != "svg" {
		return nil, fmt.Errorf("cannot tell a picture format from %q: end the name with .png or .svg", path)
	}
	return &Correlation{format: format}, nil
}

// Inspect is an xcorr.Options.Inspect. It pays for a diagnosis only when a
// window outranks all before it, so a long run is hardly slowed.
func (c *Correlation) Inspect(m tdoa.Measurement, diagnose func() *xcorr.Diagnostics) {
	n := needOf(m)
	c.windows++
	if n[0]+n[1] > 0 {
		c.troubled++
	}
	if c.diagnostics != nil && slices.Compare(n[:], c.need[:]) <= 0 {
		return
	}
	if d := diagnose(); d != nil {
		c.need, c.measurement, c.diagnostics = n, m, d
	}
}

// Render draws the window that Inspect chose.
func (c *Correlation) Render(w io.Writer) error {
	if c.diagnostics == nil {
		return errors.New("no window was read, so there is nothing to plot")
	}
	m, d := c.measurement, c.diagnostics
	s := newSheet(matrixWidth(len(m.Sensors)))
	s.text(c.title(), 15, Ink)
	s.text(c.choice(), 10, Muted)
	addSpectra(s, m, d)

	pairs := pairsOf(m, d)
	if len(pairs) > maxPairRows {
		addMatrix(s, m.Sensors, pairs)
		pairs = mostTelling(pairs)
		s.gap()
		s.text(fmt.Sprintf("%d of the %d pairs in detail", len(pairs), len(m.Pairs)), 12, Ink)
	}
	s.gap()
	s.text("A peak below the dashed line may be noise. Rings mark the delay reported (green), or the peaks that were refused (red).", 10, Muted)
	for _, pair := range pairs {
		pair.addRow(s)
	}
	return s.render(w, c.format)
}

func (c *Correlation) title() string {
	m := c.measurement
	heard := "the unknown transmitter"
	if m.Source != nil {
		heard = "calibration source " + m.Source.ID
	}
	measured := len(m.Pairs) - c.need[0] - c.need[1]
	return fmt.Sprintf("Event %s, %s: %d of %d pairs measured", m.Event, heard, measured, len(m.Pairs))
}

// choice describes the window, and says why it is the one shown.
func (c *Correlation) choice() string {
	m := c.measurement
	text := tdoa.FormatDuration(m.DurationS) + " of signal"
	if !m.Time.IsZero() {
		text += " at " + m.Time.UTC().Format("2006-01-02 15:04:05.000 UTC")
	}
	switch {
	case c.troubled > 0 && c.windows > 1:
		return fmt.Sprintf("%s. Pairs failed in %d of %d windows; this is the first of the worst.", text, c.troubled, c.windows)
	case c.windows > 1:
		return fmt.Sprintf("%s. Every pair was measured in all %d windows.", text, c.windows)
	}
	return text + "."
}
