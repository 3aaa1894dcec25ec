package replica

import (
	"cmp"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// A part stands for the target's time within its slot if they differ by under sameShare of it.
	sameShare = 0.02
	// replayGain is how much louder than the source a late copy must be for that alone
	// to show a replay: 8 dB. A clock that moves within a slot costs the source up to 6.
	replayGain = 6.3

	unheardReason  = "did not hear the source while the transmitter was on: it was jammed or too faint, the transmission was too short, or the log belongs to another source"
	withheldReason = " heard this response later than others: it was jammed and replayed, or the clock was moved"
)

// Cancelled is what a Canceller made of one window. It is for one goroutine, which
// need not be the Canceller's.
type Cancelled struct {
	// Residual is the window without the source, as floating-point samples. It belongs to the caller.
	Residual *sdr.Window

	*signal // nil before the first round
	threads int
	sensors []*heard // by recording
	memory  pool.Scratch
}

// heard is what one sensor had of the source in a window.
type heard struct {
	receiver
	memory []complex64
	tape   *tape
	all    []*part
	parts  []*part // those that may count, as conclude orders them
	recent []*arrival
}

// Release gives up the memory that [Cancelled.Responses] needs.
func (c *Cancelled) Release() { c.memory.Release() }

// take keeps a follower's findings, and returns the recording without them. The follower may be nil.
func (h *heard) take(f *follower, rec *sdr.Recording) sdr.Recording {
	return rewrite(rec, func(samples []complex64) {
		if f == nil {
			return
		}
		f.subtract(samples, rec.Type.IsReal())
		h.tape, h.all, h.parts = f.tape, f.parts, f.conclude()
		h.recent = slices.Clone(f.recent)
		for _, p := range h.parts {
			if p.slot.round.Fresh != nil {
				p.fresh = p.slot.round.Fresh(h.id, h.epoch.Add(p.first().centre/h.rateHz))
			}
		}
	})
}

// rewrite returns a recording in floating point, with its samples changed.
func rewrite(rec *sdr.Recording, change func([]complex64)) sdr.Recording {
	var temp pool.Scratch
	defer temp.Release()
	samples, changed := temp.Complexes(rec.Len()), *rec
	rec.Samples(samples, 0)
	change(samples)
	if changed.Type = sdr.CF32; rec.Type.IsReal() {
		changed.Type = "rf32_le"
	}
	changed.Data = sdr.NewBuffer(len(samples) * changed.Type.Size())
	changed.Type.Encode(changed.Data, samples)
	return changed
}

// turn is one slot's share of the target's time.
type turn struct {
	slot   slot
	on     []stretch // in seconds, as in an Activity
	weight float64
}

