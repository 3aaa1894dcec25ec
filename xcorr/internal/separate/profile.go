package separate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A profile is smoothed over smoothCells independent values of the signal, and then, to
	// find narrow valleys that are deep, over sharpCells.
	smoothCells = 32
	sharpCells  = 8
	// falseValley is how often a steady signal may show a valley. That costs only time, since its parts are joined again.
	falseValley = 0.1
	// leastDepth is that of a valley, 6 dB. Receivers' ripple and steps of gain stay under it.
	leastDepth = 4
	// A floor is taken to lie at most leastLevel under a peak, since digital silence has none.
	leastLevel = 1e-8
	// At one sensor a signal has ended where it is endRatio times weaker, or near the level that floorQuantile of the points lie under.
	endRatio      = 10
	floorQuantile = 0.05
	// A spectrum is the mean of at least spectrumLooks blocks, of up to largestBlock samples.
	spectrumLooks = 8
	largestBlock  = 1 << 14
	// lineBins is wider than twice a spectral line, so that their median holds none.
	lineBins = 7
	// Each point of an envelope sums envelopeSamples.
	envelopeSamples = 8
	// momentBlock samples show the bandwidth of a moment.
	momentBlock = 128
)

// profile is power along one axis of an excerpt: an envelope or a spectrum.
type profile struct {
	power       []float64
	start, step float64 // point i covers one step from start + i·step
}

// envelopeOf returns the power of some samples against time.
func envelopeOf(samples []complex64) profile {
	var temp pool.Scratch
	defer temp.Release()
	p := profile{power: make([]float64, len(samples)/envelopeSamples), step: envelopeSamples}
	sums, whole := temp.Complexes(len(p.power)), samples[:len(p.power)*envelopeSamples]
	dsp.DotParts(sums, whole, whole, envelopeSamples)
	for i, sum := range sums {
		p.power[i] = float64(real(sum))
	}
	return p
}

// spectrumOf returns their Welch PSD within a band, without lines.
func spectrumOf(samples []complex64, band num.Interval) profile {
	var temp pool.Scratch
	defer temp.Release()
	size := num.Clamp(num.FloorPow2(len(samples)/spectrumLooks), 16, largestBlock)
	taper, grid := spectrum.NewTaper(size, size/2), spectrum.NewGrid(size, band)
	block, sum := temp.Complexes(size), temp.Reals(grid.Bins)
	for at := 0; at+size <= len(samples); at += taper.Hop() {
		taper.FFT(0).Forward(block, samples[at:at+size])
		dsp.AccumulatePower(sum, block[grid.First:])
	}
	p := profile{power: make([]float64, grid.Bins), start: grid.Freq(-0.5), step: 1 / float64(size)}
	for k, power := range sum {
		p.power[k] = float64(power)
	}
	return p.withoutLines()
}

// combined returns the sum of the sensors' profiles, each scaled to a total of 1.
func combined(profiles []profile) profile {
	sum := profiles[0]
	sum.power = make([]float64, len(sum.power))
	for _, p := range profiles {
		total := math.SmallestNonzeroFloat64
		for _, power := range p.power {
			total += power
		}
		for i, power := range p.power {
			sum.power[i] += power / total
		}
	}
	return sum
}

// withoutLines returns a spectrum's running median. A line carries no timing.
func (p profile) withoutLines() profile {
	power := make([]float64, len(p.power))
	for k := range power {
		var near [lineBins]float64
		for i := range near {
			near[i] = p.power[num.Clamp(k+i-lineBins/2, 0, len(power)-1)]
		}
		slices.Sort(near[:])
		power[k] = near[lineBins/2]
	}
	p.power = power
	return p
}

func (p profile) width() float64 { return float64(len(p.power)) * p.step }

// effective returns the width of a level profile whose total would scatter as much: (Σp)²/Σp².
func (p profile) effective() float64 {
	sum, squares := 0.0, math.SmallestNonzeroFloat64
	for _, power := range p.power {
		sum, squares = sum+power, squares+power*power
	}
	return max(sum*sum/squares, 1) * p.step
}

// cellOf returns the number of samples over which the power of a signal with some spectrum holds. A
// hopper is narrower at each moment than its spectrum, which the spectra of short blocks show.
func cellOf(samples []complex64, psd profile) float64 {
	var temp pool.Scratch
	defer temp.Release()
	taper := spectrum.NewTaper(momentBlock, momentBlock/2)
	block, power := temp.Complexes(momentBlock), temp.Reals(momentBlock)
	var total, cells float64
	for at := 0; at+momentBlock <= len(samples); at += momentBlock {
		taper.FFT(0).Forward(block, samples[at:at+momentBlock])
		dsp.Power(power, block)
		if energy := real(dsp.Dot(block, block)); energy > 0 {
			// Σ|X|⁴/(Σ|X|²)² is 2/bins for Gaussian noise.
			total, cells = total+energy, cells+momentBlock*dsp.DotReal(power, power)/(2*energy)
		}
	}
	return max(1/psd.effective(), cells/(total+math.SmallestNonzeroFloat64))
}

// quantile returns that of a few hundred of the values.
func quantile(values []float64, share float64) float64 {
	var some []float64
	for i := 0; i < len(values); i += len(values)/256 + 1 {
		some = append(some, values[i])
	}
	return num.Quantile(some, share)
}

