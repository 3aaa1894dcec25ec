package report

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	regionVertices = 48

	// widestRegionM stays under a quarter meridian, so that a region holds at
	// most one pole.
	widestRegionM = 9.9e6
)

// ring is a polygon's boundary as longitude and latitude, counterclockwise.
type ring [][2]float64

// region returns the circle of radiusM around centre as RFC 7946 wants it:
// wound counterclockwise, and cut in two where it crosses the antimeridian.
// A circle too wide to draw becomes the whole Earth.
func region(centre tdoa.Position, radiusM float64) *geometry {
	if radiusM > widestRegionM {
		return &geometry{"Polygon", []ring{ring{{-180, -90}, {180, -90}, {180, 90}, {-180, 90}}.closed()}}
	}
	outline, turnDeg := circle(centre, radiusM)
	shiftsDeg := []float64{0, -360, 360}
	if turnDeg != 0 {
		outline, shiftsDeg = outline.aroundPole(turnDeg), []float64{0}
	}
	var parts [][]ring
	for _, shiftDeg := range shiftsDeg {
		if part := outline.shifted(shiftDeg).clipped(-180).clipped(180).closed(); len(part) >= 4 {
			parts = append(parts, []ring{part})
		}
	}
	if len(parts) == 1 {
		return &geometry{"Polygon", parts[0]}
	}
	return &geometry{"MultiPolygon", parts}
}

// circle returns a polygon around the circle, with longitudes that run on past
// ±180. turnDeg is the longitude that one lap gains: 360 around the north
// pole, -360 around the south pole, and otherwise 0.
func circle(centre tdoa.Position, radiusM float64) (outline ring, turnDeg float64) {
	const stepRad = 2 * math.Pi / regionVertices
	cornerM := max(radiusM, 0.01) / math.Cos(stepRad/2) // a smaller one would be lost in rounding
	lonDeg := math.Remainder(centre.LonDeg, 360)
	for i := range regionVertices + 1 {
		north, east := math.Sincos(stepRad * float64(i%regionVertices))
		p := centre.Moved(cornerM*east, cornerM*north)
		lonDeg += math.Remainder(p.LonDeg-lonDeg, 360)
		outline = append(outline, [2]float64{lonDeg, p.LatDeg})
	}
	return outline[:regionVertices], 360 * math.Round((lonDeg-outline[0][0])/360)
}

// aroundPole laps the outline past both edges of the map, and returns along
// the pole, which is a line there.
func (r ring) aroundPole(turnDeg float64) ring {
	var laps ring
	for lap := -2.0; lap <= 2; lap++ {
		laps = append(laps, r.shifted(lap*turnDeg)...)
	}
	poleDeg := math.Copysign(90, turnDeg)
	return append(laps, [2]float64{laps[len(laps)-1][0], poleDeg}, [2]float64{laps[0][0], poleDeg})
}

func (r ring) shifted(lonDeg float64) ring {
	r = slices.Clone(r)
	for i := range r {
		r[i][0] += lonDeg
	}
	return r
}

// clipped drops what lies beyond the map's edge at 180 or -180 (Sutherland-Hodgman).
func (r ring) clipped(edgeDeg float64) (kept ring) {
	inside := func(p [2]float64) bool { return p[0]/edgeDeg <= 1 }
	for i, p := range r {
		next := r[(i+1)%len(r)]
		if inside(p) {
			kept = append(kept, p)
		}
		if inside(p) != inside(next) {
			kept = append(kept, [2]float64{edgeDeg, p[1] + (next[1]-p[1])*(edgeDeg-p[0])/(next[0]-p[0])})
		}
	}
	return kept
}

// closed rounds the vertices, and repeats the first at the end.
func (r ring) closed() (out ring) {
	for _, p := range slices.Concat(r, r[:min(1, len(r))]) {
		out = append(out, [2]float64{roundDegrees(p[0]), roundDegrees(p[1])})
	}
	return slices.Compact(out)
}
