package cochannel

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// The fit ends after mostRounds, or when no lag moves by settledCells.
	mostRounds   = 30
	settledCells = 1e-4
	// longestStep keeps Newton's method on its peak, in cells.
	longestStep = 0.25
)

// component is what may be a source.
type component struct {
	heard []bool // by member
	lags  []float64
	gains []complex128 // at the middle of the grid
	shape []float32    // its whitened spectrum
	power float64      // of its highest peak, over that of the noise
}

// clone shares only the shape, which is replaced and never changed.
func (k *component) clone() *component {
	return &component{slices.Clone(k.heard), slices.Clone(k.lags), slices.Clone(k.gains), k.shape, k.power}
}

func (k *component) count() (members int) {
	for _, heard := range k.heard {
		if heard {
			members++
		}
	}
	return members
}

func (k *component) eachPair(do func(a, b int)) {
	for b := range k.heard {
		for a := range b {
			if k.heard[a] && k.heard[b] {
				do(a, b)
			}
		}
	}
}

// faint reports whether k may be no more than what the model leaves of a stronger component.
func (k *component) faint(beside *component) bool {
	least := faintest
	if k.count() == fewestSensors {
		least = faintestOfThree
	}
	return k.strength()/float64(fx.PairCount(k.count())) < least*least*beside.strength()/float64(fx.PairCount(beside.count()))
}

// strength returns the energy of its cross-spectra.
func (k *component) strength() (sum float64) {
	k.eachPair(func(a, b int) { sum += num.Norm(k.gains[a] * k.gains[b]) })
	return sum * dsp.DotReal(k.shape, k.shape)
}

// aligned sets dst to the residual of members a and b, in either order, with a lag between them taken out.
func (c *covariance) aligned(dst []complex64, a, b int, lag float64) {
	if a < b {
		c.grid.Advance(dst, c.residual[fx.PairIndex(a, b)], lag, 0)
		return
	}
	c.aligned(dst, b, a, -lag)
	for i, z := range dst {
		dst[i] = complex(real(z), -imag(z))
	}
}

// expected returns the gain of a component in a pair's cross-spectrum.
func (c *covariance) expected(k *component, a, b int) complex128 {
	return k.gains[a] * cmplx.Conj(k.gains[b]) * complex(c.overlap(k.lags[a]-k.lags[b]), 0)
}

// crossesOf returns a component's part of each pair's cross-spectrum.
func (c *covariance) crossesOf(k *component) [][]complex64 {
	bins := c.grid.Bins
	crosses, shape := slices.Collect(slices.Chunk(make([]complex64, len(c.residual)*bins), bins)), make([]complex64, bins)
	for i, p := range k.shape {
		shape[i] = complex(p, 0)
	}
	k.eachPair(func(a, b int) {
		cross := crosses[fx.PairIndex(a, b)]
		c.grid.Advance(cross, shape, k.lags[b]-k.lags[a], 0)
		dsp.Scale(cross, cross, complex64(c.expected(k, a, b)))
	})
	return crosses
}

// add adds a multiple of a component to the residual.
func (c *covariance) add(k *component, times complex64) {
	for pair, cross := range c.crossesOf(k) {
		dsp.AddScaled(c.residual[pair], cross, times)
	}
}

// start gives a new component its first gains, from the pairs of its first member, and subtracts it.
func (c *covariance) start(k *component) {
	k.shape, k.gains = c.weights, make([]complex128, len(k.heard))
	work, first := make([]complex64, c.grid.Bins), -1
	for m, heard := range k.heard {
		switch {
		case !heard:
		case first < 0:
			first, k.gains[m] = m, 1
		default:
			c.aligned(work, m, first, k.lags[m]-k.lags[first])
			k.gains[m] = cmplx.Rect(1, cmplx.Phase(project(work, k.shape)))
		}
	}
	c.improve(k)
	c.add(k, -1)
}

// project returns the multiple of a shape that is in a spectrum.
func project(z []complex64, shape []float32) complex128 {
	var sum complex128
	for i, p := range shape {
		sum += complex128(z[i] * complex(p, 0))
	}
	return sum / complex(dsp.DotReal(shape, shape)+math.SmallestNonzeroFloat64, 0)
}

// fit improves each component in turn, on what the others leave.
func (c *covariance) fit(components []*component) {
	for range mostRounds {
		moved := 0.0
		for _, k := range components {
			c.add(k, 1)
			moved = max(moved, c.improve(k))
			c.add(k, -1)
		}
		if moved < settledCells*c.cell {
			return
		}
	}
}

// improve fits a component's spectrum, and then each member's lag and gain. The residual must hold
// the component. It returns how far a lag moved.
func (c *covariance) improve(k *component) (moved float64) {
	work, sum, total := make([]complex64, c.grid.Bins), make([]complex64, c.grid.Bins), math.SmallestNonzeroFloat64
	k.eachPair(func(a, b int) {
		gain := c.expected(k, a, b)
		c.aligned(work, a, b, k.lags[a]-k.lags[b])
		dsp.AddScaled(sum, work, complex64(cmplx.Conj(gain)))
		total += num.Norm(gain)
	})
	// The shape is a smooth share of the spectrum that the members have in common, and so keeps its edges.
	products, squares := make([]float32, len(sum)), make([]float32, len(sum))
	for i, w := range c.weights {
		products[i], squares[i] = w*float32(float64(real(sum[i]))/total), w*w
	}
	k.shape, squares = c.smoothed(products, c.weights, shapeParts), c.smoothed(squares, c.weights, shapeParts)
	for i, w := range c.weights {
		if w > 0 {
			k.shape[i] = w * max(k.shape[i], 0) / squares[i]
		}
	}
	centre, variance := moments(k.shape)
	if !(variance > 0) {
		return 0
	}
	perBin := 2 * math.Pi / float64(c.grid.Size)
	for m, heard := range k.heard {
		if !heard {
			continue
		}
		c.beam(sum, work, k, m)
		gain := project(sum, k.shape)
		// A lag that is late by d turns bin i by -d·perBin·(i - centre).
		var slope float64
		for i, p := range k.shape {
			slope += float64(p) * (float64(i) - centre) * imag(complex128(sum[i])*cmplx.Conj(gain))
		}
		step := -slope / (perBin*variance*dsp.DotReal(k.shape, k.shape)*num.Norm(gain) + math.SmallestNonzeroFloat64)
		step = num.Clamp(step, -longestStep*c.cell, longestStep*c.cell)
		k.lags[m], moved = k.lags[m]+step, max(moved, math.Abs(step))
		k.gains[m] = gain * cmplx.Rect(1, step*perBin*(centre-float64(c.grid.Bins-1)/2))
	}
	return moved
}

// beam sets dst to a member's cross-spectrum with the component as all others hear it. That is
// its gain times the component's shape, if the residual holds the component and its lag is right.
func (c *covariance) beam(dst, work []complex64, k *component, member int) {
	clear(dst)
	total := math.SmallestNonzeroFloat32
	for other, heard := range k.heard {
		if heard && other != member {
			lag := k.lags[member] - k.lags[other]
			gain := k.gains[other] * complex(c.overlap(lag), 0)
			c.aligned(work, member, other, lag)
			dsp.AddScaled(dst, work, complex64(gain))
			total += num.Norm(gain)
		}
	}
	dsp.Scale(dst, dst, complex(float32(1/max(total, 1e-30)), 0))
}
