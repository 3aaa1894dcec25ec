package replica

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// effort is how many transforms the search earns for each second of samples, and
// how many it may save up. One takes about a quarter of a millisecond.
type effort struct{ perS, saved float64 }

var (
	watchEffort  = effort{300, 2000}   // all sensors hear the source
	searchEffort = effort{1500, 3000}  // one does not
	firstEffort  = effort{8000, 16000} // one never has, and the windows are not live
)

const (
	// liveSaved is all that a live search may save up, or it would stall the radios.
	liveSaved = 400
	// While all is well, one window in watchS is searched, with watchShare of what was
	// earned. The rest is saved for when the noise rises by noiseRise, as a new replay makes it.
	watchS, watchShare, noiseRise = 0.25, 0.3, 1.5
)

// Canceller follows a source that sends round after round, in the same samples as
// an unknown transmitter. It works window by window, in bounded memory.
type Canceller struct {
	next      func() (*Round, error)
	opts      Options
	schedule  *schedule // nil until there is a round
	sweep     *sweep
	followers map[string]*follower

	windows   int
	credit    float64 // in transforms
	unwatched float64 // seconds since the last search
	noises    map[string]float64
}

// NewCanceller returns a Canceller for rounds of one bandwidth. It calls next for
// each in turn, as it needs them; nil means that there is no other yet.
func NewCanceller(next func() (*Round, error), opts Options) *Canceller {
	return &Canceller{next: next, opts: opts, followers: map[string]*follower{}, noises: map[string]float64{}}
}

// Cancel finds every copy of the source in the next window, and subtracts it. It
// leaves w unchanged, and keeps none of its data.
func (c *Canceller) Cancel(ctx context.Context, w *sdr.Window) (*Cancelled, error) {
	for i := range w.Recordings {
		if err := w.Recordings[i].Validate(); err != nil {
			return nil, fmt.Errorf("window %s: %w", w.Event, err)
		}
	}
	if err := c.start(w); err != nil {
		return nil, err
	}
	result, active := c.describe(w)
	each := func(work func(f *follower, i int)) error {
		return inParallel(c.opts.Threads, len(active), func(i int) error {
			if active[i] != nil {
				work(active[i], i)
			}
			return nil
		})
	}
	if present := slices.DeleteFunc(slices.Clone(active), func(f *follower) bool { return f == nil }); len(present) > 0 {
		expected, err := c.advance(&w.Recordings[slices.Index(active, present[0])], present)
		if err == nil {
			err = each(func(f *follower, i int) { f.load(&w.Recordings[i], result.sensors[i].memory) })
		}
		if err == nil {
			err = c.search(ctx, present, expected)
		}
		if err != nil {
			return nil, err
		}
	}
	return result, inParallel(c.opts.Threads, len(active), func(i int) error {
		result.Residual.Recordings[i] = result.sensors[i].take(active[i], &w.Recordings[i])
		return nil
	})
}

// start lays out the signal, once there is a round and a recording.
func (c *Canceller) start(w *sdr.Window) error {
	if c.schedule != nil || len(w.Recordings) == 0 {
		return nil
	}
	first, err := c.next()
	if first == nil || err != nil {
		return err
	}
	if err := first.validate(); err != nil {
		return fmt.Errorf("round %s: %w", first.ID, err)
	}
	s := &schedule{signal: newSignal([]Round{*first}, radioFrequency(w, c.opts.CentreHz), c.opts), next: c.next, origin: first.Issued}
	c.schedule, c.sweep, c.credit = s, newSweep(s, int(w.Recordings[0].DurationS()*s.rateHz)), math.Inf(1)
	return s.add(first)
}

// describe starts a window's result, and returns the follower of each recording that can hold the signal.
func (c *Canceller) describe(w *sdr.Window) (*Cancelled, []*follower) {
	result := &Cancelled{Residual: &sdr.Window{Event: w.Event, Source: w.Source, Missing: w.Missing, Recordings: make([]sdr.Recording, len(w.Recordings))}, threads: c.opts.Threads}
	active := make([]*follower, len(w.Recordings))
	if len(c.followers) > 2*tdoa.MaxSensors { // sensors come and go
		clear(c.followers)
		clear(c.noises)
	}
	for i := range w.Recordings {
		rec := &w.Recordings[i]
		h := &heard{receiver: receiver{id: rec.Sensor, epoch: rec.Start, problem: "the log has no round of this source yet"}}
		h.describe(rec)
		if result.sensors = append(result.sensors, h); c.schedule == nil {
			continue
		}
		result.signal, h.rateHz = c.schedule.signal, c.schedule.rateHz
		if h.problem = unusable(result.signal, rec); h.problem == "" && rec.DurationS()*h.rateHz < float64(2*minOverlapCells*result.cell) {
			h.problem = "its recording is too short to hold a response"
		}
		if h.problem != "" {
			continue
		}
		if c.followers[h.id] == nil {
			c.followers[h.id] = &follower{schedule: c.schedule, id: h.id, looker: newLooker(result.signal), searcher: newSearcher(result.signal), epoch: rec.Start, heardUpTo: math.Inf(-1)}
		}
		active[i], h.memory = c.followers[h.id], result.memory.Complexes(int(rec.DurationS()*h.rateHz)+1)
	}
	return result, active
}

