package xcorr

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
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
	// skirt reaches as far as the spectrum stays well above the floor. AM has
	// most of its power in a narrow core, and most of its timing out here.
	skirt interval
	holes []interval // where narrower signals stand on it
	snr   float64    // mean excess over the noise floor, within the core
}

// prominence ranks signals by the log-likelihood that they are there at all.
func (s signal) prominence() float64 { return s.core.width() * (s.snr - math.Log1p(s.snr)) }

// survey is a smoothed power spectrum without its lines.
type survey struct {
	grid  grid
	power []float32 // before smoothing, per cycle per sample
	level []float64
	total []float64 // of level, running
	floor float64
	lines int
}

// newSurvey takes a channel's spectrum by Welch's method. It is fine enough to
// tell narrow FM from a carrier.
func (f *frame) newSurvey(c *channel, when interval) survey {
	var s scratch
	defer s.release()
	first, count := c.samplesIn(when)
	size := clamp(floorPow2(count/12), 32, 16384)
	t, g := newTaper(size, size/2), newGrid(size, f.common)
	oscillator, block, spectrum := newOscillator(&s, size, c.gain, c.nominal.freq), s.complexes(size), s.complexes(size)
	power, squares, latest := make([]float32, g.bins), s.reals(g.bins), s.complexes(g.bins)
	blocks := 0
	for at := first; at+size <= first+count; at += t.hop() {
		c.read(block, at)
		dsp.Multiply(block, block, oscillator)
		t.fft.Forward(spectrum, block)
		bins := spectrum[g.first:][:g.bins]
		dsp.AccumulatePower(power, bins)
		dsp.MultiplyConj(latest, bins, bins)
		dsp.AccumulatePower(squares, latest)
		blocks++
	}

	lines := make([]bool, g.bins)
	v := survey{grid: g, power: power, lines: findLines(lines, power, float64(blocks)/2, t)}
	looks := s.reals(g.bins)
	for k, p := range power {
		if !lines[k] && squares[k] > 0 {
			// A burst fills few blocks, and its spectrum is the rougher for it.
			looks[k] = min(p/squares[k]*p, float32(blocks)/2) * 0.8
		}
		power[k] /= float32(max(blocks, 1) * t.hop())
	}
	v.smooth(looks)
	return v
}

func (v *survey) smooth(looks []float32) {
	v.level = smoothPower(v.power, looks)
	v.total = make([]float64, len(v.level)+1)
	for k, level := range v.level {
		v.total[k+1] = v.total[k] + level
	}
	var sample []float64
	for k := 0; k < len(v.level); k += max(len(v.level)/64, 1) {
		sample = append(sample, v.level[k])
	}
	slices.Sort(sample)
	v.floor = max(sample[len(sample)/8], 1e-12*sample[len(sample)-1], math.SmallestNonzeroFloat32)
}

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
		s := signal{core: span(first, end), skirt: span(hump(whole, peak, max(top*stopband, 0.5), 0.02))}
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
// One that lies beneath the first may be its own skirt, and does not count.
func crowded(signals []signal) bool {
	return len(signals) > 1 && slices.ContainsFunc(signals[1:], func(s signal) bool {
		return s.snr > 0.5 && s.prominence() > 0.01*signals[0].prominence() && !s.covers(signals[0])
	})
}

// excess returns the power above the floor within a band, over the floor's.
func (v *survey) excess(band interval) float64 {
	lo, hi := v.grid.indices(band)
	return max((v.total[hi]-v.total[lo])/(v.floor*float64(max(hi-lo, 1)))-1, 0)
}

// shiftOnto returns how far another sensor's signal seems to lie from its core
// here, within a limit: a first guess at the carrier offset.
func (v *survey) shiftOnto(core interval, limit float64) float64 {
	lo, hi := v.grid.indices(core)
	within := func(shift int) float64 {
		return v.total[clamp(hi+shift, 0, len(v.level))] - v.total[clamp(lo+shift, 0, len(v.level))]
	}
	best, most := 0, int(limit*float64(v.grid.size))
	for shift := -most; shift <= most; shift++ {
		if within(shift) > within(best) {
			best = shift
		}
	}
	return float64(best) / float64(v.grid.size)
}
