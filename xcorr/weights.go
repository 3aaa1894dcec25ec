package xcorr

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
)

// stopband is the share of the highest power below which a bin may hold mostly leakage.
const stopband = 1e-5

// summary is a member's power spectrum over some slices.
type summary struct {
	power    []float32
	inverse  []float32 // 1/√power, and 0 in bins that hold a line or leakage
	lines    int       // bins lost to lines
	contrast float32   // highest power over lowest, lines apart
}

// summarize sums a member's power over the live ones of some parts, or over all slices for nil.
func (c *cube) summarize(s *scratch, member int, parts []part) *summary {
	both := s.reals(2 * c.grid.bins)
	sum := &summary{power: both[:c.grid.bins], inverse: both[c.grid.bins:]}
	looks := 0.0
	include := func(slice int) {
		dsp.AddReal(sum.power, c.power(slice, member))
		looks += c.looks(slice)
	}
	for slice := 0; parts == nil && slice < len(c.slices); slice++ {
		include(slice)
	}
	for _, p := range parts {
		if p.live {
			include(p.slice)
		}
	}

	lines := make([]bool, c.grid.bins)
	findLines(lines, sum.power, looks, c.taper)
	top, bottom := float32(0), float32(math.MaxFloat32)
	lo, hi := c.grid.indices(c.band)
	for k := lo; k < hi; k++ {
		p := sum.power[k]
		if lines[k] {
			sum.lines++
		} else if p > top {
			top = p
		}
		if p < bottom {
			bottom = p
		}
	}
	for k := lo; k < hi; k++ {
		if p := sum.power[k]; !lines[k] && p > stopband*top {
			sum.inverse[k] = 1 / float32(math.Sqrt(float64(p)))
		}
	}
	for _, hole := range c.holes {
		lo, hi := c.grid.indices(hole)
		clear(sum.inverse[lo:hi])
	}
	sum.contrast = top / bottom
	return sum
}

// normalize takes the powers of the live parts, which turn their cross-spectrum into coherence.
func (e *estimator) normalize() {
	live := 0
	e.looks = 0
	for _, p := range e.parts {
		if p.live {
			live++
			e.looks += p.looks
		}
	}
	for i, member := range [2]int{e.a, e.b} {
		if e.spectra[i] = e.wholes[member]; live < len(e.slices) {
			e.spectra[i] = e.summarize(&e.temp, member, e.parts)
		}
	}
	for k := range e.scale {
		e.scale[k] = e.spectra[0].inverse[k] * e.spectra[1].inverse[k]
	}
}

// dropStrays leaves out bins whose coherence is unlike that on both sides of
// them: spurs too weak to show in the power, but shared by both receivers.
func (e *estimator) dropStrays() {
	c, limit := e.coherence, float32(16/e.looks)
	differs := func(k int, from complex64, by float32) bool { return norm32(c[k]-from) > by*(1-norm32(from)) }
	var strays, lone []int // the lone ones are peaks where there is no signal
	for k := nearSide; k+nearSide < len(c); k++ {
		if !differs(k, c[k-nearSide], limit/4) || e.scale[k] == 0 {
			continue
		}
		left, right := sideMean(c, k-farSide), sideMean(c, k+nearSide)
		if !differs(k, left, limit) || !differs(k, right, limit) {
			continue
		}
		strays = append(strays, k)
		if height := norm32(c[k]); min(norm32(left), norm32(right)) < limit/16 && height >= max(norm32(c[k-1]), norm32(c[k+1])) {
			lone = append(lone, k)
		}
	}
	if combSpacing(lone) > 0 {
		return // a waveform that repeats
	}
	if len(strays) > len(c)/16 {
		strays = lone // the others are the ripple of an echo
	}
	for _, k := range strays {
		clear(c[k-1 : k+2])
		clear(e.scale[k-1 : k+2])
	}
}

// sideMean returns the mean of sideBins bins from first on, or 0 beyond the ends.
func sideMean(bins []complex64, first int) complex64 {
	var total complex64
	if first >= 0 && first+sideBins <= len(bins) {
		for _, z := range bins[first : first+sideBins] {
			total += z
		}
	}
	return complex(real(total)/sideBins, imag(total)/sideBins)
}

// weighing is the weight of each bin, and what follows from it.
type weighing struct {
	level   []float32 // the coherence, smoothed; 0 outside the occupied band
	weights []float32 // to apply to the coherence

	centre, spread float64 // mean and rms width of the frequencies, by information
	// noise is the variance of a misfit for each unit of information. It turns
	// the inverse of an information matrix into a covariance.
	noise    float64
	impurity float64 // 1 - coherence², on average

	score         float64 // squared peak height over the noise that theory expects
	plainness     float64 // the same over the scatter that is seen
	effectiveBins float64
}

// weigh finds the occupied band and the weights from a coherence whose phase
// has been taken out. It reports whether there is any band.
func (e *estimator) weigh(coherence []complex64, weighting Weighting) bool {
	e.smoothCoherence(coherence)
	for k, level := range e.level {
		switch {
		case level == 0:
			e.weights[k] = 0
		case weighting == WeightingML:
			e.weights[k] = level / (1 - level*level) // Hannan and Thomson
		case weighting == WeightingPlain:
			e.weights[k] = 1 / e.scale[k]
		case weighting == WeightingPHAT:
			e.weights[k] = 1 / float32(math.Sqrt(float64(norm32(coherence[k]))+1e-12))
		default:
			e.weights[k] = 1
		}
	}
	return e.assess(coherence)
}

