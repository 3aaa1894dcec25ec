package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// falsePeak is how often noise may pass for a pair's peak at the one lag that the search gave.
const falsePeak = 1e-5

// result is a pair's converged estimate.
type result struct {
	Pair
	time, lag     float64 // when the lag is best known; its error is then independent of drift's
	bound, excess float64 // its variance from noise, and from what else shows
	driftVariance float64
	shared        float64 // the magnitude of the coherence, which no echo lowers
	band          num.Interval
}

// conclude judges the converged model.
func (f *fit) conclude() {
	if !f.solved || !f.assess() {
		return
	}
	r := &f.result
	statistic, bins := f.peak()
	r.Statistic, r.Slices, r.Duration = statistic, f.describeSlices(), f.duration()
	if statistic < num.Threshold(1, falsePeak) || bins < f.e.fewestBins() {
		return
	}
	f.describeBand()
	r.Hops = f.hops()
	if weighting := f.e.settings.Weighting; weighting != ML {
		if !f.weighBins(weighting) {
			return
		}
		if f.measure(); !f.descend() {
			return
		}
		f.sum()
	}
	lagVariance, both, driftVariance := f.inverse.At(2, 2), f.inverse.At(2, 3), f.inverse.At(3, 3)
	best := -both / driftVariance
	r.time, r.lag = f.epoch+best, f.lag+f.drift*best
	formal := f.bound.noise * (lagVariance + both*best)
	r.bound, r.driftVariance = f.bound.widened(formal, statistic), f.bound.noise*driftVariance
	byTime, driftRatio := f.jackknifeSlices(best)
	r.driftVariance *= driftRatio
	wrongPeak, pulled := f.otherPeaks()
	r.excess = max(byTime, f.jackknifeBands(formal), formal+pulled) - formal + wrongPeak
	r.Found = r.bound > 0 && !math.IsNaN(r.excess)
}

// duration returns the effective time for which the pair matches, in samples. Each
// slice counts by its information, which goes with the square of a faint coherence.
func (f *fit) duration() float64 {
	var sum, squares float64
	for _, s := range f.slices {
		sum, squares = sum+s.share*s.share*s.looks, squares+num.Square(s.share*s.share)*s.looks
	}
	return sum * sum / squares * float64(f.e.csd.Grid.Size)
}

// hops reports whether most of the signal's width lies between the slices, and not within them.
func (f *fit) hops() bool {
	within, total := 0.0, 0.0
	for i := range f.slices {
		if m := f.slices[i].moments; f.slices[i].clear() {
			within, total = within+real(m[2]/m[0]-m[1]/m[0]*m[1]/m[0])*num.Abs(m[0]), total+num.Abs(m[0])
		}
	}
	return 2*within < total*num.Square(2*math.Pi*f.bound.spread)
}

func (f *fit) describeSlices() []Slice {
	all := make([]Slice, len(f.slices))
	for i := range f.slices {
		s := &f.slices[i]
		all[i] = Slice{
			Span: f.e.csd.Slices[s.index].Span, Coherence: s.coherence, Noise: 1 / math.Sqrt(2*s.looks*f.allCells),
			Power: [2]float64{s.power[0] / s.looks, s.power[1] / s.looks},
		}
		if m := s.moments; s.clear() {
			centre := real(m[1] / m[0])
			// With a phase of its own, the slice is turned onto the real axis first.
			turn := complex(num.Abs(m[0]), 0) / m[0]
			if curvature := real((m[2] - complex(centre, 0)*m[1]) * turn); curvature > 0 {
				all[i].Lag, all[i].Information = -imag(m[1]*turn)/curvature, curvature/f.bound.noise
			}
		}
	}
	return all
}

// describeBand finds where the shared power lies, and how coherent it is there.
func (f *fit) describeBand() {
	const tail, standOutSigmas = 0.002, 3
	var temp pool.Scratch
	defer temp.Release()
	first, end := f.e.occupiedTiles()
	rows := temp.Rows(5, end-first)
	shared, power, re, size, noise := rows[0], rows[1], rows[2], rows[3], rows[4]
	dsp.Affine(power, f.scale[first:], 0, 1, 1)
	dsp.DivideReals(power, power, f.scale[first:])
	f.weightedLevels(shared)
	dsp.MultiplyReals(shared, shared, power)
	lo, hi, least := 0, len(shared), float32(tail*dsp.SumReal(shared))
	for sum := shared[lo]; sum < least; sum += shared[lo] {
		lo++
	}
	for sum := shared[hi-1]; sum < least; sum += shared[hi-1] {
		hi--
	}
	clear(power[:lo])
	clear(power[hi:])

	// Noise adds to a magnitude, so a bin that does not stand out counts by its part in phase.
	dsp.Split(re, size, f.coherence[first:])
	dsp.Power(size, f.coherence[first:])
	dsp.AddScaledReal(size, f.variance[first:], -1)
	dsp.InverseRoot(shared, size)
	dsp.MultiplyReals(shared, shared, size)
	dsp.AddScaledReal(shared, re, -1)
	dsp.Affine(noise, f.variance[first:], standOutSigmas*standOutSigmas-1, 0, 0)
	dsp.KeepWithin(shared, shared, noise, size)
	total := dsp.SumReal(power)
	r := &f.result
	r.band, r.Coherence = f.e.csd.Grid.Band(first+lo, first+hi), dsp.DotReal(re, power)/total
	r.shared = num.Clamp(r.Coherence+dsp.DotReal(shared, power)/total, leastImpurity, 1-leastImpurity)
}
