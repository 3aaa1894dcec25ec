// Package plan decides which recordings of a standing network make up each window.
// It sees no samples and no server. All that it remembers is in the last [Window],
// so any worker can go on from a window that another has planned.
//
// The rules are those of the merge of pipes, with one addition: where sensors
// disagree about the time or the transmitter, the larger group wins.
package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxQueued bounds the memory that one sensor can take: an hour of 60 ms windows.
const maxQueued = 1 << 16

// Entry is what the planner needs to know of one message from a site.
type Entry struct {
	Seq     uint64    // in the stream of recordings
	Arrived time.Time // by the server's clock

	Run    string // the same for all that one capture sends
	Number uint64 // of the window within that run, from 1
	Place  int    // of the sensor within that window
	Radio  bool   // a new run has a new clock
	Last   bool   // it only marks the end of the run

	input.Span // of the site's window, by the site's clock
	Source     *tdoa.Source
	Bytes      int
	Stepped    bool
	Absent     string // why there are no samples
}

func (e *Entry) hasSamples() bool { return e.Bytes > 0 }

// Window is a window that is to be measured, and the planner's state after it.
type Window struct {
	input.Span
	Source  *tdoa.Source `json:"source,omitempty"`
	Arrived time.Time    `json:"arrived"` // when half of its recordings were on the server
	Sensors []Sensor     `json:"sensors"`
	Resume  uint64       `json:"resume"` // no earlier message is needed for later windows
}

// Sensor is one sensor's part in a window.
type Sensor struct {
	ID      string   `json:"id"`
	Use     []uint64 `json:"use,omitempty"` // its messages in the stream of recordings
	Cut     bool     `json:"cut,omitempty"` // they must be cut to the window
	Bytes   int      `json:"bytes,omitempty"`
	Stepped bool     `json:"stepped,omitempty"` // without Use, it stays due
	Absent  string   `json:"absent,omitempty"`

	// These describe its last message that no later window needs.
	Seq    uint64    `json:"seq,omitempty"`
	Heard  time.Time `json:"heard,omitzero"`
	Run    string    `json:"run,omitempty"`
	Number uint64    `json:"number,omitempty"`
	Place  int       `json:"place,omitempty"`
	Ended  bool      `json:"ended,omitempty"`

	Late time.Time `json:"late,omitzero"` // when the patience ran out; it is not waited for until it has caught up
}

// queue is a sensor as the last window left it, and its messages since.
type queue struct {
	Sensor
	entries []Entry
}

func (q *queue) tookPart() bool { return len(q.Use) > 0 }

func (q *queue) ended() bool {
	if n := len(q.entries); n > 0 {
		return q.entries[n-1].Last
	}
	return q.Ended
}

// first returns the first entry with samples that is wanted, or nil.
func (q *queue) first(wanted func(*Entry) bool) *Entry {
	for i := range q.entries {
		if e := &q.entries[i]; e.hasSamples() && wanted(e) {
			return e
		}
	}
	return nil
}

// Options steer a Planner.
type Options struct {
	Patience time.Duration // for a late sensor; zero is for ever
	Expected []string      // sensors that the first window waits for, though they are not yet known
}

// Planner joins the sensors' messages into windows. All times are the server's.
type Planner struct {
	opts   Options
	queues []*queue // in order of id
	last   *Window
	read   uint64 // the last message that was added

	since, due time.Time // when the last window was planned, and when its patience would have run out
}

// New returns a planner that goes on after last, which may be nil. The patience starts now.
func New(opts Options, last *Window, now time.Time) *Planner {
	p := &Planner{opts: opts}
	if last != nil {
		p.Apply(last, now)
	}
	p.since, p.due = now, now.Add(opts.Patience)
	return p
}

func (p *Planner) find(id string) (int, bool) {
	return slices.BinarySearchFunc(p.queues, id, func(q *queue, id string) int { return strings.Compare(q.ID, id) })
}

func (p *Planner) queue(id string) *queue {
	i, found := p.find(id)
	if !found {
		p.queues = slices.Insert(p.queues, i, &queue{Sensor: Sensor{ID: id}})
	}
	return p.queues[i]
}

// Add takes the next message of the stream. An error is for the user to know, and stops nothing.
func (p *Planner) Add(sensor string, e Entry) (err error) {
	p.read = e.Seq
	if _, known := p.find(sensor); !known && len(p.queues) >= tdoa.MaxSensors {
		idle := slices.IndexFunc(p.queues, func(q *queue) bool { return len(q.entries) == 0 && (q.Ended || !q.Late.IsZero()) })
		if idle < 0 {
			return fmt.Errorf("it is left out, since the network has %d sensors already: give some sites another NAME", tdoa.MaxSensors)
		}
		p.queues = slices.Delete(p.queues, idle, idle+1)
	}
	q := p.queue(sensor)
	run, number := q.Run, q.Number
	if n := len(q.entries); n > 0 {
		run, number = q.entries[n-1].Run, q.entries[n-1].Number
	}
	switch {
	case e.Seq <= q.Seq, e.Run == run && e.Number <= number: // it was sent again
		return nil
	case e.Run == run:
		e.Run = run // one copy of the text
	case run != "" && e.Number > 1 && !q.ended():
		err = errors.New("two programs seem to send under this id: give each sensor its own")
	}
	e.Stepped = e.Stepped || e.Radio && e.Run != run && run != ""
	if len(q.entries) == maxQueued {
		q.entries[1].Stepped = q.entries[1].Stepped || q.entries[0].Stepped
		q.entries, err = q.entries[1:], fmt.Errorf("over %d of its windows are waiting, and the oldest are dropped: check its clock", maxQueued)
	}
	q.entries = append(q.entries, e)
	return err
}

// Apply goes on from a window that this planner or another has made.
func (p *Planner) Apply(w *Window, now time.Time) {
	p.due = p.deadline(w.Span, w.Arrived)
	listed := map[string]bool{}
	for _, s := range w.Sensors {
		q := p.queue(s.ID)
		if s.Late.After(q.Late) {
			p.due = now.Add(p.opts.Patience) // that wait is not held against the others
		}
		for len(q.entries) > 0 && q.entries[0].Seq <= s.Seq {
			q.entries = q.entries[1:]
		}
		q.Sensor, listed[s.ID] = s, true
	}
	p.queues = slices.DeleteFunc(p.queues, func(q *queue) bool { return !listed[q.ID] && len(q.entries) == 0 })
	p.last, p.since = w, now
}

// Ended reports that every sensor has marked its end.
func (p *Planner) Ended() bool {
	return !slices.ContainsFunc(p.queues, func(q *queue) bool { return !q.ended() })
}