// smoothCoherence sets level. Weights taken bin by bin would be as noisy as the
// bins are, and at low SNR would cost several times the bound.
func (e *estimator) smoothCoherence(coherence []complex64) {
	const largest = 1 - 1e-6
	both := e.temp.reals(2 * len(coherence))
	fisher, certainty := both[:len(coherence)], both[len(coherence):]
	for k, z := range coherence {
		if x := real(z); e.scale[k] > 0 {
			if x*x > largest {
				x = float32(math.Copysign(largest, float64(x)))
			}
			// Fisher's transform has the same variance at any coherence.
			fisher[k], certainty[k] = (roughLog(1+x)-roughLog(1-x))/2, float32(2*e.looks)
		}
	}
	for _, s := range staircase(fisher, certainty, 16) {
		level := float32(0)
		if s.mean*math.Sqrt(s.weight) > 4 {
			level = float32(math.Tanh(s.mean))
		}
		for k := s.lo; k < s.hi; k++ {
			if e.level[k] = level; e.scale[k] == 0 {
				e.level[k] = 0
			}
		}
	}
}

// impurity returns 1 - |z|². Over the degrees of freedom, it is the variance of a coherence's imaginary part.
func impurity(z complex64) float64 {
	if rest := 1 - float64(norm32(z)); rest > 1e-6 {
		return rest
	}
	return 1e-6 // what single precision can resolve
}

// degrees returns the degrees of freedom of a bin's noise, after the coherence was estimated from it.
func (e *estimator) degrees() float64 { return max(2*e.looks-1, 1) }

// assess works out what the weights achieve. With the maximum-likelihood
// weights the resulting variance is the Cramér-Rao bound of Knapp and Carter.
func (e *estimator) assess(coherence []complex64) bool {
	var info, noise [3]float64 // moments about the middle bin
	var squares, scatter, expected, expectedSquares float64
	middle := float64(len(coherence)-1) / 2
	for k, w := range e.weights {
		if w == 0 {
			continue
		}
		x, u, z := float64(k)-middle, float64(w), coherence[k]
		signal, variance := u*float64(real(z)), u*u*impurity(z)
		info[0], info[1], info[2] = info[0]+signal, info[1]+signal*x, info[2]+signal*x*x
		noise[0], noise[1], noise[2] = noise[0]+variance, noise[1]+variance*x, noise[2]+variance*x*x
		squares += u * u
		scatter += square(u * float64(imag(z)))
		share := float64(e.level[k])
		expected, expectedSquares = expected+share, expectedSquares+share*share
	}
	centre := info[1] / info[0]
	sharpness := info[2] - centre*info[1]
	if !(info[0] > 0 && sharpness > 0) {
		return false
	}
	e.centre, e.spread = e.grid.freq(middle+centre), math.Sqrt(sharpness/info[0])/float64(e.grid.size)
	e.noise = (noise[2] - 2*centre*noise[1] + centre*centre*noise[0]) / e.degrees() / sharpness
	e.impurity = noise[0] / squares
	e.score, e.plainness = square(info[0])/squares*e.looks, square(info[0])/(2*scatter)
	e.effectiveBins = square(expected) / expectedSquares
	return true
}

// omega returns the frequency of bin k from the pivot, in radians per sample.
func (e *estimator) omega(k int) float64 { return 2 * math.Pi * (e.grid.freq(float64(k)) - e.pivot) }

func (e *estimator) steer() {
	first, step := float32(e.omega(0)), float32(2*math.Pi/float64(e.grid.size))
	for k, w := range e.weights {
		w *= e.scale[k]
		omega := first + step*float32(k)
		e.steering[0][k], e.steering[1][k], e.steering[2][k] = complex(w, 0), complex(w*omega, 0), complex(w*omega*omega, 0)
	}
}

// describeBand fills in where the shared signal lies, and how strong it is.
func (e *estimator) describeBand(out *fit) {
	shared, total := e.temp.reals(len(e.level)), float32(0)
	for k, level := range e.level {
		if level > 0 {
			shared[k] = level / e.scale[k]
			total += shared[k]
		}
	}
	const tail = 0.002
	lo, hi := 0, len(shared)
	for sum := shared[lo]; sum < tail*total; sum += shared[lo] {
		lo++
	}
	for sum := shared[hi-1]; sum < tail*total; sum += shared[hi-1] {
		hi--
	}
	out.support = e.grid.span(lo, hi)

	var cross, insideBins, outsideBins float64
	var inside, outside [2]float64
	for k, scale := range e.scale {
		pa, pb := float64(e.spectra[0].power[k]), float64(e.spectra[1].power[k])
		switch {
		case scale == 0:
		case lo <= k && k < hi:
			cross += float64(real(e.coherence[k]) / scale)
			inside[0], inside[1], insideBins = inside[0]+pa, inside[1]+pb, insideBins+1
		case k < lo-2*farSide || k >= hi+2*farSide:
			outside[0], outside[1], outsideBins = outside[0]+pa, outside[1]+pb, outsideBins+1
		}
	}
	out.coherence = clamp(cross/math.Sqrt(inside[0]*inside[1]), 1e-6, 1-1e-6)
	for i := 0; i < 2 && outsideBins >= 8; i++ {
		out.purity[i] = max(1-outside[i]/outsideBins/(inside[i]/insideBins), 0)
	}
}
