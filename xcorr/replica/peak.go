package replica

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// noiseFloor returns the mean of exponentially distributed powers, leaving out
// the peaks among them.
func noiseFloor(power []float32) float64 {
	// Below limit times its mean, the distribution has this much of that mean.
	const limit, kept, maxPasses = 6, 0.985, 8
	mean := math.Inf(1)
	for range maxPasses {
		var sum float32
		count, below := 0, float32(limit*mean)
		for _, p := range power {
			if p <= below {
				sum += p
				count++
			}
		}
		before := mean
		if mean = float64(sum) / float64(max(1, count)) / kept; mean >= 0.8*before {
			break
		}
	}
	return mean
}

// findCarrier returns the frequency between samples and a replica aligned with
// them, up to about 1/(2·block), and its power over the noise.
func findCarrier(samples, replica []complex64, block int) (carrier, snr float64) {
	var temp pool.Scratch
	defer temp.Release()
	tones := baseband.Tones(&temp, samples, replica, block)
	power := temp.Reals(len(tones))
	dsp.Power(power, tones)
	bin, highest := dsp.Peak(tones)
	return num.Vertex(tones, bin) / float64(len(tones)*block), float64(highest) / noiseFloor(power)
}
