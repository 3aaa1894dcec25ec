package hackrf

import (
	"fmt"
	"math"
	"math/big"
)

// board is a model, by the number that its firmware gives.
type board uint8

// boardPro is the HackRF Pro. All others are treated as a HackRF One.
const boardPro board = 5

func (b board) checkFreq(hz float64) error {
	lowestHz, highestHz, reach := 1e6, 7.25e9, "a HackRF One takes 1M to 7.25G"
	if b == boardPro {
		lowestHz, highestHz, reach = 100e3, 7.1e9, "a HackRF Pro takes 100k to 7.1G"
	}
	if !(lowestHz <= hz && hz <= highestHz) {
		return fmt.Errorf("cannot tune to %g MHz: %s, and is specified to 6G", hz/1e6, reach)
	}
	return nil
}

// decimators returns the lengths of the half-band filters that received samples
// pass, the last first. A Pro samples at up to 40 MS/s, and halves that rate in
// its FPGA (the firmware's radio.c and fpga/top/standard.py).
func (b board) decimators(rateHz float64) (taps []int) {
	if b != boardPro {
		return nil
	}
	taps = []int{23, 11, 7, 7, 7}
	return taps[:min(len(taps), int(math.Log2(40e6/rateHz)))]
}

// delayS returns the group delay of the decimators.
func (b board) delayS(rateHz float64) (delayS float64) {
	for i, taps := range b.decimators(rateHz) {
		delayS += float64(taps-1) / 2 / math.Ldexp(rateHz, i+1)
	}
	return delayS
}

// exactRate returns the nearest whole rate that the radio makes exactly, which
// is at most 10 Hz away. The converter's clock is 400 MHz over a divider whose
// denominator has 20 bits. Each firmware rounds any other in its own way, and
// none says how.
func (b board) exactRate(askedHz float64) float64 {
	for away := 0.0; ; away++ {
		for _, hz := range []float64{math.Round(askedHz) - away, math.Round(askedHz) + away} {
			if big.NewRat(400e6, int64(hz)<<len(b.decimators(hz))).Denom().BitLen() <= 20 {
				return hz
			}
		}
	}
}
