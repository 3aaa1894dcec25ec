package report

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/hyperfix/hyperfix/locate"
)

// twoTracks has two transmitters that take turns. The first flies east, and the
// second, which has a label, flies south a little way off.
func twoTracks(first locate.Fix, windows int) []locate.Fix {
	fixes := make([]locate.Fix, windows)
	for i := range fixes {
		fix, flownM := first, 200*float64(i)
		fix.Event, fix.Time, fix.Track, fix.Setting.Track = fmt.Sprint(i), first.Time.Add(float64(i)), 1+i%2, locate.TrackLive
		fix.Position, fix.VelocityMPerS, fix.VelocityError95MPerS = new(first.Position.Moved(flownM, 0)), []float64{200, 0}, 3
		if fix.Setting.Naive = nil; i%2 == 1 {
			fix.Transmitter, fix.Position, fix.VelocityMPerS = "4b1805", new(first.Position.Moved(-3000, 4000-flownM)), []float64{0, -200}
		}
		fixes[i] = fix
	}
	return fixes
}

func TestTableShowsTracks(t *testing.T) {
	var out strings.Builder
	writeAll(t, NewTable(&out), twoTracks(earthFix(), 6))
	words := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{
		"WINDOW TRACK TIME LAT, LON ERROR M/S DEG TRUST AT FAULT 0 1 12:00:00.030 50.015200, 9.011200 0.9 m 200 90 high S1 1 4b1805",
		"After 3 windows: Track 1 is at lat 50.0151", "moves at 200 m/s towards 90°", "After 3 windows: Transmitter 4b1805 is", "towards 180°",
	} {
		if !strings.Contains(words, want) {
			t.Errorf("%q is missing from:\n%s", want, &out)
		}
	}
	for line := range strings.Lines(out.String()) {
		if utf8.RuneCountInString(line) > 80+1 {
			t.Errorf("too wide: %s", line)
		}
	}
}

func TestCSVShowsTracks(t *testing.T) {
	row := csvRows(t, twoTracks(localFix(), 2)...)[1]
	for name, want := range map[string]string{
		"track": "2", "transmitter": "4b1805", "velocity_east_m_per_s": "0", "velocity_north_m_per_s": "-200", "velocity_up_m_per_s": "",
		"velocity_error95_m_per_s": "3", "speed_m_per_s": "200", "course_deg": "180",
	} {
		if got, present := row[name]; !present || got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	if _, present := csvRows(t, localFix())[0]["track"]; present {
		t.Error("single fixes have a track column")
	}
}

func TestGeoJSONShowsTracks(t *testing.T) {
	var out strings.Builder
	writeAll(t, NewGeoJSON(&out), twoTracks(earthFix(), 6))
	for want, times := range map[string]int{`"LineString"`: 2, `"course_deg":180`: 6, `"kind":"track","track":2,"transmitter":"4b1805","first_event":"1","last_event":"5"`: 1} {
		if got := strings.Count(out.String(), want); got != times {
			t.Errorf("%s appears %d times, want %d", want, got, times)
		}
	}
}

func TestTrackLinesComeInPieces(t *testing.T) {
	for name, c := range map[string]struct {
		startDeg float64
		fixes    int
		points   []int
	}{"long": {9, maxLinePoints + 5, []int{maxLinePoints, 6}}, "over the antimeridian": {179.9975, 7, []int{3, 4}}} {
		lines, fix := trackLines{}, earthFix()
		var done []feature
		for i := range c.fixes {
			fix.Track, fix.Position.LonDeg = 1, c.startDeg+0.001*float64(i)
			done = append(done, lines.add(fix)...)
		}
		var points []int
		for _, f := range append(done, lines.flush()...) {
			points = append(points, len(f.Geometry.Coordinates.([][3]float64)))
		}
		if fmt.Sprint(points) != fmt.Sprint(c.points) {
			t.Errorf("%s: lines of %v points, want %v", name, points, c.points)
		}
	}
}

func testTracks(t *testing.T, b *browser) {
	p := b.open(t, pageOf(t, HTMLOptions{}, twoTracks(localFix(), 20)...))
	p.shows("verdict", "Transmitter 4b1805 is at", "moves at 200 m/s towards 180°")
	p.shows("facts", "Track 2: 4b1805", "Velocity 200 m/s towards 180°, ± 3 m/s")
	if legs := evaluate[int](p, `page.track.points.filter((point) => point.from?.fix.track === point.fix.track).length`); legs != 18 {
		t.Errorf("%d legs join the fixes of one track, want 18", legs)
	}
	if got, want := p.colourAt(`page.fix.position.map((v, i) => v - (i === 1) * 36 * page.view.metresPerPixel)`), p.colour("ink"); got != want {
		t.Errorf("south of the fix, the map is %s, want an arrow of %s", got, want)
	}
}
