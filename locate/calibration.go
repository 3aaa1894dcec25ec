package locate

import (
	"cmp"
	"slices"
)

// calibration is what some rounds say about the clocks, ready for any target
// between the round before and the one after.
type calibration struct {
	before *round
	after  *round    // may be nil
	rounds int       // up to and including before
	clocks []clockID // sorted
	links  []link    // sorted by clocks
	// sides are the calibrations without the round after, and by it alone. They
	// are nil unless a clock stepped between the two.
	sides []*calibration
}

// link is what calibration knows of clocks a < b.
type link struct {
	a, b      int
	index     int        // in calibration.links
	tested    bool       // by the round before, which alone gives the z-test its input
	forecasts []forecast // one for each source; none when no majority agreed

	clockVariance, periodS float64
	independent            bool
}

func compareClocks(a, b clockID) int {
	return cmp.Or(cmp.Compare(a.sensor, b.sensor), cmp.Compare(a.steps, b.steps))
}

// newCalibration takes rounds in order of time; the last is the one before.
func newCalibration(past []*round, after *round, opts *Options) *calibration {
	c := &calibration{before: past[len(past)-1], after: after, rounds: len(past)}
	near := slices.Clone(c.before.series)
	if after != nil {
		for _, s := range after.series {
			if c.before.like(s) == nil {
				near = append(near, s)
			}
		}
	}
	for _, s := range near {
		for _, id := range [2]clockID{s.a, s.b} {
			if i, found := slices.BinarySearchFunc(c.clocks, id, compareClocks); !found {
				c.clocks = slices.Insert(c.clocks, i, id)
			}
		}
	}
	slices.SortFunc(near, func(s, t *series) int {
		return cmp.Or(compareClocks(s.a, t.a), compareClocks(s.b, t.b), cmp.Compare(s.source.ID, t.source.ID))
	})
	for _, s := range near {
		c.addSeries(s, past, opts)
	}
	c.poolWalks()
	if c.stepped() {
		c.sides = []*calibration{newCalibration(past, nil, opts), newCalibration([]*round{after}, nil, opts)}
	}
	return c
}

func (c *calibration) addSeries(s *series, past []*round, opts *Options) {
	segmentOf := func(r *round) *segment {
		if r == nil || r.like(s) == nil {
			return nil
		}
		return r.segment(r.like(s), opts)
	}
	believable := func(seg *segment) *segment {
		if seg == nil || seg.kept == nil {
			return nil
		}
		return seg
	}
	before, after := segmentOf(c.before), believable(segmentOf(c.after))
	if before == nil && after == nil {
		return
	}
	a, b := c.index(s.a), c.index(s.b)
	if n := len(c.links); n == 0 || c.links[n-1].a != a || c.links[n-1].b != b {
		c.links = append(c.links, link{a: a, b: b, index: n, independent: s.independent})
	}
	l := &c.links[len(c.links)-1]
	l.clockVariance, l.periodS = max(l.clockVariance, s.clockVariance), cmp.Or(l.periodS, s.periodS)
	if before != nil {
		l.tested = true
		if before.kept == nil {
			return // a later majority cannot vouch for a time that had none
		}
	}
	var earlier []*segment
	for _, r := range past[:len(past)-1] {
		if seg := believable(segmentOf(r)); seg != nil {
			earlier = append(earlier, seg)
		}
	}
	l.forecasts = append(l.forecasts, newForecast(earlier, before, after))
}

// pooledWith returns the finding that the samples of both would give.
func (f finding) pooledWith(g finding) finding {
	if f.variance == 0 || g.variance == 0 {
		return cmp.Or(f, g)
	}
	share := f.variance / (f.variance + g.variance)
	return finding{f.errorS + share*(g.errorS-f.errorS), share * g.variance, max(f.clockVariance, g.clockVariance)}
}

// index returns the number of a clock, or -1 if it was not heard.
func (c *calibration) index(id clockID) int {
	if i, found := slices.BinarySearchFunc(c.clocks, id, compareClocks); found {
		return i
	}
	return -1
}

// link returns what is known of clocks a < b, or nil.
func (c *calibration) link(a, b int) *link {
	i, found := slices.BinarySearchFunc(c.links, [2]int{a, b}, func(l link, key [2]int) int {
		return cmp.Or(l.a-key[0], l.b-key[1])
	})
	if !found {
		return nil
	}
	return &c.links[i]
}
