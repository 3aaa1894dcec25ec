package separate

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A block gives the narrowest band bandBins, so that little of its neighbour leaks in.
	bandBins = 4
	// falseLink is how often the envelopes of two transmitters may seem to move together.
	falseLink = 1e-3
	// Envelopes move together if their steps are alike, or opposite, by an excess of leastLink. Splatter from
	// a loud neighbour gives less than that, but more than leastSkirt where there is nothing else.
	leastLink  = 0.3
	leastSkirt = 0.15
	// mostBlocks show a link of that size.
	mostBlocks = 4096
)

// linked joins the neighbouring bands that one modulation drives: the tones of FSK take turns, and the
// sidebands of AM and of pulses rise and fall together. Under multipath their delays would not show it.
func linked(samples []complex64, bands []num.Interval) (joined []num.Interval) {
	if len(bands) < 2 {
		return bands
	}
	powers := bandPowers(samples, bands)
	for i, band := range bands {
		if i > 0 && moveTogether(powers[i-1], powers[i], leastLink) {
			joined[len(joined)-1].Hi = band.Hi
		} else {
			joined = append(joined, band)
		}
	}
	return joined
}

// isSkirt reports whether what lies in a gap comes and goes with the signal beside it.
func isSkirt(samples []complex64, gap, signal num.Interval) bool {
	powers := bandPowers(samples, []num.Interval{gap, signal})
	return moveTogether(powers[0], powers[1], leastSkirt)
}

// bandPowers returns the envelope of each band.
func bandPowers(samples []complex64, bands []num.Interval) [][]float64 {
	var temp pool.Scratch
	defer temp.Release()
	narrowest := 1.0
	for _, band := range bands {
		narrowest = min(narrowest, band.Width())
	}
	size := num.CeilPow2(int(bandBins / narrowest))
	taper, block, powers := spectrum.NewTaper(size, size/2), temp.Complexes(size), make([][]float64, len(bands))
	for at := 0; at+size <= len(samples) && len(powers[0]) < mostBlocks; at += taper.Hop() {
		taper.FFT(0).Forward(block, samples[at:at+size])
		for i, band := range bands {
			grid := spectrum.NewGrid(size, band)
			bins := block[grid.First:][:grid.Bins]
			powers[i] = append(powers[i], real(dsp.Dot(bins, bins)))
		}
	}
	return powers
}

// moveTogether is a sign test on the steps of two envelopes, which a common start or end hardly sways.
func moveTogether(a, b []float64, least float64) bool {
	const alike = 1.25 // successive steps share a value, which adds to the variance
	sum, count := 0.0, float64(len(a)-1)
	for i := 1; i < len(a); i++ {
		if product := (a[i] - a[i-1]) * (b[i] - b[i-1]); product != 0 {
			sum += math.Copysign(1, product)
		}
	}
	return math.Abs(sum) > max(least*count, num.Sigmas(falseLink/2)*math.Sqrt(alike*count))
}
