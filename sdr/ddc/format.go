package ddc

import (
	"math"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
)

const (
	// roundingShare is how much rounding may add to the radio's noise: 24 dB less,
	// which moves a delay by a sixteenth of its sigma.
	roundingShare = 1.0 / 256
	// highestLevel is below what readers take for clipping.
	highestLevel = 0.98
	// Windows of different types cannot be joined, so a type is kept until a
	// narrower one has been enough for holdWindows.
	holdWindows = 100
)

// format chooses a sensor's sample type. The scale stays that of the radio.
type format struct {
	datatype sdr.Datatype
	tooWide  int // windows in a row
}

// choose returns the narrowest type that neither clips samples nor loses the dynamic
// range that was gained when they were decimated from r.
func (f *format) choose(r *sdr.Recording, samples []complex64, decimation float64) sdr.Datatype {
	allowed := roundingShare * max(noisePower(r), roundingPower(r.Type)) / decimation
	needed := sdr.CF32
	switch {
	case !(dsp.Highest(samples) < highestLevel*highestLevel):
	case roundingPower(sdr.CI8) <= allowed && roundingPower(r.Type) >= roundingPower("ri8"):
		needed = sdr.CI8 // only from 8 bits, since a signal that fills the spectrum passes for noise
	case roundingPower(sdr.CI16) <= allowed:
		needed = sdr.CI16
	}
	if f.tooWide++; needed.Size() >= f.datatype.Size() || f.tooWide > holdWindows {
		f.datatype, f.tooWide = needed, 0
	}
	return f.datatype
}

// roundingPower is step²/12 for each component, where full scale is 1.
func roundingPower(d sdr.Datatype) float64 {
	components := 2
	if d.IsFloat() {
		return 0
	} else if d.IsReal() {
		components = 1
	}
	step := math.Ldexp(2, -8*d.Size()/components)
	return float64(components) * step * step / 12
}

const noiseBins, noiseBlocks = 256, 16

// noiseFFT has a sin⁴ window of unit energy, whose sidelobes fall by 30 dB an octave.
var noiseFFT = sync.OnceValue(func() *dsp.WindowedFFT {
	const meanSquare = 35.0 / 128
	window := make([]float32, noiseBins)
	for i := range window {
		window[i] = float32(math.Pow(math.Sin(math.Pi*float64(i)/noiseBins), 4) / math.Sqrt(meanSquare*noiseBins))
	}
	return dsp.NewWindowedFFT(window)
})

// noisePower returns the power of white noise at the level of the quietest eighth
// of r's Welch spectrum, or 0 if r is too short to tell.
func noisePower(r *sdr.Recording) float64 {
	if r.Len() < noiseBins {
		return 0
	}
	var block [noiseBins]complex64
	var power [noiseBins]float32
	for i := range int64(noiseBlocks) {
		r.Samples(block[:], int(int64(r.Len()-noiseBins)*i/(noiseBlocks-1)))
		noiseFFT().Forward(block[:], block[:])
		dsp.AccumulatePower(power[:], block[:])
	}
	slices.Sort(power[:])
	return float64(power[noiseBins/8]) / noiseBlocks
}
