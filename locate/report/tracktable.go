package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// summedTracks is how many of the longest tracks a table's summary describes.
const summedTracks = 10

// trackColumns lay out a table of tracked fixes, which has more to show in the same width.
type trackColumns struct {
	eventWidth, nameWidth, whenWidth, placeWidth int
	place                                        string // its heading
}

// widen makes room for some fixes, and reports whether that has moved a column.
func (c *trackColumns) widen(fixes ...locate.Fix) bool {
	before := *c
	for _, fix := range fixes {
		c.eventWidth, c.nameWidth = max(c.eventWidth, len(fix.Event), len("WINDOW")), max(c.nameWidth, len(trackName(fix)), len("TRACK"))
		c.whenWidth = max(c.whenWidth, len(formatWhen(fix)), len("+10.5 min"))
		if width := max(len(formatCoordinates(fix)), len("LAT, LON, HEIGHT")); width > c.placeWidth {
			c.placeWidth = width + 2 // for one more digit in each
		}
		if fix.Position == nil {
			continue
		}
		if c.place = "X, Y"; fix.Position.Frame == tdoa.WGS84 {
			c.place = "LAT, LON"
		}
		if len(fix.CovarianceM2) == 3 {
			c.place += ", HEIGHT"
		}
	}
	return *c != before
}

// rows begin with a header, unless the last one still fits.
func (c *trackColumns) rows(fixes ...locate.Fix) (text string) {
	if c.widen(fixes...) {
		text = c.header()
	}
	for _, fix := range fixes {
		text += c.row(fix)
	}
	return text
}

func (c *trackColumns) header() string {
	return "\n" + c.line("WINDOW", "TRACK", "TIME", c.place, "95%", "M/S", "DEG", "TRUST")
}

func (c *trackColumns) row(fix locate.Fix) string {
	radius, speed, course, trust := "", "", "", string(fix.Status)
	if fix.Position != nil {
		radius, trust = formatRadius(fix.Error95M), string(fix.Trust)
	}
	if speedMPerS, courseDeg := fix.SpeedAndCourse(); fix.VelocityMPerS != nil {
		if speed = strconv.FormatFloat(speedMPerS, 'f', decimalsOf(speedMPerS), 64); speedMPerS > fix.VelocityError95MPerS {
			course = strconv.Itoa(int(math.Round(courseDeg)) % 360)
		}
	}
	if faulty := distrustedClocks(fix); faulty != nil {
		trust += ", not " + strings.Join(faulty, " ")
	}
	return c.line(fix.Event, trackName(fix), formatWhen(fix), formatCoordinates(fix), radius, speed, course, trust)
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

func (c *trackColumns) line(event, name, when, place, radius, speed, course, trust string) string {
	text := fmt.Sprintf("%-*s %-*s %-*s %-*s %7s %5s %3s %s", c.eventWidth, event, c.nameWidth, name, c.whenWidth, when, c.placeWidth, place, radius, speed, course, trust)
	return printable(strings.TrimRight(text, " ")) + "\n"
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

// trackEnds remembers where the tracks of a run were last, by their numbers.
type trackEnds map[int]trackEnd

type trackEnd struct {
	number, windows int
	verdict         string
}

func (e trackEnds) add(fix locate.Fix, verdict string) {
	if fix.Track == 0 || fix.Position == nil {
		return
	}
	if len(e) >= maxRemembered {
		for _, end := range e.longest()[maxRemembered/2:] {
			delete(e, end.number)
		}
	}
	e[fix.Track] = trackEnd{fix.Track, e[fix.Track].windows + 1, verdict}
}

func (e trackEnds) longest() []trackEnd {
	return slices.SortedFunc(maps.Values(e), func(a, b trackEnd) int { return cmp.Or(b.windows-a.windows, a.number-b.number) })
}

func (e trackEnds) summary() (text string) {
	for i, end := range e.longest() {
		if i == summedTracks {
			return text + "Shorter tracks are not listed.\n"
		}
		windows := fmt.Sprintf("%d windows", end.windows)
		if end.windows == 1 {
			windows = "1 window"
		}
		text += wrapped("", fmt.Sprintf("After %s: %s", windows, end.verdict))
	}
	return text
}
