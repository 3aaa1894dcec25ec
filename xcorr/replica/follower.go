package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// trackLifeS is how long a track is followed after its last copy.
	trackLifeS = 1
	// keptArrivals of a sensor show its drift, and the usual level of the source.
	keptArrivals = 128
)

// follower keeps one sensor's tracks from window to window. Its times count from
// the start of the latest.
type follower struct {
	*schedule
	id       string
	looker   *looker
	searcher *searcher
	epoch    tdoa.Time

	tracks    []*track
	home      *track     // the earliest that was heard last; nil before any
	heardUpTo float64    // the place in the schedule that earlier windows have reached
	recent    []*arrival // first arrivals that had no copy beside them

	tape    *tape // of the latest window that it could use
	parts   []*part
	lookout lookout
}

// part is a look at as much of a slot as one window holds on one track.
type part struct {
	look
	template
	slot  slot
	sent  float64 // the place of the template's centre in the schedule
	track *track
	fresh tdoa.Freshness

	segments []*part // whose paths were subtracted in the end
	borrowed []path  // subtracted from the recording, and not from the tape
}

// cut returns a part for the samples of a slot from one index up to another.
func cut(s slot, whole template, from, to int) *part {
	p := &part{slot: s, template: template{whole.samples[from:to], min(whole.length, float64(to)) - float64(from)}}
	p.sent = s.start + float64(from) + p.length/2
	return p
}

// load puts a recording on a new tape, and subtracts what the tracks expect.
func (f *follower) load(rec *sdr.Recording, memory []complex64) {
	elapsed := rec.Start.Sub(f.epoch) * f.rateHz
	f.epoch, f.parts, f.lookout.ready = rec.Start, nil, false
	for _, k := range f.tracks {
		k.latest.centre -= elapsed
	}
	if f.home != nil {
		f.home.latest.centre -= elapsed
	}
	f.tracks = slices.DeleteFunc(f.tracks, func(k *track) bool { return k.idleS > trackLifeS })
	if rec.Stepped {
		f.recent = nil
	}
	earlier := make([]*arrival, len(f.recent)) // the last window's hearing still reads the old ones
	for i, a := range f.recent {
		earlier[i] = new(*a)
		earlier[i].centre -= elapsed
	}
	f.recent = earlier

	f.tape = newTape(f.signal, rec, 0, memory, f.tape)
	for first, count := range pieces(rec) {
		f.tape.record(rec, first, count)
	}
	f.tape.close()
	slices.SortStableFunc(f.tracks, func(a, b *track) int { return cmp.Compare(num.Norm(b.latest.gain), num.Norm(a.latest.gain)) })
	for _, k := range f.tracks {
		k.idleS += rec.DurationS()
		f.follow(k)
	}
	for _, p := range f.parts {
		f.divide(p)
	}
}

// follow looks at each slot that the tape holds on a track.
func (f *follower) follow(k *track) {
	reach, held := float64(f.looker.reach), stretch{0, float64(len(f.tape.samples))}
	for _, s := range f.slots(stretch{k.intoRoundAt(held.from - reach), k.intoRoundAt(held.to + reach)}) {
		whole, begins := f.slotTemplate(s.round, s.index), k.predict(s.start).centre
		from, to := max(0, int(-begins-reach)), min(len(whole.samples), int(held.to-begins+reach))
		if from >= to {
			continue
		}
		p := cut(s, whole, from, to)
		p.track, p.expected = k, k.predict(p.sent)
		p.span = f.tape.around(p.expected.centre, p.length).widened(f.looker.reach).within(f.tape.held())
		f.parts = append(f.parts, p)
		if f.examine(p); p.paths == nil {
			continue
		}
		// A short part knows too little of the carrier.
		if k.idleS = 0; p.length >= min(s.length, held.length())/2 {
			k.learn(&p.look, p.sent, p.length)
		}
	}
}

// tooShort reports that a tape holds too little of a part to look at it.
func (p *part) tooShort(t *tape) bool {
	return t.around(p.expected.centre, p.length).within(p.span).length() < minOverlapCells*t.cell
}

