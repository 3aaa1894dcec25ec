package input

import (
	"context"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

// awaitAny waits until some site has a window that can lead. It returns m.end()
// when all have ended, or the only ones left are stalled and stay so.
func (m *merger) awaitAny(ctx context.Context) error {
	began := time.Now()
	var timeout <-chan time.Time
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		open, stalled := 0, 0
		for _, s := range m.sites {
			if !s.follows {
				m.fill(ctx, s, func(s *site) bool { _, ok := m.fresh(s); return !ok })
			}
			if !s.follows && !s.ended {
				if open++; s.stalled {
					stalled++
				}
			}
		}
		if leader, _ := m.earliest(nil); leader != nil {
			m.forgive(time.Since(began))
			return nil
		}
		if open == 0 {
			return m.end()
		}
		if open > stalled {
			timeout = nil
		} else if timeout == nil {
			timeout = time.After(seconds(m.flags.PatienceS))
		}
		select {
		case <-m.wake:
		case <-timeout:
			return m.end()
		case <-ctx.Done():
		}
	}
}

// forgive waits for stalled sites again after all have been idle, as between
// the windows of a slow schedule: then the wait holds nothing up.
func (m *merger) forgive(idle time.Duration) {
	if idle > seconds(m.flags.PatienceS) {
		for _, s := range m.sites {
			s.stalled = false
		}
	}
}

// await waits until no site lacks what is needed, other than those that have
// ended or stalled. It returns the sites for which the patience ran out. That
// starts when a site can be expected to have recorded a window as long as lead.
func (m *merger) await(ctx context.Context, lead span, lacks func(*site) bool) ([]*site, error) {
	var timeout <-chan time.Time
	if m.flags.PatienceS > 0 {
		timeout = time.After(seconds(m.flags.PatienceS + lead.end.Sub(lead.start)))
	}
	for expired := false; ; {
		var awaited []*site
		for _, s := range m.sites {
			if m.fill(ctx, s, lacks); lacks(s) && !s.ended && !s.stalled {
				awaited = append(awaited, s)
			}
		}
		if len(awaited) == 0 || (expired && !slices.ContainsFunc(awaited, func(s *site) bool { return !s.live })) {
			return awaited, nil
		}
		select {
		case <-m.wake:
		case <-timeout:
			expired = true
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// fill moves windows that have arrived to the backlog, while the site lacks any.
func (m *merger) fill(ctx context.Context, s *site, lacks func(*site) bool) {
	for ctx.Err() == nil && lacks(s) {
		w := s.receive()
		if w == nil {
			return
		}
		if s.absent = w.Missing; len(w.Recordings) == 0 {
			continue
		}
		s.absent = nil
		q := m.date(queued{w, spanOf(w), time.Now()})
		m.steps.note(w)
		if q.start.Compare(s.latest) < 0 && m.started {
			m.warnOnce(s.name + " goes back in time: its windows are left out until it catches up with the other sites")
		}
		if !m.started || m.last.end.Sub(q.end) < m.flags.PatienceS/2 {
			s.stalled = false // it is close enough to be worth waiting for
		}
		s.latest, s.backlog = q.start, append(s.backlog, q)
		m.prune(s)
	}
}

// dateUntimed has sites without timestamps start with the first that has them.
func (m *merger) dateUntimed() {
	for _, s := range m.sites {
		for _, q := range s.backlog {
			if timed(q.Window) && (m.origin == nil || q.start.Compare(*m.origin) < 0) {
				m.origin = &q.start
			}
		}
	}
	for _, s := range m.sites {
		for i, q := range s.backlog {
			s.backlog[i] = m.date(q)
		}
	}
}

func (m *merger) date(q queued) queued {
	if m.origin == nil || timed(q.Window) {
		return q
	}
	for i := range q.Recordings {
		r := &q.Recordings[i]
		r.Start, r.Timing = m.origin.Add(r.Start.Sub(tdoa.Time{})), tdoa.TimingHost
		warn(r, "it has no timestamps, and is taken to start together with the other sensors")
	}
	q.span = spanOf(q.Window)
	return q
}
