package baseband

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// WhitenedCells is the number of gains across a band. It flattens the ripple
	// of echoes up to as many cells late, and leaves that of later ones.
	WhitenedCells = 64
	// fewestBinsInGroup measure a gain to a third.
	fewestBinsInGroup = 8
	// A bin with lineRatio times the mean power around it is a line. Noise has one in e²⁰.
	lineRatio = 20
	// leastShare is what a frequency counts for where no signal shows above the
	// noise: a signal that is fainter than that cannot be told from the floor.
	leastShare = 0.15
	// The top of a spectrum is taken at topQuantile of its groups, clear of a few spurs.
	topQuantile = 0.95
)

// Whiten scales a spectrum to a power of about share = 1 - noise/power in each
// bin, where noise is that of one bin, or 0 if unknown. The cross-spectrum of two
// such signals is weighted by S/(Pa·Pb), which is the best test for a faint signal
// that they share (Knapp and Carter, 1976). Carriers and spurs are cut down.
// It returns the share of the result that is noise.
func Whiten(bins []complex64, noise float64) (noiseShare float64) {
	size := max((len(bins)+WhitenedCells-1)/WhitenedCells, fewestBinsInGroup)
	size = (size + fewestBinsInGroup - 1) &^ (fewestBinsInGroup - 1) // whole vectors of the kernels
	group := func(i int) []complex64 { return bins[i*size : min((i+1)*size, len(bins))] }
	var energies [WhitenedCells]complex64
	var buffer [WhitenedCells]float64
	powers, lined := buffer[:(len(bins)+size-1)/size], make([]int, 0, WhitenedCells)
	dsp.DotParts(energies[:], bins, bins, size)
	for i := range powers {
		if powers[i] = float64(real(energies[i])) / float64(len(group(i))); size > lineRatio && float64(dsp.Highest(group(i))) > lineRatio*powers[i] {
			lined = append(lined, i)
		}
	}
	for i := 0; i < len(lined) && len(lined) <= spectrum.MostSpurs; i++ {
		CutLines(group(lined[i]), lineRatio/2)
		powers[lined[i]] = meanPower(group(lined[i]))
	}
	least := spectrum.Stopband * num.Quantile(powers, topQuantile)
	total := math.SmallestNonzeroFloat64
	for i, power := range powers {
		if part := group(i); power > 0 {
			gain := max(1-noise/power, leastShare) / max(power, least)
			dsp.Scale(part, part, complex(float32(math.Sqrt(gain)), 0))
			noiseShare, total = noiseShare+gain*min(noise, power), total+gain*power
		}
	}
	return noiseShare / total
}

// CutLines zeroes the bins of a spectrum that have over ratio times the mean power of the others.
func CutLines(bins []complex64, ratio float64) {
	const passes = 6 // each lays bare what the last one's lines hid
	for range passes {
		limit := float32(ratio * meanPower(bins))
		if !(dsp.Highest(bins) > limit) {
			return
		}
		for part := range slices.Chunk(bins, 64) {
			if dsp.Highest(part) <= limit {
				continue
			}
			for k, z := range part {
				if num.Norm32(z) > limit {
					part[k] = 0
				}
			}
		}
	}
}

// Normalize scales samples to unit power, unless they have none.
func Normalize(samples []complex64) {
	const least = 1e-30 // whose inverse fits a float32
	if power := meanPower(samples); power > least {
		dsp.Scale(samples, samples, complex(float32(1/math.Sqrt(power)), 0))
	}
}

func meanPower(values []complex64) float64 {
	return real(dsp.Dot(values, values)) / float64(len(values))
}
