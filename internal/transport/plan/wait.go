package plan

import (
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
)

const (
	// longestGathering bounds the wait for sites that nothing is known of, when a network starts.
	longestGathering = 5 * time.Second
	// voteLasts is how long a silent sensor still vouches for the time of its last window.
	voteLasts = time.Minute
	// remembered is how long a silent sensor is still listed as missing.
	remembered = 24 * time.Hour
)

// seconds converts a length of time, of at most a year either way.
func seconds(s float64) time.Duration {
	const yearS = 365 * 24 * 3600
	return time.Duration(min(max(s, -yearS), yearS) * float64(time.Second))
}

// Next returns the next window, and changes nothing: pass it to Apply once it is
// stored. Every message that arrived before now must have been added. Without a
// window, waiting says that one will come even if no message does.
func (p *Planner) Next(now time.Time) (w *Window, waiting bool) {
	rewound := p.rewound(now)
	g := p.lead(rewound)
	if g == nil {
		return nil, false
	}
	forEver := p.opts.Patience == 0
	if rewound || !slices.ContainsFunc(p.queues, (*queue).continues) {
		if until, expected := p.gathering(); expected && forEver || now.Before(until) {
			return nil, now.Before(until)
		}
	}
	span := g.lead.Span
	if slices.ContainsFunc(p.queues, func(q *queue) bool { return q.lacks(span) && p.awaits(q) }) && (forEver || now.Before(p.deadline(span, g.arrived))) {
		return nil, !forEver
	}
	return p.window(g, now), true
}

// continues reports a sensor that goes on from the last window.
func (q *queue) continues() bool {
	return q.tookPart() && !q.Ended && (len(q.entries) == 0 || !q.entries[0].Last && (q.entries[0].Run == q.Run || q.entries[0].Seq <= q.Use[len(q.Use)-1]))
}

// gathering returns until when the first window waits for more sites to appear, and
// whether one of them is expected.
func (p *Planner) gathering() (until time.Time, expected bool) {
	present := map[string]bool{}
	for _, q := range p.queues {
		if i := slices.IndexFunc(q.entries, func(e Entry) bool { return !e.Last }); i >= 0 {
			until, present[q.ID] = later(until, q.entries[i].Arrived), true
		}
	}
	switch {
	case slices.ContainsFunc(p.opts.Expected, func(id string) bool { return !present[id] }):
		return until.Add(p.opts.Patience), true
	case len(p.opts.Expected) > 0:
		return time.Time{}, false
	}
	return until.Add(p.grace(longestGathering)), false
}

// grace returns the patience, but no more than a limit.
func (p *Planner) grace(limit time.Duration) time.Duration {
	if p.opts.Patience == 0 {
		return limit
	}
	return min(p.opts.Patience, limit)
}

// reaches reports that no later message of the sensor belongs to a window.
func reaches(e *Entry, window input.Span) bool {
	return !e.Last && window.End.Sub(e.End) <= window.SlackS()
}

func (q *queue) lacks(window input.Span) bool {
	for i := range q.entries {
		if reaches(&q.entries[i], window) {
			return false
		}
	}
	return !q.ended()
}

// awaits reports that a sensor is worth waiting for: it was never late, or is close behind again.
func (p *Planner) awaits(q *queue) bool {
	if q.Late.IsZero() || len(q.entries) == 0 {
		return q.Late.IsZero()
	}
	e := &q.entries[len(q.entries)-1]
	return e.Arrived.After(q.Late) && seconds(p.last.End.Sub(e.End)) < p.opts.Patience/2 && p.inTime(e, p.last)
}

func (p *Planner) inTime(e *Entry, w *Window) bool {
	return e.Arrived.Sub(w.Arrived) <= p.opts.Patience+seconds(durationS(w.Span))
}

// deadline returns when the patience for a window runs out. A sensor has that long
// from the arrival of the others. While they are ahead, as after an outage, it has
// that long from the last window, if it keeps up with real time: else a slow link
// would put the whole network ever further behind.
func (p *Planner) deadline(window input.Span, arrived time.Time) time.Time {
	allowed, paced := p.opts.Patience+seconds(durationS(window)), p.due
	if p.last != nil {
		paced = paced.Add(max(0, seconds(window.End.Sub(p.last.End))))
	}
	if limit := p.since.Add(allowed); paced.After(limit) {
		paced = limit
	}
	return later(arrived.Add(allowed), paced)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
