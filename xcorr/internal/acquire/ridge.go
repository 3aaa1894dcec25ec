package acquire

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// A sweep that is delayed looks like one that is off tune: range-Doppler coupling.
// Its CAF is a ridge, on which a search stops anywhere. Only the places where the
// sweep starts again tell the true lag, so the ridge slopes gently away from it.
// LoRa's data ends the ridge at once, but its preamble has one.

const (
	// ridgeCells from a peak, any other signal has lost more than half of its coherence.
	ridgeCells = 4
	// levelCells from the top, the ridge of sweeps of 4096 cells has fallen by over 2%.
	// One that has changed by less than levelShare is that of a single sweep.
	levelCells = 128
	levelShare = 0.005
	// The point at which the carriers agree is the top unless it is lower by tunedSigmas.
	tunedSigmas = 4
	// coherenceError is what cutting the band, and refining a peak between samples, add to a coherence.
	coherenceError = 3e-4
	// A slip by one cell that is rarer than rareSlip is left out of sigma, which could not describe it.
	rareSlip = 1e-3
	// A part with ridgeLikelihood shows half of its coherence well above the noise.
	ridgeLikelihood = 400
	// mostClimbs bounds the steps along a ridge. One of under shortestClimb cells ends on the same peak.
	mostClimbs    = 24
	shortestClimb = 0.6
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
	// Coherences compare only over the same samples. A far lag may keep just a preamble, which matches at every symbol.
	if shared := s.overlap(s.best.snippet, num.Round(s.tuned.lag)); 2*(shared.Hi-shared.Lo) < s.best.samples() {
		s.tuned = match{}
	}
	if s.frame.InTune { // the carriers settle it
		if s.tuned.coherence > ClearCoherence*s.best.coherence {
			s.best = s.tuned
			s.pin(slope)
		}
		return coupling{level: s.inTune(s.best)}
	}
	// Whitening each sensor on its own changes a coherence by more than a step along the ridge does.
	var temp pool.Scratch
	defer temp.Release()
	plain := s.plain(&temp)
	if s.tuned.cells > 0 {
		plain.tuned = plain.refine(s.best.snippet, num.Round(s.tuned.lag), s.tuned.freq)
	}
	coupled := plain.findTop(slope)
	s.best.lag, s.best.freq = plain.best.lag, plain.best.freq
	s.best.snippet = s.overlap(s.best.snippet, num.Round(s.best.lag))
	return coupled
}

// ridgeProduct tries every lag for a sweep, by the delay product of all of a. That has no ridge, since it
// matches where the sweeps start again. Climbing cannot cross the dips that a few symbols of data cut into a ridge.
func (s *search) ridgeProduct() {
	if s.belowTop() {
		s.tryProduct(s.a.ProductGap())
	}
}

// findTop moves the best match along its ridge.
func (s *search) findTop(slope float64) coupling {
	start, far := s.best, levelCells*s.width()
	isLevel := func(m match) bool {
		return math.Abs(m.coherence-start.coherence) < levelShare*start.coherence+tunedSigmas*math.Sqrt(s.ownError(start))
	}
	if isLevel(s.along(start, slope, far)) && isLevel(s.along(start, slope, -far)) {
		if s.tuned.coherence > ClearCoherence*start.coherence {
			s.best = s.tuned
			s.pin(slope)
		}
		return coupling{variance: num.Square(s.frame.MaxCarrier * float64(s.a.Step) / slope / 2), level: true}
	}
	top := s.climb(start, slope)
	// A point k cells from the top is lower by k·fall. Noise times noise adds an error of its own to
	// each point, and signal times noise a random walk, whose variance is k·walk.
	fall := max((2*top.coherence-s.along(top, slope, far).coherence-s.along(top, slope, -far).coherence)/(2*levelCells), levelShare/levelCells)
	own := s.ownError(top)
	own, walk := own+coherenceError*coherenceError, own*fall/max(1-top.coherence, coherenceError)
	if s.tuned.cells > 0 { // carriers that agree would not do so by chance
		distance := math.Abs((top.freq-s.tuned.freq)/slope) / s.width()
		if top.coherence-s.tuned.coherence < tunedSigmas*math.Sqrt(own+distance*walk) {
			s.best = s.tuned
			return coupling{}
		}
	}
	// The top is the wrong cell if a neighbour's error passes fall. When that is likely, the
	// top of a random walk scatters by √26·walk/(2·fall)² (Ibragimov and Hasminskii, 1981).
	s.best = top
	wrong := math.Erfc(fall / math.Sqrt(2*(own+walk)))
	if wrong < rareSlip {
		return coupling{}
	}
	return coupling{variance: wrong * (1 + 2*own/(fall*fall) + 26*num.Square(walk/num.Square(2*fall))) * num.Square(s.width())}
}

