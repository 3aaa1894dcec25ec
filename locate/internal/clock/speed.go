package clock

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
)

// leastSpeedDOF is how many disagreements must be left over to tell a wrong speed from multipath.
const leastSpeedDOF = 6

// Flights gives how long a source's signal takes to a sensor, at the nominal speed.
type Flights map[[2]string]float64

func (f Flights) differenceS(source string, l *vote.Link) float64 {
	return f[[2]string{source, l.A.Sensor}] - f[[2]string{source, l.B.Sensor}]
}

// Slowness returns the share by which flights take longer than is nominal, which makes sources at
// different places disagree. It regresses what each source reads of each clock, less that clock's
// line over time, on the flights. Paths have standing errors, so each counts once however often it was heard.
func Slowness(tallies []*vote.Tally, flights Flights) stats.Reading {
	type sample struct{ errorS, flightS float64 }
	bySource := map[string][]sample{}
	var sources []string
	histories := againstOneClock(tallies)
	for _, h := range histories {
		atS, errorsS, flightsS := make([]float64, len(h.points)), make([]float64, len(h.points)), make([]float64, len(h.points))
		for i, p := range h.points {
			atS[i], errorsS[i], flightsS[i] = p.At.Sub(h.points[0].At), h.sign*p.Offset.Value, h.sign*flights.differenceS(p.Source, h.link)
		}
		detrend(atS, errorsS)
		detrend(atS, flightsS)
		sums, counts := map[string]sample{}, map[string]float64{}
		for i, p := range h.points {
			if !slices.Contains(sources, p.Source) {
				sources = append(sources, p.Source)
			}
			sums[p.Source] = sample{sums[p.Source].errorS + errorsS[i], sums[p.Source].flightS + flightsS[i]}
			counts[p.Source]++
		}
		for source, sum := range sums {
			bySource[source] = append(bySource[source], sample{sum.errorS / counts[source], sum.flightS / counts[source]})
		}
	}
	var xx, xy, yy float64
	dof := -len(histories)
	for _, source := range sources {
		var mean sample // the path to the one clock is in all of a source's samples
		for _, s := range bySource[source] {
			mean.errorS, mean.flightS = mean.errorS+s.errorS/float64(len(bySource[source])), mean.flightS+s.flightS/float64(len(bySource[source]))
		}
		for _, s := range bySource[source] {
			x, y := s.flightS-mean.flightS, s.errorS-mean.errorS
			xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
		}
		dof += len(bySource[source]) - 1
	}
	if dof < leastSpeedDOF || !(xx > 0) {
		return stats.Reading{}
	}
	return stats.Reading{Value: xy / xx, Variance: max(yy-xy*xy/xx, 1e-12*yy) / float64(dof) / xx}
}

// linkHistory is the points of one link through all rounds. sign turns them to be against the one clock.
type linkHistory struct {
	link   *vote.Link
	sign   float64
	points []vote.Point
}

// againstOneClock returns the links of the clock that has the most points, if they have enough to show more than a line.
func againstOneClock(tallies []*vote.Tally) (histories []linkHistory) {
	counts := map[obs.ClockID]int{}
	var hub obs.ClockID
	for _, t := range tallies {
		for _, l := range t.Links {
			for _, id := range [2]obs.ClockID{l.A, l.B} {
				if counts[id] += len(l.Points); counts[id] > counts[hub] {
					hub = id
				}
			}
		}
	}
	for _, t := range tallies {
		for i := range t.Links {
			l := &t.Links[i]
			if l.A != hub && l.B != hub || l.PeriodS > 0 {
				continue
			}
			index := slices.IndexFunc(histories, func(h linkHistory) bool { return h.link.A == l.A && h.link.B == l.B })
			if index < 0 {
				index, histories = len(histories), append(histories, linkHistory{link: l, sign: 1})
				if l.A == hub {
					histories[index].sign = -1
				}
			}
			histories[index].points = append(histories[index].points, l.Points...)
		}
	}
	return slices.DeleteFunc(histories, func(h linkHistory) bool { return len(h.points) < 3 })
}

// detrend takes the best line off values.
func detrend(atS, values []float64) {
	var meanS, mean, spread, cross float64
	for i := range atS {
		meanS, mean = meanS+atS[i]/float64(len(atS)), mean+values[i]/float64(len(atS))
	}
	for i := range atS {
		spread, cross = spread+sq(atS[i]-meanS), cross+(atS[i]-meanS)*(values[i]-mean)
	}
	for i := range atS {
		if values[i] -= mean; spread > 0 {
			values[i] -= cross / spread * (atS[i] - meanS)
		}
	}
}

// Slowed returns a tally, which may be nil, as it would be had flights been longer by a share.
func Slowed(t *vote.Tally, flights Flights, share float64) *vote.Tally {
	if t == nil {
		return nil
	}
	slowed := *t
	slowed.Links = slices.Clone(t.Links)
	for i := range slowed.Links {
		l := &slowed.Links[i]
		l.Points = slices.Clone(l.Points)
		for j := range l.Points {
			p := &l.Points[j]
			longerS := share * flights.differenceS(p.Source, l)
			p.Offset.Value, p.Tested.Value = p.Offset.Value-longerS, p.Tested.Value-longerS
		}
	}
	return &slowed
}