func (f *follower) examine(p *part) {
	if !p.tooShort(f.tape) {
		f.looker.examine(f.tape, &p.look, p.template, p.rivals(f.parts))
	}
}

// rivals returns the copies of p's slot that other tracks have taken, as paths of p.
func (p *part) rivals(parts []*part) (paths []path) {
	for _, other := range parts {
		for i := 0; i < len(other.paths) && other.slot == p.slot && other.track != p.track; i++ {
			paths = append(paths, other.paths[i].movedBy(p.sent-other.sent))
		}
	}
	return paths
}

// admit starts a track at a find, unless one covers it. When there are too many the
// latest goes, so that replays cannot crowd out the source.
func (f *follower) admit(found path, sent float64) bool {
	lag := func(k *track) float64 { return k.predict(sent).centre - found.centre }
	if slices.ContainsFunc(f.tracks, func(k *track) bool {
		return math.Abs(lag(k)) < float64(f.looker.reach)/2 && sameCarrier(k.latest, found, f.slotLength(0))
	}) {
		return false
	}
	var last *track
	if len(f.tracks) == maxTracks {
		if last = slices.MaxFunc(f.tracks, func(a, b *track) int { return cmp.Compare(lag(a), lag(b)) }); lag(last) < 0 {
			return false
		}
	}
	k, known := &track{latest: found, intoRound: sent}, len(f.parts)
	if f.follow(k); !anyCopy(f.parts[known:]) { // it was only what is left of another
		f.parts = f.parts[:known]
		return false
	}
	f.tracks, f.lookout.ready = append(slices.DeleteFunc(f.tracks, func(k *track) bool { return k == last }), k), false
	for _, p := range f.parts[:known] { // it may have been drowning them
		f.rejoin(p)
		f.examine(p)
	}
	for _, p := range f.parts {
		f.divide(p)
	}
	return true
}

// heard reports that the latest window held some copy.
func (f *follower) heard() bool { return anyCopy(f.parts) }

func anyCopy(parts []*part) bool {
	return slices.ContainsFunc(parts, func(p *part) bool { return p.paths != nil })
}

// noise returns the highest noise that the latest window's looks met.
func (f *follower) noise() (highest float64) {
	for _, p := range f.parts {
		highest = max(highest, p.noise)
	}
	return highest
}

// conclude returns the parts that may count, in order of slot and then of arrival.
// One that an earlier window has heard, on any track, is a replay.
func (f *follower) conclude() (parts []*part) {
	parts = slices.DeleteFunc(slices.Clone(f.parts), func(p *part) bool { return p.sent < f.heardUpTo })
	slices.SortStableFunc(parts, func(a, b *part) int {
		return cmp.Or(cmp.Compare(a.slot.start, b.slot.start), cmp.Compare(a.begins(), b.begins()))
	})
	var last, earliest *part
	for _, p := range parts {
		if p.paths == nil || last != nil && last.slot == p.slot {
			continue
		}
		if last = p; earliest == nil || p.begins()-p.slot.start < earliest.begins()-earliest.slot.start {
			earliest = p
		}
		f.heardUpTo = max(f.heardUpTo, min(p.sent+p.length/2, p.sent+float64(len(f.tape.samples))-p.paths[0].centre))
		if len(p.paths) == 1 {
			f.recent = append(f.recent, new(p.arrival(p.paths[0], p.sent, f.cell)))
		}
	}
	if earliest != nil {
		f.home = new(*earliest.track)
	}
	f.recent = f.recent[max(0, len(f.recent)-keptArrivals):]
	return parts
}

// first returns a part's earliest copy, or where that was expected.
func (p *part) first() path {
	if p.paths == nil {
		return p.expected
	}
	return p.paths[0]
}

// begins returns the time at which the part's slot began to arrive.
func (p *part) begins() float64 { return p.first().movedBy(p.slot.start - p.sent).centre }
