package acquire

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// leastOverlap of a snippet must meet the other recording.
	leastOverlap = 1.0 / 16
	// A snippet starts at firstSnippetCells, where FM is no longer just a tone, and grows by snippetGrowth.
	firstSnippetCells = 1024
	snippetGrowth     = 4
	// productCells is short enough for the fastest drift to smear a peak over only three.
	productCells = 16384
	// A peak of a search is looked into if noise has one as high with less than this probability.
	worthTrying = 0.02
	// ClearCoherence of what the spectra promise gives a match half of the signal's power, so no other has more.
	ClearCoherence = 0.7
	// Between the samples of lag and carrier, a peak shows at least roughShare of its coherence, mostly.
	roughShare = 0.75
	// A match with keptPromise of what the spectra promise has lost nothing to drift or wander.
	keptPromise = 0.9
	// Carriers that part by under tunedCycles over a snippet are not resolved by it.
	tunedCycles = 0.5
	// A lag that good clocks do not allow must have likelyBias times the log-likelihood of one
	// that they do. Echoes, repeats and interference do not follow the statistics of noise.
	likelyBias = 1.5
	// Where geometry allows a delay of under nearCells, the lag of the timestamps is mostly on the peak.
	nearCells = 1.5
	// A lone pulse must match with loneCoherence.
	loneCoherence = 0.5
)

// search looks for the signal of baseband a in baseband b.
type search struct {
	pair
	frame     *align.Frame
	offset    float64 // the carrier offset that was taken out of b, in cycles per sample of the baseband
	share     float64 // of the power that the spectra show as signal, over all time; 0 if they show nothing
	promised  float64 // the coherence to be expected from that, or 0 if a is gated
	reference *reference
	first     bool // a is the first reference to be tried
	few       bool // a is a few pulses of a train. Those match others by chance, so only the likely lags count.

	memory pool.Scratch
	last   correlation // which the search for secondary peaks mostly needs again
	tried  []place
	best   match // the zero match until one is significant
	tuned  match // the best with carriers that agree
}

// correlation is that of a snippet of a with all of b at one carrier, circularly.
type correlation struct {
	snippet baseband.Span
	freq    float64
	lags    []complex64
}

// place is a lag, and the span of a within which it was seen.
type place struct {
	lag  int
	seen baseband.Span
}

// run tries the searches, cheapest first, until one leaves no room for a better match.
func (s *search) run(effort Effort) {
	if effort == blind {
		s.cafNear()
		return
	}
	if effort == brief && s.frame.Reach < nearCells*s.width()*float64(s.a.Step) {
		s.onTime()
	}
	for _, step := range []struct {
		effort Effort
		run    func()
	}{
		{brief, s.gcc},
		{brief, s.delayProduct},
		{Cheap, s.pulseProduct},
		{Cheap, s.cafRidge},
		{Cheap, s.ridgeProduct},
		{Thorough, s.cafNear},
		{Exhaustive, s.cafFar},
	} {
		if step.effort > effort || s.settled() {
			break
		}
		if step.run(); s.carrierReach()*float64(len(s.a.Samples)) < 1 {
			break // there is no other carrier to try
		}
	}
	if s.found() && (!s.inTune(s.best) || s.last.lags == nil) {
		s.tryPeaks(s.correlate(s.best.snippet, s.best.freq), s.best.snippet) // a search without the carrier may have found a sidelobe
	}
}

func (s *search) found() bool { return s.best.cells > 0 }

// plain returns the search, with its best match, on signals that are not whitened.
func (s *search) plain(memory *pool.Scratch) *search {
	plain := *s
	plain.memory, plain.last = pool.Scratch{}, correlation{}
	plain.pair = pair{a: s.reference.plain(), b: s.b.Plain(memory), exact: true}
	plain.best = plain.refine(s.best.snippet, num.Round(s.best.lag), s.best.freq)
	return &plain
}

// clear reports whether the best match has most of the signal's power.
func (s *search) clear() bool {
	return s.best.coherence > ClearCoherence || s.promised > 0 && s.best.coherence > ClearCoherence*s.promised
}

