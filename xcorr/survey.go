package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// survey is a smoothed power spectrum without its lines.
type survey struct {
	grid  grid
	power []float32 // before smoothing, per cycle per sample
	level []float64
	total []float64 // of level, running
	floor float64

	linePower, restPower float64
	lines                int
	comb                 int // the spacing in bins of a repeating waveform's lines, or 0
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
		t.fft(0).Forward(spectrum, block)
		bins := spectrum[g.first:][:g.bins]
		dsp.AccumulatePower(power, bins)
		dsp.MultiplyConj(latest, bins, bins)
		dsp.AccumulatePower(squares, latest)
		blocks++
	}

	lines := make([]bool, g.bins)
	v := survey{grid: g, power: power}
	v.lines, v.comb = findLines(lines, power, float64(blocks)/2, t)
	looks := s.reals(g.bins)
	for k, p := range power {
		if !lines[k] && squares[k] > 0 {
			// A burst fills few blocks, and its spectrum is the rougher for it.
			looks[k] = min(p/squares[k]*p, float32(blocks)/2) * 0.8
		}
		power[k] /= float32(max(blocks, 1) * t.hop())
		if lines[k] {
			v.linePower += float64(power[k]) / float64(size)
		} else {
			v.restPower += float64(power[k]) / float64(size)
		}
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
	if v.comb > 0 {
		v.blur(2 * v.comb)
	}
	v.total = make([]float64, len(v.level)+1)
	for k, level := range v.level {
		v.total[k+1] = v.total[k] + level
	}
}

// blur averages the level over some bins, which turns a comb into one signal.
func (v *survey) blur(bins int) {
	sharp := slices.Clone(v.level)
	sum := 0.0
	for k := -bins; k < len(sharp); k++ {
		if entering := k + bins/2; 0 <= entering && entering < len(sharp) {
			sum += sharp[entering]
		}
		if leaving := k - bins/2; leaving >= 0 {
			sum -= sharp[leaving]
		}
		if k >= 0 {
			v.level[k] = max(sum/float64(bins), 0)
		}
	}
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

// signals returns the humps in the members' mean spectrum, now that they are in
// tune. The notches of one sensor's echo are filled by the others.
func (c *cube) signals() []signal {
	var s scratch
	defer s.release()
	v := survey{grid: c.grid, power: s.reals(c.grid.bins)}
	looks := s.reals(c.grid.bins)
	for k := range looks {
		looks[k] = float32(c.span.width()) / float32(c.taper.size)
	}
	for _, whole := range c.wholes {
		total := float32(0)
		for k, p := range whole.power {
			if whole.inverse[k] > 0 {
				total += p
			} else if p*float32(len(looks)) > total {
				looks[k] = 0
			}
		}
		for k, p := range whole.power {
			v.power[k] += p / total
		}
	}
	v.smooth(looks)
	return v.signals(c.band, 0.05)
}
