package align

import (
	"iter"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// EnergyStep is the number of samples that are judged, and blanked, together.
	EnergyStep = 32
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
			c := new(*f.Channels[i])
			c.blanked, c.energies = f.Channels[i].findImpulses(), new(energies)
			view.Channels[i] = c
		})
		if slices.ContainsFunc(view.Channels, func(c *Channel) bool { return len(c.blanked) > 0 }) {
			yield(&view)
		}
	}
}

// Energies returns that of every EnergyStep samples, which the caller may not change.
func (c *Channel) Energies() []float32 {
	c.energies.once.Do(func() { c.energies.values = c.measureEnergies() })
	return c.energies.values
}

// energies are measured when they are first wanted.
type energies struct {
	once   sync.Once
	values []float32
}

func (c *Channel) measureEnergies() []float32 {
	var temp pool.Scratch
	defer temp.Release()
	var sums [chunk / EnergyStep]complex64
	buffer, energies := temp.Spare(chunk), make([]float32, c.Length/EnergyStep)
	for done := 0; done < len(energies); done += len(sums) {
		c.Read(buffer, done*EnergyStep)
		dsp.DotParts(sums[:], buffer, buffer, EnergyStep)
		for i := range min(len(sums), len(energies)-done) {
			energies[done+i] = real(sums[i])
		}
	}
	return energies
}

// findImpulses returns the steps to blank, by their first samples.
func (c *Channel) findImpulses() (steps []int) {
	var temp pool.Scratch
	defer temp.Release()
	step, energy, total := temp.Complexes(EnergyStep), c.Energies(), dsp.SumReal(c.Energies())
	at := func(i int) float32 { return energy[num.Clamp(i, 0, len(energy)-1)] }
	excess := 0.0
	for i, e := range energy {
		// An impulse may spill into the next step, and a second one may lie on one side.
		if e <= impulseRatio*min(at(i-2), at(i-3)) && i > 2 || e <= impulseRatio*min(at(i+2), at(i+3)) && i+3 < len(energy) {
			continue
		}
		c.Read(step, i*EnergyStep)
		if _, peak := dsp.Peak(step); peak > impulseShare*e {
			steps, excess = append(steps, i*EnergyStep), excess+float64(e)
		}
	}
	if excess < harmlessShare*total {
		return nil
	}
	return steps
}

// blank zeroes the impulses among samples that begin at number first.
func (c *Channel) blank(samples []complex64, first int) {
	i, _ := slices.BinarySearch(c.blanked, first-EnergyStep+1)
	for ; i < len(c.blanked) && c.blanked[i] < first+len(samples); i++ {
		at := c.blanked[i] - first
		clear(samples[max(at, 0):min(at+EnergyStep, len(samples))])
	}
}
