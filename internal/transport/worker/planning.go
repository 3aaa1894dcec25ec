package worker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/internal/transport/plan"
	"github.com/hyperfix/hyperfix/tdoa"
)

// parseWindow reads a message of the stream of windows.
func parseWindow(data []byte) (*plan.Window, error) {
	w := new(plan.Window)
	if _, err := transport.Decode("window", data, w); err != nil {
		return nil, err
	}
	if len(w.Sensors) > tdoa.MaxSensors || slices.ContainsFunc(w.Sensors, func(s plan.Sensor) bool { return tdoa.ValidateID(s.ID) != nil || s.Bytes < 0 }) {
		return nil, errors.New("its sensors are not valid")
	}
	return w, nil
}

// window returns nil for a message that is no window.
func (s *session) window(seq uint64, data []byte) (*plan.Window, error) {
	w, err := parseWindow(data)
	if errors.Is(err, transport.ErrNewer) {
		return nil, transport.Fatal(fmt.Errorf("%s: window %d: %w", s.in.Address, seq, err))
	} else if err != nil {
		s.in.Warnf("bad window", "%s: window %d is left out: %v", s.in.Address, seq, err)
	}
	return w, nil
}

// planning is the state of session.plan.
type planning struct {
	*session
	subject string
	planner *plan.Planner
	last    *plan.Window
	seq     uint64 // of the last message in the stream of windows
}

// plan appends windows as the sites' recordings come.
func (s *session) plan(ctx context.Context) error {
	p := &planning{session: s, subject: s.in.Subject(transport.Windows, "next")}
	if _, err := p.sync(ctx); err != nil {
		return err
	}
	var from uint64
	if p.last != nil {
		if from = p.last.Resume; from > s.recordings.CachedInfo().State.LastSeq+1 || s.recordings.CachedInfo().Created.After(p.last.Arrived) {
			from, p.last = 0, nil // the stream of recordings was made anew
		} else if from < s.recordings.CachedInfo().State.FirstSeq && p.last.Arrived.Before(s.recordings.CachedInfo().State.FirstTime) {
			s.in.Warnf("expired", "%s: the server has dropped old recordings, and some may not have been measured: keep a worker running, or raise --stream-age", s.in.Address)
		}
	}
	feed, err := s.recordings.Follow(ctx, "", from)
	if err != nil {
		return err
	}
	p.planner = plan.New(s.planning, p.last, feed.Began)
	for active := time.Now(); ; {
		m, err := feed.Next(ctx)
		if err != nil {
			return err
		}
		if m.Seq > 0 && p.add(m) {
			active = time.Now()
			s.settled.Store(nil)
			s.idle.Store(nil)
		}
		if m.Time.Before(feed.Began) { // what was there already is read first, to learn of every site
			continue
		}
		waiting, err := p.appendAll(ctx, m.Time)
		if err != nil {
			return err
		}
		if m.Seq > 0 || waiting {
			continue
		}
		if s.Idle > 0 && time.Since(active) > s.Idle {
			s.idle.Store(new(p.seq))
			s.settled.Store(new(p.seq))
		} else if p.planner.Ended() {
			s.settled.Store(new(p.seq))
		}
	}
}

// add reports whether a message is a recording.
func (p *planning) add(m transport.Message) bool {
	sensor, err := transport.SensorOf(m.Subject)
	if err != nil {
		p.in.Warnf("bad subject", "%s: a message is left out: %v", p.in.Address, err)
		return false
	}
	r, err := transport.ParseRecording(m.Data)
	if err != nil {
		p.in.Warnf("bad message of "+sensor, "%s: a message of %s is left out: %v", p.in.Address, sensor, err)
		return false
	}
	err = p.planner.Add(sensor, plan.Entry{
		Seq: m.Seq, Arrived: m.Time, Run: r.Run, Number: r.Number, Place: r.Place, Radio: r.Radio, Last: r.Last,
		Span: input.Span{Start: r.From, End: r.To}, Source: r.Source, Bytes: r.Bytes, Stepped: r.Stepped, Absent: r.Absent,
	})
	if err != nil {
		p.in.Warnf("queue of "+sensor, "%s: %s: %v", p.in.Address, sensor, err)
	}
	return true
}

// appendAll appends the windows that are ready, and reports whether another is awaited.
func (p *planning) appendAll(ctx context.Context, now time.Time) (waiting bool, err error) {
	for {
		w, waiting := p.planner.Next(now)
		if w == nil {
			return waiting, nil
		}
		data, err := transport.Encode("window", w)
		if err != nil {
			return false, err
		}
		switch seq, err := p.windows.Append(ctx, p.subject, p.seq, data); {
		case errors.Is(err, transport.ErrOvertaken):
			if w, err = p.sync(ctx); err != nil {
				return false, err
			}
		case err != nil:
			return false, err
		default:
			p.report(w, seq)
			p.seq, p.last = seq, w
		}
		if w != nil {
			p.planner.Apply(w, now)
		}
	}
}

// sync reads the end of the stream of windows, and returns the window there, if any.
func (p *planning) sync(ctx context.Context) (*plan.Window, error) {
	m, err := p.windows.Last(ctx, p.subject)
	for p.seq = m.Seq; err == nil && m.Seq > 0; {
		var w *plan.Window
		if w, err = p.window(m.Seq, m.Data); w != nil {
			p.last = w
			return w, nil
		}
		if m.Seq--; err == nil && m.Seq > 0 {
			if m.Data, err = p.windows.Get(ctx, p.subject, m.Seq); transport.IsGone(err) {
				return nil, nil
			}
		}
	}
	return nil, err
}

// report tells of sensors that have become late or have returned.
func (p *planning) report(w *plan.Window, seq uint64) {
	wasLate := map[string]bool{}
	for i := 0; p.last != nil && i < len(p.last.Sensors); i++ {
		wasLate[p.last.Sensors[i].ID] = !p.last.Sensors[i].Late.IsZero()
	}
	for _, s := range w.Sensors {
		if late := !s.Late.IsZero(); late && !wasLate[s.ID] {
			p.in.Warnf("late "+s.ID, "from window %d on, %s is not waited for: it has stalled, or is late", seq, s.ID)
		} else if !late && wasLate[s.ID] && len(s.Use) > 0 {
			p.in.Warnf("back "+s.ID, "from window %d on, %s is back", seq, s.ID)
		}
	}
}
