package calsource

import (
	"crypto/aes"
	"crypto/cipher"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Waveform is the shape of a round's slots.
type Waveform struct {
	BandwidthHz float64 // all of the signal lies within ±BandwidthHz/2
	SlotS       float64
}

// These constants define the signal on the air, so they change only with wireVersion.
const (
	chipsPerHz = 0.9 // leaves room for the pulse's roll-off
	pulseReach = 16  // chips on each side of its peak
	amplitude  = 0.4 // peaks between the chips stay within full scale
)

// Limits of a waveform. The product of bandwidth and slot is the gain of the
// matched filter: less is too little to verify, more outlasts a radio's coherence.
const (
	minBandwidthHz, maxBandwidthHz = 1e3, 100e6
	minProduct, maxProduct         = 500, 500_000
)

func (w Waveform) validate() error {
	if !(w.BandwidthHz >= minBandwidthHz && w.BandwidthHz <= maxBandwidthHz) {
		return fmt.Errorf("the bandwidth must be from %s to %s, not %g Hz",
			tdoa.FormatQuantity(minBandwidthHz, "Hz"), tdoa.FormatQuantity(maxBandwidthHz, "Hz"), w.BandwidthHz)
	}
	if product := math.Round(w.BandwidthHz * w.SlotS); !(product >= minProduct && product <= maxProduct) {
		return fmt.Errorf("at a bandwidth of %s a slot must last from %s to %s, not %g s", tdoa.FormatQuantity(w.BandwidthHz, "Hz"),
			tdoa.FormatDuration(minProduct/w.BandwidthHz), tdoa.FormatDuration(maxProduct/w.BandwidthHz), w.SlotS)
	}
	return nil
}

// periods returns the whole chip periods in a slot.
func (w Waveform) periods() int { return int(math.Round(w.BandwidthHz*w.SlotS)) * 9 / 10 }

// Render sets dst[i] to a slot's signal at startS + i/rateHz after the slot
// begins. The signal is one function of time, whatever the rate, which should
// be at least the bandwidth. It is zero outside the slot, and throughout a slot
// whose challenge was refused. Full scale is 1 in I and in Q.
func (r *Round) Render(dst []complex64, slot int, startS, rateHz float64) {
	if r.keys[slot] == nil {
		clear(dst)
		return
	}
	m := modulators.Get().(*modulator)
	defer modulators.Put(m)
	shapedHz := 2 * chipsPerHz * r.waveform.BandwidthHz
	interpolator().Resample(dst, m.modulate(r.keys[slot], r.waveform.periods()), startS*shapedHz, shapedHz/rateHz)
}

var interpolator = sync.OnceValue(func() *dsp.Resampler {
	const edge = 1 / (4 * chipsPerHz)
	return dsp.NewResampler(edge, 1-edge)
})

// modulator holds the buffers for making one slot.
type modulator struct {
	keystream              []byte
	chips, between, shaped []complex64
}

var modulators = sync.Pool{New: func() any { return new(modulator) }}

// modulate returns a slot at two samples a chip. Its chips are AES-CTR output,
// one byte each for I and Q: with only a few levels, a listener could decide a
// chip from the faint start of its pulse, and send it early. The periods at
// each end have no chip, so that all pulses lie within the slot.
func (m *modulator) modulate(key []byte, periods int) []complex64 {
	m.keystream = zeros(m.keystream, 2*(periods-2*pulseReach))
	block, _ := aes.NewCipher(key) // fails only for a wrong key size
	cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(m.keystream, m.keystream)

	const lead = pulseReach - 1 // the filter reaches this far before the slot
	m.chips = zeros(m.chips, periods+2*pulseReach)
	dsp.FromUint8(m.chips[lead+pulseReach:][:len(m.keystream)/2], m.keystream)
	dsp.Scale(m.chips, m.chips, amplitude)
	m.between = zeros(m.between, periods)
	dsp.Filter(m.between, m.chips, halfChipTaps, 1)

	m.shaped = zeros(m.shaped, 2*periods)
	for i, between := range m.between {
		m.shaped[2*i], m.shaped[2*i+1] = m.chips[lead+i], between
	}
	return m.shaped
}

// halfChipTaps is the pulse halfway between chips. On the chips it is 1 or 0.
var halfChipTaps = func() []float32 {
	taps := make([]float32, 2*pulseReach)
	for k := range taps {
		u := float64(k-pulseReach) + 0.5
		hann := math.Pow(math.Cos(math.Pi*u/(2*pulseReach)), 2)
		taps[k] = float32(hann * math.Sin(math.Pi*u) / (math.Pi * u))
	}
	return taps
}()

// zeros returns n zeros, in the memory of old if that is large enough.
func zeros[T any](old []T, n int) []T {
	s := slices.Grow(old[:0], n)[:n]
	clear(s)
	return s
}
