package solve

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// flatShare is the ratio of eigenvalues at which sensors lie in a line or a plane.
const flatShare = 1e-6

// closedForm returns, on the axes of origin, the roots of Schau and Robinson's
// spherical intersection. Hyperbolae bend so sharply near a sensor that two
// solutions can lie between the steps of any search, but not escape a quadratic.
//
// With the first sensor at 0 and a distance r from the place x, a sensor at s
// whose path is d longer gives s·x = (s² − d²)/2 − d·r. So x = u + v·r, and x² = r².
func closedForm(p *Problem, origin *geo.Place) (roots []linalg.Vec) {
	dim, first := p.Space.Model.Dim, p.Equations[0].A
	firstAt := origin.OffsetTo(&p.Space.Sensors[first])
	var known, toU, toV linalg.Vec // known is the part of x that is not solved for
	if dim == 2 {
		known[2] = -firstAt[2]
	}
	var normal linalg.Mat
	for i, group := range p.Arrivals.Groups {
		if group != p.Arrivals.Groups[first] {
			continue
		}
		s, longerM := origin.OffsetTo(&p.Space.Sensors[i]).Sub(firstAt), p.Arrivals.Values[i]-p.Arrivals.Values[first]
		right := (s.Dot(s)-sq(longerM))/2 - s.Dot(known)
		s[2] *= float64(dim - 2)
		normal.AddOuter(1, s)
		toU, toV = toU.Add(s.Scale(right)), toV.Sub(s.Scale(longerM))
	}
	if values, _ := normal.Eigen(dim); values[0] <= flatShare*values[dim-1] {
		return nil // the search finds those mirror images
	}
	u, v := normal.Solve(toU, 0).Add(known), normal.Solve(toV, 0)
	a, half := v.Dot(v)-1, u.Dot(v)
	root := math.Sqrt(max(sq(half)-a*u.Dot(u), 0)) // noise can make the two just miss
	for _, r := range [2]float64{(root - half) / a, (-root - half) / a} {
		if r > 0 && r < min(p.Space.LimitM, geo.EarthRadiusM) {
			roots = append(roots, firstAt.Add(u).Add(v.Scale(r)))
		}
	}
	return roots
}