// Responses times the source over the time that a target was on the air. It returns a
// measurement for each slot that was heard then, with Response set, and Source, Event and
// Response.Round not. If there is none, it returns one without Response, whose pairs say so.
func (c *Cancelled) Responses(target *Activity) ([]tdoa.Measurement, error) {
	turns := c.turns(target)
	bySensor := make([][]hearing, len(c.sensors))
	err := inParallel(c.threads, len(c.sensors), func(i int) error {
		bySensor[i] = c.hearings(c.sensors[i], turns, target)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var found []tdoa.Measurement
	hearings := make([]hearing, len(c.sensors))
	for index, t := range turns {
		for i := range hearings {
			hearings[i] = bySensor[i][index]
		}
		if slices.ContainsFunc(hearings, hearing.heard) {
			found = append(found, c.measurement(hearings, t))
			found[len(found)-1].Response = &tdoa.Response{Index: index, Issued: len(turns), Weight: t.weight}
		}
	}
	if found == nil {
		for i, h := range c.sensors {
			hearings[i] = h.unheard(unheardReason)
		}
		found = append(found, compare(hearings))
	}
	return found, nil
}

// turns divides the target's time among the slots, as the earliest copy at any sensor has them.
func (c *Cancelled) turns(target *Activity) (turns []turn) {
	var slots []slot
	var earliest *slot
	beginsS := 0.0 // of that slot
	for _, h := range c.sensors {
		for _, p := range h.parts {
			if !slices.Contains(slots, p.slot) {
				slots = append(slots, p.slot)
			}
			atS := p.begins()/c.rateHz - target.startIn(h.id, h.epoch)
			if p.paths != nil && target.places(h.id) && (earliest == nil || atS-(p.slot.start-earliest.start)/c.rateHz < beginsS) {
				earliest, beginsS = &p.slot, atS
			}
		}
	}
	slices.SortFunc(slots, func(a, b slot) int { return cmp.Compare(a.start, b.start) })
	for i := 0; i < len(slots) && earliest != nil; i++ {
		fromS := beginsS + (slots[i].start-earliest.start)/c.rateHz
		if on, weight := target.during(stretch{fromS, fromS + slots[i].round.SlotS}); weight > 0 {
			turns = append(turns, turn{slots[i], on, weight})
		}
	}
	return turns
}

// hearings returns what a sensor has of each turn.
//
// A response that is later than another by more than the target resolves is a replay,
// since the target kept its delay. One that is less late may be the clock, which then
// moved the target too, so it counts, as long as such ones are a minority.
func (c *Cancelled) hearings(h *heard, turns []turn, target *Activity) []hearing {
	hearings, arrivals := make([]hearing, len(turns)), make([]*arrival, len(turns))
	k := sync.OnceValue(func() *looker { return newLooker(c.signal) })
	for i, t := range turns {
		arrivals[i] = c.firstCopy(h, t, target.startIn(h.id, h.epoch), k)
	}
	if !slices.ContainsFunc(arrivals, func(a *arrival) bool { return a != nil }) {
		return slices.Repeat([]hearing{h.unheard(unheardReason)}, len(turns))
	}
	ruler := newRuler(slices.Concat(h.recent, []*arrival{nil}, arrivals), float64(c.cell), h.reception.ClockSigmaS*c.rateHz)
	ruler.markLate(arrivals, 1)
	markMisshapen(arrivals)
	timely := 0.0
	for i, a := range arrivals {
		if a != nil && !a.late {
			timely += turns[i].weight
		}
	}
	for i, a := range arrivals {
		switch {
		case a == nil:
			hearings[i] = h.unheard(unheardReason)
		case a.clarity == garbled:
			hearings[i] = hearing{&h.receiver, a, tdoa.PairAmbiguous, h.id + garbledReason}
		case a.late && timely <= 0.5, ruler.behind(a, arrivals, 1, target.resolutionS*c.rateHz) > 0, ruler.behind(a, h.fainterThan(a), witnesses, 0) > 0:
			hearings[i] = hearing{&h.receiver, a, tdoa.PairInconsistent, h.id + withheldReason}
		default:
			hearings[i] = hearing{sensor: &h.receiver, first: a, status: tdoa.PairOK}
		}
	}
	return hearings
}

// firstCopy returns the first arrival of a turn, or nil. Second zero of the turn is so far into the tape.
func (c *Cancelled) firstCopy(h *heard, t turn, startS float64, k func() *looker) (first *arrival) {
	for _, p := range h.parts {
		switch {
		case p.slot != t.slot:
			continue
		case first != nil:
			first.repeats += len(p.paths)
			continue
		}
		masked := c.masked(h, p, t.on, startS)
		if masked != nil && masked != p {
			k().reexamine(h, p, masked)
		}
		if masked != nil && masked.paths != nil {
			first = new(masked.arrival(masked.paths[0], masked.sent, c.cell))
			first.repeats, first.fresh = len(masked.paths)-1, p.fresh
		}
	}
	return first
}

// fainterThan returns the recent arrivals that were much fainter. Moving a clock does not make the source louder.
func (h *heard) fainterThan(a *arrival) []*arrival {
	return slices.DeleteFunc(slices.Clone(h.recent), func(b *arrival) bool { return replayGain*num.Norm(b.gain) > num.Norm(a.gain) })
}

// masked returns the share of a part that came while the target was on, which is p
// itself if that is all of it, and nil if it is too little.
func (c *Cancelled) masked(h *heard, p *part, on []stretch, startS float64) *part {
	first := p.first()
	index := func(atS float64) int {
		return num.Clamp(num.Round(p.length/2+((atS+startS)*c.rateHz-first.centre)/(1+first.drift)), 0, len(p.samples))
	}
	count := 0
	for _, s := range on {
		count += index(s.to) - index(s.from)
	}
	switch {
	case count < minOverlapCells*c.cell:
		return nil
	case float64(count) >= (1-sameShare)*p.length:
		return p
	}
	from, to := index(on[0].from), index(on[len(on)-1].to)
	masked := &part{slot: p.slot, track: p.track, fresh: p.fresh, template: template{make([]complex64, to-from), float64(to - from)}}
	for _, s := range on {
		copy(masked.samples[index(s.from)-from:], p.samples[index(s.from):index(s.to)])
	}
	masked.sent = p.sent + float64(from+to)/2 - p.length/2
	masked.expected = first.movedBy(masked.sent - p.sent)
	// A fit over a slot in which the clock moved knows less of these than the track does.
	masked.expected.carrier, masked.expected.drift = p.expected.carrier, p.expected.drift
	if masked.span = h.tape.around(masked.expected.centre, masked.length).within(p.span); masked.tooShort(h.tape) {
		return nil
	}
	return masked
}

// reexamine looks at the masked share of a part, with that part's copies put back.
func (k *looker) reexamine(h *heard, p, masked *part) {
	var temp pool.Scratch
	defer temp.Release()
	t := &tape{dropped: masked.span.from, samples: temp.Complexes(masked.span.length()), cell: k.cell}
	h.tape.read(t.samples, masked.span.from)
	for _, s := range p.segments {
		k.fitter.add(t, masked.span.within(s.span), s.template, s.paths, +1)
	}
	k.examine(t, &masked.look, masked.template, masked.rivals(h.all))
}

// measurement compares the sensors' arrivals of one turn. Each timed the source when
// it heard the target, so they are moved to one place in the slot. The source's own
// crystal must not count in that, so they go by the drift that they share.
func (c *Cancelled) measurement(hearings []hearing, t turn) tdoa.Measurement {
	clock := hearings[slices.IndexFunc(hearings, hearing.heard)]
	var drift, weight float64
	for _, h := range hearings {
		if h.heard() {
			drift, weight = drift+h.first.drift/h.first.driftVariance, weight+1/h.first.driftVariance
		}
	}
	for _, h := range hearings {
		if a := h.first; h.heard() {
			// Where the parts' middles are further apart than their paths can explain, each goes by its own drift.
			later := clock.first.sent - a.sent
			near := num.Clamp(later, -float64(reachCells*c.cell), float64(reachCells*c.cell))
			a.centre, a.sent = a.centre+later+near*drift/weight+(later-near)*a.drift, clock.first.sent
			a.centreVariance += num.Square(later-near) * a.driftVariance
		}
	}
	m := compare(hearings)
	m.DurationS, m.FreqHz, m.BandwidthHz = clock.first.length/c.rateHz, c.freqHz, t.slot.round.BandwidthHz
	clock.sensor.stamp(&m, clock.time())
	return m
}
