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
func Whiten(bins []complex64, noise float64) {
	size := max((len(bins)+WhitenedCells-1)/WhitenedCells, fewestBinsInGroup)
	var lined [][]complex64
	for group := range slices.Chunk(bins, size) {
		if _, peak := dsp.Peak(group); float64(peak) > lineRatio*meanPower(group) {
			lined = append(lined, group)
		}
	}
	for i := 0; i < len(lined) && len(lined) <= spectrum.MostSpurs; i++ {
		CutLines(lined[i], lineRatio/2)
	}
	var powers []float64
	for group := range slices.Chunk(bins, size) {
		powers = append(powers, meanPower(group))
	}
	least := spectrum.Stopband * num.Quantile(powers, topQuantile)
	for i, power := range powers {
		if group := bins[i*size : min((i+1)*size, len(bins))]; power > 0 {
			dsp.Scale(group, group, complex(float32(math.Sqrt(max(1-noise/power, leastShare)/max(power, least))), 0))
		}
	}
}

// CutLines zeroes the bins of a spectrum that have over ratio times the mean power of the others.
func CutLines(bins []complex64, ratio float64) {
	const passes = 6 // each lays bare what the last one's lines hid
	for range passes {
		limit := float32(ratio * meanPower(bins))
		if _, peak := dsp.Peak(bins); !(peak > limit) {
			return
		}
		for k, z := range bins {
			if num.Norm32(z) > limit {
				bins[k] = 0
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