// settled reports whether it also holds over all of the overlap. A preamble alone can match at a wrong lag.
// So can a sweep, anywhere on its ridge.
func (s *search) settled() bool {
	all := s.overlap(s.whole(), num.Round(s.best.lag))
	return s.clear() && 2*s.best.samples() > all.Hi-all.Lo && !s.belowTop()
}

// belowTop reports whether the best match lies on a ridge that may rise further.
func (s *search) belowTop() bool {
	return s.found() && s.best.coherence < keptPromise*s.promised && s.ridgeSlope() != 0
}

// carrierReach returns how far from 0 Hz the carrier may lie, in cycles per sample.
func (s *search) carrierReach() float64 {
	return min(s.frame.MaxCarrier*float64(s.a.Step)+math.Abs(s.offset), 0.5)
}

// inTune reports whether a match's carriers agree, as far as a faint one can show.
func (s *search) inTune(m match) bool {
	return math.Abs(m.freq+s.offset)*float64(m.samples()) < tunedCycles
}

// likelyLags returns the lags that geometry and good clocks allow around one of a's samples.
func (s *search) likelyLags(index float64) num.Interval {
	reach := s.frame.LikelyLag(s.a.Channel, s.b.Channel)/float64(s.a.Step) + 2*s.width()
	return num.Around(s.b.Index(s.a.Time(index))-index, 2*reach)
}

// judge returns a match's log-odds against others, and whether noise can be ruled out.
// Both allow for the number of cells in which such a match might have been found.
func (s *search) judge(m match) (odds float64, significant bool) {
	lags, bias, evidence := float64(len(s.a.Samples)+len(s.b.Samples)), 1.0, m.likelihood()
	if likely := s.likelyLags(m.centre()); likely.Holds(m.lag) {
		lags, bias, evidence = min(lags, likely.Width()), likelyBias, max(evidence, s.lonePulse(m))
	}
	cells := lags / s.width()
	if !s.inTune(m) {
		cells *= 1 + 2*s.carrierReach()*float64(m.samples())
	}
	return bias*m.likelihood() - math.Log(cells), evidence > num.Threshold(cells, num.FalseAlarm)
}

// lonePulse returns the evidence of a match between the one outstanding pulse
// of each baseband. Its shape proves little, but that both lie within what
// geometry allows does. So its samples count as if their power were even.
func (s *search) lonePulse(m match) float64 {
	if len(s.a.Gates) != 1 || !s.frame.Located || m.coherence < loneCoherence {
		return 0
	}
	gate := s.a.Gates[0]
	samples := gate.Hi - gate.Lo
	if loudest := s.b.Loudest(baseband.Span{Hi: len(s.b.Samples)}, 2*samples); math.Abs(float64(loudest.Lo-gate.Lo)-m.lag) > 2*float64(samples) {
		return 0
	}
	return float64(samples) / s.cell() * perCell(m.coherence)
}

// keep remembers a match if it is the best so far.
func (s *search) keep(m match) {
	odds, significant := s.judge(m)
	if !significant {
		return
	}
	better := func(than match) bool {
		before, _ := s.judge(than)
		return than.cells == 0 || odds > before
	}
	if better(s.best) {
		s.best = m
	}
	if s.inTune(m) && better(s.tuned) {
		s.tuned = m
	}
}

