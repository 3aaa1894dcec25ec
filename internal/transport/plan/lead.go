package plan

import (
	"cmp"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
)

// candidate is the first recording of a sensor that could begin a window.
type candidate struct {
	*Entry
	from *queue
}

// group is the candidates that heard one transmitter at one time.
type group struct {
	lead    candidate // it gives the window its span
	size    int
	arrived time.Time // the median
}

func durationS(s input.Span) float64 { return s.End.Sub(s.Start) }

func sourceID(e *Entry) string {
	if e.Source == nil {
		return ""
	}
	return e.Source.ID
}

// passed reports that a window leaves nothing of a recording for later ones.
func passed(e *Entry, window input.Span) bool {
	return e.End.Sub(window.End) <= min(e.SlackS(), window.SlackS())
}

// rewound reports that most sensors are behind the last window. Then that window's
// time was wrong, or recordings are being played again, and the network goes back.
func (p *Planner) rewound(now time.Time) bool {
	if p.last == nil {
		return false
	}
	behind, others := 0, 0
	for _, q := range p.queues {
		switch e := q.first(func(*Entry) bool { return true }); {
		case e != nil && passed(e, p.last.Span):
			behind++
		case e != nil, q.tookPart() && !q.ended() && now.Sub(p.last.Arrived) < max(voteLasts, p.opts.Patience):
			others++
		}
	}
	return behind >= 2 && behind > others
}

// lead returns the group of the next window, or nil. That is the earliest, unless
// it is a few sensors whose clocks are behind, and would be so for ever.
func (p *Planner) lead(rewound bool) (best *group) {
	var candidates []candidate
	for _, q := range p.queues {
		if e := q.first(func(e *Entry) bool { return p.last == nil || rewound || p.last.End.Sub(e.Start) <= p.last.SlackS() }); e != nil {
			candidates = append(candidates, candidate{e, q})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return a.Start.Compare(b.Start) })
	shared := p.last != nil && len(slices.DeleteFunc(slices.Clone(p.last.Sensors), func(s Sensor) bool { return len(s.Use) == 0 })) > 1
	for len(candidates) > 0 {
		var g *group
		switch g, candidates = takeGroup(candidates); {
		case g.size == 1 && p.last != nil && !g.lead.from.tookPart(): // nothing bears out its clock
		case best == nil,
			g.size > best.size && best.size == 1 && shared,
			g.size > best.size && p.opts.Patience > 0 && best.arrived.Sub(g.arrived) > p.opts.Patience:
			best = g
		}
	}
	return best
}

// takeGroup forms a group around the first of the candidates, which are in order of
// their start, and returns the others.
func takeGroup(candidates []candidate) (*group, []candidate) {
	var members, rest []candidate
	votes := map[string]int{}
	source := sourceID(candidates[0].Entry)
	for i, c := range candidates {
		if i > 0 && !c.Overlaps(candidates[0].Span) {
			rest = append(rest, c)
			continue
		}
		members = append(members, c)
		if votes[sourceID(c.Entry)]++; votes[sourceID(c.Entry)] > votes[source] {
			source = sourceID(c.Entry)
		}
	}
	members = slices.DeleteFunc(members, func(c candidate) bool { return sourceID(c.Entry) != source })
	// The earliest leads, as among pipes, if its window is much like the usual one.
	middle := len(members) / 2
	startsBy := members[middle].Start
	usualS := durationS(slices.SortedFunc(slices.Values(members), func(a, b candidate) int { return cmp.Compare(durationS(a.Span), durationS(b.Span)) })[(len(members)-1)/2].Span)
	lead := slices.IndexFunc(members, func(c candidate) bool {
		return durationS(c.Span) <= 2*usualS && c.End.Sub(startsBy) >= usualS/2
	})
	if lead < 0 {
		lead = middle
	}
	g := &group{lead: members[lead], size: len(members)}
	slices.SortFunc(members, func(a, b candidate) int { return a.Arrived.Compare(b.Arrived) })
	g.arrived = members[middle].Arrived
	return g, rest
}
