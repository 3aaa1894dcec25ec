package separate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Bursts that are no longer than the delays between the sensors come in a different order at each,
// and overlap at some. Each sensor's bursts are then templates for a matched filter at the others.

const (
	// Bursts are short if they last under shortReaches times the longest delay.
	shortReaches = 4
	// A match with aloneShare of the power at its place is overlapped by nothing else.
	aloneShare = 0.7
	// Where two sensors fail to match, bursts collide or echo, and the rest may be mixed up.
	// With checkSensors the locator can see that they fit no place.
	checkSensors = fixSensors + 1
	// An echo has at most echoShare of the power of what came before it.
	echoShare = 0.5
)

// template is a burst as one sensor heard it, and where it recurs.
type template struct {
	sensor  int
	span    num.Interval // in samples of the excerpt
	matches [][]match    // by sensor, in order of time
}

// shortBursts returns a region for each transmission in an excerpt, and whether it is made of short bursts.
func (s *search) shortBursts(x *excerpt, envelopes []profile) (regions []region, short bool) {
	var bursts []*template
	var lengths []float64
	hearing := 0
	for sensor, envelope := range envelopes {
		// A burst that is both short and narrow could not be timed.
		found := runs(smoothCells, 1/x.pass.Width(), envelope)
		hearing += min(len(found), 1)
		for _, run := range found {
			bursts, lengths = append(bursts, &template{sensor: sensor, span: run}), append(lengths, run.Width())
		}
	}
	if len(bursts) < s.fewestSensors() || num.Quantile(lengths, 0.5)*float64(x.step) > shortReaches*s.frame.Reach {
		return nil, false
	}
	if floats.Sum(lengths) > mostDuty*float64(hearing*len(x.samples[0])) {
		return nil, false
	}
	a := association{search: s, x: x, taken: make([][]num.Interval, len(x.samples)), fewest: max(s.fewestSensors(), min(hearing-1, checkSensors))}
	s.frame.Workers.Each(len(bursts), func(i int) { s.findMatches(x, bursts[i]) })
	templates := slices.DeleteFunc(slices.Clone(bursts), func(t *template) bool { return t.matches == nil })
	// The peaks of a narrow signal's envelope pass for bursts too, but are too plain to be templates.
	if 2*len(templates) <= len(bursts) {
		return nil, false
	}
	return a.associate(templates), true
}

// association gives each burst of each sensor to one transmitter.
type association struct {
	*search
	x      *excerpt
	taken  [][]num.Interval // by sensor: bursts, and their echoes
	found  [][]num.Interval // by transmission and sensor: its burst, if it has one
	fewest int              // sensors that a transmission must have
}

// choice is a template with at most one match at each sensor.
type choice struct {
	*template
	chosen        []*match // by sensor
	found, doubts int
	score         float64
}

// associate returns a region for each transmission. The clearest template goes first,
// and what it takes may settle the doubts of the others.
func (a *association) associate(templates []*template) (regions []region) {
	for {
		var best choice
		templates = slices.DeleteFunc(templates, func(t *template) bool { return a.covers(t.sensor, t.span) })
		for _, t := range templates {
			c := a.choose(t)
			if c.found >= a.fewest && !a.trails(c) && (best.template == nil || cmp.Or(cmp.Compare(best.doubts, c.doubts), cmp.Compare(c.score, best.score)) > 0) {
				best = c
			}
		}
		if best.template == nil {
			return regions
		}
		regions = append(regions, a.take(best))
	}
}

// covers reports whether half of some time at a sensor has been taken.
func (a *association) covers(sensor int, span num.Interval) bool {
	return slices.ContainsFunc(a.taken[sensor], func(t num.Interval) bool { return 2*t.Within(span).Width() > span.Width() })
}

// trails reports whether a choice overlaps one earlier transmission at most of its sensors. It is then the tail of that one's echoes.
func (a *association) trails(c choice) bool {
	return slices.ContainsFunc(a.found, func(bursts []num.Interval) bool {
		overlaps := 0
		for sensor, m := range c.chosen {
			if m != nil && bursts[sensor].Within(c.span.Moved(m.lag)).Width() > 0 {
				overlaps++
			}
		}
		return 2*overlaps > c.found
	})
}