// try looks for a carrier at a lag that was seen within a span. It tries all of
// the overlap, and then shorter snippets, which drift and wander smear less.
func (s *search) try(lag int, seen baseband.Span) {
	if slices.Contains(s.tried, place{lag, seen}) || s.found() && math.Abs(s.best.lag-float64(lag)) < s.width()/2 {
		return
	}
	s.tried = append(s.tried, place{lag, seen})
	all := s.overlap(s.whole(), lag)
	centre := s.a.Loudest(s.overlap(seen, lag), int(firstSnippetCells*s.width()))
	var best match
	for count := all.Hi - all.Lo; count >= shortestSnippet; count /= snippetGrowth {
		lo := num.Clamp((centre.Lo+centre.Hi-count)/2, all.Lo, all.Hi-count)
		m := s.rough(baseband.Span{Lo: lo, Hi: lo + count}, lag)
		if m.likelihood() > best.likelihood() {
			best = m
		}
		// A shorter snippet has fewer cells, so it can win only by a far higher coherence.
		if best.coherence > max(ClearCoherence, keptPromise*s.promised)*roughShare || float64(s.open(m.snippet)) < 2*firstSnippetCells*s.width() {
			break
		}
	}
	hoped := best
	if hoped.coherence /= roughShare; hoped.likelihood()*likelyBias > s.best.likelihood() {
		if _, significant := s.judge(hoped); significant {
			s.keep(s.refine(best.snippet, lag, best.freq))
		}
	}
}

// rough returns the match at a whole lag. It looks at carriers near 0 Hz first, which is far cheaper.
func (s *search) rough(snippet baseband.Span, lag int) (m match) {
	const nearCycles = 8
	energy, bunched := s.energies(snippet, lag)
	if !(bunched > 0) {
		return m
	}
	m = match{lag: float64(lag), snippet: snippet, cells: energy / bunched / s.cell()}
	for _, reach := range [2]float64{min(nearCycles/float64(m.samples()), s.carrierReach()), s.carrierReach()} {
		freq, power := s.tone(snippet, lag, reach)
		if m.freq, m.coherence = freq, math.Sqrt(power/energy); m.coherence > ClearCoherence*roughShare || reach == s.carrierReach() {
			break
		}
	}
	return m
}

// correlate returns the correlation of a snippet with all of b at one carrier. It holds until the next call.
func (s *search) correlate(snippet baseband.Span, freq float64) []complex64 {
	const alikeCycles = 0.1 // over the snippet, which loses 0.15 dB
	last, samples := &s.last, snippet.Hi-snippet.Lo
	// Samples that do not meet b at the peak change nothing near it.
	if last.lags != nil && math.Abs(freq-last.freq)*float64(samples) < alikeCycles && s.overlap(last.snippet, num.Round(s.best.lag)) == snippet &&
		float64(samples) > keptPromise*float64(last.snippet.Hi-last.snippet.Lo) {
		return last.lags
	}
	var temp pool.Scratch
	defer temp.Release()
	if last.snippet, last.freq = snippet, freq; last.lags == nil {
		last.lags = s.memory.Spare(len(s.b.Spectrum))
	}
	baseband.Correlate(last.lags, s.a.SnippetSpectrum(&temp, snippet, freq), s.b.Spectrum)
	return last.lags
}

// onTime tries any carrier at the lag of the timestamps. A narrow signal is there if the clocks are good.
func (s *search) onTime() {
	s.try(num.Round(s.likelyLags(float64(len(s.a.Samples))/2).Centre()), s.whole())
}

// gcc tries every lag at the carrier that the tuning or the spectra give.
func (s *search) gcc() { s.tryPeaks(s.correlate(s.whole(), 0), s.whole()) }

// delayProduct tries every lag at any carrier, for a signal of about 0 dB or more.
// If the loudest part of a does not meet b, one of its ends must.
func (s *search) delayProduct() {
	var temp pool.Scratch
	defer temp.Release()
	var theirs, r []complex64
	for i, snippet := range s.reference.snippets {
		// A signal of 0 dB shows in the spectra, unless it fills the band: that is worth one try.
		if i > 0 && s.found() || s.share == 0 && s.a.Gates == nil && (!s.first || i > 0 && s.frame.Longest() < overviewSamples) {
			return
		}
		if r == nil {
			theirs, r = s.b.ProductSpectrum(&temp, baseband.Span{Hi: len(s.b.Samples)}, s.b.ProductGap()), temp.Spare(len(s.b.Spectrum))
		}
		baseband.Correlate(r, s.reference.products[i](), theirs)
		s.tryPeaks(r, snippet)
	}
}

