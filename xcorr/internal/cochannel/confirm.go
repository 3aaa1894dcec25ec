package cochannel

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// A pair bears a component out if its own peak is within misfitShare of what the gains give it.
	misfitShare = 0.5
	// The jackknife of a lag leaves out one of jackknifeParts of the band at a time.
	jackknifeParts = 8
	// A path with earlyShare of the amplitude of the one that was timed may be the direct one.
	earlyShare = 0.3
)

// confirm leaves out the members of which a pair does not bear a component out, and reports
// whether enough remain. The gains' phases cancel around a triangle, and those of peaks that meet by chance do not.
func (c *covariance) confirm(k *component) bool {
	work := make([]complex64, c.grid.Bins)
	norm := dsp.DotReal(k.shape, k.shape)
	for k.count() >= fewestSensors {
		faults, support := make([]float64, len(k.heard)), make([]int, len(k.heard))
		k.eachPair(func(a, b int) {
			c.aligned(work, a, b, k.lags[a]-k.lags[b])
			gain, left := num.Norm(c.expected(k, a, b)), num.Norm(project(work, k.shape))
			noise := c.noise(a, b, k.shape) / (norm * norm)
			if excess := left / (misfitShare*misfitShare*gain + noise*num.Threshold(1, math.Sqrt(num.FalseAlarm))); !(excess < 1) {
				faults[a], faults[b] = faults[a]+excess, faults[b]+excess
			} else if gain > noise*num.Threshold(2*c.reach/c.cell, math.Sqrt(num.FalseAlarm)) {
				support[a], support[b] = support[a]+1, support[b]+1
			}
		})
		worst := -1
		for m, heard := range k.heard {
			if heard && (faults[m] != 0 || support[m] < 2) && (worst < 0 || faults[m] > faults[worst]) {
				worst = m
			}
		}
		if worst < 0 {
			return true
		}
		k.heard[worst] = false
	}
	return false
}

// describe returns a component's arrivals.
func (c *covariance) describe(k *component) Source {
	centre, variance := moments(k.shape)
	lo, hi := c.occupied(k.shape)
	s := Source{Time: c.time, Band: c.grid.Band(lo, hi), Arrivals: make([]Arrival, len(k.heard))}
	work, left := make([]complex64, c.grid.Bins), make([]complex64, c.grid.Bins)
	// A lag's error is Σ lever·Im(residual/gain).
	levers := make([]float32, len(left))
	for i, p := range k.shape {
		levers[i] = float32(float64(p) * (float64(i) - centre) * float64(c.grid.Size) / (2 * math.Pi * variance * dsp.DotReal(k.shape, k.shape)))
	}
	for m, heard := range k.heard {
		if !heard {
			continue
		}
		c.beam(left, work, k, m)
		var signal, all float64
		for i := lo; i < hi; i++ {
			signal, all = signal+float64(k.shape[i])*num.Norm(k.gains[m]), all+float64(c.powers[m][i])
		}
		s.Arrivals[m] = Arrival{
			Heard: true, Lag: k.lags[m] - c.slack[m], NoiseRatio: max(all/signal-1, stopband),
			Variance: max(c.bound(k, m, levers), jackknife(left, k.gains[m], levers, lo, hi)) + num.Square(c.lead(left, k, m)/2),
		}
	}
	return s
}

// occupied returns the bins that hold all but the tails of a spectrum.
func (c *covariance) occupied(shape []float32) (lo, hi int) {
	const tail = 0.002
	least := float32(tail * dsp.DotReal(shape, shape))
	hi = len(shape)
	for sum := shape[lo] * shape[lo]; sum < least; sum += shape[lo] * shape[lo] {
		lo++
	}
	for sum := shape[hi-1] * shape[hi-1]; sum < least; sum += shape[hi-1] * shape[hi-1] {
		hi--
	}
	return lo, hi
}

// bound returns the variance of a member's lag if all else that the members hear is noise.
func (c *covariance) bound(k *component, member int, levers []float32) (variance float64) {
	for i, lever := range levers {
		var gains, rest float64
		for other, heard := range k.heard {
			if gain := num.Norm(k.gains[other]); heard && other != member {
				gains, rest = gains+gain, rest+gain*max(float64(c.powers[other][i])-gain*float64(k.shape[i]), 0)
			}
		}
		own := num.Norm(k.gains[member])
		noise := max(float64(c.powers[member][i])-own*float64(k.shape[i]), 0)
		variance += float64(lever*lever) * noise / own * (float64(k.shape[i]) + rest/(gains*gains)) / (2 * c.looks)
	}
	return variance
}

// jackknife returns the variance of a lag from what the fit leaves in each part of the band.
// That holds the sidelobes of the other sources, and echoes.
func jackknife(left []complex64, gain complex128, levers []float32, lo, hi int) (variance float64) {
	var pulls [jackknifeParts]float64
	for i := lo; i < hi; i++ {
		pulls[(i-lo)*jackknifeParts/(hi-lo)] += float64(levers[i]) * imag(complex128(left[i])/gain)
	}
	for _, pull := range pulls {
		variance += pull * pull
	}
	// The fit of a line takes up much of the pull of the outer parts.
	return 2 * variance
}

// lead returns how long before a member's arrival there is another path, or 0.
func (c *covariance) lead(left []complex64, k *component, member int) (lead float64) {
	weighted, r := slices.Clone(left), make([]complex64, num.CeilPow2(oversampling*len(left)))
	dsp.MultiplyReal(weighted, weighted, k.shape)
	step := c.grid.ToLags(r, weighted)
	noise := real(dsp.Dot(r, r)) / float64(len(r))
	least := max(num.Square(earlyShare*dsp.DotReal(k.shape, k.shape))*num.Norm(k.gains[member]), noise*num.Threshold(c.reach/c.cell, math.Sqrt(num.FalseAlarm)))
	for n := 1; float64(n)*step < c.reach; n++ {
		if float64(num.Norm32(r[len(r)-n])) > least {
			lead = float64(n) * step
		}
	}
	return lead
}
