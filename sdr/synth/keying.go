package synth

import (
	"math"
	"math/rand/v2"

	"github.com/hyperfix/hyperfix/dsp"
)

// GSM's normal burst, in one of the eight slots of a frame.
const (
	gsmSymbolRateHz = 1625e3 / 6
	gsmBurstSymbols = 148.0
	gsmFrameSymbols = 1250.0
	gsmBT           = 0.3 // the Gaussian filter's 3 dB width, in symbol rates
)

// ook is a carrier of one phase, which random bits lower by depth. A symbol
// lasts this many samples.
func ook(key seed, symbol, depth float64) generator {
	levels := [2]float32{float32(1 - depth), 1}
	return frames{length: symbol}.paint(func(part []complex64, number int64, _ float64) {
		level := complex(levels[key.at(number)%2], 0)
		for i := range part {
			part[i] = level
		}
	})
}

// balancedBits is the length of the runs that hold as many ones as zeros. The
// phase of FSK is then zero between runs, and depends on no earlier bit.
const balancedBits = 512

// fskPhase returns, as real parts, the phase in cycles of random binary FSK.
// The modulation index is the distance between the tones, in symbol rates.
func fskPhase(key seed, symbol, index float64) generator {
	return frames{length: balancedBits * symbol}.paint(func(part []complex64, number int64, into float64) {
		var sums [balancedBits + 1]float64
		for i, rank := range rand.New(rand.NewPCG(uint64(key), uint64(key.at(number)))).Perm(balancedBits) {
			sums[i+1] = sums[i] + float64(rank%2*2-1)
		}
		for i := range part {
			at := (into + float64(i)) / symbol
			bit := min(int(at), balancedBits-1)
			part[i] = complex(float32(index/2*(sums[bit]+(at-float64(bit))*(sums[bit+1]-sums[bit]))), 0)
		}
	})
}

// phaseModulated turns a phase in cycles into a carrier.
func phaseModulated(phase generator) generator {
	return func(dst []complex64, first int64) {
		phase(dst, first)
		for i, v := range dst {
			dst[i] = phasor(float64(real(v)))
		}
	}
}

// fsk is binary frequency-shift keying with a continuous phase.
func fsk(key seed, symbol, index float64) generator {
	return phaseModulated(fskPhase(key, symbol, index))
}

// gmsk is FSK of index one half whose phase is smoothed as in GSM. Over 99% of
// its power lies in a band as wide as the symbol rate.
func gmsk(key seed, symbol float64) generator {
	sigma := symbol * math.Sqrt(math.Ln2) / (2 * math.Pi * gsmBT)
	reach := int(math.Ceil(5 * sigma))
	taps := make([]float32, 2*reach+1)
	for i := range taps {
		x := float64(i-reach) / sigma
		taps[i] = float32(math.Exp(-x*x/2) / (sigma * math.Sqrt(2*math.Pi)))
	}
	return phaseModulated(convolved(fskPhase(key, symbol, 0.5), taps))
}

// hopper sends GMSK, in each frame on a random one of the channels that divide
// a share of the sample rate.
func hopper(key seed, hops frames, share, channels float64) generator {
	spacing, sequence := share/channels, key.named("hops")
	return hops.shape(gmsk(key, 1/spacing), func(part []complex64, number int64, into float64) {
		channel := math.Floor(sequence.at(number).uniform() * channels)
		freq := (channel - (channels-1)/2) * spacing
		dsp.Mix(part, part, freq, freq*into)
	})
}
