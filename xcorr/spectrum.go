package xcorr

import (
	"cmp"
	"math"
	"slices"
)

const (
	// A bin is compared with those from nearSide to farSide bins away, clear of a line's main lobe.
	nearSide = 3
	farSide  = 7
	sideBins = farSide - nearSide + 1
	// More than mostSpurs lines may be the signal's own.
	mostSpurs = 12
	// No ripple or roughness stands tallLine times above its surroundings.
	tallLine = 15
	// Single precision makes lines of its own, below this share of the highest power.
	roundingShare = 1e-11
)

// findLines marks the bins of a power spectrum that hold a spectral line or its
// leakage: carriers, spurs and the DC spike. A line tells nothing of delay, yet
// two receivers that share it are coherent there. It returns the number of
// lines, and the spacing in bins of those that form a comb and are left unmarked.
func findLines(marked []bool, power []float32, looks float64, t *taper) (count, comb int) {
	threshold := float32(3 + 12/looks)
	rounding := roundingShare * slices.Max(power)
	var lines []int
	for k, p := range power {
		// Nearly every bin fails the first test, which is cheap.
		if left, right := power[max(k-farSide, 0)], power[min(k+farSide, len(power)-1)]; p <= threshold/2*min(left, right) {
			continue
		}
		isPeak := p >= power[max(k-1, 0)] && p >= power[min(k+1, len(power)-1)]
		if !isPeak || p < rounding {
			continue
		}
		if side := surroundingLevel(power, k); side > 0 && p > threshold*side && !isCrest(power, k, side) {
			lines = append(lines, k)
		}
	}
	if comb = combSpacing(lines); len(lines) > mostSpurs {
		lines = spursAmong(lines, power, comb > 0)
	}
	for _, k := range lines {
		for distance, share := range t.leakage {
			for _, j := range [2]int{k - distance, k + distance} {
				if 0 <= j && j < len(power) && share*float64(power[k]) > 0.03*float64(power[j]) {
					marked[j] = true
				}
			}
		}
	}
	return len(lines), comb
}

// isCrest reports whether the peak at bin k is too low and too broad for a line.
// An echo ripples a spectrum so, and cutting out the crests would add false paths.
func isCrest(power []float32, k int, side float32) bool {
	shoulder := min(power[max(k-2, 0)], power[min(k+2, len(power)-1)])
	return power[k] < tallLine*side && shoulder > power[k]/3 && shoulder > 1.5*side
}

// spursAmong picks the spurs from many lines. The rest are the comb of a
// waveform that repeats, or the roughness of a spectrum that few blocks made.
func spursAmong(lines []int, power []float32, isComb bool) []int {
	if !isComb {
		return slices.DeleteFunc(lines, func(k int) bool { return power[k] < tallLine*surroundingLevel(power, k) })
	}
	slices.SortStableFunc(lines, func(i, j int) int { return cmp.Compare(power[j], power[i]) })
	comb := power[lines[mostSpurs]]
	return slices.DeleteFunc(lines, func(k int) bool { return power[k] < 10*comb })
}

// combSpacing returns the distance that many ascending bins mostly lie apart, or 0 if there is none.
func combSpacing(bins []int) int {
	if len(bins) <= mostSpurs {
		return 0
	}
	gaps := make([]int, len(bins)-1)
	for i := range gaps {
		gaps[i] = bins[i+1] - bins[i]
	}
	slices.Sort(gaps)
	half := len(gaps) / 2
	for i := range gaps[half:] {
		if gaps[i+half]-gaps[i] <= 1 {
			return gaps[i+half]
		}
	}
	return 0
}

// surroundingLevel returns the power on the higher side of bin k, so that the edge of a band is no line.
func surroundingLevel(power []float32, k int) float32 {
	return max(sideLevel(power, k-farSide), sideLevel(power, k+nearSide))
}

// sideLevel returns the typical power of sideBins bins from first on. Another
// line may lie among them, so the two highest are left out.
func sideLevel(power []float32, first int) float32 {
	if first < 0 || first+sideBins > len(power) {
		return 0
	}
	side := [sideBins]float32(power[first:])
	slices.Sort(side[:])
	return side[sideBins/2]
}

// segment is a run of bins that share one level.
type segment struct {
	lo, hi int
	mean   float64
	weight float64 // the inverse variance of mean
}

