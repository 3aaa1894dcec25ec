package xcorr

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// This file is how a pair's correlation changes from slice to slice: its
// carrier turns, a burst comes and goes, or lost samples make it jump.

// gap is a stretch of time in which a pair does not correlate.
type gap struct {
	time interval
	// loud says that both sensors hear as much as before: the signal has moved, not stopped.
	loud bool
}

// jump is a step in a pair's lag.
type jump struct {
	time float64
	size float64 // in samples; 0 when unknown
}

// findCarrier sets the model's carrier and phase from the parts' first moments.
func (e *estimator) findCarrier() {
	tones := e.temp.complexes(4 * ceilPow2(len(e.slices)))
	for _, p := range e.parts {
		tones[p.slice] = complex64(p.moments[0])
	}
	dsp.NewFFT(len(tones)).Forward(tones, tones)
	peak, _ := dsp.Peak(tones)
	sliceWidth := float64(e.blocks*e.taper.hop()) / float64(len(e.slices))
	if !e.pinned() {
		e.carrier = vertex(tones, peak) / float64(len(tones)) / sliceWidth
	}

	var total complex128
	for i := range e.parts {
		p := &e.parts[i]
		p.moments[0] *= turn(-e.carrier * p.time)
		total += p.moments[0]
	}
	e.phase = cycles(total)
	var energy, inPhase float64
	for i := range e.parts {
		z := &e.parts[i].moments[0]
		*z *= turn(-e.phase)
		energy += norm(*z)
		inPhase += real(*z) * math.Sqrt(norm(*z))
	}
	if noise := float64(e.grid.bins) / e.looks; energy > 10*noise && inPhase < 0.8*energy {
		e.wander()
	}
}

// wander gives each part a phase of its own, for oscillators that do not hold theirs.
func (e *estimator) wander() {
	e.wandering = true
	for i := range e.parts {
		p := &e.parts[i]
		phase := cycles(p.moments[0])
		p.phase += phase
		p.moments[0] = complex(cmplx.Abs(p.moments[0]), 0)
	}
}

// freePhases lets the phases wander if a steady carrier does not explain them,
// and reports whether it just did. They are not free from the start, because a
// signal that sweeps slowly shows its delay only from one part to the next.
func (e *estimator) freePhases() bool {
	var misfit, information, live float64
	for _, p := range e.parts {
		if p.live && real(p.moments[0]) > 0 {
			misfit += square(imag(p.moments[0])) / real(p.moments[0])
			information += real(p.moments[0])
			live++
		}
	}
	if e.wandering || misfit < e.noise*(3*live+30) || information < 20*live*e.noise || misfit < 1e-4*information {
		return false
	}
	e.wander()
	return true
}

// gate keeps alive the parts that hold the signal, and reports whether that changed any.
func (e *estimator) gate() (changed bool) {
	order := make([]*part, len(e.parts))
	for i := range order {
		order[i] = &e.parts[i]
	}
	slices.SortStableFunc(order, func(p, q *part) int {
		return cmp.Compare(real(q.moments[0])/q.looks, real(p.moments[0])/p.looks)
	})
	live := e.worthKeeping(order)
	for i, p := range order {
		changed = changed || p.live != (i < live)
		p.live = i < live
	}
	return changed
}

// worthKeeping returns how many of the parts, strongest first, to sum.
func (e *estimator) worthKeeping(order []*part) int {
	var height, looks, bestHeight, bestLooks float64
	best := len(order)
	for i, p := range order {
		height, looks = height+real(p.moments[0]), looks+p.looks
		if height > 0 && (bestLooks == 0 || square(height)/looks > square(bestHeight)/bestLooks) {
			best, bestHeight, bestLooks = i+1, height, looks
		}
	}
	if best == len(order) || (height-bestHeight)/(looks-bestLooks) > 0.35*bestHeight/bestLooks {
		return len(order)
	}
	variance := 0.0 // of a height, for each look
	for _, p := range order[:best] {
		pa, pb := e.power(p.slice, e.a), e.power(p.slice, e.b)
		for k, w := range e.steering[0] {
			variance += float64(real(w)*pa[k]) * float64(real(w)*pb[k]) / (2 * p.looks * bestLooks)
		}
	}
	// Picking the best parts of noise also gains something: as much as there are ways to pick.
	ways := logFactorial(len(order)) - logFactorial(best) - logFactorial(len(order)-best)
	if (square(bestHeight)/bestLooks-square(height)/looks)/variance < 2*ways+12 {
		return len(order)
	}
	return best
}

