package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

const (
	// bendShare of an arrival's sigma is the most that a wavefront may bend over a step that ends the iteration.
	bendShare = 0.1
	// unsharedBend is the share of a height's variance that bends wavefronts as noise does, near the sensors' plane.
	unsharedBend = 0.25
)

// fit is an arrival against its group's weighted mean.
type fit struct {
	residualM float64
	slope     linalg.Vec
	variance  float64
	share     float64 // of its group's weight
}

// after returns the residual once the place has moved by d.
func (f *fit) after(d linalg.Vec) float64 { return f.residualM - f.slope.Dot(d) }

// linearize fills in h at its place. spread is the position's covariance: across it a
// wavefront of radius r bends by about d²/2r, which counts as noise, as in a second-order filter.
func (w *window) linearize(h *hypothesis, origin *geo.Place, spread *linalg.Mat, errors *errorModel) {
	space := w.space
	space.Trace(w.paths, &h.place)
	h.dim, h.quadratic, h.standing, h.shift = space.Model.Dim, quadratic{at: w.offset(origin, &h.place)}, linalg.Mat{}, linalg.Vec{}
	h.fits = slices.Grow(h.fits[:0], len(w.arrivals))[:len(w.arrivals)]
	chi2 := 0.0
	for start, end := range w.groups {
		var total, meanM float64
		var meanSlope linalg.Vec
		for i := start; i < end; i++ {
			a, f := &w.arrivals[i], &h.fits[i]
			path := &w.paths[a.sensor]
			across := max(spread.Trace()-path.Gradient.Dot(spread.MulVec(path.Gradient)), 0)
			bend := sq(across) / 2 / (sq(path.LengthM) + across + 1e-100)
			*f = fit{residualM: w.residualM(i) - w.residualM(start), slope: path.Gradient, variance: a.variance + h.excess + space.PathVariance(w.paths, a.sensor) + bend}
			if !h.outliers.has(i) {
				f.share = 1 / f.variance
				total, meanM, meanSlope = total+f.share, meanM+f.share*f.residualM, meanSlope.Add(f.slope.Scale(f.share))
				h.logScale -= math.Log(2*math.Pi*f.variance) / 2
			}
		}
		h.logScale += math.Log(2*math.Pi/total) / 2 // the time of emission is integrated out
		for i := start; i < end; i++ {
			f := &h.fits[i]
			f.residualM, f.slope, f.share = f.residualM-meanM/total, f.slope.Sub(meanSlope.Scale(1/total)), f.share/total
			if f.share > 0 {
				h.normal.AddOuter(1/f.variance, f.slope)
				h.downhill, chi2 = h.downhill.Add(f.slope.Scale(f.residualM/f.variance)), chi2+sq(f.residualM)/f.variance
			}
		}
	}
	h.logScale -= chi2 / 2
	if space.Third.Variance > 0 {
		h.eliminateThird(space.Third.Value-space.ThirdAt(&h.place), space.Third.Variance)
	}
	for i := range h.fits {
		if a, f := &w.arrivals[i], &h.fits[i]; f.share > 0 {
			gain := f.slope.Scale(1 / f.variance)
			h.standing.AddOuter(max(a.clockPart+space.PathVariance(w.paths, a.sensor), errors.standing(a.variance, space)), gain)
			h.shift = h.shift.Add(gain.Scale(a.offsetM))
		}
	}
}

// eliminateThird integrates out a height or a layer that only a prior bounds. The
// prior's error is the same in every window, so it stands.
func (h *hypothesis) eliminateThird(residualM, variance float64) {
	column := h.normal[2].Horizontal()
	weight, pull := h.normal[2][2]+1/variance, h.downhill[2]+residualM/variance
	h.thirdBy, h.thirdM = column.Scale(1/weight), pull/weight
	h.logScale += (sq(pull)/weight - sq(residualM)/variance - math.Log(weight*variance)) / 2
	h.normal = linalg.Mat{h.normal[0].Horizontal(), h.normal[1].Horizontal()}
	h.normal.AddOuter(-1/weight, column)
	h.downhill = h.downhill.Horizontal().Sub(column.Scale(h.thirdM))
	h.standing.AddOuter(1/variance, h.thirdBy)
	for i := range h.fits {
		f := &h.fits[i]
		f.residualM, f.slope = f.residualM-f.slope[2]*h.thirdM, f.slope.Horizontal().Sub(h.thirdBy.Scale(f.slope[2]))
	}
}

// placeAt returns the place of a position that is near h's.
func (w *window) placeAt(h *hypothesis, x linalg.Vec) geo.Place {
	step := x.Sub(h.at)
	step[2] += h.thirdM - h.thirdBy.Dot(step)
	return w.space.Moved(&h.place, step)
}

// offPlane returns where to linearise for a posterior, and the spread that then bends the wavefronts.
//
// Sensors near one plane measure the square of the height above it. In the plane that has
// no slope, and a filter would drift through to the underside. So the point is kept a sigma
// above the plane, the side that single fixes prefer, unless it is clearly and plausibly below.
// The height's bend then has one cause for all sensors, so the height takes up most of it.
func (w *window) offPlane(h *hypothesis, now *position) (linalg.Vec, linalg.Mat) {
	if h.dim == 2 {
		return now.x, now.xx
	}
	lastM := h.place.Position.HeightM() - w.space.Centre.Position.HeightM()
	aboveM, sigmaM, x := lastM+now.x[2]-h.at[2], math.Sqrt(now.xx[2][2]), now.x
	buried := aboveM < 0 && w.Region != nil && w.space.DepthM(&w.Region.Place) == 0 && w.space.DepthM(new(w.placeAt(h, x))) > 0
	if math.Abs(aboveM) > 2*sigmaM && !buried {
		return now.x, now.xx
	}
	// Half a step, since the sigma falls as the point rises.
	x[2] += (max(math.Abs(aboveM), sigmaM)+math.Abs(lastM))/2 - aboveM
	shrink := linalg.Mat{{1}, {1: 1}, {2: math.Sqrt(unsharedBend)}}
	return x, shrink.Sandwich(&now.xx)
}

// straight reports that no wavefront bends much over a squared distance from the place last traced.
func (w *window) straight(h *hypothesis, squareM2 float64) bool {
	for i, a := range w.arrivals {
		if f := &h.fits[i]; f.share > 0 && sq(squareM2/2/w.paths[a.sensor].LengthM) > sq(bendShare)*f.variance {
			return false
		}
	}
	return true
}
