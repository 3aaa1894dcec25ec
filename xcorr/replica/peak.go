package replica

import (
	"math"
	"math/bits"

	"github.com/hyperfix/hyperfix/dsp"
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

// vertex returns how far a peak lies from the middle of three powers.
func vertex(before, at, after float32) float64 {
	a, b, c := math.Sqrt(float64(before)), math.Sqrt(float64(at)), math.Sqrt(float64(after))
	if curvature := 2*b - a - c; curvature > 0 {
		return min(0.5, max(-0.5, (c-a)/(2*curvature)))
	}
	return 0
}

// powerOfTwo returns the least one that is at least n.
func powerOfTwo(n int) int { return 1 << bits.Len(uint(n-1)) }

// carrierFinder finds the frequency between samples and a replica aligned with them.
type carrierFinder struct {
	sums  []complex64
	power []float32
}

// find searches the frequencies up to about 1/(2·block), and returns the best
// with its power over the noise.
func (f *carrierFinder) find(samples, replica []complex64, block int) (carrier, snr float64) {
	blocks := len(replica) / block
	n := powerOfTwo(2 * blocks)
	f.sums = resize(f.sums, n)
	for i := range blocks {
		f.sums[i] = complex64(dsp.Dot(samples[i*block:][:block], replica[i*block:]))
	}
	clear(f.sums[blocks:])
	dsp.NewFFT(n).Forward(f.sums, f.sums)
	f.power = resize(f.power, n)
	dsp.Power(f.power, f.sums)
	bin, _ := dsp.Peak(f.sums)
	cycles := (float64(bin) + vertex(f.power[(bin+n-1)%n], f.power[bin], f.power[(bin+1)%n])) / float64(n)
	return (cycles - math.Round(cycles)) / float64(block), float64(f.power[bin]) / noiseFloor(f.power)
}