func logFactorial(n int) float64 {
	value, _ := math.Lgamma(float64(n + 1))
	return value
}

// describeTime fills in when the signal was there, and whether it stayed put.
func (e *estimator) describeTime(out *fit) {
	out.live = nowhere
	var longest, run []part
	for i, p := range e.parts {
		if p.live {
			out.live = out.live.hull(e.slices[p.slice].time)
			out.duration += e.slices[p.slice].time.width()
			run = nil
		} else if run = e.parts[i-len(run) : i+1]; len(run) > len(longest) {
			longest = run
		}
	}
	if len(longest) > 0 {
		out.gap = &gap{
			time: e.slices[longest[0].slice].time.hull(e.slices[longest[len(longest)-1].slice].time),
			loud: e.loudness(longest, 0) > 0.6 && e.loudness(longest, 1) > 0.6,
		}
	}
	out.jump = e.findJump()
}

// loudness returns one sensor's power in the occupied band during some parts,
// against that in the live ones. No bin counts more than twice, since FM keeps
// all its power in a pause, but as a bare carrier.
func (e *estimator) loudness(parts []part, side int) float64 {
	powers, looks := e.temp.reals(len(e.level)), 0.0
	for _, p := range parts {
		looks += p.looks
		dsp.AddReal(powers, e.power(p.slice, [2]int{e.a, e.b}[side]))
	}
	var during, live float64
	for k, power := range e.spectra[side].power {
		usual := float64(power) / e.looks
		during += float64(e.level[k]) * min(float64(powers[k])/looks, 2*usual)
		live += float64(e.level[k]) * usual
	}
	return during / live
}

// line holds the sums of a weighted straight-line fit.
type line struct{ weight, time, timeSquared, value, valueTime float64 }

func (l *line) add(time, weightedValue, weight float64) {
	l.weight += weight
	l.time += weight * time
	l.timeSquared += weight * time * time
	l.value += weightedValue
	l.valueTime += weightedValue * time
}

// at returns the fitted line's value at a time.
func (l *line) at(time float64) float64 { return l.explains(l.value, l.valueTime, 1, time) }

// explains returns the inner product of two series' best straight lines, each
// given by its weighted sum and its weighted sum times time.
func (l *line) explains(sum, sumTime, other, otherTime float64) float64 {
	mean := l.time / l.weight
	return sum*other/l.weight + (sumTime-mean*sum)*(otherTime-mean*other)/(l.timeSquared-mean*l.time)
}

// findJump looks for a step in the lag too small to lose the peak: a sample or
// a few. It must explain the parts' lags far better than drift alone does.
func (e *estimator) findJump() *jump {
	var all, later line
	var usable []*part
	scatter := 0.0
	for i := range e.parts {
		p := &e.parts[i]
		if pull, information := p.ownLag(); p.live && information > 0 {
			all.add(p.time, pull, information)
			scatter += pull * pull / information
			usable = append(usable, p)
		}
	}
	if len(usable) < 6 || e.score < 8*float64(len(usable)) {
		return nil
	}
	scatter -= all.explains(all.value, all.valueTime, all.value, all.valueTime)
	var best jump
	bestGain := 0.0
	for i := len(usable) - 1; i > 0; i-- {
		pull, information := usable[i].ownLag()
		later.add(usable[i].time, pull, information)
		excess := later.value - all.explains(later.weight, later.time, all.value, all.valueTime)
		weight := later.weight - all.explains(later.weight, later.time, later.weight, later.time)
		if gain := excess * excess / weight; gain > bestGain {
			best, bestGain = jump{e.slices[usable[i].slice].time.lo, excess / weight}, gain
		}
	}
	noise := max(e.noise, (scatter-bestGain)/float64(len(usable)-3))
	if bestGain < 28*noise || math.Abs(best.size) < 0.4 {
		return nil
	}
	return &best
}
