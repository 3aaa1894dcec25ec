package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/internal/terminal"
	"github.com/hyperfix/hyperfix/tdoa"
)

// The columns of the table, from left to right.
const (
	windowColumn = iota
	emitterColumn
	trackColumn
	timeColumn
	placeColumn
	errorColumn
	speedColumn
	courseColumn
	trustColumn
	clocksColumn
	columnCount
)

// Names are shortened to fit, but not below shortName columns.
const shortName, longName = 8, 24

type tableRow [columnCount]string

// columns lay out the rows of a table within the terminal's width. Those that do
// not fit, even with names shortened, go on a line below the row.
type columns struct {
	titles tableRow         // empty for a column that no fix has needed yet
	wanted [columnCount]int // the width of the widest cell so far
	layout layout
}

type layout struct {
	widths [columnCount]int // 0 for a column that is not in the row
	gap    int
}

// rows begin with a header, unless the last one still fits.
func (c *columns) rows(fixes ...locate.Fix) (text string) {
	before := *c
	for _, fix := range fixes {
		c.widen(fix)
	}
	if c.layout = c.fit(); c.layout != before.layout || c.titles != before.titles {
		text = "\n" + c.legend(before.titles) + c.line(c.titles)
	}
	for _, fix := range fixes {
		cells := cellsOf(fix)
		text += c.line(cells) + c.overflow(cells)
	}
	return text
}

func (c *columns) widen(fix locate.Fix) {
	t := &c.titles
	t[windowColumn], t[placeColumn], t[errorColumn], t[trustColumn] = "WINDOW", cmp.Or(placeTitle(fix), t[placeColumn], "POSITION"), "ERROR", "TRUST"
	if fix.Setting.Track != "" {
		t[trackColumn], t[speedColumn], t[courseColumn] = "TRACK", "M/S", "DEG"
	}
	cells := cellsOf(fix)
	for i, title := range (tableRow{emitterColumn: "EMITTER", timeColumn: "TIME", clocksColumn: "AT FAULT"}) {
		if title != "" && cells[i] != "" {
			t[i] = title
		}
	}
	// Room for numbers to grow saves printing the header again.
	usual, slack := [columnCount]int{timeColumn: len("+10.5 ms"), errorColumn: len("0.25 m"), speedColumn: len("0.25")}, [columnCount]int{placeColumn: 2}
	for i, cell := range cells {
		if width := max(terminal.Width(cell), len(t[i]), usual[i]); t[i] != "" && width > c.wanted[i] {
			c.wanted[i] = width + slack[i]
		}
	}
}

func (c *columns) fit() layout {
	l := layout{c.wanted, 2}
	excess := func() int {
		total := -l.gap
		for _, width := range l.widths {
			total += width + l.gap*min(width, 1)
		}
		return total - terminal.Columns
	}
	names := []int{clocksColumn, windowColumn, trackColumn}
	for _, i := range names {
		l.widths[i] = min(l.widths[i], longName)
	}
	if excess() > 0 {
		l.gap = 1
	}
	for _, i := range names {
		l.widths[i] -= max(0, min(excess(), l.widths[i]-max(shortName, len(c.titles[i]))))
	}
	for _, i := range []int{clocksColumn, emitterColumn, timeColumn, courseColumn, speedColumn, trustColumn, trackColumn, placeColumn} {
		if excess() > 0 {
			l.widths[i] = 0
		}
	}
	return l
}

// legend explains the columns that are new.
func (c *columns) legend(before tableRow) (text string) {
	for i, meaning := range (tableRow{
		windowColumn: "Each row is one time window, or event, of the input.",
		errorColumn:  "ERROR is the radius that holds the transmitter with 95% confidence.",
		speedColumn:  "M/S is the speed, and DEG the course, clockwise from north.",
		clocksColumn: "AT FAULT lists the sensors whose clocks are not trusted.",
	}) {
		if meaning != "" && before[i] == "" && c.titles[i] != "" {
			text += meaning + "\n"
		}
	}
	return text
}

