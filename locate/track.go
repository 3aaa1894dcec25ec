package locate

// track is a pair's clock difference over time: offset, drift and the change of
// drift, as orthogonal polynomials whose coefficients have unit variance.
type track struct {
	origin         instant // the middle of the samples; no epoch if they share none
	spanS, baseS   float64 // scale the times, and are taken off the errors
	factor         square  // turns powers of time into the orthogonal polynomials
	scores         [3]float64
	misfit         misfit
	jitterVariance float64 // s², scatter beyond what the samples state
	slowVariance   float64 // s², the part of the clocks' honest error that did not average out
	windowDrift    float64 // as measured within the windows, if beyond doubt
	carrier        carrier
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
			normal.addOuter(1/s.drift.variance, t.slopes(x))
			right = right.plus(t.slopes(x).times(s.drift.value / s.drift.variance))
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
	t.assess(samples, clockVariance, right)
	t.windowDrift, t.carrier = measuredDrift(samples), fitCarrier(samples, t.origin)
	return t
}

// assess sets the misfit of the samples about a polynomial in scaled time, and
// what their scatter says about the clocks' jitter.
func (t *track) assess(samples []sample, clockVariance float64, coefficients vector) {
	var squares, stated float64
	for i := range samples {
		s := &samples[i]
		x := t.scaled(s.at)
		square := sq(s.errorS - t.baseS - coefficients[0] - x*(coefficients[1]+x*coefficients[2]))
		squares, stated = squares+square, stated+s.variance
		t.misfit.chi2 += square / (s.variance + clockVariance)
		if t.hasDrift(s) {
			t.misfit.chi2 += sq(s.drift.value-t.slopes(x).dot(coefficients)) / s.drift.variance
		}
	}
	n := float64(len(samples))
	t.jitterVariance = (t.misfit.inflation() - 1) * n / sq(t.factor.row(0)[0])
	// Honest error that changes from window to window shows as scatter, of which
	// half the expected amount is taken for all of it.
	scatter := max(squares/max(n-3, 1)-stated/n, 0)
	t.slowVariance = max(clockVariance-2*scatter, 0) * (1 - 1/n)
}

func (t *track) hasDrift(s *sample) bool { return s.drift.variance > 0 && t.origin.epoch != 0 }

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
		if s := &samples[i]; s.drift.variance > 0 {
			m.add(1/s.drift.variance, s.drift.value)
		}
	}
	if sq(m.sum) <= sq(outlierSigmas)*m.weight {
		return 0
	}
	return m.sum / m.weight
}

// has reports that the samples determine a term.
func (t *track) has(term int) bool { return t.factor.row(term)[term] > 0 }
