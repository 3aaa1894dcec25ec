package fx

import (
	"math"
	"slices"
	"sort"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// wantedBins across the signal resolve its shape, the spurs in it, and echoes
	// up to an eighth of a block late. fewestBins still tell it from a line.
	wantedBins = 256
	fewestBins = 48
	// A wide signal has more, in blocks of wideBlock, which cost no more to transform.
	wideBlock     = 1024
	smallestBlock = 16
	largestBlock  = 1 << 18
	// wantedLooks for each bin keep the bias of the coherence small, and fewestLooks still show the noise.
	wantedLooks = 16
	fewestLooks = 6
	// Under quarterContrast, what blocks that overlap by a quarter leak stays under the noise.
	quarterContrast = 1000
	// They need room for quarterLooks, or too much is left over at the ends. Under probeContrast the probes need more.
	quarterLooks  = 10
	probeContrast = 30
	// The fast layout has short blocks that overlap by an eighth.
	fastBlock = 256
	fastSlope = fastBlock / 8
	// A span has from fewestSlices to mostSlices sub-integrations, of sliceSamples
	// where that allows. Past budgetValues in all, and in the fast layout, it has half as many.
	fewestSlices = 16
	mostSlices   = 64
	sliceSamples = 1 << 14
	budgetValues = 1 << 20
)

// Region is what to correlate.
type Region struct {
	Span   num.Interval
	Bursts []num.Interval // if any, only these times within the span; ascending
	Active num.Interval   // if not empty, blocks outside this time are left out, but keep their length
	Band   num.Interval   // the frequencies to keep
	Signal num.Interval   // those of them that the blocks must resolve
	// Fast allows blocks that cost half as much, but leak far more.
	Fast bool
	// Contrast is the highest power of any member's spectrum over its noise floor, or 0 if unknown.
	Contrast float64
	// Probed keeps what Recurs and HasFarPath need.
	Probed bool
}

// times returns the runs of time to correlate, joined where less than gap apart.
func (r Region) times(gap float64) (runs []num.Interval) {
	if len(r.Bursts) == 0 {
		return []num.Interval{r.Span}
	}
	for _, burst := range r.Bursts {
		if burst = burst.Within(r.Span); burst.Width() == 0 {
			continue
		}
		if last := len(runs) - 1; last >= 0 && burst.Lo-runs[last].Hi < gap {
			runs[last].Hi = burst.Hi
		} else {
			runs = append(runs, burst)
		}
	}
	return runs
}

// taper picks blocks that resolve the signal, as far as its duration allows.
// They overlap by half, which leaks least, unless the spectrum is level enough for a quarter.
func (r Region) taper() *spectrum.Taper {
	if r.Fast {
		return spectrum.NewTaper(fastBlock, fastSlope)
	}
	total, runs := 0.0, r.times(0)
	for _, run := range runs {
		total += run.Width()
	}
	// A block much longer than a pulse would gather noise alone.
	most := min(max(wantedBins/r.Signal.Width(), wideBlock), total/wantedLooks, total/float64(max(len(runs), 1)), largestBlock)
	least := min(fewestBins/r.Signal.Width(), total/max(fewestLooks, float64(len(runs))), largestBlock)
	least = max(least, min(smallestBlock/r.Signal.Width(), r.Span.Width()/fewestLooks, largestBlock), smallestBlock)
	size := num.FloorPow2(int(math.Sqrt2 * max(most, least)))
	looks := 2.0 * wantedLooks
	if r.Probed { // which finds the far paths that such blocks would fold onto near lags
		looks = num.Clamp(quarterLooks*probeContrast/r.Contrast, quarterLooks, looks)
	}
	if r.Contrast > 0 && r.Contrast < quarterContrast && len(r.Bursts) == 0 && total >= looks*float64(size) {
		return spectrum.NewTaper(size, size/4)
	}
	return spectrum.NewTaper(size, size/2)
}

// newGrid returns the bins of a band, and a few more to fill the kernels' last vector.
func newGrid(size int, band num.Interval) spectrum.Grid {
	const vector = 32 // of dsp.Mix
	g := spectrum.NewGrid(size, band)
	end := (g.First + g.Bins + vector - 1) &^ (vector - 1)
	g.First &^= vector - 1
	g.Bins = min(end, size) - g.First
	return g
}

// cut divides the region into blocks and sub-integrations.
func (c *CSD) cut(r Region) {
	hop, slope := float64(c.Taper.Hop()), float64(c.Taper.Slope)
	for _, run := range r.times(2 * float64(c.Taper.Size)) {
		if len(r.Bursts) > 0 { // the slopes lie outside a burst, so that all of it counts
			run = run.Widened(slope + hop/2).Within(r.Span)
		}
		blocks := math.Floor((run.Width() - slope) / hop)
		start := math.Round(run.Centre() - (blocks*hop+slope)/2)
		c.starts = slices.Grow(c.starts, max(int(blocks), 0))
		for block := range int(blocks) {
			c.starts = append(c.starts, start+float64(block)*hop)
		}
	}
	all := len(c.starts)
	if r.Active.Width() > 0 {
		c.starts = slices.DeleteFunc(c.starts, func(start float64) bool { return start > r.Active.Hi || start+float64(c.Taper.Size) < r.Active.Lo })
	}
	count := num.Clamp(int(r.Span.Width())/sliceSamples, fewestSlices, mostSlices)
	if r.Fast {
		count /= 2
	}
	count = max(count*len(c.starts)/max(all, 1), fewestSlices/2)
	count = min(count, max(budgetValues/(PairCount(len(c.Members))*c.Grid.Bins), fewestSlices/2), len(c.starts))
	edges := make([]int, 1, 1+count+2*len(c.Members))
	for i := range count {
		edges = append(edges, (i+1)*len(c.starts)/count)
	}
	for m, member := range c.Members { // a slice also ends where a recording does
		size := float64(c.Taper.Size)
		edges = append(edges,
			sort.Search(len(c.starts), func(block int) bool { return math.Round(c.blockStart(m, block)) >= 0 }),
			sort.Search(len(c.starts), func(block int) bool { return math.Round(c.blockStart(m, block))+size > float64(member.Channel.Length) }))
	}
	slices.Sort(edges)
	edges = slices.Compact(edges)
	c.Slices = make([]Slice, len(edges)-1)
	for i := range c.Slices {
		s := &c.Slices[i]
		s.first, s.end = edges[i], edges[i+1]
		s.Span = num.Interval{Lo: c.starts[s.first], Hi: c.starts[s.end-1] + hop}.Moved((slope - 1) / 2)
		s.Looks = float64(s.end-s.first) * hop / float64(c.Taper.Size)
		for _, start := range c.starts[s.first:s.end] {
			s.Time += (start + float64(c.Taper.Size-1)/2) / float64(s.end-s.first)
		}
	}
}

// CommonSpan returns the time to correlate members over. That is the time which all
// of them cover, or the time which any two do, if that is much longer.
func CommonSpan(members []align.Aligned) num.Interval {
	const leastShare, rounding = 0.9, 2
	all, some := num.Everywhere(), num.Nowhere()
	for i, m := range members {
		for _, other := range members[:i] {
			if both := m.Coverage().Within(other.Coverage()); both.Width() > 0 {
				some = some.Hull(both)
			}
		}
		all = all.Within(m.Coverage())
	}
	if all.Width() < leastShare*some.Width() {
		all = some
	}
	return all.Widened(-rounding)
}
