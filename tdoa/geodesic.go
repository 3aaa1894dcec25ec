package tdoa

import "math"

// GroundPath returns the length of the shortest path over the ground to q, and
// its bearing at p in radians clockwise from north. Heights play no part: the
// path is the WGS84 geodesic (by Vincenty's series), or lies in the x-y plane.
func (p Position) GroundPath(q Position) (distanceM, bearingRad float64) {
	if p.Frame == Local {
		return math.Hypot(q.X-p.X, q.Y-p.Y), math.Atan2(q.X-p.X, q.Y-p.Y)
	}
	signedLon := math.Remainder(q.LonDeg-p.LonDeg, 360) * radiansPerDegree
	lon := math.Abs(signedLon)
	if lon > 3 && math.Abs(p.LatDeg+q.LatDeg) < 1e-7 {
		// Mirror-image latitudes have two shortest paths; a centimetre picks one.
		q.LatDeg = -p.LatDeg + math.Copysign(1e-7, p.LatDeg)
	}
	sinU1, cosU1 := reducedLatitude(p.LatDeg)
	sinU2, cosU2 := reducedLatitude(q.LatDeg)

	// The longitude on the auxiliary sphere is a fixed point. Plain iteration
	// diverges near the antipode, so a bracket guards it.
	var path arc
	var east, north float64
	lambda, low, high := lon, lon, math.Pi
	for step := range 100 {
		sinLambda, cosLambda := math.Sincos(lambda)
		east, north = cosU2*sinLambda, cosU1*sinU2-sinU1*cosU2*cosLambda
		sinSigma, cosSigma := math.Hypot(east, north), sinU1*sinU2+cosU1*cosU2*cosLambda
		if sinSigma == 0 {
			return 0, 0
		}
		path = arc{sigma: math.Atan2(sinSigma, cosSigma), sin: sinSigma, cos: cosSigma, sinAzimuth: cosU1 * east / sinSigma}
		if cos2 := 1 - path.sinAzimuth*path.sinAzimuth; cos2 > 1e-15 {
			path.cosMid = cosSigma - 2*sinU1*sinU2/cos2
		}
		next := lon + path.longitudeExcess()
		if math.Abs(next-lambda) < 1e-13 {
			break
		}
		if next > lambda {
			low = lambda
		} else {
			high = lambda
		}
		if lambda = next; step > 8 || next <= low || next >= high {
			lambda = (low + high) / 2
		}
	}
	scaleM, shortfall := path.series()
	return scaleM * (path.sigma - shortfall), math.Atan2(math.Copysign(east, signedLon), north)
}

// Moved returns the place reached over the ground by going hypot(eastM, northM)
// in that direction, at p's height. It is the inverse of GroundPath.
func (p Position) Moved(eastM, northM float64) Position {
	if p.Frame == Local {
		return XYZ(p.X+eastM, p.Y+northM, p.Z)
	}
	sinBearing, cosBearing := normalize(eastM, northM)
	sinU, cosU := reducedLatitude(p.LatDeg)
	fromEquator := math.Atan2(sinU, cosU*cosBearing)
	path := arc{sinAzimuth: cosU * sinBearing, cos: 1}
	for range 6 { // each round gains nearly three digits
		scaleM, shortfall := path.series()
		path.sigma = math.Hypot(eastM, northM)/scaleM + shortfall
		path.sin, path.cos = math.Sincos(path.sigma)
		path.cosMid = math.Cos(2*fromEquator + path.sigma)
	}
	lat := math.Atan2(sinU*path.cos+cosU*path.sin*cosBearing,
		(1-flattening)*math.Hypot(path.sinAzimuth, sinU*path.sin-cosU*path.cos*cosBearing))
	lon := math.Atan2(path.sin*sinBearing, cosU*path.cos-sinU*path.sin*cosBearing) - path.longitudeExcess()
	return LatLonAlt(lat/radiansPerDegree, math.Remainder(p.LonDeg+lon/radiansPerDegree, 360), p.AltM)
}

func reducedLatitude(latDeg float64) (sin, cos float64) {
	sin, cos = math.Sincos(latDeg * radiansPerDegree)
	return normalize((1-flattening)*sin, cos)
}

// arc is a geodesic's image on the auxiliary sphere.
type arc struct {
	sigma, sin, cos float64 // its angle, with sine and cosine
	sinAzimuth      float64 // where it would cross the equator
	cosMid          float64 // cosine of twice the angle from that crossing to its middle
}

// longitudeExcess is how much more longitude the arc spans than the geodesic.
func (a arc) longitudeExcess() float64 {
	cos2 := 1 - a.sinAzimuth*a.sinAzimuth
	c := flattening / 16 * cos2 * (4 + flattening*(4-3*cos2))
	return (1 - c) * flattening * a.sinAzimuth * (a.sigma + c*a.sin*(a.cosMid+c*a.cos*(2*a.cosMid*a.cosMid-1)))
}

// series gives the geodesic's length as scaleM × (sigma − shortfall).
func (a arc) series() (scaleM, shortfall float64) {
	u2 := (1 - a.sinAzimuth*a.sinAzimuth) * eccentricity2 / (1 - eccentricity2)
	b := u2 / 1024 * (256 + u2*(-128+u2*(74-47*u2)))
	mid2 := a.cosMid * a.cosMid
	return polarRadiusM * (1 + u2/16384*(4096+u2*(-768+u2*(320-175*u2)))),
		b * a.sin * (a.cosMid + b/4*(a.cos*(2*mid2-1)-b/6*a.cosMid*(4*a.sin*a.sin-3)*(4*mid2-3)))
}
