// Package spectrum reads noisy spectra: it smooths them, and finds their lines and their noise floor.
package spectrum

import (
	"cmp"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// A bin is compared with those from nearSide to farSide bins away, clear of a line's main lobe.
	nearSide = 3
	farSide  = 7
	sideBins = farSide - nearSide + 1
	// MostSpurs is more lines than a receiver makes in one band. More are the
	// signal's own, as when it repeats.
	MostSpurs = 12
	// A spur among those has spurRatio times their power.
	spurRatio = 10
	// lobeShare bounds the power of a line two bins from its peak. An echo's ripple is broader.
	lobeShare = 0.25
	// A bin is lost to a line if more than leakedShare of its power may have leaked from it.
	leakedShare = 0.03
	// Single precision makes lines of its own, below this share of the highest power.
	roundingShare = 1e-11
)

// Lines marks the bins of a power spectrum that hold a carrier, a spur or the DC
// spike, or their leakage. A line tells nothing of delay, yet two receivers that
// share it are coherent there. Each bin sums so many independent looks, and
// leakage[k] is the share of a line that spills k bins away.
//
// It returns the number of lines. If there are more than MostSpurs, only those
// far above the rest are marked.
func Lines(marked []bool, power []float32, looks float64, leakage []float64) int {
	// Three times the surroundings, and more where they are known from few looks.
	threshold := float32(3 + 12/looks)
	rounding := roundingShare * dsp.HighestReal(power)
	var lines []int
	for k, p := range power {
		last := len(power) - 1
		// The median of five is at least the least of any three, which rules out nearly all bins at once.
		if at := k + nearSide; at+2 <= last && p <= threshold*power[at] && p <= threshold*power[at+1] && p <= threshold*power[at+2] {
			continue
		}
		if lobe := p * lobeShare; lobe < power[max(k-2, 0)] && lobe < power[min(k+2, last)] || p < power[max(k-1, 0)] || p < power[min(k+1, last)] || p < rounding {
			continue
		}
		// The higher side counts, so that the edge of a band is no line.
		if side := max(sideLevel(power, k-farSide), sideLevel(power, k+nearSide)); side > 0 && p > threshold*side {
			lines = append(lines, k)
		}
	}
	count := len(lines)
	if count > MostSpurs {
		slices.SortStableFunc(lines, func(i, j int) int { return cmp.Compare(power[j], power[i]) })
		typical := power[lines[MostSpurs]]
		lines = slices.DeleteFunc(lines, func(k int) bool { return power[k] < spurRatio*typical })
	}
	for _, k := range lines {
		for distance, share := range leakage {
			for _, j := range [2]int{k - distance, k + distance} {
				if 0 <= j && j < len(power) && share*float64(power[k]) > leakedShare*float64(power[j]) {
					marked[j] = true
				}
			}
		}
	}
	return count
}

// sideLevel returns the median power of sideBins bins from first on, or 0 beyond the ends.
func sideLevel(power []float32, first int) float32 {
	if first < 0 || first+sideBins > len(power) {
		return 0
	}
	side := [sideBins]float32(power[first:])
	slices.Sort(side[:])
	return side[sideBins/2]
}
