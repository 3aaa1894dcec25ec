package sdr

import (
	"iter"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// split yields the windows of an episode, not yet read.
func split(episode []Run, options CutOptions) iter.Seq[[]Run] {
	if options.WindowS == 0 && fitsOneWindow(episode) {
		return slices.Values([][]Run{episode})
	}
	g := grid{runs: episode, keepAll: options.KeepAll, windowS: options.WindowS}
	g.start, g.lengthS = g.extent()
	if g.windowS == 0 {
		g.windowS = longestWindowS(episode)
		if g.lengthS > 0 {
			g.windowS = g.lengthS / math.Ceil(g.lengthS/g.windowS-1e-9)
		}
	}
	return g.windows
}

func fitsOneWindow(runs []Run) bool {
	var size int64
	for i := range runs {
		if size += runs[i].bytes(); runs[i].Samples > DefaultWindowSamples {
			return false
		}
	}
	return size <= MaxWindowBytes
}

func longestWindowS(runs []Run) float64 {
	var rateHz, bytesPerS float64
	for _, r := range runs {
		rateHz = max(rateHz, r.Head.RateHz)
		bytesPerS += r.Head.RateHz * float64(r.Head.Type.Size())
	}
	return min(DefaultWindowSamples/rateHz, 0.99*MaxWindowBytes/bytesPerS)
}

// grid lays windows of one length over an episode.
type grid struct {
	runs             []Run
	keepAll          bool
	start            tdoa.Time
	lengthS, windowS float64
}

// quorum is how many sensors make a window worth reading.
func (g *grid) quorum() int {
	if g.keepAll {
		return 1
	}
	return min(2, len(g.runs))
}

// extent runs from when a quorum has begun until fewer are left.
func (g *grid) extent() (start tdoa.Time, lengthS float64) {
	var starts, ends []tdoa.Time
	for i := range g.runs {
		starts, ends = append(starts, g.runs[i].Head.Start), append(ends, g.runs[i].end())
	}
	slices.SortFunc(starts, tdoa.Time.Compare)
	slices.SortFunc(ends, tdoa.Time.Compare)
	start = starts[g.quorum()-1]
	return start, ends[len(ends)-g.quorum()].Sub(start)
}

func (g *grid) windows(yield func([]Run) bool) {
	made := false
	for k := 0.0; k*g.windowS < g.lengthS; k++ {
		runs := g.window(k)
		if len(runs) < g.quorum() {
			k = max(k, math.Floor(g.nextStartS(k)/g.windowS)-1)
			continue
		}
		if made = true; !yield(runs) {
			return
		}
	}
	if !made { // show the start of each, so that the user learns how far apart they are
		var heads []Run
		for _, r := range g.runs {
			heads = append(heads, r.slice(0, max(1, r.index(r.Head.Start.Add(g.windowS)))))
		}
		yield(heads)
	}
}

func (g *grid) window(k float64) []Run {
	fromS, toS := k*g.windowS, min((k+1)*g.windowS, g.lengthS)
	if !g.keepAll && k > 0 && toS-fromS < g.windowS/2 {
		return nil
	}
	var runs []Run
	for i := range g.runs {
		r := &g.runs[i]
		part := r.slice(r.index(g.start.Add(fromS)), r.index(g.start.Add(toS)))
		if part.Samples > 0 && (g.keepAll || part.Samples == r.Samples || part.durationS() >= (toS-fromS)/2) {
			runs = append(runs, part)
		}
	}
	return runs
}

// nextStartS returns when the next run begins, from window k on.
func (g *grid) nextStartS(k float64) float64 {
	nextS := math.Inf(1)
	for i := range g.runs {
		if startS := g.runs[i].Head.Start.Sub(g.start); startS >= k*g.windowS {
			nextS = min(nextS, startS)
		}
	}
	return nextS
}
