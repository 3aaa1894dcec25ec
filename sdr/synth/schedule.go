package synth

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// step is a run of windows, back to back, with the receivers tuned to one thing:
// one source's part of a calibration round, or one target window.
type step struct {
	calibration *calibration // nil for the target
	windows     int
	windowS     float64
	startS      float64
	firstWindow int // the number of windows before it
}

func (p step) endS() float64 { return p.startS + float64(p.windows)*p.windowS }

// steps lists what happens in the scene, in order and on time.
func (s *Scene) steps() (steps []step) {
	round := func(when string) (round []step) {
		for _, cal := range s.calibrations {
			if cal.windows > 0 && slices.Contains(cal.when, when) {
				round = append(round, step{calibration: cal, windows: cal.windows, windowS: cal.windowS})
			}
		}
		return round
	}
	steps = round(before)
	inBetween := round(between)
	for i := 0; i < s.windows && len(steps) <= maxWindows; i++ {
		if i > 0 {
			steps = append(steps, inBetween...)
		}
		steps = append(steps, step{windows: 1, windowS: s.windowS})
	}
	steps = append(steps, round(after)...)
	s.place(steps)
	return steps
}

// place gives each step its time and its first window's number.
func (s *Scene) place(steps []step) {
	nextTargetS := 0.0
	for i := range steps {
		p := &steps[i]
		if i > 0 {
			last := steps[i-1]
			p.startS, p.firstWindow = last.endS(), last.firstWindow+last.windows
			if (last.calibration == nil) != (p.calibration == nil) {
				p.startS += s.gapS
			}
		}
		if p.calibration == nil {
			p.startS = max(p.startS, nextTargetS)
			nextTargetS = p.startS + s.everyS
		}
	}
}

// checkSize refuses a scene that is empty or beyond the limits.
func (s *Scene) checkSize() error {
	steps := s.steps()
	if len(steps) == 0 {
		return errors.New("the scene has no windows: set windows in [scene] to 1 or more")
	}
	last := steps[len(steps)-1]
	if last.firstWindow+last.windows > maxWindows || last.endS() > maxSceneS {
		return fmt.Errorf("the scene is too long: keep it within %d windows and %g hours", maxWindows, maxSceneS/3600)
	}
	shortestS, longestS := math.Inf(1), 0.0
	for _, p := range steps {
		shortestS, longestS = min(shortestS, p.windowS), max(longestS, p.windowS)
	}
	if s.continuous {
		longestS = last.endS()
	}
	bytes := 0.0
	for _, r := range s.receivers {
		if shortestS*r.rateHz < 2 {
			return fmt.Errorf("a window holds under 2 samples of %s: give a longer window, or a higher rate", r.ID)
		}
		bytes += longestS * r.rateHz * float64(r.datatype.Size())
	}
	if bytes > maxWindowBytes {
		return fmt.Errorf("one window of all sensors takes %.0f MB, and the limit is %d MB: use more and shorter windows, and do not set continuous", bytes/(1<<20), maxWindowBytes>>20)
	}
	if links := s.countLinks(); links > maxLinks {
		return fmt.Errorf("the scene has %d paths to its sensors, and the limit is %d: use fewer transmitters, taps, echoes or replays", links, maxLinks)
	}
	return nil
}

// countLinks returns at least the number of links in all tunings.
func (s *Scene) countLinks() (links int) {
	for _, e := range s.transmitters {
		paths := len(s.receivers)*max(1, len(e.fading.taps)) + len(e.echoes)
		if e.always {
			paths *= 1 + len(s.calibrations)
		}
		links += paths
	}
	for _, cal := range s.calibrations {
		paths := len(s.receivers)*(max(1, len(cal.fading.taps))+len(s.attack.replays)) + len(cal.echoes)
		if slices.Contains(cal.when, throughout) {
			paths *= 2
		}
		links += paths
	}
	return links
}
