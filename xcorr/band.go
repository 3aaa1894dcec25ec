package xcorr

import (
	"cmp"
	"math"
	"slices"
)

const (
	// A signal's core is where it is within 9 dB of its peak.
	coreShare = 1.0 / 8
	// faintest is the least excess over the noise floor that counts as a signal.
	faintest    = 0.015
	mostSignals = 6
	mostCuts    = 40
)

// signal is a hump in a power spectrum.
type signal struct {
	core interval
	band interval // the core with its skirts, short of any other signal
	// skirts reach as far as the spectrum stays well, and just, above the floor. AM and pulses
	// have most of their power in a narrow core, and most of their timing out here.
	skirts [2]interval
	holes  []interval // where narrower signals stand on it
	comb   float64    // the spacing of its lines, if it is made of lines
	snr    float64    // mean excess over the noise floor, within the core
}

// prominence ranks signals by the log-likelihood that they are there at all.
func (s signal) prominence() float64 { return s.core.width() * (s.snr - math.Log1p(s.snr)) }

// signals returns the humps within a band, the most prominent first. It takes
// the top off the spectrum again and again, and so also finds a wide signal under
// a narrow one. Humps whose gap is under joinGap times their width count as one:
// an echo or a short burst puts notches in a spectrum.
func (v *survey) signals(band interval, joinGap float64) []signal {
	lo, hi := v.grid.indices(band)
	whole := make([]float64, hi-lo)
	for k := range whole {
		whole[k] = max(v.level[lo+k]/v.floor-1, 0)
	}
	span := func(first, end int) interval { return v.grid.span(lo+first, lo+end).within(band) }
	excess, taken := slices.Clone(whole), make([]bool, len(whole))
	var found []signal
	for cuts := 0; len(found) < mostSignals && len(excess) > 0 && cuts < mostCuts; cuts++ {
		top := slices.Max(excess)
		if top < faintest || len(found) > 0 && top < stopband*found[0].snr {
			break
		}
		peak, threshold, gap := slices.Index(excess, top), max(top*coreShare, faintest/2), joinGap
		if taken[peak] {
			gap = 0
		}
		first, end := hump(excess, peak, threshold, gap)
		s := signal{core: span(first, end), comb: float64(v.comb) / float64(v.grid.size)}
		for i, least := range [2]float64{0.5, 4 * faintest} {
			s.skirts[i] = span(hump(whole, peak, max(top*stopband, least), 0.02))
		}
		if s.skirts[1].width() > 0.6*band.width() {
			s.skirts[1] = band // what passed for the floor may be signal too
		}
		for k := first; k < end; k++ {
			s.snr += excess[k] / float64(end-first)
			excess[k], taken[k] = min(excess[k], threshold), true
		}
		found = s.addTo(found)
	}
	for i := range found {
		found[i].band = room(found, i).within(band)
	}
	slices.SortStableFunc(found, func(a, b signal) int { return cmp.Compare(b.prominence(), a.prominence()) })
	return found
}

// addTo adds a hump to those found above it, unless it is only their foot. Those
// that barely stand out from it were only its own roughness.
func (s signal) addTo(earlier []signal) []signal {
	covered := 0.0
	for _, other := range earlier {
		if other.covers(s) {
			return earlier
		}
		if s.covers(other) {
			covered += other.core.width()
		}
	}
	if s.core.width() < 4*covered {
		return earlier
	}
	earlier = slices.DeleteFunc(earlier, func(other signal) bool { return s.covers(other) && other.snr < 4*s.snr })
	for _, other := range earlier {
		if s.covers(other) {
			s.holes = append(s.holes, other.core.widened(other.core.width()/2))
		}
	}
	return append(earlier, s)
}

func (s signal) covers(other signal) bool {
	return s.core.holds(other.core.centre()) && s.core.width() >= other.core.width()
}

// hump returns the run of bins around peak that exceed a threshold, with the runs close to it.
func hump(excess []float64, peak int, threshold, joinGap float64) (first, end int) {
	// run counts the bins from k on, in a direction, that are above the threshold or else below it.
	run := func(k, direction int, above bool) (n int) {
		for ; 0 <= k && k < len(excess) && (excess[k] > threshold) == above; k += direction {
			n++
		}
		return n
	}
	first, end = peak, peak+1
	growth := func(k, direction int) int {
		gap := run(k, direction, false)
		next := run(k+direction*gap, direction, true)
		if next == 0 || float64(gap) > joinGap*float64(max(end-first, next)) {
			return 0
		}
		return gap + next
	}
	for {
		down, up := growth(first-1, -1), growth(end, 1)
		if down+up == 0 {
			return first, end
		}
		first, end = first-down, end+up
	}
}

// room returns signal i's core widened threefold, but only halfway to any
// neighbour, and hardly at all onto a signal beneath it.
func room(signals []signal, i int) interval {
	core := signals[i].core
	band := core.widened(core.width())
	for j, other := range signals {
		switch {
		case signals[i].covers(other) || other.snr < 0.3*min(signals[i].snr, 1):
		case signals[j].covers(signals[i]):
			if other.snr > signals[i].snr/100 {
				band = band.within(core.widened(core.width() / 8))
			}
		case other.core.centre() > core.centre():
			band.hi = min(band.hi, max(core.hi+other.core.lo, 2*core.hi)/2)
		default:
			band.lo = max(band.lo, min(core.lo+other.core.hi, 2*core.lo)/2)
		}
	}
	return band
}

// crowded reports whether another signal is strong enough to disturb the first.
func crowded(signals []signal) bool {
	return slices.ContainsFunc(signals, func(s signal) bool { return s.disturbs(signals[0]) })
}

// disturbs reports whether s is a strong neighbour of another signal. One that lies
// beneath the other may be its own skirt, and does not count.
func (s signal) disturbs(other signal) bool {
	return s.snr > 0.5 && s.prominence() > 0.01*other.prominence() && !s.covers(other)
}
