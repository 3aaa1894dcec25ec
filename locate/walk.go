package locate

import "slices"

// maxHiddenWalk is the most, in variances of one window, that a random walk can
// cover during a round and not show in it. Greater moves between rounds are steps.
const maxHiddenWalk = 30

// walk is the random wander of a pair's clocks, which a curve through a few
// rounds would follow closely and predict badly.
type walk struct {
	diffusion float64 // s² gained each second; 0 if there is no sign of wander
	from, to  instant // the end of the round before, and the start of any after
}

// newWalk measures wander by the moves between rounds, unless one smooth track
// fits them all. Their median is blind to a single step. after may be nil.
func newWalk(earlier []*segment, before, after *segment, smooth bool) walk {
	w, segments := walk{from: before.kept[len(before.kept)-1].at}, append(slices.Clip(earlier), before)
	if after != nil {
		w.to, segments = after.kept[0].at, append(segments, after)
	}
	if smooth {
		return w
	}
	var rates []float64
	for i, seg := range segments[1:] {
		from, to := &segments[i].track, &seg.track
		if apartS := from.origin.apartS(to.origin); apartS > 0 {
			moveS := nearestRepeat(to.at(to.origin).offsetS-from.at(from.origin).offsetS, seg.periodS, 0)
			rates = append(rates, sq(moveS)/apartS)
		}
	}
	if len(rates) < 2 || before.track.drifts() {
		return w
	}
	diffusion, t := median(rates)/medianOfChi2, &before.track
	if diffusion*2*t.spanS < maxHiddenWalk*(before.kept[0].variance+t.jitterVariance) && len(before.kept) > 3 {
		w.diffusion = diffusion * studentFactor(2*len(rates))
	}
	return w
}

// poolWalks gives every pair at least the usual pair's wander: its own few moves
// can be small by chance, and the fix would then lean on it.
func (c *calibration) poolWalks() {
	var walks []*walk
	var diffusions []float64
	for _, l := range c.links {
		for i := range l.forecasts {
			if w := &l.forecasts[i].walk; w.from.epoch != 0 {
				walks, diffusions = append(walks, w), append(diffusions, w.diffusion)
			}
		}
	}
	if walks == nil {
		return
	}
	slices.Sort(diffusions)
	usual := diffusions[len(diffusions)/2]
	for _, w := range walks {
		w.diffusion = max(w.diffusion, usual)
	}
}

// variance is what the walk adds at an instant: most, midway between two rounds.
func (w walk) variance(at instant) float64 {
	sinceS, untilS := w.from.apartS(at), w.to.apartS(at)
	if untilS > 0 {
		return w.diffusion * sinceS * untilS / (sinceS + untilS)
	}
	return w.diffusion * sinceS
}
