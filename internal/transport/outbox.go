package transport

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// readAheadBytes of an input that can wait keep a working link busy.
	readAheadBytes = 4 << 20
	// overheadBytes stands for the memory of a recording besides its samples.
	overheadBytes = 1 << 10
)

func sizeOf(w *sdr.Window) (bytes int64) {
	for i := range w.Recordings {
		bytes += int64(len(w.Recordings[i].Data)) + overheadBytes
	}
	return bytes
}

// loss counts windows that were not sent.
type loss struct {
	windows  int
	bytes    int64
	from, to tdoa.Time
}

func (l *loss) add(w *sdr.Window) {
	r := &w.Recordings[0]
	if l.windows == 0 || r.Start.Compare(l.from) < 0 {
		l.from = r.Start
	}
	if end := r.Start.Add(r.DurationS()); l.windows == 0 || end.Compare(l.to) > 0 {
		l.to = end
	}
	l.windows, l.bytes = l.windows+1, l.bytes+sizeOf(w)-overheadBytes*int64(len(w.Recordings))
}

func (l loss) String() string {
	const layout = "2006-01-02 15:04:05.000"
	return fmt.Sprintf("%d windows (%s) from %s to %s UTC", l.windows, formatBytes(l.bytes), l.from.UTC().Format(layout), l.to.UTC().Format(layout))
}

// outbox holds the windows of a site until the server has them.
type outbox struct {
	limit int64
	drop  bool // the input cannot wait, so the oldest windows make room

	mutex   sync.Mutex
	changed chan struct{} // closed and replaced at each change
	windows []*sdr.Window
	taken   int   // of those, which are being sent
	bytes   int64 // of them all
	flowing bool  // the link is not known to be down
	closed  bool
	dropped loss            // since the last report
	stepped map[string]bool // sensors whose mark of a clock step was dropped
}

func newOutbox(limit int64, drop bool) *outbox {
	return &outbox{limit: limit, drop: drop, flowing: true, changed: make(chan struct{}), stepped: map[string]bool{}}
}

// when waits until ready holds, and then runs change under the same lock.
func (o *outbox) when(ctx context.Context, ready func() bool, change func()) error {
	for {
		o.mutex.Lock()
		changed := o.changed
		if ready() {
			change()
			close(changed)
			o.changed = make(chan struct{})
			o.mutex.Unlock()
			return nil
		}
		o.mutex.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (o *outbox) update(change func()) {
	_ = o.when(context.Background(), func() bool { return true }, change) // it never waits
}

// put adds a window, and reports whether dropping has begun for it.
func (o *outbox) put(ctx context.Context, w *sdr.Window) (beganDropping bool, err error) {
	size := sizeOf(w)
	err = o.when(ctx, func() bool {
		return o.drop || len(o.windows) == o.taken || o.bytes+size <= o.limit && (!o.flowing || o.bytes < readAheadBytes)
	}, func() {
		o.windows, o.bytes = append(o.windows, w), o.bytes+size
		for o.drop && o.bytes > o.limit && len(o.windows) > o.taken+1 {
			oldest := o.windows[o.taken]
			beganDropping = beganDropping || o.dropped.windows == 0
			for _, r := range oldest.Recordings {
				o.stepped[r.Sensor] = o.stepped[r.Sensor] || r.Stepped
			}
			o.dropped.add(oldest)
			o.windows, o.bytes = slices.Delete(o.windows, o.taken, o.taken+1), o.bytes-sizeOf(oldest)
			oldest.Release()
		}
	})
	return beganDropping, err
}

// take waits for windows, and returns the oldest: at least one, and else up to so many
// bytes. They stay in the outbox until sent is called. At the end it returns none.
func (o *outbox) take(ctx context.Context, bytes int64) (windows []*sdr.Window, err error) {
	err = o.when(ctx, func() bool { return len(o.windows) > 0 || o.closed }, func() {
		for _, w := range o.windows {
			if bytes -= sizeOf(w); bytes < 0 && windows != nil {
				break
			}
			for i := range w.Recordings {
				r := &w.Recordings[i]
				r.Stepped, o.stepped[r.Sensor] = r.Stepped || o.stepped[r.Sensor], false
			}
			windows = append(windows, w)
		}
		o.taken = len(windows)
	})
	return windows, err
}

// sent frees the windows that were taken. Once the link has caught up, it returns what was dropped.
func (o *outbox) sent() (dropped loss) {
	o.update(func() {
		for _, w := range o.windows[:o.taken] {
			o.bytes -= sizeOf(w)
			w.Release()
		}
		o.windows, o.taken, o.flowing = slices.Delete(o.windows, 0, o.taken), 0, true
		if o.bytes <= o.limit/2 {
			dropped, o.dropped = o.dropped, loss{}
		}
	})
	return dropped
}

// remains returns what was dropped and not yet reported, and what has not been sent.
func (o *outbox) remains() (dropped, unsent loss) {
	o.update(func() {
		dropped = o.dropped
		for _, w := range o.windows {
			unsent.add(w)
		}
	})
	return dropped, unsent
}
