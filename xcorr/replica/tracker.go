package replica

import (
	"cmp"
	"math"
	"slices"
)

const (
	maxTracks  = 12 // of one round at one sensor
	maxHistory = 1 << 22
	// maxSweeps bounds how often overlapping looks are repeated for each other.
	maxSweeps = 3
)

// tracker finds and follows the rounds at one sensor.
type tracker struct {
	*signal
	tape    *tape
	storage []complex64 // the tapes' memory
	history int         // samples kept, so that a track found late can be followed back
	closed  bool        // the tape will grow no more

	searcher *searcher
	searched int // the tape index where the next search starts
	looker   *looker

	tracks []*track
	looks  map[slotID][]*look
	live   []*look // those that are still on the tape
}

func newTracker(s *signal) *tracker {
	t := &tracker{signal: s, searcher: newSearcher(s), looker: newLooker(s), looks: map[slotID][]*look{}}
	for round, r := range s.rounds {
		const probesMissed = 4 // in a row, to jamming
		slot := s.slotLength(round)
		back := min(probesMissed*slot*float64(r.Slots)/probesPerRound, maxHistory)
		t.history = max(t.history, int(back+2*slot)+2*t.searcher.blockLength())
	}
	t.storage = make([]complex64, 0, t.history*5/4+2*pieceSamples*s.cell)
	return t
}

// load starts on a new tape. Tracks carry over.
func (t *tracker) load(tape *tape) {
	t.tape, t.closed, t.live = tape, false, nil
	t.searched = -t.searcher.overlap() / 2
}

// finish works through the rest of the tape, cut slots included.
func (t *tracker) finish() {
	t.tape.close()
	t.closed = true
	t.advance()
	t.tape = nil
}

// advance searches each block that is ready, after the known tracks have been
// subtracted from it.
func (t *tracker) advance() {
	for t.blockReady() {
		t.followAll()
		// Each find uncovers what it was drowning.
		for range 3 * maxTracks {
			if !t.acquire() {
				break
			}
			t.followAll()
		}
		t.searched += t.searcher.blockLength() - t.searcher.overlap()
	}
	if t.closed {
		t.followAll()
	} else if len(t.tape.samples) > t.history*5/4 {
		t.tape.keep(t.history)
		t.live = slices.DeleteFunc(t.live, func(l *look) bool { return !t.tape.held().contains(l.span) })
		t.tracks = slices.DeleteFunc(t.tracks, t.isPast)
	}
}

func (t *tracker) blockReady() bool {
	end := t.tape.held().to
	if t.closed {
		return t.searched+t.searcher.overlap()/2 < end
	}
	slot := 0.0
	for round := range t.rounds {
		slot = max(slot, t.slotLength(round))
	}
	return t.searched+t.searcher.blockLength()+int(slot)+2*t.looker.reach < end
}

// isPast reports that a track's round has ended, before the part still to be searched.
func (t *tracker) isPast(k *track) bool {
	slots := t.rounds[k.next.round].Slots
	return k.next.slot >= slots && k.predict(float64(slots)*t.slotLength(k.next.round)).centre < t.tape.time(t.searched)
}

// acquire starts a track at the strongest new find in the block, and follows it
// back. It reports whether there was one.
func (t *tracker) acquire() bool {
	for _, hit := range t.searcher.search(t.tape, t.searched) {
		found, ok := t.looker.confirm(t.tape, hit.probe.template, hit.centre)
		if !ok {
			continue
		}
		round, intoRound := hit.probe.round, hit.probe.intoRound
		k := &track{next: slotID{round, int(intoRound / t.slotLength(round))}, latest: found, intoRound: intoRound}
		if t.admit(k) {
			back := *k
			back.next.slot--
			t.follow(&back, -1)
			return true
		}
	}
	return false
}

// admit adds a track, unless another one covers it. When there are too many the
// latest goes, so that replays cannot crowd out the source.
func (t *tracker) admit(k *track) bool {
	last, count := k, 0
	for _, other := range t.tracks {
		if other.next.round != k.next.round {
			continue
		}
		p := other.predict(k.intoRound)
		if math.Abs(p.centre-k.latest.centre) < float64(t.looker.reach)/2 && sameCarrier(p, k.latest, t.slotLength(k.next.round)) {
			return false
		}
		if count++; p.centre > last.predict(k.intoRound).centre {
			last = other
		}
	}
	t.tracks = append(t.tracks, k)
	if count < maxTracks {
		return true
	}
	t.tracks = slices.DeleteFunc(t.tracks, func(other *track) bool { return other == last })
	return last != k
}

// followAll brings all tracks to the end of the tape, the loudest first, and
// repeats the looks that a later subtraction has cleared of interference.
func (t *tracker) followAll() {
	slices.SortStableFunc(t.tracks, func(a, b *track) int { return cmp.Compare(b.latest.energy, a.latest.energy) })
	for _, k := range t.tracks {
		if k.cutBy != t.tape {
			t.follow(k, +1)
		}
	}
	for range maxSweeps {
		for _, l := range t.live {
			if l.stale {
				t.examine(l)
			}
		}
	}
}

// follow looks at a track's slots in one direction, as far as the tape goes.
func (t *tracker) follow(k *track, direction int) {
	length, held := t.slotLength(k.next.round), t.tape.held()
	for ; 0 <= k.next.slot && k.next.slot < t.rounds[k.next.round].Slots; k.next.slot += direction {
		intoRound := (float64(k.next.slot) + 0.5) * length
		expected := k.predict(intoRound)
		slot := t.tape.around(expected.centre, length)
		wanted := slot.widened(t.looker.reach)
		unfinished := direction > 0 && wanted.to > held.to
		if unfinished && !t.closed || direction < 0 && slot.to < held.from {
			return
		}
		if slot.within(held).length() >= minOverlapCells*t.cell {
			l := &look{id: k.next, expected: expected, span: wanted.within(held)}
			t.looks[l.id], t.live = append(t.looks[l.id], l), append(t.live, l)
			t.examine(l)
			k.learn(l, intoRound, length)
		}
		if unfinished && slot.to > held.to {
			k.cutBy = t.tape
			return
		}
	}
}

// examine takes or repeats a look, and marks the looks that its finds disturbed.
func (t *tracker) examine(l *look) {
	var others []path
	for _, other := range t.looks[l.id] {
		if other != l && other.span.overlaps(l.span) {
			others = append(others, other.paths...)
		}
	}
	known := len(l.paths)
	t.looker.examine(t.tape, l, t.slotTemplate(&t.rounds[l.id.round], l.id.slot), others)
	l.stale = false
	if len(l.paths) > known {
		t.markDisturbed(l)
	}
}

// markDisturbed marks the looks that did markedly worse for l's paths being in the way.
func (t *tracker) markDisturbed(l *look) {
	const noiseShare, amplyLouder = 0.1, 10
	var energy float64
	for _, p := range l.paths {
		energy += p.energy
	}
	density := energy / float64(l.span.length()) * float64(t.cell)
	for _, other := range t.live {
		// Neighbouring slots of one track overlap only by their margins.
		shared := other.span.within(l.span).length() - 2*t.looker.reach - 4*t.cell
		disturbed := density*float64(shared) > noiseShare*other.noise*float64(other.span.length())
		if other != l && disturbed && (len(other.paths) == 0 || other.paths[0].energy < amplyLouder*energy) {
			other.stale = true
		}
	}
}
