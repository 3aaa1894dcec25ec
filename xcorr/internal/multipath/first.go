package multipath

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// firstArrival returns a sensor's earliest path that the evidence bears out. left is the ripple that
// remains, in which a path that only half of the band or some of the pairs show would leave much of its gain.
func (m *channels) firstArrival(a int, left ripple) Arrival {
	paths := m.paths[a]
	strongest := paths[strongestOf(paths)]
	first, doubted := strongest, strongest.lag
	for _, p := range paths {
		gain := num.Abs(p.gain / strongest.gain)
		switch {
		case p.lag >= strongest.lag || gain < acquire.FaintestFirstPath || m.mirrored(paths, p, strongest):
		case gain*leftShare > left.highest() && m.oneSignal(a, p.lag-strongest.lag, gain):
			if p.lag < first.lag {
				first = p
			}
		case gain*math.Sqrt(leftShare) > left.highest():
			doubted = min(doubted, p.lag)
		}
	}
	// The curvature is against the beam of the other sensors, whose error is not this one's.
	var own, all, snr float64
	for k, w := range m.c.weights {
		norm, power := m.beam(k)
		own, all, snr = own+float64(w*num.Norm32(m.h[a][k])/norm), all+float64(w), snr+float64(w*power/norm)
	}
	variance := first.variance * m.residual() / m.c.looks * (1 - own/all) * (1 + all/max(snr-all, all/100))
	variance += num.Norm(strongest.gain/first.gain) * num.Square(left.pull(first.lag, m.c.resolution)*m.c.resolution)
	return Arrival{Shift: first.lag, Variance: variance, Early: first != strongest, Doubt: max(first.lag-doubted, 0)}
}

// mirrored reports whether an early path has a twin as far behind the strongest.
// Such a couple shapes only the magnitude, as a receiver's filter does.
func (m *channels) mirrored(paths []path, early, strongest path) bool {
	gain := early.gain / strongest.gain
	return slices.ContainsFunc(paths, func(p path) bool {
		return math.Abs(p.lag+early.lag-2*strongest.lag) < m.c.resolution/2 && num.Abs(p.gain/strongest.gain-complex(real(gain), -imag(gain))) < num.Abs(gain)/2
	})
}

// oneSignal reports whether a path so far from the strongest is of the same transmitter. The beam
// then leaves only noise. Of a second one it leaves more wherever the two are out of phase, a
// ripple of about the path's gain.
func (m *channels) oneSignal(a int, distance, gain float64) bool {
	const sigmas, share = 3, 0.25
	var temp pool.Scratch
	defer temp.Release()
	basis := temp.Complexes(m.c.grid.Bins)
	m.c.delay(basis, distance)
	mean := float32(m.residual() * float64(len(m.h)-1))
	var ripple complex128
	var unit, noise float64
	for k, w := range m.c.weights {
		norm, power := m.beam(k)
		left := m.c.traces[k] - power/norm
		own := num.Norm32(m.h[a][k]) / norm
		ripple += complex128(basis[k] * complex(w*(left-mean), 0))
		unit, noise = unit+float64(w*power/norm*own*(1-own)), noise+float64(w*w*mean*mean)
	}
	return num.Abs(ripple) < share*gain*unit+sigmas*math.Sqrt(noise/m.c.looks)
}
