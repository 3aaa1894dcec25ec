package tdoa

import "math"

// The WGS84 ellipsoid.
const (
	equatorialRadiusM = 6378137.0
	flattening        = 1 / 298.257223563
	polarRadiusM      = equatorialRadiusM * (1 - flattening)
	eccentricity2     = flattening * (2 - flattening)
	radiansPerDegree  = math.Pi / 180
)

// Cartesian returns p in metres: as it is in the local frame, and
// Earth-centred, Earth-fixed on WGS84.
func (p Position) Cartesian() [3]float64 {
	if p.Frame == Local {
		return [3]float64{p.X, p.Y, p.Z}
	}
	sinLat, cosLat := math.Sincos(p.LatDeg * radiansPerDegree)
	sinLon, cosLon := math.Sincos(p.LonDeg * radiansPerDegree)
	normalM := equatorialRadiusM / math.Sqrt(1-eccentricity2*sinLat*sinLat)
	return [3]float64{
		(normalM + p.AltM) * cosLat * cosLon,
		(normalM + p.AltM) * cosLat * sinLon,
		(normalM*(1-eccentricity2) + p.AltM) * sinLat,
	}
}

// FromCartesian is the inverse of Position.Cartesian in frame f.
func (f Frame) FromCartesian(v [3]float64) Position {
	if f == Local {
		return XYZ(v[0], v[1], v[2])
	}
	// Bowring's iteration on the reduced latitude: two rounds reach a nanometre.
	axisM := math.Hypot(v[0], v[1])
	sinReduced, cosReduced := normalize(v[2], (1-flattening)*axisM)
	var sinLat, cosLat float64
	for range 2 {
		sinLat, cosLat = normalize(
			v[2]+eccentricity2/(1-eccentricity2)*polarRadiusM*sinReduced*sinReduced*sinReduced,
			math.Abs(axisM-eccentricity2*equatorialRadiusM*cosReduced*cosReduced*cosReduced))
		sinReduced, cosReduced = normalize((1-flattening)*sinLat, cosLat)
	}
	altM := axisM*cosLat + v[2]*sinLat - equatorialRadiusM*math.Sqrt(1-eccentricity2*sinLat*sinLat)
	return LatLonAlt(math.Atan2(sinLat, cosLat)/radiansPerDegree, math.Atan2(v[1], v[0])/radiansPerDegree, altM)
}

// normalize returns the sine and cosine of atan2(y, x).
func normalize(y, x float64) (sin, cos float64) {
	length := math.Sqrt(x*x + y*y)
	if length == 0 {
		return 0, 1
	}
	return y / length, x / length
}

// Axes returns the unit vectors east, north and up at p, in Cartesian coordinates.
func (p Position) Axes() [3][3]float64 {
	if p.Frame == Local {
		return [3][3]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	}
	sinLat, cosLat := math.Sincos(p.LatDeg * radiansPerDegree)
	sinLon, cosLon := math.Sincos(p.LonDeg * radiansPerDegree)
	return [3][3]float64{
		{-sinLon, cosLon, 0},
		{-sinLat * cosLon, -sinLat * sinLon, cosLat},
		{cosLat * cosLon, cosLat * sinLon, sinLat},
	}
}

// DistanceM returns the straight-line distance to q, which must be in p's frame.
func (p Position) DistanceM(q Position) float64 {
	a, b := p.Cartesian(), q.Cartesian()
	dx, dy, dz := a[0]-b[0], a[1]-b[1], a[2]-b[2]
	return math.Sqrt(dx*dx + dy*dy + dz*dz)
}
