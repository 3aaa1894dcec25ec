package align

import (
	"iter"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// impulseStep is the number of samples that are judged, and blanked, together.
	impulseStep = 32
	// A step with an impulse has impulseRatio times the energy of those around it,
	// which Gaussian noise of a quarter of the band or more does not reach.
	impulseRatio = 6
	// Its highest sample has more than impulseShare of that energy.
	impulseShare = 1.0 / 8
	// Impulses with less than harmlessShare of a channel's energy are left in.
	harmlessShare = 0.01
)

// Views yields the frame, and then, if it has impulses, the frame behind a noise
// blanker. Sparks and switching supplies put impulses into each receiver, and they
// can hold far more energy than the signal. But they may also be the signal.
func (f *Frame) Views() iter.Seq[*Frame] {
	return func(yield func(*Frame) bool) {
		if !yield(f) {
			return
		}
		view := *f
		view.Channels = make([]*Channel, len(f.Channels))
		f.Workers.Each(len(f.Channels), func(i int) {
			view.Channels[i] = new(*f.Channels[i])
			view.Channels[i].blanked = f.Channels[i].findImpulses()
		})
		if slices.ContainsFunc(view.Channels, func(c *Channel) bool { return len(c.blanked) > 0 }) {
			yield(&view)
		}
	}
}

// findImpulses returns the steps to blank, by their first samples.
func (c *Channel) findImpulses() (steps []int) {
	var temp pool.Scratch
	defer temp.Release()
	buffer, energy := temp.Complexes(chunk), temp.Reals(c.Length/impulseStep)
	total := 0.0
	for i := range energy {
		at := i * impulseStep % chunk
		if at == 0 {
			c.Read(buffer, i*impulseStep)
		}
		sum := real(dsp.Dot(buffer[at:at+impulseStep], buffer[at:]))
		energy[i], total = float32(sum), total+sum
	}
	at := func(i int) float32 { return energy[num.Clamp(i, 0, len(energy)-1)] }
	excess := 0.0
	for i, e := range energy {
		// An impulse may spill into the next step, and a second one may lie on one side.
		if e <= impulseRatio*min(at(i-2), at(i-3)) && i > 2 || e <= impulseRatio*min(at(i+2), at(i+3)) && i+3 < len(energy) {
			continue
		}
		step := buffer[:impulseStep]
		c.Read(step, i*impulseStep)
		if _, peak := dsp.Peak(step); peak > impulseShare*e {
			steps, excess = append(steps, i*impulseStep), excess+float64(e)
		}
	}
	if excess < harmlessShare*total {
		return nil
	}
	return steps
}

// blank zeroes the impulses among samples that begin at number first.
func (c *Channel) blank(samples []complex64, first int) {
	i, _ := slices.BinarySearch(c.blanked, first-impulseStep+1)
	for ; i < len(c.blanked) && c.blanked[i] < first+len(samples); i++ {
		at := c.blanked[i] - first
		clear(samples[max(at, 0):min(at+impulseStep, len(samples))])
	}
}
