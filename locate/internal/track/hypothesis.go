package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	maxIterations = 6
	// bendShare of an arrival's sigma is the most that a wavefront may bend over a step that ends the iteration.
	bendShare = 0.1
	// suspectSigmas is about the least residual that an outlier explains as well as noise.
	suspectSigmas = 2.5
	// maxHypotheses bounds the work on one window.
	maxHypotheses = 16
	// maxNoiseFactor on the variances is the most by which scatter is taken for noise, and not for a second transmitter.
	maxNoiseFactor = 64
	// ownHypotheses is how many of a single fix's hypotheses a track tries.
	ownHypotheses = 3
)

// hypothesis says which arrivals are outliers, and near which place the others point.
type hypothesis struct {
	outliers set
	excess   float64   // m², on every arrival beyond what it states
	noisy    bool      // that is more than is usual
	place    geo.Place // where it is linearised
	quadratic
	dim int

	logPrior    float64
	probability float64

	standing linalg.Mat // the covariance of downhill from standing errors
	shift    linalg.Vec // and its mean from clock offsets that were left in
	fits     []fit      // by arrival
	thirdBy  linalg.Vec // the third unknown moves by thirdM − thirdBy·d
	thirdM   float64
}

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

// search collects the hypotheses for one window under one forecast.
type search struct {
	*window
	forecast *forecast
	origin   geo.Place
	errors   *errorModel
	echoes   []echo
	usual    float64 // excess
	found    []hypothesis
	settled  []position // by hypothesis, under the model that suits it best
}

// explain returns the ways in which a forecast may have led to a window. They start
// from the arrivals that agree with the prediction, and from the window's own fix.
func (w *window) explain(f *forecast, errors *errorModel, echoes []echo, still *pool) []hypothesis {
	if len(f.parts) == 0 {
		return nil
	}
	s := search{window: w, forecast: f, origin: w.space.Adopt(&f.origin), errors: errors, echoes: echoes}
	likeliest := &f.parts[0]
	for i := range f.parts {
		if f.parts[i].logWeight > likeliest.logWeight {
			likeliest = &f.parts[i]
		}
	}
	predicted, excess := w.space.Moved(&s.origin, likeliest.state.x), max(errors.excess(), (still.varianceFactor()-1)*w.meanVariance())
	s.usual = excess
	s.try(w.consensus(&predicted, &likeliest.state.xx, excess), excess, &predicted)
	var again set
	for i, a := range w.arrivals {
		if slices.ContainsFunc(echoes, func(e echo) bool { return e.sensor == w.Sensors[a.sensor] }) {
			again = again.with(i)
		}
	}
	if again != (set{}) {
		s.try(again, excess, &predicted)
	}
	for i, own := range w.Hypotheses[:min(len(w.Hypotheses), ownHypotheses)] {
		for j := 0; j < len(own.Candidates) && (i == 0 || own.Probability > faintWeight); j++ {
			c := &own.Candidates[j]
			s.try(w.setOf(own.Excluded), excess, &c.Minimum.Place)
			s.try(w.setOf(own.Excluded), max(errors.excessOf(w, c), excess), &c.Minimum.Place)
		}
	}
	if w.Hypotheses == nil {
		s.try(set{}, excess, &predicted)
	}
	// With no spare sensor, only the scatter of a still transmitter's windows shows their noise.
	for factor := 4.0; still != nil && w.rank == f.dim && factor <= maxNoiseFactor; factor *= 4 {
		s.try(set{}, factor*(excess+w.meanVariance()), &predicted)
	}
	for i := 0; i < len(s.found); i++ {
		s.vary(i)
	}
	return s.found
}

// consensus returns the outliers from the largest set of arrivals that agree with a
// prediction. Of equal sets it takes the earliest, since an echo is late.
func (w *window) consensus(at *geo.Place, spread *linalg.Mat, excess float64) (outliers set) {
	w.space.Trace(w.paths, at)
	agree := func(i, j int) bool {
		a, b := &w.arrivals[i], &w.arrivals[j]
		slope := w.paths[a.sensor].Gradient.Sub(w.paths[b.sensor].Gradient)
		variance := a.variance + b.variance + 2*excess + slope.Dot(spread.MulVec(slope)) + w.space.Third.Variance*sq(slope[2])
		variance += w.space.PathVariance(w.paths, a.sensor) + w.space.PathVariance(w.paths, b.sensor)
		return sq(w.residualM(i)-w.residualM(j)) <= sq(stats.OutlierSigmas)*variance
	}
	for start, end := range w.groups {
		pivot, most := start, 0
		for i := start; i < end && most < end-start; i++ {
			count := 0
			for j := start; j < end; j++ {
				if agree(i, j) {
					count++
				}
			}
			if count > most || count == most && w.residualM(i) < w.residualM(pivot) {
				pivot, most = i, count
			}
		}
		for i := start; i < end; i++ {
			if i != pivot && !agree(pivot, i) {
				outliers = outliers.with(i)
			}
		}
	}
	return outliers
}

