package locate

import (
	"math"
	"slices"
)

// calibrationPeriodS is that of the calibration waveform on a pair, or 0.
func (t *target) calibrationPeriodS(p *pair) float64 {
	if t.clocks == nil {
		return 0
	}
	if l := t.clocks.link(t.clockOf[p.a], t.clockOf[p.b]); l != nil {
		return l.periodS
	}
	return 0
}

// resolveRepeats chooses, where a waveform repeats or has several peaks, the one
// delay that the distance between the sensors allows. It chooses none of several.
func (t *target) resolveRepeats() {
	for i := range t.pairs {
		p, d := &t.pairs[i], &t.delays[i]
		calibrationPeriodS := t.calibrationPeriodS(p)
		if d.trust == 0 || p.periodS == 0 && p.candidatesS == nil && calibrationPeriodS == 0 {
			continue
		}
		limitS := t.space.baselineM(p.a, p.b)/t.opts.SpeedMPerS + outlierSigmas*t.sigmaS(p)
		periodS := p.periodS
		if calibrationPeriodS > 0 && calibrationPeriodS <= 2*limitS {
			t.note("the calibration signal repeats too quickly to show a clock that is off by whole periods")
		} else if t.method == Correct && periodS == 0 {
			periodS = calibrationPeriodS
		}
		allowedS := t.allowedDelays(p, d, periodS, limitS)
		if len(allowedS) == 1 {
			d.seconds = allowedS[0]
		}
		d.ambiguous = len(allowedS) > 1 || len(allowedS) == 0 && !p.measured
	}
}

// allowedDelays returns the pair's possible delays within limitS of zero, or at
// least two of them.
func (t *target) allowedDelays(p *pair, d *delay, periodS, limitS float64) (allowedS []float64) {
	candidatesS := p.candidatesS
	if p.measured {
		candidatesS = []float64{p.delayS}
	}
	for _, seconds := range candidatesS {
		if t.method == Correct {
			seconds -= d.offsetS
		}
		seconds = nearestRepeat(seconds, periodS, 0)
		for _, repeatS := range []float64{seconds, seconds - math.Copysign(periodS, seconds)} {
			same := func(otherS float64) bool { return sq(otherS-repeatS) <= p.variance }
			if math.Abs(repeatS) <= limitS && !slices.ContainsFunc(allowedS, same) {
				allowedS = append(allowedS, repeatS)
			}
		}
	}
	return allowedS
}
