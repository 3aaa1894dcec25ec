package replica

import (
	"iter"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
)

// pieceSamples is how much of a recording is converted at a time.
const pieceSamples = 1 << 15

// span is the tape's samples from one index up to another.
type span struct{ from, to int }

func (s span) length() int          { return s.to - s.from }
func (s span) within(t span) span   { return span{max(s.from, t.from), min(s.to, t.to)} }
func (s span) widened(by int) span  { return span{s.from - by, s.to + by} }
func (s span) overlaps(t span) bool { return s.within(t).length() > 0 }
func (s span) contains(t span) bool { return t.within(s) == t }

// tape is the latest part of a sensor's unbroken run of samples, centred on the
// signal and at its rate, less every copy of a slot that has been found.
type tape struct {
	origin  float64 // the time of index 0, since the sensor's first sample
	dropped int     // the index of samples[0]
	samples []complex64
	cell    int

	rateHz, offsetHz float64 // of the recordings
	step             float64 // their samples for each of the tape's
	resampler        *dsp.Resampler
	taken            int         // their samples so far
	pending          []complex64 // the last of those, which the resampler still needs
}

// newTape starts a tape for recordings like rec, in the memory of storage. The
// sensor's last tape, if one is given, hands on what else it needs no more.
func newTape(s *signal, rec *sdr.Recording, origin float64, storage []complex64, last *tape) *tape {
	t := &tape{origin: origin, samples: storage[:0], cell: s.cell, rateHz: rec.RateHz, offsetHz: s.offsetIn(rec), step: rec.RateHz / s.rateHz}
	if last != nil && last.step == t.step {
		t.resampler, t.pending = last.resampler, last.pending[:0]
	} else {
		pass := min(s.edge/t.step, 0.48)
		t.resampler = dsp.NewResampler(pass, min(1, 1/t.step)-pass)
	}
	return t
}

// continuedBy reports whether a recording that starts at that time follows
// without a break. Timestamps may have been rounded to the nanosecond.
func (t *tape) continuedBy(s *signal, rec *sdr.Recording, start float64) bool {
	gapS := (start-t.origin)/s.rateHz - float64(t.taken)/t.rateHz
	return !rec.Stepped && rec.RateHz == t.rateHz && s.offsetIn(rec) == t.offsetHz && math.Abs(gapS) < 1.001e-9
}

// pieces returns the first sample and the count of each piece of a recording.
func pieces(rec *sdr.Recording) iter.Seq2[int, int] {
	return func(yield func(first, count int) bool) {
		count := (rec.Len() + pieceSamples - 1) / pieceSamples
		for i := range count {
			if first := i * rec.Len() / count; !yield(first, (i+1)*rec.Len()/count-first) {
				return
			}
		}
	}
}

// record appends count samples of rec, from first on.
func (t *tape) record(rec *sdr.Recording, first, count int) {
	t.pending = slices.Grow(t.pending, count)[:len(t.pending)+count]
	piece := t.pending[len(t.pending)-count:]
	rec.Samples(piece, first)
	if shift := -t.offsetHz / t.rateHz; shift != 0 {
		dsp.Mix(piece, piece, shift, shift*float64(t.taken))
	}
	t.taken += count
	t.resample(t.taken - t.resampler.Reach())
}

// close appends what waited for later samples.
func (t *tape) close() { t.resample(t.taken) }

// resample extends the tape up to a sample of the recordings.
func (t *tape) resample(until int) {
	end, first := t.held().to, t.taken-len(t.pending)
	count := max(0, int(float64(until)/t.step)-end)
	t.samples = slices.Grow(t.samples, count)[:len(t.samples)+count]
	added := t.samples[len(t.samples)-count:]
	if t.step == 1 {
		copy(added, t.pending[end-first:])
	} else {
		t.resampler.Resample(added, t.pending, float64(end)*t.step-float64(first), t.step)
	}
	cancelTones(added, t.cell)
	spent := int(float64(end+count)*t.step) - t.resampler.Reach() - first
	t.pending = slices.Delete(t.pending, 0, max(0, spent))
}

func (t *tape) held() span { return span{t.dropped, t.dropped + len(t.samples)} }

// keep drops all but the last samples.
func (t *tape) keep(samples int) {
	drop := max(0, len(t.samples)-samples)
	t.samples = t.samples[:copy(t.samples, t.samples[drop:])]
	t.dropped += drop
}

// around returns the indexes that hold a template centred on that time.
func (t *tape) around(centre, length float64) span {
	from := int(math.Floor(centre - length/2 - t.origin))
	return span{from, from + int(length) + 2}
}

// time returns the time of an index.
func (t *tape) time(index int) float64 { return t.origin + float64(index) }

// slice returns held samples, to read or to change.
func (t *tape) slice(s span) []complex64 { return t.samples[s.from-t.dropped : s.to-t.dropped] }

// read fills dst from an index on, with zeros for what is not held.
func (t *tape) read(dst []complex64, from int) {
	held := span{from, from + len(dst)}.within(t.held())
	if held.length() < len(dst) {
		clear(dst)
	}
	if held.length() > 0 {
		copy(dst[held.from-from:], t.slice(held))
	}
}