// smoothed returns the running mean over so many points on each side.
func (p profile) smoothed(half int) []float64 {
	sums, means := make([]float64, len(p.power)+1), make([]float64, len(p.power))
	for i, power := range p.power {
		sums[i+1] = sums[i] + power
	}
	for i := range means {
		lo, hi := max(i-half, 0), min(i+half+1, len(means))
		means[i] = (sums[hi] - sums[lo]) / float64(hi-lo)
	}
	return means
}

// runs returns the parts of the axis that stand out in the profiles of some sensors, in order, or none if they
// are level. Those are smoothed over so many cells, each the length that holds one independent value of the signal.
//
// It needs no noise floor. Two peaks are apart if the valley between them is deeper
// than the χ² scatter of a steady signal would make any, and every sensor has it.
func runs(cells, cell float64, profiles ...profile) (runs []num.Interval) {
	p := combined(profiles)
	half := int(cells * cell / p.step / 2)
	length := float64(2*half+1) * p.step
	if 2*length > p.width() {
		return nil
	}
	sigmas, degrees := num.Sigmas(falseValley*length/p.width()), 2*max(length/cell, cells)
	spans := summits(p.smoothed(half), max(num.ChiSquared(degrees, sigmas)/num.ChiSquared(degrees, -sigmas), leastDepth))
	if len(profiles) > 1 && spans != nil {
		spans = grown(spans, profiles, half)
	}
	for _, s := range spans {
		if s.hi-s.lo < len(p.power) {
			runs = append(runs, scaled(num.Interval{Lo: float64(s.lo), Hi: float64(s.hi)}, p.step).Moved(p.start))
		}
	}
	return runs
}

// span is the points of a profile from lo up to hi.
type span struct{ lo, hi int }

// summits returns the top of each peak that has valleys of some depth beside it.
func summits(level []float64, depth float64) (spans []span) {
	peaks := prominent(level, depth)
	for i, peak := range peaks {
		before, after := 0, len(level)
		if i > 0 {
			before = peaks[i-1]
		}
		if i+1 < len(peaks) {
			after = peaks[i+1]
		}
		// It reaches to the outermost points above its edges, on its own side of each valley.
		s := span{before, after}
		if edge := edgeLevel(level[before:peak], level[peak], depth); edge > 0 {
			for s.lo += floats.MinIdx(level[before:peak]); level[s.lo] <= edge; {
				s.lo++
			}
		}
		if edge := edgeLevel(level[peak:after], level[peak], depth); edge > 0 {
			for s.hi = peak + floats.MinIdx(level[peak:after]); level[s.hi-1] <= edge; {
				s.hi--
			}
		}
		if s.hi-s.lo < len(level) {
			spans = append(spans, s)
		}
	}
	return spans
}

// grown extends each span until it has ended at every sensor that hears it, and joins those that then meet.
// Multipath cuts notches into one signal, and fading cuts gaps, but elsewhere at each sensor.
func grown(spans []span, profiles []profile, half int) (joined []span) {
	levels, floors, ends := make([][]float64, len(profiles)), make([]float64, len(profiles)), make([]float64, len(profiles))
	for i, p := range profiles {
		levels[i] = p.smoothed(half)
		floors[i] = quantile(levels[i], floorQuantile)
	}
	goesOn := func(at int) bool {
		for i, level := range levels {
			if level[at] > ends[i] {
				return true
			}
		}
		return false
	}
	for n, s := range spans {
		for i, level := range levels {
			mean := floats.Sum(level[s.lo:s.hi]) / float64(s.hi-s.lo)
			ends[i] = max(mean/endRatio, spectrum.Clear*floors[i])
		}
		last, limit := len(joined)-1, span{0, len(levels[0])}
		if last >= 0 {
			limit.lo = joined[last].hi
		}
		if n+1 < len(spans) {
			limit.hi = spans[n+1].lo
		}
		for s.lo > limit.lo && goesOn(s.lo-1) {
			s.lo--
		}
		for s.hi < limit.hi && goesOn(s.hi) {
			s.hi++
		}
		if last >= 0 && s.lo <= joined[last].hi {
			joined[last].hi = s.hi
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

// prominent returns the highest point between each two valleys that lie depth times lower than both sides.
func prominent(level []float64, depth float64) (peaks []int) {
	peak, valley := 0, math.Inf(1)
	for i, v := range level {
		switch valley = min(valley, v); {
		case level[peak] > depth*valley && v > depth*valley:
			peaks, peak, valley = append(peaks, peak), i, v
		case v > level[peak]:
			peak, valley = i, v
		}
	}
	return append(peaks, peak)
}

// edgeLevel returns the level at which a peak ends on one side: halfway in decibels to the floor
// there. It is 0 if that side never falls.
func edgeLevel(side []float64, peak, depth float64) float64 {
	if len(side) == 0 {
		return 0
	}
	lowest := slices.Min(side)
	if lowest*depth >= peak {
		return 0
	}
	// The floor is the level of most of that side, if that is low, and not a receiver's stopband.
	floor := quantile(side, 0.5)
	if floor*depth > peak {
		floor = lowest
	}
	return math.Sqrt(peak * max(floor, leastLevel*peak))
}
