package plan

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxJoined bounds how many recordings of one sensor are joined for a window.
const maxJoined = 64

// window shares out what the sensors have of a group's time.
func (p *Planner) window(g *group, now time.Time) *Window {
	w := &Window{Span: g.lead.Span, Source: g.lead.Source, Arrived: g.arrived, Resume: p.read + 1}
	for _, q := range p.queues {
		if len(q.entries) == 0 && w.Arrived.Sub(q.Heard) > remembered {
			continue
		}
		s, spent := p.share(q, w, g.lead)
		switch lacks := q.lacks(w.Span); {
		case lacks && p.awaits(q):
			s.Late = now
		case !lacks && len(q.entries) > 0 && p.inTime(&q.entries[min(max(spent-1, 0), len(q.entries)-1)], w):
			s.Late = time.Time{}
		}
		if spent > 0 {
			e := &q.entries[spent-1]
			s.Seq, s.Heard, s.Run, s.Number, s.Ended = e.Seq, e.Arrived, e.Run, e.Number, e.Last
		}
		if spent < len(q.entries) {
			w.Resume = min(w.Resume, q.entries[spent].Seq)
		}
		w.Sensors = append(w.Sensors, s)
	}
	w.fit()
	w.sort()
	return w
}

// share returns a sensor's part in w, and how many of its entries no later window needs.
func (p *Planner) share(q *queue, w *Window, lead candidate) (s Sensor, spent int) {
	s = q.Sensor
	s.Use, s.Cut, s.Bytes, s.Absent, s.Stepped = nil, false, 0, "", q.Stepped && !q.tookPart()
	before := 0 // entries up to the first that is used
	for i := range q.entries {
		e := &q.entries[i]
		if e.Last || q == lead.from && e.Seq < lead.Seq {
			continue
		}
		switch {
		case !e.Overlaps(w.Span):
		case !e.hasSamples():
			s.Absent = e.Absent
		case sourceID(e) != sourceID(lead.Entry):
			s.Absent = "its site heard another transmitter at this time: give all sites the same --calibration or --segments"
		case len(s.Use) < maxJoined:
			if s.Use == nil {
				before, s.Place = i+1, e.Place
			}
			s.Cut = s.Use != nil || !w.Holds(e.Span)
			s.Use, s.Bytes = append(s.Use, e.Seq), s.Bytes+e.Bytes
			if spent = i; !s.Cut || passed(e, w.Span) {
				spent = i + 1
			}
		}
		if reaches(e, w.Span) {
			break
		}
	}
	if s.Use == nil {
		spent = p.useless(q, w)
		s.Absent = cmp.Or(s.Absent, p.whyAbsent(q, w))
	} else {
		s.Absent = ""
	}
	// A step is marked on one recording only, and must not be dropped with it.
	for _, e := range q.entries[:max(before, spent)] {
		marked := q.tookPart() && e.Seq == q.Use[0]
		s.Stepped = s.Stepped || e.Stepped && !marked
	}
	return s, spent
}

// useless returns how many entries to drop of a sensor that has nothing for w.
func (p *Planner) useless(q *queue, w *Window) (count int) {
	grace := p.grace(voteLasts)
	for ; count < len(q.entries); count++ {
		// Late ones are kept a little, in case that most sensors turn out to be with them.
		e := &q.entries[count]
		if kept := !e.Overlaps(w.Span) && w.Arrived.Sub(e.Arrived) <= grace; !e.Last && (kept || !passed(e, w.Span)) {
			break
		}
	}
	// What a clock stamped while it was ahead must not block what it has stamped since.
	for i := len(q.entries) - 1; i > count; i-- {
		e, before := &q.entries[i], &q.entries[i-1]
		if before.Last && i > 1 {
			before = &q.entries[i-2]
		}
		if !e.Last && !passed(before, w.Span) && e.Start.Compare(before.Start) < 0 && e.Arrived.Sub(w.Arrived) <= grace {
			return i
		}
	}
	return count
}

func (p *Planner) whyAbsent(q *queue, w *Window) string {
	switch {
	case q.first(func(e *Entry) bool { return !passed(e, w.Span) }) != nil:
		return "its site has nothing at this time: it started later or skipped a window, or its clock is off"
	case q.ended():
		return "its site has ended"
	}
	return fmt.Sprintf("its site has stalled, or is over %s late: check its link and its clock, or raise --patience", tdoa.FormatDuration(p.opts.Patience.Seconds()))
}

// fit leaves out the largest recordings of a window that is too large to be measured.
func (w *Window) fit() {
	for w.Bytes() > sdr.MaxWindowBytes {
		largest := &w.Sensors[0]
		for i := range w.Sensors {
			if w.Sensors[i].Bytes > largest.Bytes {
				largest = &w.Sensors[i]
			}
		}
		largest.Use, largest.Bytes, largest.Absent = nil, 0, sdr.ErrWindowTooLarge.Error()
	}
}

// Bytes returns the size of the window's samples.
func (w *Window) Bytes() (total int64) {
	for _, s := range w.Sensors {
		total += int64(s.Bytes)
	}
	return total
}

// sort keeps the sensors of a site together and in the site's order, and the sites in order of id.
func (w *Window) sort() {
	site := map[string]int{}
	for i, s := range slices.Backward(w.Sensors) {
		site[cmp.Or(s.Run, s.ID)] = i
	}
	slices.SortStableFunc(w.Sensors, func(a, b Sensor) int {
		return cmp.Or(cmp.Compare(site[cmp.Or(a.Run, a.ID)], site[cmp.Or(b.Run, b.ID)]), cmp.Compare(a.Place, b.Place))
	})
}
