package replica

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// matchedFilter correlates samples with a replica over a few lags, by
// overlap-save in blocks that fit the cache.
type matchedFilter struct {
	reach int // lags on each side of the expected one
	fft   *dsp.FFT

	replica []complex64
	energy  float64     // the replica's
	spectra []complex64 // of its blocks, end to end

	block, sum []complex64
	// power is the energy that the replica would explain at each lag, from -reach to reach.
	power []float32
}

func newMatchedFilter(reach int) *matchedFilter {
	n := num.CeilPow2(8 * reach)
	return &matchedFilter{
		reach: reach, fft: dsp.NewFFT(n),
		block: make([]complex64, n), sum: make([]complex64, n), power: make([]float32, 2*reach+1),
	}
}

func (m *matchedFilter) hop() int { return m.fft.Len() - 2*m.reach }

// prepare takes in a new content of replica.
func (m *matchedFilter) prepare() {
	n, blocks := m.fft.Len(), (len(m.replica)+m.hop()-1)/m.hop()
	m.energy = real(dsp.Dot(m.replica, m.replica))
	m.spectra = slices.Grow(m.spectra[:0], blocks*n)[:blocks*n]
	for i := range blocks {
		clear(m.block[copy(m.block[:m.hop()], m.replica[i*m.hop():]):])
		m.fft.Forward(m.spectra[i*n:][:n], m.block)
	}
}

// correlate sets power, for a replica expected at a tape index and a carrier.
// Samples beyond the replica are left out: they hold the neighbouring slots.
func (m *matchedFilter) correlate(t *tape, from int, carrier float64) {
	n, slot := m.fft.Len(), tape{dropped: from, samples: t.slice(span{from, from + len(m.replica)})}
	clear(m.sum)
	for i := range len(m.spectra) / n {
		slot.read(m.block, from-m.reach+i*m.hop())
		dsp.Mix(m.block, m.block, -carrier, -carrier*float64(i*m.hop()))
		m.fft.Forward(m.block, m.block)
		dsp.AccumulateCross(m.sum, m.block, m.spectra[i*n:])
	}
	m.fft.Inverse(m.sum, m.sum)
	lags := m.sum[:2*m.reach+1]
	dsp.Scale(lags, lags, complex(float32(1/(float64(n)*math.Sqrt(m.energy))), 0))
	dsp.Power(m.power, lags)
}

// colour returns how much more the noise of the last correlation disturbs a delay than
// white noise would. A signal at the edge of the band does, by its mean square frequency.
func (m *matchedFilter) colour() float64 {
	const chance = 1.25 // four sigmas, over the lags of a look
	roughness := func(x []complex64) float64 { return 1 - real(dsp.Dot(x[1:], x))/real(dsp.Dot(x, x)) }
	if ratio := roughness(m.sum[:2*m.reach+1]) / roughness(m.replica); ratio > chance {
		return ratio
	}
	return 1
}
