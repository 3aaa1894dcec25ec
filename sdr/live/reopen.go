package live

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
)

const (
	// The wait before reopening a radio doubles from firstWait, or from what its
	// Refusal asks for, up to mostDoubled times that.
	firstWait   = time.Second
	mostDoubled = 16
	// provenAfter is how long a radio must work for its wait to begin anew.
	provenAfter = time.Minute
	// checkEvery is how often a returning radio's clock is looked at.
	checkEvery = 50 * time.Millisecond
)

// Reopener opens a sensor's radio again.
type Reopener interface {
	Reopen(context.Context) (Receiver, error)
}

// ReopenFunc is a Reopener that is a function.
type ReopenFunc func(context.Context) (Receiver, error)

// Reopen calls f.
func (f ReopenFunc) Reopen(ctx context.Context) (Receiver, error) { return f(ctx) }

// Never is the wait of a Refusal that asking again cannot change.
const Never = time.Duration(math.MaxInt64)

// Refusal returns cause, with the request not to reopen the radio for some time.
func Refusal(wait time.Duration, cause error) error { return &refusal{cause, wait} }

type refusal struct {
	error
	wait time.Duration
}

func (r *refusal) Unwrap() error { return r.error }

// Absent returns a Receiver for an optional sensor whose radio could not be opened.
func Absent(cause error) Receiver { return absent{cause} }

type absent struct{ cause error }

func (absent) Info() Info                        { return Info{Type: sdr.CI16, RateHz: 1} }
func (a absent) Tune(float64) (time.Time, error) { return time.Time{}, a.cause }
func (a absent) Start(*Stream) error             { return a.cause }
func (absent) Close() error                      { return nil }

// retry says when to reopen the radio of a stream that has ended.
type retry struct {
	openedAt, endedAt time.Time
	wait              time.Duration
	at                time.Time // zero for never
}

// afterEnd is afterFailure for the end of the stream itself.
func (r *retry) afterEnd(cause error) bool {
	if r.endedAt = time.Now(); r.endedAt.Sub(r.openedAt) > provenAfter {
		r.wait = 0
	}
	return r.afterFailure(cause)
}

// afterFailure plans the next try, and reports whether there is one.
func (r *retry) afterFailure(cause error) bool {
	least := firstWait
	if refused, ok := errors.AsType[*refusal](cause); ok {
		least = refused.wait
	}
	if least == Never {
		r.at = time.Time{}
		return false
	}
	r.wait = min(max(2*r.wait, least), mostDoubled*least)
	r.at = time.Now().Add(r.wait)
	return true
}

// awaitedReturn returns for how long to wait yet, when every stream has ended.
// The caller holds their locks.
func (r *Recorder) awaitedReturn() time.Duration {
	var lastEnd time.Time
	for _, s := range r.streams {
		if s.retry.endedAt.After(lastEnd) {
			lastEnd = s.retry.endedAt
		}
	}
	deadline := lastEnd.Add(duration(min(r.plan.ReturnS, longestWait.Seconds())))
	for _, s := range r.streams {
		if !s.retry.at.IsZero() && s.retry.at.Before(deadline) {
			return time.Until(deadline)
		}
	}
	return 0
}

// supervise frees the radio of sensor i whenever its stream ends, and reopens it.
func (r *Recorder) supervise(ctx context.Context, i int, s *Stream) {
	for s != nil {
		<-s.life.Done()
		if ctx.Err() == nil { // or else Close does so, and reports how that went
			_ = s.sensor.Receiver.Close()
		}
		s = r.reopen(ctx, i, s)
	}
}

// reopen returns the stream that has taken the place of one that ended, or nil
// if none ever will.
func (r *Recorder) reopen(ctx context.Context, i int, old *Stream) *Stream {
	defer old.locked(func() {
		old.retry.at = time.Time{}
		old.wake()
	})
	for {
		var at time.Time
		old.locked(func() { at = old.retry.at })
		if at.IsZero() || !pause(ctx, time.Until(at)) {
			return nil
		}
		s, err := r.restart(ctx, i, old)
		if err == nil {
			return s
		}
		old.locked(func() {
			if !old.retry.afterFailure(err) {
				old.note("is not tried again: %v", err)
			}
			old.wake()
		})
	}
}

// restart makes one try.
func (r *Recorder) restart(ctx context.Context, i int, old *Stream) (s *Stream, err error) {
	sensor := old.sensor
	if sensor.Receiver, err = sensor.Reopener.Reopen(ctx); err != nil {
		return nil, err
	}
	s = newStream(sensor, r.changed)
	s.clock.setting = old.clock.setting // so that the next differs, which marks the step
	if err = r.setUp(s); err == nil {
		err = sensor.Receiver.Start(s)
	}
	if err == nil {
		r.tend(s)
	}
	for replaced := false; err == nil && !replaced; {
		pause(ctx, checkEvery)
		replaced, err = r.replace(ctx, i, s)
	}
	if err != nil {
		s.End(err)
		return nil, errors.Join(err, sensor.Receiver.Close())
	}
	return s, nil
}

// replace puts s in the place of sensor i's old stream, once its clock runs and
// the old one's windows are delivered.
func (r *Recorder) replace(ctx context.Context, i int, s *Stream) (replaced bool, err error) {
	defer r.lockAll()()
	s.mu.Lock()
	defer s.mu.Unlock()
	old := r.streams[i]
	if err := ctx.Err(); err != nil {
		return false, err
	}
	if lag, known := usualLag(r.streams); known && s.clock.running {
		s.checkStamps(lag)
	}
	if s.err != nil || !s.clock.running || len(old.cutter.queue) > 0 {
		return false, s.err
	}
	s.notes, old.notes, s.retry.wait = old.notes, nil, old.retry.wait
	s.note("has returned, after %s", time.Since(old.retry.endedAt).Round(time.Second))
	adoptTriggers([]*Stream{s})
	r.streams[i] = s
	r.admit(s)
	return true, nil
}

func (s *Stream) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
