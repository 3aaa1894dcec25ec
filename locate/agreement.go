package locate

import (
	"cmp"
	"math"
	"slices"
)

// agreeSigmas is how far apart two of four clocks may read and still be called in step.
const agreeSigmas = 4

// largestGroup returns the most clocks, among candidates, that all agree with
// each other. Of equal groups it takes the one that reads earliest, since an
// attacker on a timing link most easily adds delay.
func (c *clockState) largestGroup(candidates []int) (group []int) {
	sorted := slices.Clone(candidates)
	slices.SortFunc(sorted, func(a, b int) int {
		return cmp.Or(c.offsets.root[a]-c.offsets.root[b], cmp.Compare(c.offsets.values[a], c.offsets.values[b]))
	})
	// A clock must not agree with everything just by being erratic.
	usual := make([]float64, len(sorted))
	for i, clock := range sorted {
		usual[i] = c.noise[clock] + c.extra[clock]
	}
	limit := 4 * slices.Min(usual)
	leeway := func(clock int) float64 {
		return c.noise[clock] + min(c.extra[clock], max(limit, sq(c.disagreementS))) + c.honest[clock]
	}
	// More clocks make more pairs, and so more chances for one to stray.
	allowed := sq(agreeSigmas) + 4*math.Log(max(float64(len(sorted))/4, 1))
	first := 0
	for last, clock := range sorted {
		for i := last - 1; i >= first; i-- {
			if other := sorted[i]; !c.linked(clock, other) || sq(c.differenceS(clock, other)) > allowed*(leeway(clock)+leeway(other)) {
				first = i + 1
			}
		}
		if last+1-first > len(group) {
			group = sorted[first : last+1]
		}
	}
	if len(group) == 1 {
		return []int{c.mostTypical(sorted)}
	}
	return group
}

// mostTypical returns the clock amid the closest majority of the largest linked
// set, as a reference when no two clocks agree. They are sorted by set and offset.
func (c *clockState) mostTypical(sorted []int) int {
	var set []int
	for first, end := 0, 1; end <= len(sorted); end++ {
		if !c.linked(sorted[first], sorted[end-1]) {
			first = end - 1
		}
		if end-first > len(set) {
			set = sorted[first:end]
		}
	}
	best, span := 0, len(set)/2
	for i := range len(set) - span {
		if c.differenceS(set[i+span], set[i]) < c.differenceS(set[best+span], set[best]) {
			best = i
		}
	}
	return set[best+span/2]
}

// report describes the clocks of a window, and any other that calibration heard.
func (c *clockState) report(w *window) []Clock {
	var clocks []Clock
	var indices []int
	for i := range w.sensors {
		clocks, indices = append(clocks, Clock{ID: w.sensors[i].ID}), append(indices, c.index(w.sensors[i].clock()))
	}
	for i, id := range c.clocks {
		superseded := i+1 < len(c.clocks) && c.clocks[i+1].sensor == id.sensor
		if w.find(id.sensor) < 0 && !superseded {
			clocks, indices = append(clocks, Clock{ID: id.sensor}), append(indices, i)
		}
	}
	measured := slices.DeleteFunc(slices.Clone(indices), func(i int) bool { return i < 0 || c.noise[i] == 0 })
	var group []int
	if len(measured) > 0 {
		group = c.largestGroup(measured)
	}
	for i, index := range indices {
		if slices.Contains(measured, index) && c.linked(index, group[0]) {
			c.describe(&clocks[i], index, group)
		} else {
			clocks[i].Reason = c.whyUnknown(clocks[i].ID, index)
		}
	}
	return clocks
}

// describe measures a clock against the mean of a group.
func (c *clockState) describe(clock *Clock, index int, group []int) {
	share, variance, own := 1/float64(len(group)), 0.0, 1.0
	for _, member := range group {
		clock.OffsetS += share * c.differenceS(index, member)
		clock.Drift += share * (c.drifts[index] - c.drifts[member])
		if member == index {
			own, clock.Trusted = 1-share, len(group) > 1
		} else {
			variance += sq(share) * c.variance(member)
		}
	}
	if len(group) == 1 {
		own = 1 // the reference is no better known than the others
	}
	clock.SigmaS = math.Sqrt(variance + sq(own)*c.variance(index))
}

func (c *clockState) whyUnknown(sensor string, index int) string {
	switch {
	case index < 0 && slices.ContainsFunc(c.clocks, func(id clockID) bool { return id.sensor == sensor }):
		return "its clock has stepped since the calibration, as when samples are lost"
	case index < 0:
		return "it did not hear the calibration source"
	case c.noise[index] == 0:
		return "no majority of the calibration responses agree at it"
	}
	return "no calibration source was heard by both it and the others"
}
