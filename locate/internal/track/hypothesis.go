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
	var spread linalg.Mat
	for i := range maxIterations {
		s.linearize(&h, &s.origin, &spread, s.errors)
		now = s.forecast.likeliest(&h.quadratic)
		before := spread.Trace()
		var next linalg.Vec
		next, spread = s.offPlane(&h, &now)
		moved := sq(next.Sub(h.at).Norm()) + sq(h.thirdM) + math.Abs(spread.Trace()-before)
		if i == maxIterations-1 || s.straight(&h, moved) {
			break
		}
		if h.place = s.placeAt(&h, next); !s.space.Contains(&h.place) {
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
