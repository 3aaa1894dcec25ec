package locate

import "math"

// A term of a track counts in proportion to the probability that it is real.
// These are the odds before any data. They are low, because extrapolating a
// drift that is only noise spoils good clocks.
const (
	driftOdds = 0.002
	// wrongClockDriftOdds set the error bar, not the estimate, of a clock that is
	// off: whatever moved it may still be moving it.
	wrongClockDriftOdds = 0.1
	// wrongClockSigmas is the offset from which a clock counts as off for those odds.
	wrongClockSigmas = 2.5
	// bendOdds are those that a drift changes, as it does while a crystal warms.
	bendOdds = 0.1
)

const (
	// warmingS is the time in which a drift may change by its own size: a dongle
	// 35 ppm off gains 10 ppm in its first five minutes.
	warmingS = 1000
	// warmingRate, per second, is allowed to a drifting clock whose carrier does
	// not show how fast it warms.
	warmingRate = 5e-8
	// settlingS is the shortest time in which warming levels off.
	settlingS = 40
	// unseenDrift is allowed to a clock whose drift could not be measured.
	unseenDrift = 1e-10
	// unknownLeadS is taken to pass between recordings that have no timestamps.
	unknownLeadS = 1
)

// estimate is a pair's clock difference at one instant.
type estimate struct {
	offsetS, drift float64
	noiseVariance  float64 // s², from the noise of the calibration
	slowVariance   float64 // s², from honest clock error that the calibration took for an offset
	extraVariance  float64 // s², from drift, jitter, steps and disagreement
	ageVariance    float64 // s², from a drift of which there is no sign
	hiddenS        float64 // what such a drift could add at most
}

func (e estimate) variance() float64 { return e.noiseVariance + e.extraVariance + e.ageVariance }

// belief returns the probability that a term is real.
func (t *track) belief(term int, odds float64) float64 {
	return 1 / (1 + math.Exp(-sq(t.scores[term])/t.misfit.inflation()/2)/odds)
}

// drifts reports a drift that is beyond doubt.
func (t *track) drifts() bool { return t.belief(1, driftOdds) > 0.999 }

// meanDrift returns the drift if it is beyond doubt, and otherwise 0.
func (t *track) meanDrift() float64 {
	if t.drifts() {
		return t.scores[1] / t.factor.row(1)[1] / t.spanS
	}
	return t.windowDrift
}

// at returns the clock difference at an instant.
func (t *track) at(at instant) estimate {
	root := t.factor.row(0)[0]
	e := estimate{
		offsetS: t.baseS + t.scores[0]/root, noiseVariance: t.misfit.inflation() / sq(root),
		slowVariance: t.slowVariance, extraVariance: t.jitterVariance,
	}
	switch leadS := at.apartS(t.origin); {
	case at.epoch == 0 || at.epoch != t.origin.epoch:
		if drift := t.meanDrift(); drift != 0 {
			e.extraVariance += sq(drift * (unknownLeadS + t.spanS))
			e.hiddenS = math.Inf(1)
		}
	case !t.has(1):
		e.ageVariance = sq(unseenDrift * leadS)
		e.extraVariance += sq(t.carrier.offset * leadS)
	default:
		t.addMotion(&e, t.scaled(at), leadS)
	}
	return e
}

// addMotion adds drift and its change, each as far as it is believed.
func (t *track) addMotion(e *estimate, x, leadS float64) {
	m := motion{track: t, leadS: leadS, basis: vector{1, x, x * x}, slopes: t.slopes(x)}
	t.factor.whiten(m.basis[:])
	t.factor.whiten(m.slopes[:])
	m.bend = t.belief(2, bendOdds*max(sq(t.belief(1, driftOdds)), 1e-7))
	m.drift = max(t.belief(1, driftOdds), m.bend)
	m.addDrift(e)
	if m.drift >= 0.5 || t.carrier.change != 0 {
		m.addBend(e)
	}
}

// motion is a track seen from one instant.
type motion struct {
	*track
	leadS         float64 // from the track's origin
	basis, slopes vector  // the orthogonal polynomials there
	drift, bend   float64 // the probabilities that terms 1 and 2 are real
}

// errorOf returns the mean square error from a term that is real with one
// probability, and of which another share is used.
func (m *motion) errorOf(term int, actual, used float64) float64 {
	return sq(m.basis[term]) * (actual*m.misfit.inflation() + (actual-2*actual*used+sq(used))*sq(m.scores[term]))
}

func (m *motion) addDrift(e *estimate) {
	offSigmas := math.Abs(e.offsetS) / math.Sqrt(e.noiseVariance+e.slowVariance)
	feared := m.drift
	if offSigmas > wrongClockSigmas {
		feared = max(m.drift, m.belief(1, wrongClockDriftOdds))
	}
	e.offsetS += m.drift * m.scores[1] * m.basis[1]
	variance := max(m.errorOf(1, feared, m.drift), min(m.errorOf(1, 1, m.drift), sq(m.carrier.offset*m.leadS)))
	// An offset that still leaves a weight may be the start of a ramp.
	if m.drift > 0.1 || m.carrier.offset != 0 || offSigmas > wrongClockSigmas && offSigmas < maxZ {
		e.extraVariance += variance
	} else {
		e.ageVariance, e.hiddenS = variance, significanceZ*math.Sqrt(m.errorOf(1, 1, 1))
	}
}

func (m *motion) addBend(e *estimate) {
	e.drift = m.drift*m.scores[1]*m.slopes[1] + m.bend*m.scores[2]*m.slopes[2]
	rate, bend := max(math.Abs(e.drift)/warmingS, math.Abs(m.carrier.change)), m.bend
	if m.carrier.change != 0 {
		bend = 1
	} else if !m.carrier.timed {
		rate = max(rate, min(warmingRate, math.Abs(e.drift)/100))
	}
	warming := sq(rate * sq(max(m.leadS, m.spanS)) / 2)
	if !m.has(2) || m.belief(2, bendOdds) < 0.9 && warming < m.errorOf(2, 1, 1) {
		e.extraVariance += warming // physics bounds it better than the samples do
		return
	}
	e.offsetS += bend * m.scores[2] * m.basis[2]
	// Warming levels off, so a parabola leaves out a cubic that few rounds cannot show.
	fittedRate := 2 * bend * m.scores[2] / m.factor.row(2)[2] / sq(m.spanS)
	cubicS := fittedRate / settlingS / 6 * max(0.4*m.spanS*sq(m.spanS), m.leadS*sq(m.leadS))
	e.extraVariance += m.errorOf(2, max(bend, 0.5), bend) + sq(cubicS)
}
