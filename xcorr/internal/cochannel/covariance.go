package cochannel

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A block should be blockReaches times the longest delay, as far as fewestLooks allow.
	blockReaches = 12
	fewestLooks  = 16
	// resolvingBins is about how many bins the correlator gives the band that it is told to resolve.
	resolvingBins = 256
	// Spectra are smoothed to shapeParts of the band, so that they cannot follow the ripple of a second delay.
	// What the members share is followed to edgeParts.
	shapeParts = 16
	edgeParts  = 128
	// Within the band the members share at least insideShare of what they do at most.
	insideShare = 0.25
	// stopband is the share of the highest power below which a bin may hold mostly leakage.
	stopband = 1e-4
	// oversampling of a correlation puts a point within a few percent of each peak's height.
	oversampling = 4
)

// covariance is the members' covariance matrix in each bin. All are whitened by one spectrum,
// which leaves their structure as it is.
type covariance struct {
	grid     spectrum.Grid
	taper    *spectrum.Taper
	time     float64
	looks    float64
	reach    float64 // of a lag
	slack    []float64
	powers   [][]float32   // by member
	crosses  [][]complex64 // by fx.PairIndex
	residual [][]complex64 // what the components leave of those
	weights  []float32     // of the search: the share of the power that the members have in common
	cell     float64       // the width of a peak
}

func newCovariance(f *align.Frame, members []align.Aligned) *covariance {
	span := fx.CommonSpan(members)
	block := max(min(blockReaches*f.Reach, span.Width()/fewestLooks), resolvingBins/f.Band.Width())
	csd := fx.Correlate(f.Workers, members, fx.Region{Span: span, Band: f.Band, Signal: num.Around(f.Band.Centre(), resolvingBins/block)})
	defer csd.Release()
	c := &covariance{grid: csd.Grid, taper: csd.Taper, time: span.Centre(), slack: csd.Slack, reach: min(2*f.Reach, float64(csd.Grid.Size)/4)}
	c.residual = make([][]complex64, fx.PairCount(len(members)))
	for _, s := range csd.Slices {
		c.looks += s.Looks
	}
	for b := range members {
		c.powers = append(c.powers, make([]float32, c.grid.Bins))
		for slice := range csd.Slices {
			dsp.AddReal(c.powers[b], csd.Power(slice, b))
		}
		for a := range b {
			sum := make([]complex64, c.grid.Bins)
			for slice := range csd.Slices {
				dsp.AddScaled(sum, csd.Cross(slice, a, b), 1)
			}
			c.residual[fx.PairIndex(a, b)] = sum
		}
	}
	c.whiten(f.Band)
	c.crosses = c.clone().residual
	// Bursts have fewer looks than the window's length promises, as the correlations' noise shows.
	var levels []float32
	for b := range members {
		for a := range b {
			levels = append(levels, num.Quantile(c.correlate(a, b).power, 0.5)/math.Ln2)
		}
	}
	c.looks /= max(float64(num.Quantile(levels, 0.5)), 1)
	return c
}

// clone shares all but the residual.
func (c *covariance) clone() *covariance {
	other := *c
	other.residual = nil
	for _, r := range c.residual {
		other.residual = append(other.residual, slices.Clone(r))
	}
	return &other
}

