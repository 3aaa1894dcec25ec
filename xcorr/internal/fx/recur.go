package fx

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// probeBins of the first member are kept from every block, and usedProbes of them are looked at.
	probeBins  = 32
	usedProbes = 6
)

func (c *CSD) probeBin(probe int) int { return (2*probe + 1) * c.Grid.Bins / (2 * probeBins) }

func (c *CSD) keepProbes(block int, spectrum []complex64) {
	probes := c.probes[block*probeBins:][:probeBins]
	for p := range probes {
		probes[p] = spectrum[c.probeBin(p)]
	}
}

// Recurs reports whether the first member's waveform seems to come again within
// a band. It autocorrelates a few bins from block to block, which costs next to
// nothing and sees periods far longer than a block. It needs Region.Probed.
func (c *CSD) Recurs(band num.Interval) bool {
	var temp pool.Scratch
	defer temp.Release()
	const falseRecurrence = 1e-4 // it only costs a longer search
	blocks := len(c.starts)
	series, total := temp.Complexes(num.CeilPow2(blocks*3/2)), temp.Reals(blocks*3/4)
	fft, used := dsp.NewFFT(len(series)), 0.0
	for i := 0; i < probeBins && used < usedProbes; i++ {
		probe := i * 13 % probeBins // spread over the band
		if !band.Holds(c.Grid.Freq(float64(c.probeBin(probe)))) {
			continue
		}
		used++
		for block := range blocks {
			series[block] = c.probes[block*probeBins+probe]
		}
		clear(series[blocks:])
		energy := real(dsp.Dot(series, series))
		dsp.Scale(series, series, complex(float32(1/math.Sqrt(energy*float64(len(series)))), 0))
		fft.Forward(series, series)
		dsp.MultiplyConj(series, series, series)
		fft.Inverse(series, series)
		dsp.AccumulatePower(total, series)
	}
	// Neighbouring blocks overlap. At other lags each probe adds a χ² of two degrees, with a mean of 1/blocks.
	threshold := used * num.ChiSquared(2*used, num.Sigmas(falseRecurrence/float64(blocks)))
	return len(total) < 3 || !(float64(slices.Max(total[2:]))*float64(blocks) < threshold)
}
