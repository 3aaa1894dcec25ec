package locate

import "slices"

// forecast predicts a pair's clock difference from all that one source showed
// of it: in earlier rounds, in the round before the target, and in the one after.
type forecast struct {
	source  *heardSource
	track   *track
	doubtS  float64
	finding finding // of the round before, if there is one
	// rival is the round after, where no one track suits it and the round before.
	rival *split
	walk  walk
}

// split is what remains of two rounds that cannot be joined.
type split struct{ after, joined *track }

// newForecast takes segments in order of time; before or after may be nil.
func newForecast(earlier []*segment, before, after *segment) forecast {
	near := slices.DeleteFunc([]*segment{before, after}, func(s *segment) bool { return s == nil })
	f := forecast{source: near[0].source, doubtS: near[0].doubtS}
	if before != nil {
		f.finding = before.finding
	}
	for skipped := 0; ; skipped++ {
		joined, samples, fits := joinTracks(slices.Concat(earlier[skipped:], near))
		if skipped == 0 && before != nil {
			f.walk = newWalk(earlier, before, after, fits)
		}
		switch {
		case fits:
			f.track = joined
			if skipped > 0 && samples == 2 && joined.windowDrift == 0 && joined.drifts() {
				// Any two windows lie on a line, but earlier ones do not: it may be a step.
				f.doubtS = 2 * joined.spanS * joined.meanDrift()
			}
			return f
		case skipped == len(earlier):
			f.track, f.rival = &before.track, &split{&after.track, joined}
			return f
		}
	}
}

func (f *forecast) at(at instant) estimate {
	e := f.track.at(at)
	if f.rival != nil {
		after := f.rival.after.at(at)
		gapS := after.offsetS - e.offsetS
		if sq(gapS) < 100*(e.variance()+after.variance()) { // wander, which is best interpolated
			e, gapS = f.rival.joined.at(at), gapS/2
		} // else a step, on either side of the target
		e.extraVariance += sq(gapS)
	}
	e.extraVariance += sq(f.doubtS) + f.walk.variance(at)
	return e
}

// joinTracks fits one track through segments, given in order of time, and
// reports whether it suits them about as well as their own tracks do.
func joinTracks(segments []*segment) (joined *track, samples int, fits bool) {
	last := segments[len(segments)-1]
	if len(segments) == 1 {
		return &last.track, len(last.kept), true
	}
	var all []sample
	var own misfit
	inflation := 1.0
	for _, seg := range segments {
		first := len(all)
		all = append(all, seg.kept...)
		if seg.periodS > 0 && first > 0 {
			shiftS := nearestRepeat(all[first].errorS, seg.periodS, all[first-1].errorS) - all[first].errorS
			for i := first; i < len(all); i++ {
				all[i].errorS += shiftS
			}
		}
		own.chi2, own.dof = own.chi2+seg.track.misfit.chi2, own.dof+seg.track.misfit.dof
		inflation = max(inflation, seg.track.misfit.inflation())
	}
	joined = new(fitTrack(all, last.clockVariance))
	added := misfit{(joined.misfit.chi2 - own.chi2) / inflation, joined.misfit.dof - own.dof}
	return joined, len(all), !added.significant()
}
