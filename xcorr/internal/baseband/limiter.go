package baseband

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Limited returns the signal with its power held down to a few times the median, where that
// changes much. It is whitening in time: no crash of static can then outweigh all of the signal.
func (s *Signal) Limited(memory *pool.Scratch) *Signal {
	const limitCells, limitRatio, harmlessShare = 32, 4, 0.05
	// Whitening gives an impulse tails some 30 dB down, which must not come to outweigh it.
	const leastGain = 0.01
	step := energyStep * int(math.Ceil(limitCells/s.Occupancy/energyStep))
	energies := make([]float32, len(s.Samples)/step)
	for i := range energies {
		energies[i] = float32(s.Energy(Span{i * step, (i + 1) * step}))
	}
	if len(energies) < lengthRatio*lengthRatio {
		return s
	}
	most, excess := limitRatio*num.Median(energies), float32(0)
	for _, energy := range energies {
		excess += max(energy-most, 0)
	}
	if float64(excess) < harmlessShare*s.Energy(Span{Hi: len(s.Samples)}) || most == 0 {
		return s
	}
	samples := memory.Complexes(len(s.Samples))
	copy(samples, s.Samples)
	for i, energy := range energies {
		if part := samples[i*step:][:step]; energy > most {
			dsp.Scale(part, part, complex(float32(math.Sqrt(float64(max(most/energy, leastGain)))), 0))
		}
	}
	return s.with(memory, samples)
}
