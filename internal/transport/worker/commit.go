package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/tdoa"
)

// outcome is the measurements of some successive windows.
type outcome struct {
	first, last uint64
	lines       []tdoa.Measurement
	verified    chan struct{} // if they come from the verifying; closed once they are stored, by any worker
}

// committer stores outcomes in order, and keeps the jobs alive until then.
type committer struct {
	*session
	waiting []*outcome // in order

	seq    uint64             // of the last message of the series
	tail   transport.Result   // the last result there
	before []tdoa.Measurement // its lines, if they have been read
	began  time.Time          // by the server's clock; zero until the series is followed

	quietAfter uint64 // no result has come after this window
	quietSince time.Time

	mutex sync.Mutex
	held  map[uint64]*job
}

func (c *committer) run(ctx context.Context, group *errgroup.Group) error {
	feed, err := c.results.Follow(ctx, c.out.SeriesSubject(c.series), c.seq+1)
	if err != nil {
		return err
	}
	c.began = feed.Began
	stored := make(chan transport.Message)
	start(group, func() error {
		for {
			m, err := feed.Next(ctx)
			if err == nil {
				err = send(ctx, stored, m)
			}
			if err != nil {
				return err
			}
		}
	})
	start(group, func() error { return c.keepAlive(ctx) })
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case o := <-c.outcomes:
			at, _ := slices.BinarySearchFunc(c.waiting, o, func(a, b *outcome) int { return cmp.Compare(a.first, b.first) })
			c.waiting = slices.Insert(c.waiting, at, o)
		case m := <-stored:
			if m.Seq > c.seq {
				err = c.adopt(m)
			} else if m.Seq == 0 {
				err = c.whenQuiet(ctx)
			}
		}
		if err == nil {
			err = c.commitAll(ctx)
		}
		if err != nil {
			return err
		}
	}
}

// keepAlive holds the jobs that are taken, and tells the server of them. It has a
// goroutine of its own, since a slow output may hold up the commits.
func (c *committer) keepAlive(ctx context.Context) error {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case j := <-c.jobs:
			c.mutex.Lock()
			c.held[j.seq] = j
			c.mutex.Unlock()
			c.acknowledge()
		case <-ticker.C:
			c.mutex.Lock()
			for _, j := range c.held {
				_ = j.message.InProgress() // a lost connection ends the session anyway
			}
			c.mutex.Unlock()
		}
	}
}

// acknowledge lets go of the jobs whose results are stored.
func (c *committer) acknowledge() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for seq, j := range c.held {
		if seq <= c.stored.Load() {
			_ = j.message.Ack() // if it is lost, the next worker finds the result and acknowledges
			delete(c.held, seq)
		}
	}
}

// whenQuiet runs while no result comes. The one that is awaited may never come: it may
// have gone to another output or have expired, or its window may have expired.
func (c *committer) whenQuiet(ctx context.Context) error {
	if stored := c.stored.Load(); stored != c.quietAfter {
		c.quietAfter, c.quietSince = stored, time.Now()
	}
	idle := c.idle.Load()
	if len(c.waiting) == 0 && idle == nil {
		return nil
	}
	if idle != nil && c.stored.Load() >= *idle {
		if time.Since(c.quietSince) < c.Idle {
			return nil
		}
		return errIdle
	}
	return c.skipGaps(ctx)
}

func (c *committer) skipGaps(ctx context.Context) error {
	consumer, err := c.windows.Consumer(ctx, consumerName)
	if err != nil {
		return err
	}
	state, err := c.windows.State(ctx)
	if err != nil {
		return err
	}
	// A result is stored before its window is acknowledged, so the tail is read last.
	if err := c.sync(ctx); err != nil {
		return err
	}
	if gone := max(state.FirstSeq, 1) - 1; gone > max(c.stored.Load(), consumer.CachedInfo().AckFloor.Stream) {
		c.in.Warnf("expired", "%s: the server has dropped windows up to %d before they were measured: add workers", c.in.Address, gone)
	}
	c.stored.Store(max(c.stored.Load(), consumer.CachedInfo().AckFloor.Stream, max(state.FirstSeq, 1)-1))
	return nil
}

// sync reads the end of the series.
func (c *committer) sync(ctx context.Context) error {
	m, err := c.results.Last(ctx, c.out.SeriesSubject(c.series))
	if err != nil || m.Seq == c.seq {
		return err
	}
	return c.adopt(m)
}

// adopt takes a message for the end of the series.
func (c *committer) adopt(m transport.Message) error {
	c.seq = m.Seq
	r, err := transport.ParseResult(m.Data)
	switch {
	case errors.Is(err, transport.ErrNewer):
		return transport.Fatal(fmt.Errorf("%s: message %d: %w", c.out.Address, m.Seq, err))
	case err != nil:
		return nil //nolint:nilerr // it is no result, and the readers say so
	case r.Settings != c.settings && !c.began.IsZero() && m.Time.After(c.began):
		c.in.Warnf("settings", "another worker has other flags, so results depend on which one takes a window: give all workers the same flags")
	}
	c.tail, c.before = r, nil
	c.stored.Store(max(c.stored.Load(), r.Window))
	return nil
}

// commitAll stores the outcomes whose turn has come, and drops those that another worker has stored.
func (c *committer) commitAll(ctx context.Context) error {
	defer c.acknowledge()
	for len(c.waiting) > 0 {
		switch o, stored := c.waiting[0], c.stored.Load(); {
		case o.first > stored+1:
			return nil
		case o.last <= stored:
			if c.waiting = slices.Delete(c.waiting, 0, 1); o.verified != nil {
				close(o.verified)
			}
		case o.first <= stored:
			return errors.New("another worker has taken over the verifying of responses")
		default:
			if err := c.commit(ctx, o); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *committer) commit(ctx context.Context, o *outcome) (err error) {
	if o.verified == nil && !c.tail.Verified && c.tail.Window+1 == o.first {
		if c.before == nil {
			if c.before, err = c.results.Measurements(ctx, c.tail); err != nil && !transport.IsGone(err) {
				return err
			}
		}
		beacon.MarkSteps(c.before, o.lines, c.Correlator)
	}
	r := transport.Result{Window: o.last, Settings: c.settings, Verified: o.verified != nil, Printed: c.Out == nil}
	if r.Printed { // better twice than never, should the worker die in between
		if err := c.emit(o); err != nil {
			return err
		}
	}
	seq, err := c.results.AppendResult(ctx, c.series, c.seq, r, o.lines)
	if errors.Is(err, transport.ErrOvertaken) {
		return c.sync(ctx)
	} else if err != nil {
		return err
	}
	c.seq, c.tail, c.before = seq, r, o.lines
	c.stored.Store(o.last)
	return c.emit(o)
}

// emit passes an outcome on, once, though its commit may be tried again on another connection.
func (c *committer) emit(o *outcome) error {
	if c.emitted.series == c.series && c.emitted.window >= o.last {
		return nil
	}
	c.emitted.series, c.emitted.window = c.series, o.last
	for _, m := range o.lines {
		if err := c.Responses.Emit(m); err != nil {
			return transport.Fatal(err)
		}
	}
	return nil
}
