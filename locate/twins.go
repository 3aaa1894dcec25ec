package locate

import (
	"math"
	"slices"
)

// twins returns, on the axes of origin, the two places that explain the most
// telling delays exactly. Hyperbolae bend so sharply near a sensor that two
// solutions can lie between the steps of any search, but not escape a quadratic.
//
// With the first sensor at 0 and a distance r from the place x, a sensor at s
// whose path is d longer gives s·x = (s² − d²)/2 − d·r. So x = u + v·r, and x² = r².
func (p *problem) twins(origin *place) []vector {
	sensors, longerM := p.tellingSensors()
	if len(sensors) <= p.dim {
		return nil
	}
	first := origin.offsetTo(&p.sensors[sensors[0]])
	var known, toU, toV vector // known is the part of x that is not solved for
	if p.dim == 2 {
		known[2] = -first[2]
	}
	var normal matrix
	for i, sensor := range sensors {
		s := origin.offsetTo(&p.sensors[sensor]).minus(first)
		right := (s.dot(s)-sq(longerM[i]))/2 - s.dot(known)
		s[2] *= float64(p.dim - 2)
		normal.addOuter(1, s)
		toU, toV = toU.plus(s.times(right)), toV.minus(s.times(longerM[i]))
	}
	if values, _ := normal.eigen(p.dim); values[0] <= 1e-6*values[p.dim-1] {
		return nil // sensors in a line or a plane: the search finds those mirror images
	}
	u, v := normal.solve(toU, 0).plus(known), normal.solve(toV, 0)
	a, half := v.dot(v)-1, u.dot(v)
	root := math.Sqrt(max(sq(half)-a*u.dot(u), 0)) // noise can make the two just miss
	var places []vector
	for _, r := range [2]float64{(root - half) / a, (-root - half) / a} {
		if r > 0 && r < min(p.limitM, earthRadiusM) {
			places = append(places, first.plus(u).plus(v.times(r)))
		}
	}
	return places
}

// tellingSensors returns as many linked sensors as a fix needs, if there are so
// many, and how much longer each one's path is than the first's.
func (p *problem) tellingSensors() (sensors []int, longerM []float64) {
	sensors, longerM = append(make([]int, 0, 4), p.equations[0].a), make([]float64, 1, 4)
	for i := 0; i < len(p.equations) && len(sensors) <= p.dim; i++ {
		e := &p.equations[i]
		switch a, b := slices.Index(sensors, e.a), slices.Index(sensors, e.b); {
		case slices.ContainsFunc(sensors, func(s int) bool { return p.besides(s, e.a) || p.besides(s, e.b) }):
		case a >= 0 && b < 0:
			sensors, longerM, i = append(sensors, e.b), append(longerM, longerM[a]-e.differenceM), -1
		case b >= 0 && a < 0:
			sensors, longerM, i = append(sensors, e.a), append(longerM, longerM[b]+e.differenceM), -1
		}
	}
	return sensors, longerM
}

// besides reports two different sensors that stand close together.
func (s *space) besides(a, b int) bool {
	return a != b && s.sensors[a].distanceM(&s.sensors[b]) < s.sizeM/50
}
