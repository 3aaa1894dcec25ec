package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// A Canceller's search turns a Finder's around: it seeks the window's samples in
// the schedule, a block at a time. Delay products find a copy on any carrier, down
// to about -16 dB. A fainter one takes the matched filter, carrier by carrier, which
// is too slow to finish. So the likeliest cells come first, within a budget.
const (
	// sweepReachS is how far from its expected place the source is sought.
	sweepReachS = 10
	// A source whose link has stalled goes on with the rounds that waited. So those that
	// nobody has heard are sought for longer, up to maxBacklogS or maxBacklogSlots.
	maxBacklogS, maxBacklogSlots = 600, 1 << 16
	// carrierBins part two carriers, for a snippet of maxProbeCells: midway, 2 dB are lost.
	carrierBins = 3
	// bandCarriers on each side of the expected one make a band, which is tried in one step.
	bandCarriers = 8
	// maxOdds against a step end the list of those worth trying.
	maxOdds = 4096
	// What other work costs, in transforms of blockCells.
	renderCost, confirmCost = 8, 8
)

// step is one block of the schedule, so many half blocks from the expected place, and
// one band of carriers. Band 0 is the delay products, and the expected carrier.
type step struct{ block, band int }

func (s step) odds() int {
	away := 1 + max(s.block, -s.block)
	if s.band == 0 {
		return away
	}
	return away * away * s.band
}

// sweep holds the order of the search, and the block that it is at.
type sweep struct {
	*schedule
	lists [2][]step // of band 0 and of the others, likeliest first
	turns [2]int    // in each list
	bins  int       // between carriers

	from     float64 // the block's place in the schedule
	share    float64 // of it, that is not silent
	cells    []complex64
	products []complex64
	spectra  [2][]complex64 // on the cells and between them
	between  []complex64    // delays a spectrum by half a cell
}

// newSweep plans for windows of so many samples.
func newSweep(s *schedule, window int) *sweep {
	w := &sweep{schedule: s, bins: carrierBins * maxProbeCells / num.Clamp(window/s.cell, minOverlapCells, maxProbeCells)}
	w.cells, w.products, w.between = make([]complex64, blockCells+productDelayCells), make([]complex64, blockCells), make([]complex64, blockCells)
	w.spectra = [2][]complex64{make([]complex64, blockCells), make([]complex64, blockCells)}
	for k := range w.between {
		w.between[k] = complex64(dsp.Phasor(-float64(num.Signed(k, blockCells)) / (2 * blockCells)))
	}
	blocks := func(samples float64) int { return int(math.Ceil(samples / float64(blockCells/2*s.cell))) }
	bands := int(math.Ceil(min(s.edge*float64(s.cell)-0.5, 0.5) * blockCells / float64(w.bins*bandCarriers)))
	for block := blocks(sweepReachS * s.rateHz); block >= -blocks(s.backlog()); block-- { // of two alike, the earlier arrival comes first
		for band := 0; band <= bands && (band == 0 || (step{block, band}).odds() <= max(maxOdds, bands)); band++ {
			if block != 0 || band != 0 {
				w.lists[min(band, 1)] = append(w.lists[min(band, 1)], step{block, band})
			}
		}
	}
	for _, list := range w.lists {
		slices.SortStableFunc(list, func(a, b step) int { return cmp.Compare(a.odds(), b.odds()) })
	}
	return w
}

// backlog returns how far behind its expected place the source may be.
func (s *schedule) backlog() float64 {
	return max(sweepReachS*s.rateHz, min(maxBacklogS*s.rateHz, maxBacklogSlots*s.slotLength(0)))
}

// prepare makes the block of a step, and reports whether anything is sent in it.
func (w *sweep) prepare(expected float64, at step) bool {
	length := float64(blockCells * w.cell)
	w.from = math.Round(expected + float64(at.block-1)*length/2)
	if w.share = w.filled(stretch{w.from, w.from + length}); w.share == 0 {
		return false
	}
	w.render(w.cells, w.from, w.cell)
	dsp.NewFFT(blockCells).Forward(w.spectra[0], w.cells[:blockCells])
	dsp.Multiply(w.spectra[1], w.spectra[0], w.between)
	if at.band == 0 {
		productSpectrum(w.products, w.cells)
	}
	return true
}

