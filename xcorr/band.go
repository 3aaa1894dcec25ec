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
	mostSignals = 4
)

// signal is a hump in a power spectrum.
type signal struct {
	core interval
	band interval // the core with its skirts, short of any other signal
	// skirt reaches as far as the spectrum stays well above the floor. AM has
	// most of its power in a narrow core, and most of its timing out here.
	skirt interval
	snr   float64 // mean excess over the noise floor, within the core
}

// prominence ranks signals by the log-likelihood that they are there at all.
func (s signal) prominence() float64 { return s.core.width() * (s.snr - math.Log1p(s.snr)) }

// survey is a smoothed power spectrum without its lines.
type survey struct {
	grid  grid
	power []float32 // before smoothing, per cycle per sample
	level []float64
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
	var sample []float64
	for k := 0; k < len(v.level); k += max(len(v.level)/64, 1) {
		sample = append(sample, v.level[k])
	}
	slices.Sort(sample)
	v.floor = max(sample[len(sample)/8], 1e-12*sample[len(sample)-1], math.SmallestNonzeroFloat32)
}

// signals returns the humps within a band, the most prominent first. Humps
// whose gap is under joinGap times their width count as one: an echo or a short
// burst puts notches in a spectrum.
func (v *survey) signals(band interval, joinGap float64) []signal {
	lo, hi := v.grid.indices(band)
	excess := make([]float64, hi-lo) // negative once claimed
	for k := range excess {
		excess[k] = max(v.level[lo+k]/v.floor-1, 0)
	}
	whole := slices.Clone(excess)
	var found []signal
	for len(found) < mostSignals && len(excess) > 0 {
		top := slices.Max(excess)
		if top < faintest {
			break
		}
		peak := slices.Index(excess, top)
		first, end := hump(whole, peak, max(top*stopband, 0.5), 0.02)
		s := signal{skirt: v.grid.span(lo+first, lo+end).within(band)}
		first, end = hump(excess, peak, max(top*coreShare, faintest/2), joinGap)
		s.core = v.grid.span(lo+first, lo+end).within(band)
		for _, x := range excess[first:end] {
			s.snr += x / float64(end-first)
		}
		found = append(found, s)
		claim(excess, first, end)
	}
	for i := range found {
		found[i].band = room(found, i).within(band)
	}
	slices.SortStableFunc(found, func(a, b signal) int { return cmp.Compare(b.prominence(), a.prominence()) })
	return found
}

// hump returns the run of bins around peak that exceed a threshold, with the runs close to it.
func hump(excess []float64, peak int, threshold, joinGap float64) (first, end int) {
	// run counts the bins from k on, in a direction, that are above the threshold or else below it.
	run := func(k, direction int, above bool) (n int) {
		for ; 0 <= k && k < len(excess) && excess[k] >= 0 && (excess[k] > threshold) == above; k += direction {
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

// claim takes a hump out of excess, with the slopes that run down from it.
func claim(excess []float64, first, end int) {
	downhill := func(from, to int) bool { return excess[to] > 0 && excess[to] <= 1.2*excess[from] }
	for first > 0 && downhill(first, first-1) {
		first--
	}
	for end < len(excess) && downhill(end-1, end) {
		end++
	}
	for k := first; k < end; k++ {
		excess[k] = -1
	}
}

// room returns signal i's core widened threefold, but only halfway to any neighbour.
func room(signals []signal, i int) interval {
	core := signals[i].core
	band := core.widened(core.width())
	for j, other := range signals {
		switch {
		case j == i || other.snr < 0.3*min(signals[i].snr, 1):
		case other.core.centre() > core.centre():
			band.hi = min(band.hi, (core.hi+other.core.lo)/2)
		default:
			band.lo = max(band.lo, (core.lo+other.core.hi)/2)
		}
	}
	return band
}

// crowded reports whether a second signal is strong enough to be taken for the first.
func crowded(signals []signal) bool {
	return len(signals) > 1 && signals[1].snr > 0.5 && signals[1].prominence() > 0.02*signals[0].prominence()
}

// shiftOnto returns how far a's signal lies from its core in the spectrum v,
// within a limit: a first guess at the carrier offset.
func (v *survey) shiftOnto(core interval, limit float64) float64 {
	total := make([]float64, len(v.level)+1)
	for k, level := range v.level {
		total[k+1] = total[k] + math.Log(max(level/v.floor, 1))
	}
	lo, hi := v.grid.indices(core)
	within := func(shift int) float64 {
		return total[clamp(hi+shift, 0, len(v.level))] - total[clamp(lo+shift, 0, len(v.level))]
	}
	best, most := 0, int(limit*float64(v.grid.size))
	for shift := -most; shift <= most; shift++ {
		if within(shift) > within(best) {
			best = shift
		}
	}
	return float64(best) / float64(v.grid.size)
}