func (c *columns) line(cells tableRow) string {
	var parts []string
	for i, width := range c.layout.widths {
		if width == 0 {
			continue
		}
		cell := terminal.Shorten(cells[i], width)
		padding := strings.Repeat(" ", width-terminal.Width(cell))
		if slices.Contains([]int{errorColumn, speedColumn, courseColumn}, i) {
			cell, padding = padding+cell, ""
		}
		parts = append(parts, cell+padding)
	}
	return strings.TrimRight(strings.Join(parts, strings.Repeat(" ", c.layout.gap)), " ") + "\n"
}

func (c *columns) overflow(cells tableRow) string {
	var parts []string
	for i, cell := range cells {
		if c.layout.widths[i] == 0 && c.titles[i] != "" && cell != "" {
			parts = append(parts, strings.ToLower(c.titles[i])+": "+cell)
		}
	}
	if parts == nil {
		return ""
	}
	return terminal.Wrap("    ", strings.Join(parts, "; "))
}

func placeTitle(fix locate.Fix) string {
	switch solvesHeight := len(fix.CovarianceM2) == 3; {
	case fix.Position == nil:
		return ""
	case fix.Position.Frame == tdoa.WGS84 && solvesHeight:
		return "LAT, LON, HEIGHT (m)"
	case fix.Position.Frame == tdoa.WGS84:
		return "LAT, LON"
	case solvesHeight:
		return "X, Y, Z (m)"
	}
	return "X, Y (m)"
}

func cellsOf(fix locate.Fix) tableRow {
	cells := tableRow{
		windowColumn: fix.Event, trackColumn: trackName(fix), timeColumn: formatWhen(fix), placeColumn: string(fix.Status),
		clocksColumn: strings.Join(distrustedClocks(fix), " "),
	}
	if fix.Position != nil {
		cells[placeColumn], cells[errorColumn], cells[trustColumn] = formatCoordinates(fix), formatRadius(fix.Error95M), string(fix.Trust)
	}
	if fix.Emitter > 0 {
		cells[emitterColumn] = strings.TrimSpace(fmt.Sprintf("%-2d %s", fix.Emitter, formatFreq(fix)))
	}
	if speedMPerS, courseDeg := fix.SpeedAndCourse(); fix.VelocityMPerS != nil {
		if cells[speedColumn] = strconv.FormatFloat(speedMPerS, 'f', decimalsOf(speedMPerS), 64); speedMPerS > fix.VelocityError95MPerS {
			cells[courseColumn] = strconv.Itoa(int(math.Round(courseDeg)) % 360)
		}
	}
	for i, cell := range cells {
		cells[i] = terminal.Printable(cell)
	}
	return cells
}

// decimalsOf keeps two or three digits of a speed.
func decimalsOf(speedMPerS float64) int {
	switch {
	case speedMPerS < 1:
		return 2
	case speedMPerS < 99.5:
		return 1
	}
	return 0
}

// trackName is the transmitter's own label, or else its track's number.
func trackName(fix locate.Fix) string {
	if fix.Transmitter != "" || fix.Track == 0 {
		return fix.Transmitter
	}
	return strconv.Itoa(fix.Track)
}

// formatCoordinates has a height only where that was solved for.
func formatCoordinates(fix locate.Fix) string {
	p := fix.Position
	if p == nil {
		return "none"
	}
	fine := 0
	if fix.Error95M < 1 {
		fine = 1
	}
	text := fmt.Sprintf("%.*f, %.*f", 1+fine, p.X, 1+fine, p.Y)
	if p.Frame == tdoa.WGS84 {
		text = fmt.Sprintf("%.*f, %.*f", 5+fine, p.LatDeg, 5+fine, p.LonDeg)
	}
	if len(fix.CovarianceM2) == 3 {
		text += fmt.Sprintf(", %.*f", fine, p.HeightM())
	}
	return text
}
