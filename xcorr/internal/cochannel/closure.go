package cochannel

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// The closure phase is that of C_ab·C_bc·C_ca (Jennison, 1958). Each member's own phase cancels in it, so
// it is zero in every bin for one transmitter, whatever its paths: the covariance has rank 1.

const (
	// falseClosure is how often one transmitter may show a closure phase.
	falseClosure = 1e-3
	// The taper makes neighbouring bins alike, so that it takes alikeBins to hold one independent value.
	alikeBins = 1.5
	// Each member is tested in the triangles that it forms with the next triangleSpan.
	triangleSpan = 5
	// The closure phase that two components predict is there in full if they are independent and have one path each.
	// Multipath leaves leastPredicted of it or more, and a set of echoes shows under a tenth of that.
	leastPredicted = 0.1
)

// eachTriangle yields the indices of the pairs ab, bc and ac.
func (c *covariance) eachTriangle(do func(ab, bc, ac int)) {
	for a := range c.powers {
		for d := a + 2; d <= min(a+triangleSpan, len(c.powers)-1); d++ {
			for b := a + 1; b < d; b++ {
				do(fx.PairIndex(a, b), fx.PairIndex(b, d), fx.PairIndex(a, d))
			}
		}
	}
}

// turn returns the imaginary part of the triple product.
func turn(ab, bc, ac complex64) float64 {
	return imag(complex128(ab*bc) * cmplx.Conj(complex128(ac)))
}

// significance returns the sum of some values, one for each bin, over its own standard error.
func significance(values []float64) float64 {
	sum, squares := 0.0, math.SmallestNonzeroFloat64
	for _, v := range values {
		sum, squares = sum+v, squares+v*v
	}
	return sum / math.Sqrt(alikeBins*squares)
}

// closes reports whether the closure phase is zero on the whole. A second transmitter
// whose delays are too near to resolve turns it one way over all of the band.
func (c *covariance) closes() bool {
	lowest, triangles, triples := 1.0, 0.0, make([]complex128, c.grid.Bins)
	c.eachTriangle(func(ab, bc, ac int) {
		for i := range triples {
			triples[i] = complex128(c.crosses[ab][i]*c.crosses[bc][i]) * cmplx.Conj(complex128(c.crosses[ac][i]))
		}
		lowest, triangles = min(lowest, chanceOfReal(triples)), triangles+1
	})
	return lowest*triangles > falseClosure
}

// chanceOfReal is Student's test that the mean phase of some values is zero, with their magnitudes as weights.
func chanceOfReal(values []complex128) float64 {
	var turned, sizes, squares, scatter float64
	for _, z := range values {
		turned, sizes, squares = turned+imag(z), sizes+num.Abs(z), squares+num.Norm(z)
	}
	for _, z := range values {
		scatter += num.Square(imag(z) - num.Abs(z)*turned/sizes)
	}
	degrees := sizes*sizes/squares/alikeBins - 1
	if !(degrees > 1 && scatter > 0) {
		return 1
	}
	return 2 * distuv.StudentsT{Sigma: 1, Nu: degrees}.Survival(math.Abs(turned)/math.Sqrt(alikeBins*scatter))
}

// independent reports whether k is another transmitter than a stronger component. The triple product then
// has the terms that are of first order in k. If k is a set of echoes, their cross terms cancel those.
func (c *covariance) independent(k, stronger *component) bool {
	ours, theirs := c.crossesOf(k), c.crossesOf(stronger)
	matches, total := make([]float64, c.grid.Bins), 0.0
	c.eachTriangle(func(ab, bc, ac int) {
		for i := range matches {
			p, q, r := theirs[ab][i], theirs[bc][i], theirs[ac][i]
			predicted := turn(ours[ab][i], q, r) + turn(p, ours[bc][i], r) + turn(p, q, ours[ac][i])
			matches[i] += predicted * turn(c.crosses[ab][i], c.crosses[bc][i], c.crosses[ac][i])
			total += predicted * predicted
		}
	})
	return floats.Sum(matches) > leastPredicted*total && significance(matches) > num.Sigmas(falseClosure/(mostSources+mostFailures))
}
