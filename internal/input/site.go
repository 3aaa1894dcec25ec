package input

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// liveAheadBytes is read ahead of the merge, so that a site is not held up
	// while another is awaited: four seconds of an RTL-SDR.
	liveAheadBytes = 16 << 20
	fileAheadBytes = 2 << 20
	aheadWindows   = 1024
)

// site is a source of some of the sensors.
type site struct {
	name    string
	source  sdr.Source
	sensors []string // as far as they are known
	live    bool     // a pipe, which may be late
	raw     bool     // its windows are arbitrary blocks
	follows bool     // plain files, which take the windows of the other sites

	// The reading goroutine sets err before it closes incoming.
	incoming chan *sdr.Window
	budget   *semaphore.Weighted
	err      error

	backlog []queued
	latest  tdoa.Time // the start of its newest window
	absent  []sdr.Absence
	ended   bool
	stalled bool // it is not waited for until it has caught up
	matched bool // it has shared a window with another site
}

// queued is a window that waits to be merged.
type queued struct {
	*sdr.Window
	span
	since time.Time
}

func newSite(a argument, source sdr.Source, live bool) *site {
	s := &site{name: a.name(), source: source, live: live}
	if a.id != "" {
		s.sensors = []string{a.id}
	}
	return s
}

// learn notes the sensors of w.
func (s *site) learn(w *sdr.Window) {
	add := func(id string) {
		if !slices.Contains(s.sensors, id) && len(s.sensors) < tdoa.MaxSensors {
			s.sensors = append(s.sensors, id)
		}
	}
	for i := range w.Recordings {
		add(w.Recordings[i].Sensor)
	}
	for _, a := range w.Missing {
		add(a.Sensor)
	}
}

func (s *site) aheadBytes() int64 {
	if s.live {
		return liveAheadBytes
	}
	return fileAheadBytes
}

// cost is w's share of the budget. A larger window is let through alone.
func (s *site) cost(w *sdr.Window) int64 {
	var size int64
	for i := range w.Recordings {
		size += int64(len(w.Recordings[i].Data))
	}
	return min(size, s.aheadBytes())
}

// read feeds incoming until the source or ctx ends, and calls wake at each event.
func (s *site) read(ctx context.Context, wake func()) {
	defer func() {
		recoverTo(&s.err, recover())
		close(s.incoming)
		wake()
	}()
	for {
		w, err := s.source.Next(ctx)
		if err == nil {
			err = s.budget.Acquire(ctx, s.cost(w))
		}
		if err != nil {
			if !errors.Is(err, io.EOF) {
				s.err = err
			}
			return
		}
		select {
		case s.incoming <- w:
			wake()
		case <-ctx.Done():
			return
		}
	}
}

// receive returns a window that has been read ahead, or nil.
func (s *site) receive() *sdr.Window {
	select {
	case w, ok := <-s.incoming:
		if s.ended = !ok; ok {
			s.budget.Release(s.cost(w))
			s.learn(w)
		}
		return w
	default:
		return nil
	}
}

// take returns what the site heard of the source during want. A window that
// fits is handed over as it is; others are sliced and joined.
func (s *site) take(want span, source string) *sdr.Window {
	var overlapping []queued
	for _, q := range s.backlog {
		if q.overlaps(want) && sourceID(q.Window) == source {
			overlapping = append(overlapping, q)
		}
	}
	switch {
	case len(overlapping) == 0:
		return &sdr.Window{}
	case len(overlapping) == 1 && want.holds(overlapping[0].span):
		return s.remove(overlapping[0].Window)
	}
	w := &sdr.Window{Missing: overlapping[0].Missing}
	for _, id := range s.sensors {
		if r := longestRun(overlapping, id, want); len(r.Data) > 0 {
			w.Recordings = append(w.Recordings, r)
		}
	}
	return w
}

func (s *site) remove(w *sdr.Window) *sdr.Window {
	s.backlog = slices.DeleteFunc(s.backlog, func(q queued) bool { return q.Window == w })
	return w
}

// longestRun copies the longest unbroken run that a sensor has within want.
func longestRun(windows []queued, sensor string, want span) (best sdr.Recording) {
	var run sdr.Recording
	for _, q := range windows {
		r := q.Recording(sensor)
		if r == nil {
			continue
		}
		index := func(t tdoa.Time) int { return int(min(max(t.Sub(r.Start)*r.RateHz+0.5, 0), float64(r.Len()))) }
		piece := r.Slice(index(want.start), index(want.end)-index(want.start))
		if len(run.Data) > 0 && continues(&run, &piece) {
			extend(&run, &piece)
		} else {
			run = piece
			run.Data = clone(piece.Data)
		}
		if len(run.Data) > len(best.Data) {
			best = run
		}
	}
	return best
}