// segmenter fits a staircase to noisy values by binary segmentation. It smooths
// as much as the noise demands, and still keeps the edges of a band sharp.
type segmenter struct {
	sums, weights []float64 // running totals
	penalty       float64   // the χ² that a step must gain
	segments      []segment
}

// staircase segments values, whose weights are their inverse variances.
func staircase(values, weights []float32, penalty float64) []segment {
	var s scratch
	defer s.release()
	n := len(values)
	g := segmenter{sums: s.doubles(n + 1), weights: s.doubles(n + 1), penalty: penalty}
	var sum, weight float64
	for k, w := range weights[:n] {
		sum += float64(w * values[k])
		weight += float64(w)
		g.sums[k+1], g.weights[k+1] = sum, weight
	}
	g.split(0, n)
	return g.segments
}

func (g *segmenter) segment(lo, hi int) segment {
	s := segment{lo: lo, hi: hi, weight: g.weights[hi] - g.weights[lo]}
	if s.weight > 0 {
		s.mean = (g.sums[hi] - g.sums[lo]) / s.weight
	}
	return s
}

// beats returns the χ² gained by giving bins lo up to hi of whole a level of
// their own, if that is more than best.
func (g *segmenter) beats(best float64, whole *segment, lo, hi int) (float64, bool) {
	weight := g.weights[hi] - g.weights[lo]
	excess := g.sums[hi] - g.sums[lo] - weight*whole.mean
	gain, spread := excess*excess*whole.weight, weight*(whole.weight-weight)
	if gain <= best*spread || spread <= 1e-9*whole.weight*whole.weight {
		return best, false
	}
	return gain / spread, true
}

func (g *segmenter) split(lo, hi int) {
	whole := g.segment(lo, hi)
	cut := g.bestStep(&whole)
	if cut == 0 {
		cut = g.bestBump(&whole)
	}
	if cut != 0 {
		g.split(lo, cut)
		g.split(cut, hi)
		return
	}
	// An early cut may have turned out needless.
	if last := len(g.segments) - 1; last >= 0 {
		joined := g.segment(g.segments[last].lo, hi)
		if _, differs := g.beats(g.penalty/2, &joined, lo, hi); !differs {
			g.segments[last] = joined
			return
		}
	}
	g.segments = append(g.segments, whole)
}

// bestStep returns the best place to cut a segment, or 0 if none is worth the penalty.
func (g *segmenter) bestStep(whole *segment) (cut int) {
	best := g.penalty
	for k := whole.lo + 1; k < whole.hi; k++ {
		if gain, better := g.beats(best, whole, whole.lo, k); better {
			best, cut = gain, k
		}
	}
	return cut
}

// bestBump returns the start of a narrow bump or dip, which no single step reveals, or 0.
func (g *segmenter) bestBump(whole *segment) (cut int) {
	best := 1.5 * g.penalty
	for width := 8; 2*width < whole.hi-whole.lo; width *= 2 {
		for k := whole.lo + width/2; k+width < whole.hi; k += width / 2 {
			if gain, better := g.beats(best, whole, k, k+width); better {
				best, cut = gain, k
			}
		}
	}
	return cut
}

// roughLog returns the natural logarithm to within 0.004, several times faster
// than math.Log. Weights need no more.
func roughLog(x float32) float32 {
	bits := math.Float32bits(x)
	exponent := float32(int32(bits>>23) - 127)
	fraction := math.Float32frombits(bits&(1<<23-1)|127<<23) - 1
	return math.Ln2*exponent + fraction*(math.Ln2+0.2402*(1-fraction))
}

// smoothPower returns a power spectrum as a staircase. looks holds the number
// of independent values in each bin, and 0 for a bin to pass over.
func smoothPower(power, looks []float32) []float64 {
	logs := make([]float32, len(power))
	for k, p := range power {
		logs[k] = roughLog(p)
	}
	level := make([]float64, len(power))
	for _, s := range staircase(logs, looks, 30) {
		var sum, count float64
		for k := s.lo; k < s.hi; k++ {
			if looks[k] > 0 {
				sum, count = sum+float64(power[k]), count+1
			}
		}
		for k := s.lo; k < s.hi; k++ {
			level[k] = sum / max(count, 1)
		}
	}
	return level
}
