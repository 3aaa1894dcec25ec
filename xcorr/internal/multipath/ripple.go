package multipath

import (
	"math"

	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// ripple is what a sensor's residual asks for: further paths, resolved or not.
type ripple struct {
	paths []path  // those that stand above the noise, with gains against the strongest path
	noise float64 // the gain that noise may hide
}

// highest returns the largest gain, or that which noise may hide.
func (r ripple) highest() float64 {
	if len(r.paths) == 0 {
		return r.noise
	}
	return real(r.paths[strongestOf(r.paths)].gain)
}

func (m *channels) ripple(a int) (r ripple) {
	gradient, _, total := m.slopes(a)
	unit := total * num.Abs(m.paths[a][strongestOf(m.paths[a])].gain)
	r.noise = math.Sqrt(m.c.peaks(gradient, 0, func(lag, power float64) {
		r.paths = append(r.paths, path{lag: lag, gain: complex(math.Sqrt(power)/unit, 0)})
	})) / unit
	return r
}

// lead returns how far before the strongest path the signal seems to begin. A path
// with half of its gain counts in full, and a fainter one by its power.
func (r ripple) lead() (lead float64) {
	for _, p := range r.paths {
		if gain := real(p.gain); gain > acquire.FaintestFirstPath {
			lead = max(lead, -p.lag*min(num.Square(2*gain), 1))
		}
	}
	return lead
}

// pull returns how far the ripple may move a path's peak, for a gain of 1, in cells.
func (r ripple) pull(lag, resolution float64) (most float64) {
	for _, p := range r.paths {
		most = max(most, gcc.Pull(real(p.gain), (p.lag-lag)/resolution))
	}
	return most
}