// advance moves the schedule on, and returns the place in it that arrives as a recording
// begins: by the earliest track that any sensor heard last, or else by the timestamps.
func (c *Canceller) advance(rec *sdr.Recording, present []*follower) (expected float64, err error) {
	s := c.schedule
	expected, heardUpTo := max(0, rec.Start.Sub(s.origin)*s.rateHz), math.Inf(-1)
	if f := slices.MaxFunc(present, func(a, b *follower) int { return cmp.Compare(a.heardUpTo, b.heardUpTo) }); f.home != nil {
		expected, heardUpTo = f.home.intoRoundAt(rec.Start.Sub(f.epoch)*s.rateHz), f.heardUpTo
	}
	reach := (sweepReachS + rec.DurationS()) * s.rateHz
	return expected, s.moveTo(max(min(expected-reach, heardUpTo), expected-s.backlog()), expected+reach)
}

// search looks for copies that no track covers: near the expected place, and then as
// far through the sweep as its credit goes.
func (c *Canceller) search(ctx context.Context, present []*follower, expected float64) error {
	length := len(slices.MinFunc(present, func(a, b *follower) int { return len(a.tape.samples) - len(b.tape.samples) }).tape.samples)
	durationS, block := float64(length)/c.schedule.rateHz, blockCells*c.schedule.cell
	c.windows++
	from := min(c.windows%((length+block-1)/block)*block, max(0, length-block)) // a long window's blocks take turns
	segment, whole := span{from, min(length, from+block)}, c.schedule.whole()
	expected = num.Clamp(expected+float64(segment.from+segment.to)/2, whole.from, whole.to)

	effort, turns, lists := c.effort(present), &c.sweep.turns, c.sweep.lists
	c.credit, c.unwatched = min(c.credit+effort.perS*durationS, effort.saved), c.unwatched+durationS
	kept := 0.0 // of the credit
	switch risen := slices.ContainsFunc(present, func(f *follower) bool { return f.noise() > noiseRise*c.noises[f.id] }); {
	case !allHear(present):
	case risen: // what did that is loud, so it needs no band
		turns, lists[1], kept = new([2]int), nil, c.credit/2
	case c.unwatched < watchS:
		return nil
	default:
		kept = max(0, c.credit-watchShare*effort.perS*c.unwatched)
	}
	var spent, tried [2]int
	for near, finds := true, 0; ctx.Err() == nil && finds < maxTracks; {
		at, list := step{}, 0
		if !near {
			// The two lists share the credit, and neither is gone through twice.
			if tried[0] == len(lists[0]) || spent[1] < spent[0] && tried[1] < len(lists[1]) {
				list = 1
			}
			if now := c.effort(present); now != effort { // all have just been found
				effort, c.credit, kept = now, min(c.credit, now.saved), now.saved/2
			}
			if c.credit <= kept || tried[list] == len(lists[list]) {
				break
			}
			at, tried[list], turns[list] = lists[list][turns[list]], tried[list]+1, (turns[list]+1)%len(lists[list])
		}
		finder, cost, err := c.try(present, segment, expected, at)
		if err != nil {
			return err
		}
		if !near {
			spent[list], c.credit = spent[list]+cost, c.credit-float64(cost)
		}
		// A find uncovers what it was drowning, and tells the other sensors where to look.
		if near = finder != nil; near {
			expected = finder.tracks[len(finder.tracks)-1].intoRoundAt(float64(segment.from+segment.to) / 2)
			finds, tried, *turns = finds+1, [2]int{}, [2]int{}
		}
	}
	c.unwatched = 0
	for _, f := range present {
		c.noises[f.id] = f.noise()
	}
	return nil
}

func allHear(present []*follower) bool {
	return !slices.ContainsFunc(present, func(f *follower) bool { return !f.heard() })
}

func (c *Canceller) effort(present []*follower) effort {
	e := searchEffort
	if allHear(present) {
		e = watchEffort
	}
	if c.opts.Live {
		e.saved = liveSaved
	} else if slices.ContainsFunc(present, func(f *follower) bool { return f.home == nil && !f.heard() }) {
		e = firstEffort
	}
	return e
}

// try takes one step of the sweep. It returns a follower that found something, if any did.
func (c *Canceller) try(present []*follower, segment span, expected float64, at step) (finder *follower, cost int, err error) {
	if !c.sweep.prepare(expected, at) {
		return nil, 0, nil
	}
	// Sensors that hear nothing have the slow bands to themselves, and start from another's carrier.
	seekers, usual := present, 0.0
	if deaf := slices.DeleteFunc(slices.Clone(present), (*follower).heard); at.band > 0 && len(deaf) > 0 {
		seekers = deaf
	}
	if i := slices.IndexFunc(present, func(f *follower) bool { return f.tracks != nil }); i >= 0 {
		usual = present[i].carrier(0)
	}
	found, costs := make([]bool, len(seekers)), make([]int, len(seekers))
	err = inParallel(c.opts.Threads, len(seekers), func(i int) error {
		found[i], costs[i] = seekers[i].try(c.sweep, segment, at.band, seekers[i].carrier(usual))
		return nil
	})
	for i, f := range seekers {
		if cost += costs[i]; found[i] {
			finder = f
		}
	}
	return finder, cost + renderCost, err
}

// carrier returns the one on which the source is expected.
func (f *follower) carrier(otherwise float64) float64 {
	switch {
	case f.home != nil:
		return f.home.latest.carrier
	case len(f.tracks) > 0:
		return f.tracks[0].latest.carrier
	}
	return otherwise
}
