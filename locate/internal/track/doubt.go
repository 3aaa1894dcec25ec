package track

import "slices"

// doubt marks a track that is held in reserve. When a window joins a track on weak
// evidence, two are kept: that track as it was, and the window alone. If a later
// window suits one of them by more than that evidence, the choice is undone.
type doubt struct {
	logOdds       float64 // for the choice that was made
	taker         *track
	entry         *entry
	before, alone *track // before is nil once the taker has moved on
}

// reserve keeps what is needed to take a window away from a track again.
func (t *Tracker) reserve(k *track, e *entry, own *hypothesis, logOdds float64) {
	d := &doubt{logOdds: logOdds, taker: k, entry: e, before: new(*k), alone: t.found(e.window, own)}
	d.before.pool, d.before.means, d.before.pending = k.pool.clone(), slices.Clone(k.means), nil
	d.before.doubt, d.alone.doubt = d, d
	t.tracks = append(t.tracks, d.before, d.alone)
}

// settle returns the track that takes a window, given the one that suited it. If that
// was in reserve, the choice in doubt is undone.
func (t *Tracker) settle(chosen *track) *track {
	if d := chosen.doubt; d != nil {
		taker := d.taker
		if d.before != nil && !d.before.ended && !taker.ended {
			pending := taker.pending
			*taker = *d.before
			taker.pending, taker.doubt = pending, nil
		}
		d.alone.doubt = nil
		t.enter(d.alone)
		if !d.entry.done {
			taker.pending = slices.DeleteFunc(taker.pending, func(e *entry) bool { return e == d.entry })
			t.open(d.entry, d.alone)
		}
		if chosen == d.before {
			chosen = taker
		}
		t.dropEarlier(taker)
	}
	t.dropEarlier(chosen)
	return chosen
}

// dropEarlier forgets a track as it was before its last window.
func (t *Tracker) dropEarlier(k *track) {
	t.end(func(other *track) bool {
		d := other.doubt
		if d == nil || d.taker != k || d.before != other {
			return false
		}
		d.before = nil
		return true
	})
}
