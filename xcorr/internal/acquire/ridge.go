package acquire

import (
	"math"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// A sweep that is delayed looks like one that is off tune: range-Doppler coupling.
// Its CAF is a ridge, on which a search stops anywhere. Only the places where the
// sweep starts again tell the true lag, so the ridge slopes gently away from it.

const (
	// ridgeCells from a peak, any other signal has lost more than half of its coherence.
	ridgeCells = 4
	// levelCells from the top, the ridge of LoRa with 4096 chips has fallen by 3%.
	// One that has changed by less than levelShare is that of a single sweep.
	levelCells = 64
	levelShare = 0.01
	// The point at which the carriers agree is the top unless it is lower by tunedSigmas.
	tunedSigmas = 4
	// interpolationError bounds that of a coherence, from refining a peak and from whitening.
	interpolationError = 3e-4
	// mostClimbs bounds the steps along a ridge.
	mostClimbs = 24
)

// coupling is what a ridge leaves unknown of a lag.
type coupling struct {
	variance float64 // in samples of the baseband, squared
	level    bool    // the ridge has no top, so the lag depends on the carrier
}

// resolveCoupling moves the best match to the top of its ridge, if it lies on one.
func (s *search) resolveCoupling() coupling {
	slope := s.ridgeSlope()
	if slope == 0 {
		return coupling{}
	}
	start, far := s.best, levelCells*s.width()
	isLevel := func(m match) bool { return math.Abs(m.coherence/start.coherence-1) < levelShare }
	if isLevel(s.along(start, far)) && isLevel(s.along(start, -far)) {
		if s.tuned.coherence > clearCoherence*start.coherence {
			s.best = s.tuned
			s.best.lag, s.best.freq = s.best.lag-(s.best.freq+s.offset)/slope, -s.offset
		}
		if s.frame.InTune {
			return coupling{level: true}
		}
		return coupling{variance: num.Square(s.frame.MaxCarrier * float64(s.a.Step) / slope / 2), level: true}
	}
	top := s.climb(start)
	// A point k cells from the top is lower by k·fall. Noise times noise adds an error of its own to
	// each point, and signal times noise a random walk, whose variance is k·walk.
	fall := max((2*top.coherence-s.along(top, far).coherence-s.along(top, -far).coherence)/(2*levelCells), levelShare/levelCells)
	cells := float64(top.samples()) / s.width()
	own, walk := num.Square(1-top.coherence)/cells, fall*(1-top.coherence)/cells
	if s.tuned.cells > 0 { // carriers that agree would not do so by chance
		distance := math.Abs(top.lag-s.tuned.lag) / s.width()
		if s.frame.InTune || top.coherence-s.tuned.coherence < tunedSigmas*math.Sqrt(own+distance*walk)+interpolationError {
			s.best = s.tuned
			return coupling{}
		}
	}
	// The top is the wrong cell if a neighbour's error passes fall. When that is likely, the
	// top of a random walk scatters by √26·walk/(2·fall)² (Ibragimov and Hasminskii, 1981).
	s.best = top
	wrong := math.Erfc(fall / math.Sqrt(2*(own+walk)))
	return coupling{variance: wrong * (1 + 2*own/(fall*fall) + 26*num.Square(walk/num.Square(2*fall))) * num.Square(s.width())}
}

// ridgeSlope returns how the best match's carrier moves with its lag, or 0 if it lies on no ridge.
func (s *search) ridgeSlope() float64 {
	m, step := s.best, num.Round(ridgeCells*s.width())
	lag := num.Round(m.lag)
	energy, _ := s.energies(m.snippet, lag)
	var moves [2]float64
	for i, beside := range [2]int{lag - step, lag + step} {
		freq, power := s.tone(m.snippet, beside, 0.5)
		// Noise alone reaches the threshold of one in as many carriers as there are samples.
		least := max(num.Square(m.coherence/2), num.Threshold(float64(m.samples()), worthTrying)/m.cells)
		if moves[i] = freq - m.freq; power < least*energy || math.Abs(moves[i])*float64(m.samples()) < 1 {
			return 0
		}
	}
	if moves[0]*moves[1] > 0 {
		return 0
	}
	return (moves[1] - moves[0]) / float64(2*step)
}

// along returns the ridge's peak at some distance from a match.
func (s *search) along(m match, distance float64) match {
	var lag int
	var freq, most float64
	for i := -1; i <= 1; i++ {
		at := num.Round(m.lag+distance) + i
		if f, power := s.tone(m.snippet, at, 0.5); power > most {
			lag, freq, most = at, f, power
		}
	}
	if most == 0 {
		return match{}
	}
	return s.refine(m.snippet, lag, freq)
}

// climb follows a ridge upward, in steps that double after a gain and halve after none.
func (s *search) climb(m match) match {
	step := ridgeCells * s.width()
	for i := 0; i < mostClimbs && math.Abs(step) > 0.6*s.width(); i++ {
		higher := func(next match) bool { return next.coherence > m.coherence && math.Abs(next.lag-m.lag) > s.width()/2 }
		if next := s.along(m, step); higher(next) {
			m, step = next, 2*step
		} else if next := s.along(m, -step); higher(next) {
			m, step = next, -step
		} else {
			step /= 2
		}
	}
	return m
}
