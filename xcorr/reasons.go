package xcorr

import (
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

// This file says which check a pair failed, for which sensor, and what to try.

// unusableSensor returns why a sensor, by its index among the receptions, took no part.
func (r *report) unusableSensor(i int) failure {
	if absent := i - len(r.window.Recordings); absent >= 0 {
		missing := r.window.Missing[absent]
		return failf(tdoa.PairNoData, "%s is missing: %s", missing.Sensor, missing.Reason)
	}
	return r.unusable[i]
}

// unlocked returns why the search did not put two usable sensors in one group.
func (r *report) unlocked(a, b int) failure {
	_, hasA := r.member[a]
	_, hasB := r.member[b]
	if hasA && hasB {
		return failure{}
	}
	if r.solution == nil {
		return r.nothingShared(a, b)
	}
	lost := a
	if hasA {
		lost = b
	}
	name, p := r.window.Recordings[lost].Sensor, r.prospect(lost)
	if p != nil && p.promise(r.solution.core) < faintest && r.solution.snr > faintest {
		return failf(tdoa.PairNoPeak, "%s hears only noise where others hear the signal: check its antenna, gain and tuning", name)
	}
	return failf(tdoa.PairNoPeak, "%s matches no other sensor %s: check its clock and tuning, or try a longer --window or a larger --max-ppm",
		name, r.searchExtent())
}

func (r *report) prospect(index int) *prospect {
	for i := range r.prospects {
		if r.prospects[i].index == index {
			return &r.prospects[i]
		}
	}
	return nil
}

func (r *report) nothingShared(a, b int) failure {
	p, q := r.prospect(a), r.prospect(b)
	all := r.shared()
	switch {
	case p == nil || q == nil || all.width() < shortestSpan:
		return failf(tdoa.PairNoOverlap, "the sensors share too little time: check their clocks, or use a longer --window")
	case len(p.signals) > 0 && len(q.signals) > 0 && !p.bare():
		return failf(tdoa.PairNoPeak, "the sensors hear something, but nothing matches %s: "+
			"check their clocks, pick the signal with --band, or try a longer --window or a larger --max-ppm", r.searchExtent())
	case p.survey.lines > 0 && q.survey.lines > 0:
		return failf(tdoa.PairNoPeak, "the sensors share only bare carriers or spurs, which carry no timing: a modulated signal is needed")
	}
	return failf(tdoa.PairNoPeak, "no shared signal stands above the noise: check the frequency and antennas, or use a longer --window")
}

func (r *report) searchExtent() string {
	return fmt.Sprintf("within %s and %s", r.duration(r.excerpt(r.channels[0], r.middle()).width()/2),
		tdoa.FormatQuantity(math.Round(r.maxCarrier*r.rateHz), "Hz"))
}

// unmeasured returns why a pair of locked sensors has no delay.
func (r *report) unmeasured(fit *fit) failure {
	c := r.solution.cube
	switch {
	case r.sideOf(fit).distrusted:
		return failf(tdoa.PairInconsistent, "the delay does not agree with those of the other pairs: "+
			"the sensors may hear different transmitters or echoes; try --band or a shorter --window")
	case fit.found:
		return failure{}
	case c.overlap(fit.a, fit.b) == 0:
		return failf(tdoa.PairNoOverlap, "their clocks are too far apart for the window: use a longer --window")
	case fit.score < detectionScore/2:
		return failf(tdoa.PairNoPeak, "each matches some sensor, but they do not match each other: "+
			"both are weak, or several transmitters are heard; --plot shows which")
	case fit.score >= detectionScore:
		return failf(tdoa.PairNoPeak, "what they share is too narrow or too unsteady to time: try --band or a longer --window")
	}
	return failf(tdoa.PairNoPeak, "the peak is %.1f times the noise, and %.1f are needed: use a longer --window",
		math.Sqrt(fit.score), math.Sqrt(detectionScore))
}