// lookout is what a sensor's search has made of the tape, since that last changed.
type lookout struct {
	ready    bool
	segment  span        // at most a block of the tape
	snippet  span        // the quietest part of that: a jammer or the target may spare it
	spectrum []complex64 // of the snippet, in its place within the segment
}

// snippets divides a segment.
func (f *follower) snippets(segment span) (snippets []span) {
	length := min(segment.length(), maxProbeCells*f.cell) / f.cell * f.cell
	count := (segment.length() + length - 1) / length
	for i := range count {
		from := segment.from + i*(segment.length()-length)/max(1, count-1)/f.cell*f.cell
		snippets = append(snippets, span{from, from + length})
	}
	return snippets
}

func (f *follower) lookOut(segment span) {
	o := &f.lookout
	o.ready, o.segment = true, segment
	o.snippet = slices.MinFunc(f.snippets(segment), func(a, b span) int {
		return cmp.Compare(real(dsp.Dot(f.tape.slice(a), f.tape.slice(a))), real(dsp.Dot(f.tape.slice(b), f.tape.slice(b))))
	})
	f.searcher.transform(f.tape, segment.from)
	if o.spectrum == nil {
		o.spectrum = make([]complex64, blockCells)
	}
	first := (o.snippet.from - segment.from) / f.cell
	clear(o.spectrum)
	copy(o.spectrum[first:], f.searcher.cells[first:][:o.snippet.length()/f.cell])
	dsp.NewFFT(blockCells).Forward(o.spectrum, o.spectrum)
}

// try seeks a segment of the tape in the sweep's block, on a band around a carrier.
// It reports whether that started a track, and what it cost.
func (f *follower) try(w *sweep, segment span, band int, carrier float64) (found bool, cost int) {
	if !f.lookout.ready {
		f.lookOut(segment)
	}
	o := &f.lookout
	// seek correlates a spectrum, of samples around the middle of a span, with one of the block.
	seek := func(spectrum, block []complex64, bin int, middle span, early float64, snippets ...span) bool {
		lags := f.searcher.correlation
		bin &= blockCells - 1
		dsp.MultiplyConj(lags[:blockCells-bin], spectrum[bin:], block)
		dsp.MultiplyConj(lags[blockCells-bin:], spectrum, block[blockCells-bin:])
		dsp.NewFFT(blockCells).Inverse(lags, lags)
		lag, power := dsp.Peak(lags)
		if cost++; !(float64(power) > num.Threshold(blockCells, falseHit)*real(dsp.Dot(lags, lags))/blockCells/w.share) {
			return false
		}
		index := ((middle.from+middle.to)/2 - segment.from) / f.cell
		ahead := w.from + (float64((index-lag)&(blockCells-1)-index)-early)*float64(f.cell) - float64(segment.from) // of the tape's index
		return slices.ContainsFunc(snippets, func(at span) bool {
			cost += confirmCost
			return f.confirm(at, float64(at.from)+ahead)
		})
	}
	if band == 0 && seek(f.searcher.block, w.products, 0, segment, 0, f.snippets(segment)...) {
		return true, cost
	}
	expected := num.Round(carrier * float64(f.cell) * blockCells)
	for i := max(0, (band-1)*bandCarriers+1); i <= band*bandCarriers; i++ {
		for _, bin := range slices.Compact([]int{expected + i*w.bins, expected - i*w.bins}) {
			for half, block := range w.spectra {
				if seek(o.spectrum, block, bin, o.snippet, float64(half)/2, o.snippet) {
					return true, cost
				}
			}
		}
	}
	return false, cost
}

// confirm starts a track if a span of the tape holds what was sent from a place on.
func (f *follower) confirm(at span, sent float64) bool {
	probe := template{make([]complex64, at.length()), float64(at.length())}
	f.render(probe.samples, sent, 1)
	found, ok := f.looker.confirm(f.tape, probe, float64(at.from)+probe.length/2)
	return ok && f.admit(found, sent+probe.length/2)
}
