package vote

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// outvoteSpreads is how far from the majority of sources, in their usual spread,
// another must lie to be left out. Multipath has long tails, so it is generous.
const outvoteSpreads = 10

// Rules say how a round is counted.
type Rules struct {
	Select  Selection
	Keep    int     // the paper's n, responses in the z-test
	MaxAgeS float64 // only so much of a long round counts
}

// Tally is what can be believed of a round.
type Tally struct {
	Links    []Link   // sorted by clocks
	Outvoted []string // ids of sources that the others contradict on some link
}

// Link is what a round says of clock A minus clock B, where A < B.
type Link struct {
	A, B          obs.ClockID
	Points        []Point // one a source, in order of time; none when no majority agreed
	Moved         bool    // verified responses left their majority together, as when a clock is moved
	ClockVariance float64 // s², the two clocks' honest error
	PeriodS       float64 // of the calibration signal; or 0
}

// Mean returns the error that Algorithm 1 tests. It has no variance without a majority.
func (l *Link) Mean() (mean stats.Reading) {
	for i := range l.Points {
		mean = mean.Pool(l.Points[i].Tested)
	}
	return mean
}

// Count tallies a round.
func Count(r *Round, rules Rules) Tally {
	sorted := slices.Clone(r.series)
	slices.SortStableFunc(sorted, func(s, t *series) int { return cmp.Or(s.key.a.Compare(t.key.a), s.key.b.Compare(t.key.b)) })
	tally, independent := Tally{Links: make([]Link, 0, len(sorted))}, true
	for _, s := range sorted {
		recent := s.samples
		for len(recent) > 0 && recent[0].At.ApartS(r.End) > rules.MaxAgeS {
			recent = recent[1:]
		}
		if len(recent) == 0 {
			continue
		}
		if s.key.source.site.Authenticated {
			recent = s.samples // every response counts towards the majority
		}
		if n := len(tally.Links); n == 0 || tally.Links[n-1].A != s.key.a || tally.Links[n-1].B != s.key.b {
			tally.Links = append(tally.Links, Link{A: s.key.a, B: s.key.b})
		}
		l := &tally.Links[len(tally.Links)-1]
		l.ClockVariance, l.PeriodS = max(l.ClockVariance, s.clockVariance), cmp.Or(l.PeriodS, s.periodS)
		switch point, verdict := screen(s, recent, rules); verdict {
		case believed:
			l.add(point)
		case moved:
			l.Moved = true
		}
		independent = independent && s.independent
	}
	tally.Outvoted = outvote(tally.Links)
	if independent && len(r.sources) == 1 {
		adjust(tally.Links)
	}
	return tally
}

// add keeps the points in order of time, and within half a period of each other.
func (l *Link) add(p Point) {
	i := len(l.Points)
	if i > 0 {
		shiftS := stats.NearestRepeat(p.Offset.Value, l.PeriodS, l.Points[0].Offset.Value) - p.Offset.Value
		p.Offset.Value, p.Tested.Value = p.Offset.Value+shiftS, p.Tested.Value+shiftS
	}
	for i > 0 && l.Points[i-1].At.Sub(p.At) > 0 {
		i--
	}
	l.Points = slices.Insert(l.Points, i, p)
}

// outvote removes the points that lie far from a majority of three or more sources.
func outvote(links []Link) (outvoted []string) {
	var spreadsS []float64
	var voting []*Link
	var centresS []float64
	for i := range links {
		if points := links[i].Points; len(points) >= 3 {
			offsetsS := make([]float64, len(points))
			for j, p := range points {
				offsetsS[j] = p.Offset.Value
			}
			slices.Sort(offsetsS)
			low, high := stats.ShortestInterval(offsetsS, len(points)/2+1)
			voting, centresS, spreadsS = append(voting, &links[i]), append(centresS, (low+high)/2), append(spreadsS, high-low)
		}
	}
	if voting == nil {
		return nil
	}
	usualS := stats.Median(slices.Clone(spreadsS))
	for i, l := range voting {
		first, last := &l.Points[0], &l.Points[len(l.Points)-1]
		// A drift that the round does not rule out may part the sources too.
		drift := math.Abs(first.Drift.Certain())
		if first.Drift.Variance == 0 {
			drift = spreadsS[i] / (l.Points[1].At.ApartS(first.At) + minSpanS)
		}
		limitS := outvoteSpreads*max(usualS, spreadsS[i]) + 2*drift*last.At.ApartS(first.At)
		far := func(p Point) bool {
			return sq(p.Offset.Value-centresS[i]) > max(sq(limitS), sq(outvoteSpreads)*p.Offset.Variance)
		}
		for _, p := range l.Points {
			if far(p) {
				outvoted = append(outvoted, p.Source)
			}
		}
		l.Points = slices.DeleteFunc(l.Points, far)
	}
	slices.Sort(outvoted)
	return slices.Compact(outvoted)
}

// adjust improves each link by the others, where their errors are independent,
// they were measured at one time, and they close.
func adjust(links []Link) {
	var clocks []obs.ClockID
	index := func(id obs.ClockID) int {
		if !slices.Contains(clocks, id) {
			clocks = append(clocks, id)
		}
		return slices.Index(clocks, id)
	}
	edges := make([]graph.Edge, len(links))
	for i, l := range links {
		if len(l.Points) != 1 || l.Points[0].Drift.Certain() != 0 {
			return
		}
		edges[i] = graph.Edge{A: index(l.A), B: index(l.B), Value: l.Points[0].Offset.Value, Variance: l.Points[0].Offset.Variance, Period: l.PeriodS}
	}
	g := graph.Adjust(len(clocks), edges)
	variances, factor := g.Variances(), g.Closure.VarianceFactor()
	for i, e := range edges {
		// The clocks' honest error is common to their pairs, and no adjustment lessens it.
		variance := min(variances[e.A]+variances[e.B]+links[i].ClockVariance, e.Variance)
		links[i].Points[0].Offset = stats.Reading{Value: e.Value - g.Residual(e), Variance: factor * variance}
	}
}