// try iterates one hypothesis from a place, as an iterated extended Kalman filter
// does, and keeps it unless it is known.
func (s *search) try(outliers set, excess float64, from *geo.Place) {
	h := hypothesis{outliers: outliers, excess: excess, place: *from}
	if len(s.found) == maxHypotheses || !s.anchored(&outliers) || s.known(&h, s.offset(&s.origin, from)) {
		return
	}
	var now position
	for i := range maxIterations {
		before := now.xx
		s.linearize(&h, &s.origin, &before, s.errors)
		now = s.forecast.likeliest(&h.quadratic)
		moved := sq(now.x.Sub(h.at).Norm()) + sq(h.thirdM) + math.Abs(now.xx.Trace()-before.Trace())
		if i == maxIterations-1 || s.straight(&h, moved) {
			break
		}
		if h.place = s.placeAt(&h, now.x); !s.space.Contains(&h.place) {
			return
		}
	}
	if s.known(&h, now.x) {
		return
	}
	h.noisy = excess > s.usual
	h.logPrior = s.space.LogDepthPrior(&h.place) + s.errors.logPrior(s.window, &h, now.x.Sub(h.at), s.echoes)
	s.found, s.settled = append(s.found, h), append(s.settled, now)
}

// straight reports that no wavefront bends much over a squared distance from the place last traced.
func (s *search) straight(h *hypothesis, squareM2 float64) bool {
	for i, a := range s.arrivals {
		if f := &h.fits[i]; f.share > 0 && sq(squareM2/2/s.paths[a.sensor].LengthM) > sq(bendShare)*f.variance {
			return false
		}
	}
	return true
}

// anchored reports that every group keeps an arrival.
func (w *window) anchored(outliers *set) bool {
	for start, end := range w.groups {
		for start < end && outliers.has(start) {
			start++
		}
		if start == end {
			return false
		}
	}
	return true
}

// known reports a hypothesis with the same errors as h that has settled near x.
func (s *search) known(h *hypothesis, x linalg.Vec) bool {
	for i := range s.found {
		if other := &s.found[i]; other.outliers == h.outliers && other.excess == h.excess {
			// Between two minima the likelihood falls, which a straight model would not show.
			d := x.Sub(s.settled[i].x)
			if square := d.Dot(d); square <= sq(stats.OutlierSigmas)*s.settled[i].xx.Trace() || s.straightFrom(other, square) {
				return true
			}
		}
	}
	return false
}

func (s *search) straightFrom(h *hypothesis, squareM2 float64) bool {
	s.space.Trace(s.paths, &h.place)
	return s.straight(h, bendShare*squareM2)
}

// vary tries a hypothesis with one more outlier, for each arrival that the others and
// the forecast predict badly.
func (s *search) vary(index int) {
	h, now := s.found[index], s.settled[index]
	d, worst, worstSigmas := now.x.Sub(h.at), -1, suspectSigmas
	var suspects []int
	for i := range h.fits {
		f := &h.fits[i]
		leverage := f.share + f.slope.Dot(now.xx.MulVec(f.slope))/f.variance
		if f.share == 0 || f.share == 1 {
			continue
		}
		if sigmas := math.Abs(f.after(d)) / math.Sqrt(f.variance*max(1-leverage, 1e-6)); sigmas > suspectSigmas {
			if suspects = append(suspects, i); sigmas > worstSigmas {
				worst, worstSigmas = i, sigmas
			}
		}
	}
	if len(suspects) > s.space.Model.Dim+2 { // among many, the worst spoils the residuals of the rest
		suspects = []int{worst}
	}
	for _, i := range suspects {
		s.try(h.outliers.with(i), h.excess, &h.place)
	}
}
