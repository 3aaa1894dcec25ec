package spectrum

import (
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// falseStep bounds the probability of cutting a level run in two. A needless cut costs little.
const falseStep = 0.05

// A cut that leaves under leastSpread of the weight on one side gains only rounding errors.
const leastSpread = 1e-9

// Segment is a run of bins that share one level.
type Segment struct {
	Lo, Hi int
	Mean   float64
	Weight float64 // the inverse variance of Mean
}

// segmenter fits a staircase to noisy values by binary segmentation. It smooths
// as much as the noise demands, and still keeps the edges of a band sharp.
type segmenter struct {
	sums, weights []float64 // running totals
	penalty       float64   // the χ² that a step must gain
	segments      []Segment
}

// usualSegments need no allocation.
const usualSegments = 64

var (
	totalShelf   pool.Shelf[float64]
	segmentShelf pool.Shelf[Segment]
)

// Staircase segments values, whose weights are their inverse variances. The result is lent by memory.
func Staircase(memory *pool.Scratch, values, weights []float32) []Segment {
	n := len(values)
	var temp pool.Scratch
	defer temp.Release()
	totals := totalShelf.Lend(&temp, 2*(n+1))
	g := segmenter{sums: totals[:n+1], weights: totals[n+1:], segments: segmentShelf.Lend(memory, usualSegments)[:0], penalty: 2 * num.Threshold(float64(n), falseStep)}
	var sum, weight float64
	for k, w := range weights[:n] {
		sum += float64(w * values[k])
		weight += float64(w)
		g.sums[k+1], g.weights[k+1] = sum, weight
	}
	g.split(0, n)
	return g.segments
}

func (g *segmenter) segment(lo, hi int) Segment {
	s := Segment{Lo: lo, Hi: hi, Weight: g.weights[hi] - g.weights[lo]}
	if s.Weight > 0 {
		s.Mean = (g.sums[hi] - g.sums[lo]) / s.Weight
	}
	return s
}

// beats returns the χ² gained by giving bins lo up to hi of whole a level of
// their own, if that is more than best.
func (g *segmenter) beats(best float64, whole *Segment, lo, hi int) (float64, bool) {
	weight := g.weights[hi] - g.weights[lo]
	excess := g.sums[hi] - g.sums[lo] - weight*whole.Mean
	gain, spread := excess*excess*whole.Weight, weight*(whole.Weight-weight)
	if gain <= best*spread || spread <= leastSpread*whole.Weight*whole.Weight {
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
		joined := g.segment(g.segments[last].Lo, hi)
		if _, differs := g.beats(g.penalty/2, &joined, lo, hi); !differs {
			g.segments[last] = joined
			return
		}
	}
	g.segments = append(g.segments, whole)
}

// bestStep returns the best place to cut a segment, or 0 if none is worth the penalty. The
// gain falls off slowly around a step, so it tries a few places, and then more around the best.
func (g *segmenter) bestStep(whole *Segment) (cut int) {
	const places = 24
	best, lo, hi := g.penalty/2, whole.Lo, whole.Hi
	sum, before, mean, total, least := g.sums[lo], g.weights[lo], whole.Mean, whole.Weight, leastSpread*whole.Weight*whole.Weight
	for stride := hi - lo; stride > 1; lo, hi = max(cut-stride, whole.Lo), min(cut+stride, whole.Hi) {
		stride = (hi-lo)/places + 1
		sums, weights := g.sums[:hi], g.weights[:hi]
		for k := lo + 1; k < len(sums); k += stride { // beats, with what is constant taken out
			weight := weights[k] - before
			excess, spread := sums[k]-sum-weight*mean, weight*(total-weight)
			if gain := excess * excess * total; gain > best*spread && spread > least {
				best, cut = gain/spread, k
			}
		}
		if gain, better := g.beats(best, whole, whole.Lo, hi-1); better {
			best, cut = gain, hi-1
		}
		if cut == 0 {
			break
		}
	}
	if best <= g.penalty {
		return 0
	}
	return cut
}

// bestBump returns the start of a narrow bump or dip, which no single step reveals, or 0.
func (g *segmenter) bestBump(whole *Segment) (cut int) {
	const bumpCost = 1.5 // in penalties: it has a width as well as a place
	best := bumpCost * g.penalty
	for width := 8; 2*width < whole.Hi-whole.Lo; width *= 2 {
		for k := whole.Lo + width/2; k+width < whole.Hi; k += width / 2 {
			if gain, better := g.beats(best, whole, k, k+width); better {
				best, cut = gain, k
			}
		}
	}
	return cut
}