// tryProduct tries the peaks of the delay products of all of a and b.
func (s *search) tryProduct(gap int) {
	var temp pool.Scratch
	defer temp.Release()
	r := s.a.ProductSpectrum(&temp, s.whole(), gap)
	baseband.Correlate(r, r, s.b.ProductSpectrum(&temp, baseband.Span{Hi: len(s.b.Samples)}, gap))
	s.tryPeaks(r, s.whole())
}

// lagRange returns the lags at which enough of a snippet meets b.
func (s *search) lagRange(snippet baseband.Span) (lo, hi int) {
	least := max(int(leastOverlap*float64(snippet.Hi-snippet.Lo)), shortestSnippet+2*refineReach)
	return least - snippet.Hi, len(s.b.Samples) - snippet.Lo - least
}

// overlapShare returns the share of a snippet's energy that meets b at a lag.
func (s *search) overlapShare(snippet baseband.Span, lag int) float64 {
	return s.a.Energy(s.overlap(snippet, lag)) / s.a.Energy(snippet)
}

// tryPeaks tries a correlation's highest peak among the likely lags, and its highest on each side of them.
func (s *search) tryPeaks(r []complex64, snippet baseband.Span) {
	noise := real(dsp.Dot(r, r)) / float64(len(s.b.Samples)) // at full overlap
	lo, hi := s.lagRange(snippet)
	likely := s.likelyLags(float64(snippet.Lo+snippet.Hi) / 2)
	from, to := int(num.Clamp(likely.Lo, float64(lo), float64(hi))), int(num.Clamp(likely.Hi+1, float64(lo), float64(hi)))
	highest := 0.0
	for i, zone := range [][2]int{{from, to}, {lo, from}, {to, hi}} {
		if i > 0 && s.few {
			break
		}
		least := highest / 2 // a peak that falls between two samples loses up to half of its power
		if !s.few {
			least = max(least, noise*num.Threshold(float64(zone[1]-zone[0]), worthTrying))
		}
		if lag, power := s.peakIn(r, snippet, zone[0], zone[1], least); power > least && (i == 0 || !s.repeats(r, snippet, lag)) {
			highest = max(highest, power)
			s.try(lag, snippet)
		}
	}
}

// repeats reports whether a peak is no higher than the best match, which is clear, in tune and at a likely lag.
func (s *search) repeats(r []complex64, snippet baseband.Span, lag int) bool {
	const heightError = 0.03
	return s.best.coherence > ClearCoherence && s.inTune(s.best) && s.likelyLags(s.best.centre()).Holds(s.best.lag) && 2*s.best.samples() > len(s.a.Samples) &&
		s.height(r, snippet, lag) < (1+heightError)*s.height(r, snippet, num.Round(s.best.lag))
}

// height returns that of a correlation's peak, for the same overlap. The power of
// three samples hardly depends on where the peak falls between them.
func (s *search) height(r []complex64, snippet baseband.Span, lag int) float64 {
	at := func(lag int) float64 { return float64(num.Norm32(r[lag&(len(r)-1)])) }
	return math.Sqrt(at(lag-1)+at(lag)+at(lag+1)) / s.overlapShare(snippet, lag)
}

// peakIn returns the highest peak from lag lo up to hi, with its power over the share of the snippet that overlaps.
// If none passes the least power, it returns that.
func (s *search) peakIn(r []complex64, snippet baseband.Span, lo, hi int, least float64) (lag int, power float64) {
	power = least
	for step := max(len(r)/64, 64); lo < hi; {
		at := lo & (len(r) - 1)
		part := r[at : at+min(step, hi-lo, len(r)-at)]
		// The overlap is least at one end of the part.
		if float64(dsp.Highest(part)) > power*min(s.overlapShare(snippet, lo), s.overlapShare(snippet, lo+len(part))) {
			i, peak := dsp.Peak(part)
			if share := s.overlapShare(snippet, lo+i); share > leastOverlap/2 && float64(peak)/share > power {
				lag, power = lo+i, float64(peak)/share
			}
		}
		lo += len(part)
	}
	return lag, power
}