// free returns the matches of a template at a sensor that no other transmission has taken.
func (a *association) free(t *template, sensor int) []match {
	return slices.DeleteFunc(slices.Clone(t.matches[sensor]), func(m match) bool {
		return slices.ContainsFunc(a.taken[sensor], func(taken num.Interval) bool {
			return taken.Within(t.span.Moved(m.lag)).Width() > (1-apartShare)*min(t.span.Width(), taken.Width())
		})
	})
}

// echoes reports whether all matches but the first may be its echoes.
func echoes(matches []match) bool {
	return len(matches) > 0 && !slices.ContainsFunc(matches[1:], func(m match) bool { return m.power > echoShare*matches[0].power })
}

// choose picks a match at each sensor. Of several it takes the one that geometry and good clocks allow.
// Next it takes the bursts to come in one order everywhere, if they are echoes or a sensor to spare
// will let the locator check that. Else the sensor is left out.
func (a *association) choose(t *template) choice {
	c, own := choice{template: t, chosen: make([]*match, len(t.matches))}, t.matches[t.sensor]
	rank := slices.IndexFunc(own, func(m match) bool { return math.Abs(m.lag) <= 1 })
	twinned := slices.ContainsFunc(t.matches, func(matches []match) bool { return len(matches) > 1 && !echoes(matches) })
	for sensor, all := range t.matches {
		matches := a.free(t, sensor)
		if sensor == t.sensor {
			matches = []match{{share: 1, power: 1}}
		}
		if len(matches) > 1 && !a.unlikelyClocks() {
			matches = slices.DeleteFunc(matches, func(m match) bool { return !a.likely(t, sensor, m.lag) })
		}
		if len(matches) > 1 {
			c.doubts++
			switch {
			case rank == 0 && echoes(own) && echoes(all):
				matches = slices.DeleteFunc(matches, func(m match) bool { return m != all[0] })
			case rank >= 0 && len(all) == len(own) && len(t.matches) >= checkSensors:
				matches = slices.DeleteFunc(matches, func(m match) bool { return m != all[rank] })
			}
		}
		// Where two like bursts overlap, only the louder matches, and it may be the other one.
		if len(matches) == 1 && (!twinned || matches[0].share > aloneShare) {
			c.chosen[sensor], c.found, c.score = &matches[0], c.found+1, c.score+matches[0].share
		}
	}
	if rank > 0 && echoes(own) { // it is an echo itself, so what came before it goes first
		c.doubts += len(t.matches)
	}
	return c
}

// likely reports whether good clocks allow a lag between a template's sensor and another.
func (a *association) likely(t *template, sensor int, lag float64) bool {
	ours, theirs, time := a.x.sensors[t.sensor], a.x.sensors[sensor], a.x.times(t.span).Centre()
	return math.Abs(theirs.Clock(time)+lag*float64(a.x.step)-ours.Clock(time)) < a.frame.LikelyLag(ours.Channel, theirs.Channel)
}

// take returns a choice's region, and marks its bursts and their echoes as taken.
func (a *association) take(c choice) region {
	r, step := region{span: a.x.times(c.span), band: a.x.band, burst: true}, float64(a.x.step)
	bursts := make([]num.Interval, len(c.chosen))
	a.found = append(a.found, bursts)
	for sensor, chosen := range c.chosen {
		if chosen == nil {
			continue
		}
		for _, m := range c.matches[sensor] {
			if m.lag > chosen.lag && m.power < echoShare*chosen.power {
				a.taken[sensor] = append(a.taken[sensor], c.span.Moved(m.lag))
			}
		}
		bursts[sensor] = c.span.Moved(chosen.lag)
		a.taken[sensor] = append(a.taken[sensor], bursts[sensor])
		heard := a.x.sensors[sensor]
		heard.Model.Offset, heard.Model.Freq = heard.Model.Offset+chosen.lag*step, heard.Model.Freq+chosen.carrier/step
		r.sensors = append(r.sensors, heard)
	}
	return r
}