// ownError returns the variance that noise times noise gives the difference of two coherences.
func (s *search) ownError(m match) float64 {
	return num.Square(1-m.coherence) * s.width() / float64(m.samples())
}

// pin moves the best match along its ridge to where the carriers agree exactly.
func (s *search) pin(slope float64) {
	s.best.lag, s.best.freq = s.best.lag-(s.best.freq+s.offset)/slope, -s.offset
}

// beside returns how far the best match's carrier moves at ridgeCells on each side, and whether it holds there at all.
// Any part of a ridge is one too, so a part that is just clear enough is tried first. If that
// takes most of a clear match, the reference is tried against itself, once for all channels.
func (s *search) beside() (moves [2]float64, holds bool) {
	m := s.best
	if share := ridgeLikelihood / m.likelihood(); share < 0.5 {
		part := m
		part.snippet = s.a.Loudest(m.snippet, max(int(share*float64(m.samples())), shortestSnippet))
		part.cells = math.Inf(1) // noise may pass this test
		if _, holds = s.besideMatch(part); !holds {
			return moves, false
		}
	} else if m.coherence > ClearCoherence && 2*m.samples() > len(s.a.Samples) && !s.reference.broad() {
		return moves, false
	}
	return s.besideMatch(m)
}

func (s *search) besideMatch(m match) (moves [2]float64, holds bool) {
	const falseRidge = 1e-3 // on each side
	step := num.Round(ridgeCells * s.width())
	lag := num.Round(m.lag)
	energy, _ := s.energies(m.snippet, lag)
	least := energy * max(num.Square(m.coherence/2), num.Threshold(float64(m.samples()), falseRidge)/m.cells)
	for i, at := range [2]int{lag - step, lag + step} {
		freq, power := s.tone(m.snippet, at, 0.5)
		if moves[i] = freq - m.freq; power < least {
			return moves, false
		}
	}
	return moves, true
}

// maySweep reports whether the best match is as broad as a ridge, or is of so little of the band that it would not show one.
func (s *search) maySweep() bool {
	_, holds := s.beside()
	return holds || s.cell() > ridgeCells*s.width()
}

// ridgeSlope returns how the best match's carrier moves with its lag, or 0 if it lies on no ridge.
func (s *search) ridgeSlope() float64 {
	moves, holds := s.beside()
	if !holds || moves[0]*moves[1] > 0 || min(math.Abs(moves[0]), math.Abs(moves[1]))*float64(s.best.samples()) < tunedCycles {
		return 0
	}
	return (moves[1] - moves[0]) / float64(2*num.Round(ridgeCells*s.width()))
}

// along returns the ridge's peak at some distance from a match.
func (s *search) along(m match, slope, distance float64) match {
	// The slope is known to a quarter, and sweeps that repeat have a carrier only for each cell.
	const slopeError, cells = 0.25, 3
	var temp pool.Scratch
	defer temp.Release()
	expected, reach := m.freq+slope*distance, min(math.Abs(slope)*(slopeError*math.Abs(distance)+cells*s.width())+cells/float64(m.samples()), 0.5)
	mixed := *s.a
	mixed.Samples = temp.Spare(len(s.a.Samples))
	dsp.Mix(mixed.Samples[m.snippet.Lo:m.snippet.Hi], s.a.Samples[m.snippet.Lo:], expected, 0)
	var lag int
	var freq, most float64
	for i := -1; i <= 1; i++ {
		at := num.Round(m.lag+distance) + i
		if math.Abs(float64(at)-m.lag) < shortestClimb*s.width() {
			continue // that is still the same peak
		}
		if f, power := (pair{a: &mixed, b: s.b}).tone(m.snippet, at, reach); power > most {
			lag, freq, most = at, math.Remainder(expected+f, 1), power
		}
	}
	if most == 0 {
		return match{}
	}
	return s.refine(m.snippet, lag, freq)
}

// climb follows a ridge upward, in steps that double after a gain and halve after none.
func (s *search) climb(m match, slope float64) match {
	step := ridgeCells * s.width()
	for i := 0; i < mostClimbs && math.Abs(step) > shortestClimb*s.width(); i++ {
		higher := func(next match) bool {
			return next.coherence > m.coherence && math.Abs(next.lag-m.lag) > s.width()/2 && math.Abs(next.freq) <= s.carrierReach()
		}
		if next := s.along(m, slope, step); higher(next) {
			m, step = next, 2*step
		} else if next := s.along(m, slope, -step); higher(next) {
			m, step = next, -step
		} else {
			step /= 2
		}
	}
	return m
}
