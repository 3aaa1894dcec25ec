package replica

import (
	"math"
	"math/rand/v2"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// probesPerRound bounds the chance that jamming a share q of the time hides
	// the source from the search: ten of them are secret, so it is at most q¹⁰.
	probesPerRound               = 12
	minProbeCells, maxProbeCells = 1 << 12, 1 << 14
)

// probe is a stretch of a round that the search looks for.
type probe struct {
	round     int
	intoRound float64 // to its centre
	template
	spectrum []complex64 // of its delay products, scaled so that noise correlates to 1
}

// chooseProbes spreads probes over each round. The first and the last are at
// the ends; an attacker cannot tell where the others are.
func (s *signal) chooseProbes() []probe {
	var probes []probe
	front, cell := newSearcher(s), float64(s.cell)
	for round, r := range s.rounds {
		slotCells := s.slotLength(round) / cell
		roundCells := slotCells * float64(r.Slots)
		cells := int(min(num.Clamp(2*slotCells, minProbeCells, maxProbeCells), roundCells))
		count := min(probesPerRound, 2*int(roundCells)/cells)
		secret := secretRandom(&r)
		for i := range count {
			place := num.Clamp((float64(i-1)+secret.Float64())/float64(max(1, count-2)), 0, 1)
			if i == count-1 {
				place = 1
			}
			// Every other probe lies between the cells, where the rest are weakest.
			start := (math.Floor(place*(roundCells-float64(cells))) + float64(i%2)/2) * cell
			t := s.stretchTemplate(round, start, cells*s.cell)
			probes = append(probes, probe{round, start + t.length/2, t, front.probeSpectrum(t)})
		}
	}
	return probes
}

// secretRandom returns a generator that is seeded by a round's last slot, which
// no attacker knows until the round is over.
func secretRandom(r *Round) *rand.Rand {
	var seed [32]byte
	samples := make([]complex64, 4*len(seed))
	r.Render(samples, r.Slots-1, r.SlotS/4, r.BandwidthHz)
	for i, sample := range samples {
		seed[i/4] = seed[i/4]<<1 | byte(math.Float32bits(real(sample))>>31)
	}
	return rand.New(rand.NewChaCha8(seed))
}
