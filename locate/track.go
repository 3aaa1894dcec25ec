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
	// bendOdds are those that a drift changes, as it does while a crystal warms.
	bendOdds = 0.1
)

const (
	// warmingS is the time in which a drift may change by its own size: a dongle
	// 35 ppm off gains 10 ppm in its first five minutes.
	warmingS = 1000
	// unseenDrift is allowed to a clock whose drift could not be measured.
	unseenDrift = 1e-10
	// unknownLeadS is taken to pass between recordings that have no timestamps.
	unknownLeadS = 1
)

// track is a pair's clock difference over time: offset, drift and the change of
// drift, as orthogonal polynomials whose coefficients have unit variance.
type track struct {
	origin         instant // the middle of the samples; no epoch if they share none
	spanS, baseS   float64 // scale the times, and are taken off the errors
	factor         square  // turns powers of time into the orthogonal polynomials
	scores         [3]float64
	misfit         misfit
	jitterVariance float64 // s², scatter beyond what the samples state
	windowDrift    float64 // as measured within the windows, if beyond doubt
}

// estimate is a pair's clock difference at one instant.
type estimate struct {
	offsetS, drift float64
	noiseVariance  float64 // s², from the noise of the calibration
	extraVariance  float64 // s², from age, jitter, steps and disagreement
	hiddenS        float64 // what a drift too slow to be seen could add
}

func fitTrack(samples []sample, clockVariance float64) track {
	t := track{baseS: samples[0].errorS, spanS: 1, factor: newSquare(3)}
	if sameEpoch(samples) {
		first, last := samples[0].at, samples[len(samples)-1].at
		t.origin, t.spanS = instant{first.epoch, (first.seconds + last.seconds) / 2}, max(first.apartS(last)/2, 1e-3)
	}
	var normal matrix
	var right vector
	var sums [5]float64 // of the powers of time, by weight
	observations := len(samples)
	for i := range samples {
		s := &samples[i]
		x, weight, errorS := t.scaled(s.at), 1/(s.variance+clockVariance), s.errorS-t.baseS
		for power, term := 0, weight; power < len(sums); power, term = power+1, term*x {
			if sums[power] += term; power < len(right) {
				right[power] += term * errorS
			}
		}
		if t.hasDrift(s) {
			normal.addOuter(1/s.driftVariance, t.slopes(x))
			right = right.plus(t.slopes(x).times(s.drift / s.driftVariance))
			observations++
		}
	}
	normal.add(1, &matrix{vector(sums[0:3]), vector(sums[1:4]), vector(sums[2:5])})
	for i := range normal {
		if i < 2 || observations > 3 { // a parabola through three points explains anything
			copy(t.factor.row(i), normal[i][:])
		}
	}
	t.factor.factor()
	t.scores = right
	t.factor.whiten(t.scores[:])
	t.factor.solve(right[:])

	t.misfit.dof = observations
	for i := range 3 {
		if t.has(i) {
			t.misfit.dof--
		}
	}
	t.misfit.chi2 = t.chi2(samples, clockVariance, right)
	t.jitterVariance = (t.misfit.inflation() - 1) * float64(len(samples)) / normal[0][0]
	t.windowDrift = measuredDrift(samples)
	return t
}

// chi2 is that of the samples about a polynomial in scaled time.
func (t *track) chi2(samples []sample, clockVariance float64, coefficients vector) (sum float64) {
	for i := range samples {
		s := &samples[i]
		x := t.scaled(s.at)
		sum += sq(s.errorS-t.baseS-coefficients[0]-x*(coefficients[1]+x*coefficients[2])) / (s.variance + clockVariance)
		if t.hasDrift(s) {
			sum += sq(s.drift-t.slopes(x).dot(coefficients)) / s.driftVariance
		}
	}
	return sum
}

func (t *track) hasDrift(s *sample) bool { return s.driftVariance > 0 && t.origin.epoch != 0 }

// scaled returns a time as x, from -1 to 1 over the samples.
func (t *track) scaled(at instant) float64 {
	if t.origin.epoch == 0 {
		return 0
	}
	return (at.seconds - t.origin.seconds) / t.spanS
}

// slopes returns those of 1, x and x², per second.
func (t *track) slopes(x float64) vector { return vector{0, 1 / t.spanS, 2 * x / t.spanS} }

// measuredDrift returns the mean drift within the windows, if it is beyond doubt.
func measuredDrift(samples []sample) float64 {
	var m moments
	for i := range samples {
		if s := &samples[i]; s.driftVariance > 0 {
			m.add(1/s.driftVariance, s.drift)
		}
	}
	if sq(m.sum) <= sq(outlierSigmas)*m.weight {
		return 0
	}
	return m.sum / m.weight
}

// has reports that the samples determine a term.
func (t *track) has(term int) bool { return t.factor.row(term)[term] > 0 }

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
	inflation, root := t.misfit.inflation(), t.factor.row(0)[0]
	e := estimate{offsetS: t.baseS + t.scores[0]/root, noiseVariance: inflation / sq(root), extraVariance: t.jitterVariance}
	if at.epoch == 0 || at.epoch != t.origin.epoch {
		if drift := t.meanDrift(); drift != 0 {
			e.extraVariance += sq(drift * (unknownLeadS + t.spanS))
			e.hiddenS = math.Inf(1)
		}
		return e
	}
	leadS := at.apartS(t.origin)
	if !t.has(1) {
		e.extraVariance += sq(unseenDrift * leadS)
		return e
	}
	x := t.scaled(at)
	basis, slopes := vector{1, x, x * x}, t.slopes(x)
	t.factor.whiten(basis[:])
	t.factor.whiten(slopes[:])
	bend := t.belief(2, bendOdds*max(sq(t.belief(1, driftOdds)), 1e-7))
	drift := max(t.belief(1, driftOdds), bend)
	feared := drift
	if sq(e.offsetS) > sq(outlierSigmas)*e.noiseVariance {
		feared = max(drift, t.belief(1, wrongClockDriftOdds))
	}
	e.offsetS += drift * t.scores[1] * basis[1]
	e.extraVariance += sq(basis[1]) * (feared*inflation + (feared-2*feared*drift+sq(drift))*sq(t.scores[1]))
	if drift < 0.5 {
		e.hiddenS = significanceZ * math.Abs(basis[1]) * math.Sqrt(inflation)
		return e
	}
	e.drift = t.scores[1]*slopes[1] + bend*t.scores[2]*slopes[2]
	warming := sq(e.drift / warmingS * max(sq(leadS), sq(t.spanS)) / 2)
	unsure := sq(basis[2]) * (bend*inflation + bend*(1-bend)*sq(t.scores[2]))
	if !t.has(2) || bend < 0.9 && warming < unsure { // physics bounds it better than the samples do
		e.extraVariance += warming
		return e
	}
	e.offsetS += bend * t.scores[2] * basis[2]
	e.extraVariance += unsure
	return e
}
