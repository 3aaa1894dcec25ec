package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

// saveEvery bounds the fixes that a reader repeats after it was killed.
const saveEvery = 200 * time.Millisecond

// Position is where a measurement lies in the stream.
type Position struct {
	Seq  uint64 `json:"seq"`
	Line int    `json:"line"`
}

func (p Position) after(q Position) bool {
	return cmp.Or(cmp.Compare(p.Seq, q.Seq), cmp.Compare(p.Line, q.Line)) > 0
}

// Bookmark is how far a reader has come.
//
// It is kept in the stream, in place of a consumer's acknowledgements: a consumer
// gives what a dead reader held to the next one late and out of order, and shares the
// messages between readers of one name, and either would give wrong fixes.
type Bookmark struct {
	Done  Position `json:"done"`  // the last measurement whose fix was written
	Round Position `json:"round"` // the start of the last calibration round before it

	stream string
}

// Reader gives a locator the measurements of a network, in order.
type Reader struct {
	link *Link
	name string // of its bookmark; empty to read all that the server has, and keep none

	stream     string   // its description, which is random
	read       Position // the last that was taken from the server
	round      Position
	calibrates bool // that one was part of a round
	resume     *resumption

	saving      sync.Mutex
	mutex       sync.Mutex
	done, saved Bookmark
}

// NewReader returns a reader that goes on where the last of that name has stopped.
func NewReader(link *Link, name string) *Reader { return &Reader{link: link, name: name} }

// Done notes that the fixes have been written up to the measurement that came with a bookmark.
func (r *Reader) Done(b Bookmark) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.done = b
}

// Run passes each measurement to deliver, until ctx ends or the link has been idle for --quit-idle.
func (r *Reader) Run(ctx context.Context, deliver func(tdoa.Measurement, Bookmark)) error {
	return r.link.Keep(ctx, func(ctx context.Context, c *Conn) error {
		stream, err := r.open(ctx, c)
		if stream == nil {
			return err
		}
		from := r.read.Seq
		if first := stream.CachedInfo().State.FirstSeq; from > 0 && first > from+1 {
			c.Warnf("lost", "%s: the server has dropped old measurements, and some may not have been read", c.Address)
		}
		feed, err := stream.Follow(ctx, c.Subject(Measurements, "result", "*"), from)
		if err != nil {
			return err
		}
		for active, savedAt := time.Now(), time.Now(); ; {
			m, err := feed.Next(ctx)
			if err == nil && m.Seq > 0 {
				err, active = r.take(ctx, stream, m, deliver), time.Now()
			}
			if err == nil && time.Since(savedAt) > saveEvery {
				err, savedAt = r.save(ctx, c), time.Now()
			}
			if idle := c.flags.Idle(); err != nil || m.Seq == 0 && idle > 0 && time.Since(active) > idle {
				return err
			}
		}
	})
}

// open waits for a worker to make the stream. It returns nil if the wait was idle for too long.
func (r *Reader) open(ctx context.Context, c *Conn) (*Stream, error) {
	stream, err := c.Open(ctx, Measurements)
	for began := time.Now(); errors.Is(err, ErrNoStream); stream, err = c.Open(ctx, Measurements) {
		if idle := c.flags.Idle(); idle > 0 && time.Since(began) > idle {
			return nil, nil
		} else if time.Since(began) > 3*time.Second {
			c.Warnf("no stream", "%s: no worker has written there yet: check the name, or start xcorr with -o %[1]s", c.Address)
		}
		if err := Sleep(ctx, feedTick); err != nil {
			return nil, err
		}
	}
	if err != nil {
		return nil, err
	}
	if id := stream.CachedInfo().Config.Description; r.resume == nil || r.stream != id {
		// A stream that was made anew numbers its messages anew.
		r.mutex.Lock()
		defer r.mutex.Unlock()
		var b Bookmark
		if r.name != "" {
			last, err := stream.Last(ctx, r.subject())
			if err != nil {
				return nil, err
			}
			if _, err := Decode("bookmark", last.Data, &b); errors.Is(err, ErrNewer) {
				return nil, Fatal(fmt.Errorf("%s: the bookmark of %s: %w", c.Address, r.name, err))
			}
		}
		r.stream, r.done, r.saved, r.resume = id, b, b, &resumption{done: b.Done}
		r.read, r.round, r.calibrates = b.Done, Position{}, false
		if b.Round.Seq > 0 {
			r.read = Position{b.Round.Seq, b.Round.Line - 1}
		}
	}
	return stream, nil
}

func (r *Reader) subject() string { return r.link.Subject(Measurements, "done", subjectToken(r.name)) }

func (r *Reader) take(ctx context.Context, stream *Stream, m Message, deliver func(tdoa.Measurement, Bookmark)) error {
	result, err := ParseResult(m.Data)
	var all []tdoa.Measurement
	switch {
	case errors.Is(err, ErrNewer):
		return Fatal(fmt.Errorf("%s: message %d: %w", r.link.Address, m.Seq, err))
	case err == nil && !result.Printed:
		if all, err = stream.Measurements(ctx, result); err != nil && !IsGone(err) {
			return err
		}
	}
	if err != nil {
		r.link.Warnf("damaged", "%s: the measurements of message %d are left out: %v", r.link.Address, m.Seq, err)
	}
	for i, measurement := range all {
		at := Position{m.Seq, i}
		if !at.after(r.read) {
			continue
		}
		calibrates := inRound(&measurement)
		if calibrates && !r.calibrates {
			r.round = at
		}
		r.read, r.calibrates = at, calibrates
		for _, m := range r.resume.pass(measurement, at) {
			deliver(m, Bookmark{at, r.round, r.stream})
		}
	}
	return nil
}

func inRound(m *tdoa.Measurement) bool { return m.Source != nil && m.Reference == "" }

// Save stores the bookmark, on a connection of its own.
func (r *Reader) Save(ctx context.Context) error {
	if _, due := r.unsaved(); !due {
		return nil
	}
	return r.link.Try(ctx, r.save)
}

func (r *Reader) unsaved() (Bookmark, bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.done, r.done != r.saved && r.name != "" && r.done.stream == r.stream
}

func (r *Reader) save(ctx context.Context, c *Conn) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	b, due := r.unsaved()
	if !due {
		return nil
	}
	data, err := Encode("bookmark", b)
	if err == nil {
		_, err = c.JS.Publish(ctx, r.subject(), data)
	}
	if err == nil {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.saved = b
	}
	return err
}

// resumption gives a locator that starts anew the calibration that its forerunner had.
type resumption struct {
	done    Position
	round   []tdoa.Measurement
	stepped []string // sensors whose clocks have stepped since
}

// pass returns what the locator is to get for the next measurement.
func (r *resumption) pass(m tdoa.Measurement, at Position) []tdoa.Measurement {
	if !at.after(r.done) {
		if inRound(&m) {
			r.round = append(r.round, m)
			return nil
		}
		for _, s := range m.Sensors {
			if s.Stepped && !slices.Contains(r.stepped, s.ID) {
				r.stepped = append(r.stepped, s.ID)
			}
		}
		return nil
	}
	round := r.round
	if r.round = nil; inRound(&m) { // with no target between them, two rounds would be taken for one
		round, r.stepped = nil, nil
	}
	for i := range m.Sensors {
		if at := slices.Index(r.stepped, m.Sensors[i].ID); at >= 0 {
			m.Sensors[i].Stepped, r.stepped = true, slices.Delete(r.stepped, at, at+1)
		}
	}
	return append(round, m)
}
