package live

import (
	"cmp"
	"slices"
	"time"
)

const (
	// A batch is long enough to hold several blocks, of which one is likely prompt.
	batchLength = 250 * time.Millisecond
	// batchesKept bounds how far a drifting sample clock outruns the estimate:
	// 0.4 ms at 100 ppm.
	batchesKept = 16
	// steadyWithin is how well two batches agree when no backlog grows or drains.
	steadyWithin = 10 * time.Millisecond
	// promptWithin is half of the shortest block that rtl_tcp can drop.
	promptWithin = 20 * time.Millisecond
	// Lateness is taken for a loss after slipAfter if it is steady, and after
	// giveUpAfter in any case.
	slipAfter   = 1500 * time.Millisecond
	giveUpAfter = 10 * time.Second
)

// arrivals times a stream by when its bytes reach the computer.
//
// Each arrival, less the length of the stream so far, bounds the time of the
// first sample from above. Delays only raise that bound, so the lowest recent
// one is the estimate. A backlog raises it for a while, lost samples for good.
type arrivals struct {
	bytesPerS float64

	steady   bool
	origin   time.Time // of the stream's first byte; valid once steady
	promptAt time.Time // of the last prompt arrival
	lateBy   time.Duration

	opened      time.Time // the current batch; zero between two
	best        arrival   // the one with the lowest bound in the current batch
	first, last arrival   // the best of the first and of the last whole batch
	follows     bool      // there was no loss since the last batch
	kept        []time.Time
}

type arrival struct{ at, bound time.Time }

type verdict int

const (
	undecided verdict = iota
	prompt            // nothing was lost up to here
	slipped           // the stream has fallen behind for good, by lateBy
)

// observe takes note that the stream was position bytes long at the time now.
func (a *arrivals) observe(now time.Time, position int64) verdict {
	bound := now.Add(-duration(float64(position) / a.bytesPerS))
	agree := false
	if !a.opened.IsZero() && now.Sub(a.opened) >= batchLength {
		agree = a.closeBatch(now)
	}
	if a.opened.IsZero() || bound.Before(a.best.bound) {
		a.opened, a.best = cmp.Or(a.opened, now), arrival{now, bound}
	}
	if !a.steady {
		return undecided
	}
	if bound.Sub(a.origin) < promptWithin {
		a.origin, a.promptAt = earlier(a.origin, bound), now
		return prompt
	}
	// After a silence, the backlog needs its turn before it can be judged.
	a.lateBy = a.last.bound.Sub(a.origin)
	if since := now.Sub(a.promptAt); agree && a.lateBy >= promptWithin && since > slipAfter || since > giveUpAfter+slipAfter {
		a.reset()
		return slipped
	}
	return undecided
}

// follow is observe for a stream that is timed by its own stamps, and so need
// not be judged. The estimate may rise as fast as a crystal can drift.
func (a *arrivals) follow(now time.Time, position int64) {
	const worstDrift = 200e-6
	bound := now.Add(-duration(float64(position) / a.bytesPerS))
	if !a.origin.IsZero() {
		bound = earlier(bound, a.origin.Add(duration(worstDrift*now.Sub(a.promptAt).Seconds())))
	}
	a.origin, a.promptAt = bound, now
}

// closeBatch reports whether the batch agrees with the one before it.
func (a *arrivals) closeBatch(now time.Time) (agree bool) {
	agree = a.follows && a.best.bound.Sub(a.last.bound).Abs() <= steadyWithin
	switch {
	case !a.steady && agree:
		if a.origin.IsZero() {
			a.first = a.last // what came before may have been a backlog
		}
		a.steady, a.promptAt = true, now
		a.kept = append(a.kept[:0], a.last.bound, a.best.bound)
	case a.steady && a.best.bound.Sub(a.origin) < promptWithin:
		a.kept = append(a.kept[max(len(a.kept)+1-batchesKept, 0):], a.best.bound)
	}
	if a.steady {
		a.origin = slices.MinFunc(a.kept, time.Time.Compare)
	}
	a.first, a.last = cmp.Or(a.first, a.best), a.best
	a.opened, a.follows = time.Time{}, true
	return agree
}

// reset starts afresh, but leaves origin as the best guess until there is a new one.
func (a *arrivals) reset() {
	a.steady, a.follows, a.opened = false, false, time.Time{}
}

// gain returns by how much the stream has run ahead of the computer's clock
// since it began, and in what time.
func (a *arrivals) gain() (ahead, in time.Duration) {
	return a.first.bound.Sub(a.last.bound), a.last.at.Sub(a.first.at)
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
