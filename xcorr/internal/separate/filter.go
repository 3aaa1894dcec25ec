package separate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// A template holds at least templateCells independent values. Single pulses all look alike.
	templateCells = 32
	// It also has fillShare of those that its band could hold, where noise has half. A narrower signal is cut out first.
	fillShare = 0.15
	// A match has leastMatch of the power at its place. Other messages in the same format have less.
	leastMatch = 0.35
	// falseMatch is how often noise may match a template at one sensor.
	falseMatch = 1e-4
	// Two matches of one template are of different bursts if they are apartShare of its length apart.
	apartShare = 1.0 / 8
	// mostCarriers are tried on each side.
	mostCarriers = 128
)

// match is a place where a sensor has a template.
type match struct {
	lag, carrier float64
	share        float64 // of the power there
	power        float64 // against the template's
}

// matchedFilter looks for one template.
type matchedFilter struct {
	spectrum      []complex64 // of the filter, padded with zeros
	length, reach int
	gain          float64 // its output for the template itself
	energy        float64 // of the template
	cells         float64 // independent values in it
	noise         float64 // the mean share of a match with noise
}

// findMatches sets a template's matches, unless it is too plain, too narrow or too long for that.
func (s *search) findMatches(x *excerpt, t *template) {
	var temp pool.Scratch
	defer temp.Release()
	cell := 1 / x.pass.Width()
	first, reach := int(t.span.Lo), int(2*s.frame.Reach/float64(x.step)+smoothCells*cell)
	samples := x.samples[t.sensor][first:int(t.span.Hi)]
	if s.ctx.Err() != nil || duration(samples) < templateCells*cell || len(samples) > 4*shortReaches*reach {
		return
	}
	filter := newMatchedFilter(&temp, samples, reach)
	if filter.noise /= x.pass.Width(); filter.cells < max(templateCells, fillShare*float64(len(samples))/cell) {
		return
	}
	t.matches = make([][]match, len(x.samples))
	// The Doppler shift alone is within a step or two, but the carriers may have been taken from a false match.
	widest := min(int(2*s.frame.MaxCarrier*float64(x.step*len(samples)))+1, mostCarriers)
	for sensor, other := range x.samples {
		for _, carriers := range []int{min(2, widest), widest} {
			if t.matches[sensor] = filter.search(other, first, carriers); t.matches[sensor] != nil {
				break
			}
		}
	}
}

// duration returns the time for which a signal is on, as (Σ|x|²)²/Σ|x|⁴. That is half of it for Gaussian noise.
func duration(samples []complex64) float64 {
	var sum, squares float64
	for _, z := range samples {
		power := float64(num.Norm32(z))
		sum, squares = sum+power, squares+power*power
	}
	return sum * sum / (squares + math.SmallestNonzeroFloat64)
}

// newMatchedFilter leaves out the template's spectral lines. The carrier is half of
// the power of a pulsed signal, and matches that of any other.
func newMatchedFilter(memory *pool.Scratch, samples []complex64, reach int) matchedFilter {
	const lineRatio = 4
	f := matchedFilter{length: len(samples), reach: reach, energy: real(dsp.Dot(samples, samples))}
	f.spectrum = memory.Complexes(num.CeilPow2(max(f.length+2*reach+1, 2*f.length)))
	fft := dsp.NewFFT(len(f.spectrum))
	copy(f.spectrum, samples)
	fft.Forward(f.spectrum, f.spectrum)
	most := float32(lineRatio * f.energy)
	var sum, squares float64
	for k, z := range f.spectrum {
		f.spectrum[k] *= complex(min(1, most/num.Norm32(z))/float32(len(f.spectrum)), 0)
		power := float64(min(num.Norm32(z), most))
		sum, squares = sum+power, squares+power*power
	}
	f.cells = sum * sum / squares * float64(f.length) / float64(len(f.spectrum))
	fft.Inverse(f.spectrum, f.spectrum)
	clear(f.spectrum[f.length:])
	f.gain = num.Abs(dsp.Dot(samples, f.spectrum))
	f.noise = real(dsp.Dot(f.spectrum, f.spectrum)) * f.energy / num.Square(f.gain) / float64(f.length)
	fft.Forward(f.spectrum, f.spectrum)
	return f
}

// search returns the matches near sample first, at so many carriers on each side of 0 Hz.
func (f matchedFilter) search(samples []complex64, first, carriers int) (matches []match) {
	var temp pool.Scratch
	defer temp.Release()
	n, fft := len(f.spectrum), dsp.NewFFT(len(f.spectrum))
	from := max(first-f.reach, 0)
	samples = samples[from:min(first+f.length+f.reach, len(samples))]
	theirs, product, r := temp.Complexes(n), temp.Complexes(n), temp.Complexes(2*n)
	copy(theirs, samples)
	fft.Forward(theirs, theirs)
	energies := make([]float64, len(samples)+1)
	for i, z := range samples {
		energies[i+1] = energies[i] + float64(num.Norm32(z))
	}
	best, bins := make([]match, len(samples)-f.length+1), n/(2*f.length)
	for carrier := -carriers; carrier <= carriers; carrier++ {
		num.CopyCircular(product, theirs, carrier*bins)
		dsp.MultiplyConj(product, product, f.spectrum)
		// Half a sample apart, some lag has most of a peak's power.
		clear(r[copy(r, product[:n/2]):])
		copy(r[2*n-n/2:], product[n/2:])
		dsp.NewFFT(2*n).Inverse(r, r)
		for i := range best {
			if power := float64(max(num.Norm32(r[2*i]), num.Norm32(r[2*i+1]))); power > best[i].power {
				best[i] = match{lag: float64(from + i - first), carrier: float64(carrier*bins) / float64(n), power: power}
			}
		}
	}
	scale := 1 / num.Square(f.gain*float64(n))
	least := max(leastMatch, f.noise*num.Threshold(float64(len(best)*(2*carriers+1)), falseMatch))
	for i, m := range best {
		if m.power < max(best[max(i-1, 0)].power, best[min(i+1, len(best)-1)].power) {
			continue
		}
		m.power *= scale
		if m.share = m.power * f.energy / (energies[i+f.length] - energies[i]); m.share > least {
			matches = append(matches, m)
		}
	}
	return highest(matches, apartShare*float64(f.length))
}

// highest returns the matches that have no better one within some distance, nor one twice as good anywhere.
func highest(matches []match, apart float64) []match {
	return slices.DeleteFunc(slices.Clone(matches), func(m match) bool {
		return slices.ContainsFunc(matches, func(other match) bool {
			return other.share > m.share && math.Abs(other.lag-m.lag) < apart || other.share > 2*m.share
		})
	})
}
