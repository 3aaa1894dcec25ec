package replica

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// A receiver's filter and oscillator leave ghosts on both sides of a strong
// copy. One taken for an earlier arrival would put the clock wrong in every slot
// alike, which no majority can mend. These tests tell ghosts from copies.
// They go far below acquire.FaintestFirstPath, or a loud replay would hide the source.

// minSeparationCells is the least delay at which two copies are told apart.
const minSeparationCells = 0.6

// farLevel is what the fit itself may leave of a copy: -60 dB.
const farLevel = 1e-6

// clarity is how well paths explain the samples around the earliest of them.
type clarity int

const (
	clean   clarity = iota
	blurred         // something beside it could not be resolved
	garbled         // it may be no copy at all
)

func (k *looker) cellsApart(p, q path) float64 { return math.Abs(p.centre-q.centre) / float64(k.cell) }

// around returns the matched filter's power within some cells of a lag.
func (k *looker) around(lag, cells int) []float32 {
	lag = num.Clamp(lag, 0, len(k.power)-1)
	return k.power[max(0, lag-cells*k.cell):min(len(k.power), lag+cells*k.cell+1)]
}

// standsOut tells a copy's sharp peak from a sidelobe, and from the ringing that
// is left where a receiver has cut off part of the band.
func (k *looker) standsOut(lag int) bool {
	const ownCells, nearCells, contrast = 2, 12, 20
	if k.power[lag] < slices.Max(k.around(lag, ownCells)) {
		return false
	}
	return k.power[lag] > contrast*num.Quantile(k.around(lag, nearCells), 0.5)
}

// ghostOf reports that p is faint and near enough to be what ripple or phase
// noise leaves of q.
func (k *looker) ghostOf(p, q path) bool {
	const nearLevel = 2e-3 // -27 dB up to a cell, then falling
	cells := max(1, k.cellsApart(p, q))
	return p.energy < q.energy*max(nearLevel/(cells*cells*cells), farLevel)
}

// twins reports that two paths are equal and in phase. That is how a fit
// imitates one copy behind a filter that is narrower than the signal.
func (k *looker) twins(p, q path, withinCells float64) bool {
	turned := q.gain * dsp.Phasor(q.carrier*(p.centre-q.centre))
	return k.cellsApart(p, q) < withinCells && sameCarrier(p, q, p.length) && num.Abs(turned/p.gain-1) < 0.5
}

// distinct reports that each of paths is a copy in its own right.
func (k *looker) distinct(paths, others []path) bool {
	const twinCells = 1.15 // up to here, a filter can look exactly like twins
	for i, p := range paths {
		for _, q := range slices.Concat(paths[:i], paths[i+1:], others) {
			if k.cellsApart(p, q) < minSeparationCells || k.ghostOf(p, q) || k.twins(p, q, twinCells) {
				return false
			}
		}
	}
	return true
}

// misfit returns the mean power that a look's paths leave within a cell of the
// first, over that of the noise.
func (k *looker) misfit(l *look) (mean float64) {
	near := k.around(num.Round(l.paths[0].centre-l.expected.centre)+k.reach, 1)
	for _, power := range near {
		mean += float64(power) / float64(len(near))
	}
	return mean / (l.noise + farLevel*l.paths[0].energy)
}

// judge rates a look by what its paths, in order of time, have left unexplained.
func (k *looker) judge(l *look, unresolved []float64) clarity {
	const aboveNoise, leastMargin, twinCells = 10, 12, 4
	leftNear := func(p path, cells int) float64 {
		return float64(slices.Max(k.around(int(p.centre-l.expected.centre)+k.reach, cells)))
	}
	first := l.paths[0]
	if leftNear(first, 4) > max(aboveNoise*l.noise, first.energy/leastMargin) {
		return garbled
	}
	for i, p := range l.paths[1:] {
		if k.twins(p, l.paths[i], twinCells) && leftNear(p, 12) > aboveNoise*l.noise {
			return garbled
		}
	}
	if len(unresolved) > 0 && slices.Min(unresolved) < first.centre+2*float64(k.cell) {
		return blurred
	}
	return clean
}
