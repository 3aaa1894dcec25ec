package report

import (
	"maps"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
)

// A track's line is written in pieces, so that memory is bounded: one of maxLinePoints,
// and all of them once maxOpenLines tracks have been seen.
const maxLinePoints, maxOpenLines = 1000, 1000

// trackLines gathers the GeoJSON lines of tracks, by their numbers.
type trackLines map[int]*trackLine

type trackLine struct {
	points      [][3]float64
	transmitter string
	first, last string // events
}

// add takes a fix, and returns the lines that are complete.
func (l trackLines) add(fix locate.Fix) (done []feature) {
	if fix.Track == 0 || fix.Position == nil || fix.Setting.Track == locate.TrackStill {
		return nil
	}
	point, line := coordinates(*fix.Position), l[fix.Track]
	switch {
	case line == nil && len(l) == maxOpenLines:
		done = l.flush()
	case line != nil && math.Abs(point[0]-line.points[len(line.points)-1][0]) > 180: // no line may cross the antimeridian
		done, line = line.features(fix.Track), nil
	case line != nil && len(line.points) == maxLinePoints:
		done = line.features(fix.Track)
		line.points, line.first = [][3]float64{line.points[maxLinePoints-1]}, line.last
	}
	if line == nil {
		line = &trackLine{transmitter: fix.Transmitter, first: fix.Event}
		l[fix.Track] = line
	}
	line.points, line.last = append(line.points, point), fix.Event
	return done
}

func (l trackLines) flush() (done []feature) {
	for _, number := range slices.Sorted(maps.Keys(l)) {
		done = append(done, l[number].features(number)...)
	}
	clear(l)
	return done
}

// features returns none for a single point.
func (line *trackLine) features(number int) []feature {
	if len(line.points) < 2 {
		return nil
	}
	return []feature{newFeature("track", &geometry{"LineString", line.points}, []field{
		{"track", number}, {"transmitter", when(line.transmitter != "", line.transmitter)}, {"first_event", line.first}, {"last_event", line.last},
	})}
}
