package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// merger joins the windows of several sites by time. The earliest window leads,
// and each other site adds what it heard meanwhile. A file is always waited for;
// a pipe, only as long as the patience lasts.
type merger struct {
	sites []*site
	flags *Flags

	wake    chan struct{}
	cancel  context.CancelFunc
	readers sync.WaitGroup

	started bool
	last    span       // of the last window that was merged
	origin  *tdoa.Time // where sites without timestamps start, among sites with them
	steps   steps
	warned  map[string]bool
	err     error
}

func newMerger(sites []*site, flags *Flags) *merger {
	ctx, cancel := context.WithCancel(context.Background())
	m := &merger{sites: sites, flags: flags, wake: make(chan struct{}, 1), cancel: cancel, steps: steps{}, warned: map[string]bool{}}
	for _, s := range sites {
		s.incoming, s.budget = make(chan *sdr.Window, aheadWindows), semaphore.NewWeighted(s.aheadBytes())
		m.readers.Go(func() {
			s.read(ctx, func() {
				select {
				case m.wake <- struct{}{}:
				default:
				}
			})
		})
	}
	return m
}

func (m *merger) Close() error {
	m.cancel()
	m.readers.Wait()
	var errs []error
	for _, s := range m.sites {
		errs = append(errs, s.source.Close())
	}
	return errors.Join(errs...)
}

func (m *merger) Next(ctx context.Context) (*sdr.Window, error) {
	for m.err == nil {
		w, err := m.step(ctx)
		if w != nil {
			return w, nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		m.err = err
	}
	return nil, m.err
}

// step returns the next window, or neither window nor error if there was one
// that is not worth having.
func (m *merger) step(ctx context.Context) (*sdr.Window, error) {
	if err := m.awaitAny(ctx); err != nil {
		return nil, err
	}
	_, first := m.earliest(nil)
	late, err := m.await(ctx, first.span, func(s *site) bool { return len(s.backlog) == 0 })
	if err != nil {
		return nil, err
	}
	for _, s := range late {
		s.stalled = true
	}
	if !m.started {
		m.dateUntimed()
	}
	leader, lead := m.lead()
	// A site whose windows are out of phase needs its next one too.
	if _, err := m.await(ctx, lead.span, func(s *site) bool {
		return len(s.backlog) == 0 || lead.end.Sub(s.backlog[len(s.backlog)-1].end) > lead.slackS()
	}); err != nil {
		return nil, err
	}
	if !leader.matched && m.alone(leader, lead.span) &&
		slices.ContainsFunc(m.sites, func(s *site) bool { return s.matched && s.stalled && !s.ended }) {
		// Its clock may be far ahead: following it would make the others late for ever.
		leader.remove(lead.Window).Release()
		return nil, nil
	}
	return m.merge(leader, lead)
}

// lead returns the earliest window. But a live site whose clock is behind would
// always have that, so one that keeps others waiting on its own is passed over.
func (m *merger) lead() (*site, queued) {
	leader, lead := m.earliest(nil)
	if leader.live && m.flags.PatienceS > 0 && m.alone(leader, lead.span) {
		other, next := m.earliest(leader)
		if other != nil && !m.alone(other, next.span) && time.Since(next.since) > seconds(m.flags.PatienceS) {
			return other, next
		}
	}
	return leader, lead
}

// earliest finds the first window that may lead, at any site but one.
func (m *merger) earliest(except *site) (leader *site, lead queued) {
	for _, s := range m.sites {
		if q, ok := m.fresh(s); ok && s != except && (leader == nil || q.start.Compare(lead.start) < 0) {
			leader, lead = s, q
		}
	}
	return leader, lead
}

// fresh returns the site's first window that begins after the last merged one.
func (m *merger) fresh(s *site) (queued, bool) {
	for _, q := range s.backlog {
		if !s.follows && (!m.started || m.last.end.Sub(q.start) <= m.last.slackS()) {
			return q, true
		}
	}
	return queued{}, false
}

func (m *merger) alone(leader *site, during span) bool {
	return !slices.ContainsFunc(m.sites, func(s *site) bool {
		return s != leader && slices.ContainsFunc(s.backlog, func(q queued) bool { return q.overlaps(during) })
	})
}

func (m *merger) merge(leader *site, lead queued) (*sdr.Window, error) {
	w := &sdr.Window{Source: lead.Source}
	from := map[string]*site{}
	var missing []sdr.Absence
	for _, s := range m.sites {
		part := lead.Window
		if s == leader {
			s.remove(part)
		} else if part = s.take(lead.span, sourceID(w)); len(part.Recordings) > 0 {
			s.matched, leader.matched = true, true
		}
		for _, r := range part.Recordings {
			if other := from[r.Sensor]; other != nil {
				return nil, fmt.Errorf("%s and %s both have sensor %s at the same time: give each its own id, as ID=FILE, or join successive streams with cat", other.name, s.name, r.Sensor)
			}
			from[r.Sensor], w.Recordings = s, append(w.Recordings, r)
		}
		missing = slices.Concat(missing, part.Missing, m.absences(s, lead.span))
	}
	if len(w.Recordings) > tdoa.MaxSensors {
		return nil, fmt.Errorf("the sites have more than the limit of %d sensors", tdoa.MaxSensors)
	}
	for _, a := range missing {
		if from[a.Sensor] == nil && len(w.Missing) < tdoa.MaxSensors {
			from[a.Sensor], w.Missing = leader, append(w.Missing, a)
		}
	}
	m.steps.mark(w)
	m.started, m.last = true, lead.span
	for _, s := range m.sites {
		m.prune(s)
	}
	return w, nil
}

// prune drops the windows that the merge has left behind.
func (m *merger) prune(s *site) {
	s.backlog = slices.DeleteFunc(s.backlog, func(q queued) bool {
		stale := m.started && q.end.Sub(m.last.end) <= min(q.slackS(), m.last.slackS())
		if stale {
			q.Release()
		}
		return stale
	})
}

// absences gives the reason why each sensor of a site would be missing.
func (m *merger) absences(s *site, during span) []sdr.Absence {
	var reason string
	switch {
	case slices.ContainsFunc(s.backlog, func(q queued) bool { return q.overlaps(during) }):
		reason = s.name + " heard another transmitter at this time: give all sites the same --calibration or --segments"
	case len(s.backlog) > 0:
		reason = s.name + " has nothing at this time: it started later or skipped a window, or its clock is off"
	case s.ended && s.err != nil:
		reason = s.err.Error()
	case s.ended:
		reason = s.name + " has ended"
	default:
		reason = m.lateness(s)
	}
	if len(s.sensors) == 0 {
		m.warnOnce(reason + "; going on without it")
	}
	absences := slices.Clone(s.absent)
	for _, id := range s.sensors {
		absences = append(absences, sdr.Absence{Sensor: id, Reason: reason})
	}
	return absences
}

func (m *merger) lateness(s *site) string {
	return fmt.Sprintf("%s has stalled, or is over %s late: check its link and its clock, or raise --patience", s.name, tdoa.FormatDuration(m.flags.PatienceS))
}

func (m *merger) warnOnce(text string) {
	if !m.warned[text] {
		m.warned[text] = true
		m.flags.warn("%s", text)
	}
}

// end returns the faults of the sites that were left out, or io.EOF.
func (m *merger) end() error {
	var errs []error
	for _, s := range m.sites {
		if s.ended {
			errs = append(errs, s.err)
		} else if s.live {
			errs = append(errs, errors.New(m.lateness(s)))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	return io.EOF
}
