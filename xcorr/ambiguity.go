package xcorr

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
)

// This file is the last resort of the search: the cross-ambiguity function,
// which tries lag and carrier together. It loses no SNR, and it is slow, so it
// works within budgets, counted in multiplications.

const (
	nearBudget = 1 << 23
	deepBudget = 1 << 30
	// deepLagS is how far apart the deep search allows two clocks to be.
	deepLagS = 0.016
)

// nearLags searches the lags that geometry allows. Long snippets find the
// weakest signals, and short ones the largest carrier offsets.
func (s *search) nearLags() {
	for count := len(s.a.samples); count >= 256 && !s.found(); count /= 4 {
		if s.ambiguity(count, s.nearReach(), nearBudget) {
			return
		}
	}
}

// nearReach returns the lags that geometry and a good clock's error allow.
func (s *search) nearReach() int {
	return int((s.frame.reach+assumedReachS*s.frame.rateHz/4)/float64(s.a.step)) + 16
}

// deep searches all carriers, at near lags and then at wide ones,
// over a snippet just long enough for the coherence that the spectra promise.
func (s *search) deep(coherence float64) {
	count := min(round(4*searchScore/(square(coherence)*s.a.occupancy)), len(s.a.samples))
	count = max(count, min(256, len(s.a.samples)))
	if s.ambiguity(count, s.nearReach(), deepBudget/4); !s.found() {
		s.ambiguity(count, int(deepLagS*s.frame.rateHz)/s.a.step+16, deepBudget)
	}
}

// ambiguity correlates count samples of a with b, within reach of the timestamps'
// lag, at carriers ever farther from the tuning. It reports whether the budget
// covered all of them.
func (s *search) ambiguity(count, reach int, budget float64) (complete bool) {
	var temp scratch
	defer temp.release()
	reach = min(reach, len(s.b.samples))
	first, onTime := s.a.snippet(count), round(s.onTime())
	size := ceilPow2(count + 2*reach)
	a, b := temp.complexes(size), temp.complexes(size)
	dsp.Mix(a[reach:reach+count], s.a.samples[first:], s.inTune(), 0)
	from := first + onTime - reach
	if lo, hi := max(from, 0), min(from+count+2*reach, len(s.b.samples)); lo < hi {
		copy(b[lo-from:], s.b.samples[lo:hi])
	}
	// Few lags need few frequencies, so that neighbouring bins can be summed before the inverse transform.
	lags := min(ceilPow2(4*reach), size)
	rows := size / lags
	a, b = foldedSpectrum(&temp, a, rows, 1), foldedSpectrum(&temp, b, rows, 2)

	stride := max(size*2/(3*count), 1)
	wanted := int(math.Ceil(s.maxCarrier() * float64(size) / float64(stride)))
	afforded := int(budget / float64(2*(size+12*lags)))
	correlation := temp.complexes(lags)
	bestLag, bestPower, bestScore := 0, float32(0), 0.0
	for n := 0; n <= 2*min(wanted, afforded) && bestScore < 2*searchScore; n++ {
		i := (n + 1) / 2 * (1 - 2*(n&1)) // 0, -1, 1, -2, 2, …
		clear(correlation)
		for row := range rows {
			shifted := (row + i*stride) & (size - 1)
			dsp.AccumulateCross(correlation, b[shifted%rows*2*lags+shifted/rows:], a[row*lags:])
		}
		dsp.NewFFT(lags).Inverse(correlation, correlation)
		if peak, power := dsp.Peak(correlation); power > bestPower {
			bestLag, bestPower = signed(peak, lags), power
			bestScore = standing(correlation, peak)
		}
	}
	if lags < 256 || bestScore > 0.8*searchScore { // few lags are mostly the peak itself
		s.try(onTime + bestLag)
	}
	return afforded >= wanted
}

// foldedSpectrum transforms samples, and deals the bins out to rows like cards.
// Each row is stored some times over, so that it can be read from any offset.
func foldedSpectrum(s *scratch, samples []complex64, rows, copies int) []complex64 {
	dsp.NewFFT(len(samples)).Forward(samples, samples)
	columns := len(samples) / rows
	folded := s.complexes(copies * len(samples))
	for r := range rows {
		row := folded[r*copies*columns:][:copies*columns]
		for column := range columns {
			row[column] = samples[column*rows+r]
		}
		copy(row[columns:], row)
	}
	return folded
}