// whiten scales each member to one power, and each bin by the members' mean spectrum. Lines are left out.
func (c *covariance) whiten(band num.Interval) {
	bins, members := c.grid.Bins, len(c.powers)
	mean, scales, lines := make([]float32, bins), make([]float32, members), make([]bool, bins)
	for _, power := range c.powers {
		spectrum.Lines(lines, power, c.looks, c.taper.Leakage)
	}
	lo, hi := c.grid.Indices(band)
	for m, power := range c.powers {
		total := float32(math.SmallestNonzeroFloat32)
		for k := range power {
			if lines[k] || k < lo || k >= hi {
				power[k] = 0
			}
			total += power[k]
		}
		scales[m] = 1 / total
		dsp.AddScaledReal(mean, power, scales[m]/float32(members))
	}
	white, least := c.smoothed(mean, mean, edgeParts/4), stopband*dsp.HighestReal(mean)
	for k, power := range mean {
		const mostRatio = 1.25 // or the bins at an edge, or of a narrow signal, would outweigh the rest
		if white[k] = 1 / max(white[k], power/mostRatio); power <= least {
			white[k] = 0
		}
	}
	shared := make([]float32, bins)
	for b, power := range c.powers {
		for k := range power {
			power[k] *= white[k] * scales[b]
		}
		for a := range b {
			cross := c.residual[fx.PairIndex(a, b)]
			dsp.MultiplyReal(cross, cross, white)
			dsp.Scale(cross, cross, complex(float32(math.Sqrt(float64(scales[a])*float64(scales[b]))), 0))
			for k, z := range cross {
				shared[k] += num.Norm32(z) - c.powers[a][k]*power[k]/float32(c.looks)
			}
		}
	}
	c.weights = c.smoothed(shared, white, edgeParts)
	for k, w := range c.weights {
		c.weights[k] = float32(math.Sqrt(float64(max(w, 0)) / float64(len(c.residual))))
	}
	// Two sources beat in each cross-spectrum, but not in the powers. So the weights follow those within the band.
	inside, power, ratios := slices.Clone(c.weights), make([]float32, bins), make([]float32, bins)
	least = insideShare * dsp.HighestReal(c.weights)
	for k, w := range c.weights {
		if power[k] = mean[k] * white[k]; w < least {
			inside[k] = 0
		} else {
			ratios[k] = w / power[k]
		}
	}
	for k, ratio := range c.smoothed(ratios, inside, 1) {
		if inside[k] > 0 {
			c.weights[k] = ratio * power[k]
		}
	}
	_, variance := moments(c.weights)
	c.cell = float64(c.grid.Size) / math.Sqrt(12*variance)
}

// smoothed returns the running mean of some values over one of so many parts of the band.
// Only the bins count in which used is above zero, and the others are zero.
func (c *covariance) smoothed(values, used []float32, parts int) []float32 {
	half := len(values) / parts / 2
	sums, counts := make([]float64, len(values)+1), make([]float64, len(values)+1)
	for k, v := range values {
		if sums[k+1], counts[k+1] = sums[k], counts[k]; used[k] > 0 {
			sums[k+1], counts[k+1] = sums[k]+float64(v), counts[k]+1
		}
	}
	means := make([]float32, len(values))
	for k := range means {
		if lo, hi := max(k-half, 0), min(k+half+1, len(values)); used[k] > 0 {
			means[k] = float32((sums[hi] - sums[lo]) / (counts[hi] - counts[lo]))
		}
	}
	return means
}

// moments returns the mean and the variance of the bin number, weighted by the squares of a spectrum.
func moments(shape []float32) (mean, variance float64) {
	var total float64
	for k, p := range shape {
		w := float64(p * p)
		total, mean, variance = total+w, mean+w*float64(k), variance+w*float64(k*k)
	}
	return mean / total, variance/total - num.Square(mean/total)
}

// overlap returns the share of a peak that the blocks' taper leaves at a lag.
func (c *covariance) overlap(lag float64) float64 {
	const points = 32
	size, sum := float64(c.taper.Size), 0.0
	window := func(at float64) float64 { return spectrum.Vorbis(min(at, size-at) / float64(c.taper.Slope)) }
	for i := range points {
		at := (float64(i) + 0.5) * size / points
		sum += window(at) * window(at+math.Abs(lag))
	}
	return sum * size / points / float64(c.taper.Hop())
}

// noise returns the variance of Σ weights·residual for a pair.
func (c *covariance) noise(a, b int, weights []float32) (variance float64) {
	for k, w := range weights {
		variance += float64(w * w * c.powers[a][k] * c.powers[b][k])
	}
	return variance / c.looks
}

// correlation is a pair's residual against lag, as power over that of its noise.
type correlation struct {
	power []float32
	step  float64
}

func (c *covariance) correlate(a, b int) correlation {
	weighted, r := slices.Clone(c.residual[fx.PairIndex(a, b)]), make([]complex64, num.CeilPow2(oversampling*c.grid.Bins))
	dsp.MultiplyReal(weighted, weighted, c.weights)
	out := correlation{power: make([]float32, len(r)), step: c.grid.ToLags(r, weighted)}
	dsp.Scale(r, r, complex(float32(1/math.Sqrt(c.noise(a, b, c.weights))), 0))
	dsp.Power(out.power, r)
	return out
}

// at returns the power at which the first member lags the second by so many steps.
func (r correlation) at(steps int) float64 { return float64(r.power[steps&(len(r.power)-1)]) }
