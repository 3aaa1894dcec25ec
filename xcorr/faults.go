package xcorr

import (
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

// fault is why a locked sensor's pairs cannot be trusted.
type fault struct {
	failure
	stepped bool // it lost samples
}

// findFaults finds the members for which no single delay is right.
func (f *frame) findFaults(s *solution) map[int]fault {
	faults := f.findSteps(s)
	for i, l := range s.locks {
		many := len(l.equals) > mostPaths
		if s.period > 0 || faults[i+1].failed() || faults[0].failed() || !many && l.spacing() <= f.echoReach(s.cube.span) {
			continue
		}
		why := fault{failure: failf(tdoa.PairAmbiguous,
			"%s matches %s equally at delays %s apart: look for a repeater or a second transmitter, or use a shorter --window",
			l.recording.Sensor, s.anchor.recording.Sensor, f.duration(l.spacing()))}
		faults[i+1] = why
		for member := 0; many && member <= len(s.locks); member++ {
			faults[member] = why // it is the waveform, though it has no exact period
		}
	}
	return faults
}

// findSteps finds the members whose delay changed within the window.
func (f *frame) findSteps(s *solution) map[int]fault {
	jumps := make([]*jump, len(s.locks))
	f.workers.each(len(jumps), func(i int) { jumps[i] = f.findJump(s, i) })
	faults := map[int]fault{}
	var jumped []int
	for i, j := range jumps {
		if j != nil {
			jumped = append(jumped, i)
		}
	}
	switch {
	case len(jumped) < len(jumps):
		for _, i := range jumped {
			faults[i+1] = f.lostSamples(s, i+1, *jumps[i])
		}
	case len(jumps) == 1 && jumps[0].size > 0: // lost samples make all that follows early
		faults[1] = f.lostSamples(s, 1, *jumps[0])
	case len(jumps) == 1 && jumps[0].size < 0, len(jumps) > 1 && s.steadyWithoutAnchor():
		faults[0] = f.lostSamples(s, 0, *jumps[0])
	default:
		for i, j := range jumps {
			faults[i+1] = fault{failure: failf(tdoa.PairAmbiguous,
				"the delays change at %s: transmitters take turns, or several sensors lost samples; use a shorter --window",
				f.describeMoment(s.anchor, j.time))}
		}
	}
	return faults
}

// steadyWithoutAnchor reports whether the other sensors stay together throughout.
func (s *solution) steadyWithoutAnchor() bool {
	steady := false
	for i := range s.fits {
		if fit := &s.fits[i]; fit.a > 0 && fit.found {
			if fit.jump != nil || fit.gap != nil && fit.gap.loud {
				return false
			}
			steady = true
		}
	}
	return steady
}

// findJump returns the step in the anchor's lag behind lock i, or nil. Where
// the two stop correlating, it looks for where the signal went.
func (f *frame) findJump(s *solution, i int) *jump {
	fit, l := s.anchorFit(i), &s.locks[i]
	if !fit.found || fit.jump != nil || fit.gap == nil || !fit.gap.loud {
		return fit.jump
	}
	var temp scratch
	defer temp.release()
	gap := fit.gap.time
	moment, direction := gap.lo, 1.0
	if gap.centre() < fit.live.lo {
		moment, direction = gap.hi, -1
	}
	when := gap.part(moment, f.excerpt(s.anchor.channel, moment).width()/2)
	a := f.newBaseband(&temp, s.anchor.channel, when, s.signal, 0)
	a.prepareAnchor(&temp)
	there := f.excerpt(l.channel, l.nominal.time(l.track.position(when.centre())))
	hunt := search{frame: f, a: a, b: f.newBaseband(&temp, l.channel, there, s.signal, l.track.freq-l.nominal.freq)}
	if hunt.anyLag(); !hunt.found() {
		if fit.coherence > clearCoherence { // most of what they hear is signal, and they still hear it
			return &jump{time: moment}
		}
		return nil
	}
	hunt.choosePeak()
	moved, seen := hunt.track(hunt.best)
	size := s.corrected(i).position(seen.centre()) - moved.position(seen.centre())
	if s.period > 0 {
		size = math.Remainder(size, s.period)
	}
	if math.Abs(size) < 0.3*fit.resolution()+6*math.Sqrt(fit.driftVar)*math.Abs(seen.centre()-fit.time) {
		return nil
	}
	return &jump{moment, direction * size}
}

func (f *frame) lostSamples(s *solution, member int, j jump) fault {
	m := s.cube.members[member]
	count := "samples"
	if lost := math.Round(math.Abs(j.size) * m.recording.RateHz / f.rateHz); lost > 1 {
		count = fmt.Sprintf("about %.0f samples", lost)
	}
	return fault{stepped: true, failure: failf(tdoa.PairNoData,
		"%s lost %s near %s: use a shorter --window to keep the rest, or record at a lower rate",
		m.recording.Sensor, count, f.describeMoment(m, j.time))}
}

// describeMoment names a time by one sensor's clock, to the microsecond.
func (f *frame) describeMoment(m aligned, time float64) string {
	intoS := math.Round(m.track.position(time)/(1+m.nominal.stretch)/f.rateHz*1e6) / 1e6
	moment := m.recording.Start.Add(intoS)
	if m.recording.Timing == tdoa.TimingNone {
		return tdoa.FormatDuration(moment.Sub(tdoa.Time{})) + " into the recording"
	}
	return moment.String()
}
