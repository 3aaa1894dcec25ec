package sdr

import (
	"iter"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// clockSlackS is how far apart the same moment may lie by the clocks of computers.
const clockSlackS = 0.05

// episodes uses up lanes, and yields stretches of time in which each sensor has
// at most one run. An episode ends where any sensor's next run begins.
func episodes(lanes []lane) iter.Seq[[]Run] {
	return func(yield func([]Run) bool) {
		for {
			lanes = slices.DeleteFunc(lanes, func(l lane) bool { return len(l.runs) == 0 })
			if len(lanes) == 0 {
				return
			}
			end, bounded := episodeEnd(lanes)
			var episode []Run
			for i := range lanes {
				if run := lanes[i].take(end, bounded); run.Samples > 0 {
					episode = append(episode, run)
				}
			}
			if !yield(episode) {
				return
			}
		}
	}
}

// episodeEnd is never before the end of the run whose successor sets it, so each
// episode uses up a run even where timestamps go backwards.
func episodeEnd(lanes []lane) (end tdoa.Time, bounded bool) {
	for _, l := range lanes {
		if len(l.runs) > 1 {
			resumes := slices.MaxFunc([]tdoa.Time{l.runs[0].end(), l.runs[1].Head.Start}, tdoa.Time.Compare)
			if !bounded || resumes.Compare(end) < 0 {
				end, bounded = resumes, true
			}
		}
	}
	return end, bounded
}

// take removes the part of the first run that lies before end. Sensors that
// break at nearly the same time must leave no slivers, so a cut near either end
// of the run moves to that end.
func (l *lane) take(end tdoa.Time, bounded bool) Run {
	run := l.runs[0]
	slack := int64(min(clockSlackS*run.Head.RateHz, float64(run.Samples)/10))
	at := run.index(end)
	switch {
	case !bounded || at >= run.Samples-slack || run.end().Compare(end) <= 0:
		l.runs = l.runs[1:]
		return run
	case at <= slack:
		return Run{}
	}
	l.runs[0] = run.slice(at, run.Samples)
	return run.slice(0, at)
}
