package xcorr

import (
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// This file is a noise blanker. Sparks and switching supplies put impulses into
// each receiver, and any two impulses match each other better than a signal does.

const (
	// impulseStep is the number of samples that are judged, and blanked, together.
	impulseStep = 32
	// A step with an impulse has impulseRatio times the energy of those around it.
	impulseRatio = 6
	// Impulses with less than harmlessShare of a channel's energy are left in.
	harmlessShare = 0.01
)

// searchedPastImpulses searches with each sensor's impulses blanked. They are
// put back if that finds nothing, or if they turn out to be the signal.
func (f *frame) searchedPastImpulses() (*solution, []prospect) {
	impulses := make([][]int, len(f.channels))
	f.workers.each(len(impulses), func(i int) { impulses[i] = f.channels[i].findImpulses() })
	if !slices.ContainsFunc(impulses, func(steps []int) bool { return len(steps) > 0 }) {
		return f.searched()
	}
	setBlanked := func(steps [][]int) {
		for i, c := range f.channels {
			c.blanked = steps[i]
		}
	}
	setBlanked(impulses)
	quiet, prospects := f.searched()
	setBlanked(make([][]int, len(impulses)))
	if quiet != nil {
		if !f.sharesImpulses(quiet) {
			setBlanked(impulses)
			return quiet, prospects
		}
		quiet.release()
	}
	return f.searched()
}

// sharesImpulses reports whether the channels as they are now, with their
// impulses, correlate better along a solution's tracks than they did without.
func (f *frame) sharesImpulses(quiet *solution) bool {
	loud := &solution{group: quiet.group, cube: f.integrate(quiet.members(), quiet.cube.layout)}
	defer loud.release()
	loud.fits = f.fitAll(loud.cube)
	return quiet.measured() == 0 || loud.measured() >= quiet.measured() && loud.strongest().coherence > quiet.strongest().coherence
}

// findImpulses returns the steps to blank, by their first samples.
func (c *channel) findImpulses() (steps []int) {
	var s scratch
	defer s.release()
	buffer, energy := s.complexes(chunk), s.reals(c.length/impulseStep)
	total := 0.0
	for first := 0; first < len(energy)*impulseStep; first += chunk {
		part := buffer[:min(chunk, len(energy)*impulseStep-first)]
		c.read(part, first)
		for at := 0; at < len(part); at += impulseStep {
			step := part[at : at+impulseStep]
			sum := real(dsp.Dot(step, step))
			energy[(first+at)/impulseStep], total = float32(sum), total+sum
		}
	}
	at := func(i int) float32 { return energy[clamp(i, 0, len(energy)-1)] }
	excess := 0.0
	for i, e := range energy {
		// An impulse may spill into the next step, and a second one may lie on one side.
		if e <= impulseRatio*min(at(i-2), at(i-3)) && i > 2 || e <= impulseRatio*min(at(i+2), at(i+3)) && i+3 < len(energy) {
			continue
		}
		step := buffer[:impulseStep]
		c.read(step, i*impulseStep)
		if _, peak := dsp.Peak(step); peak > e/8 {
			steps, excess = append(steps, i*impulseStep), excess+float64(e)
		}
	}
	if excess < harmlessShare*total {
		return nil
	}
	return steps
}

// blank zeroes the impulses among samples that begin at number first.
func (c *channel) blank(samples []complex64, first int) {
	i, _ := slices.BinarySearch(c.blanked, first-impulseStep+1)
	for ; i < len(c.blanked) && c.blanked[i] < first+len(samples); i++ {
		at := c.blanked[i] - first
		clear(samples[max(at, 0):min(at+impulseStep, len(samples))])
	}
}
