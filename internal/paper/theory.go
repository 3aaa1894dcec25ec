package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// This file says what to expect, without the code that is being checked.

// chanceSigmas is how many standard errors every comparison leaves to chance.
// A right result then fails one check in 16,000.
const chanceSigmas = 4

// zeroWeightZ is where a p-value underflows a double, and its weight is 0.
const zeroWeightZ = 38.5

// meanAtMost reports whether the true mean of s may be limit or less.
func meanAtMost(s sample, limit float64) bool { return s.mean() <= limit+s.chanceOfMean() }

// meanAtLeast reports whether the true mean of s may be limit or more.
func meanAtLeast(s sample, limit float64) bool { return s.mean() >= limit-s.chanceOfMean() }

// chanceOfMean is how far chance may have moved the mean.
func (s sample) chanceOfMean() float64 {
	return chanceSigmas * s.deviation() / math.Sqrt(float64(len(s)))
}

// tooFew reports whether count successes in trials rule out a probability of p or more.
func tooFew(count, trials int, p float64) bool {
	return distuv.Binomial{N: float64(trials), P: p}.CDF(float64(count)) < distuv.UnitNormal.CDF(-chanceSigmas)
}

// tooMany reports whether count successes in trials rule out a probability of p or less.
func tooMany(count, trials int, p float64) bool { return tooFew(trials-count, trials, 1-p) }

func countFits(count, trials int, p float64) bool {
	return !tooFew(count, trials, p) && !tooMany(count, trials, p)
}

// chanceOfCFDBelow is the probability of a cfd under limit, in two dimensions,
// when so many pairs are synchronised and the others have no weight. The
// p-values of synchronised pairs are uniform, and cfd is the mean of the second
// and third largest, each to the power 1/v.
func chanceOfCFDBelow(limit float64, synchronised int) float64 {
	const v = locate.DefaultExponent
	k := float64(synchronised)
	if synchronised == 2 {
		return 1 - math.Pow(1-math.Pow(2*limit, v), 2)
	}
	// The two have the joint density k(k-1)(k-2)·(1-p2)·p3^(k-3).
	overThird := func(weight2 float64) float64 {
		p2, p3 := math.Pow(weight2, v), math.Pow(min(weight2, 2*limit-weight2), v)
		return k * (k - 1) * (1 - p2) * math.Pow(p3, k-2) * v * p2 / weight2
	}
	return quad.Fixed(overThird, 0, limit, 200, nil, 0) + quad.Fixed(overThird, limit, min(1, 2*limit), 200, nil, 0)
}

// chanceOfWeight is the probability that a pair whose clocks are offsetS apart
// keeps a weight above 0.
func chanceOfWeight(offsetS float64) float64 {
	return distuv.UnitNormal.CDF(zeroWeightZ - math.Abs(offsetS)*math.Sqrt(calibrationWindows)/sigmaS)
}

// predictedRMS returns the horizontal and vertical rms error of least squares
// over the pairs that keep a weight, linearised at the truth: their offsets
// give its bias, and the noise its scatter.
func (s setup) predictedRMS() (horizontalM, verticalM float64, err error) {
	var slopes, biasesM []float64
	truth := s.truth.Cartesian()
	towards := func(sensor, axis int) float64 {
		at := s.network.Sensors[sensor].Position
		return (truth[axis] - at.Cartesian()[axis]) / at.DistanceM(s.truth)
	}
	s.eachPair(func(a, b int) {
		if offsetS := s.clocks[a] - s.clocks[b]; chanceOfWeight(offsetS) > 0.5 {
			biasesM = append(biasesM, offsetS*tdoa.SpeedOfLight)
			for axis := range s.dim {
				slopes = append(slopes, towards(a, axis)-towards(b, axis))
			}
		}
	})
	jacobian := mat.NewDense(len(biasesM), s.dim, slopes)
	var information, spread mat.Dense
	information.Mul(jacobian.T(), jacobian)
	if err := spread.Inverse(&information); err != nil {
		return 0, 0, err
	}
	var shiftM mat.Dense
	shiftM.Product(&spread, jacobian.T(), mat.NewVecDense(len(biasesM), biasesM))
	var rmsM [3]float64
	for axis := range s.dim {
		rmsM[axis] = math.Hypot(shiftM.At(axis, 0), sigmaS*tdoa.SpeedOfLight*math.Sqrt(spread.At(axis, axis)))
	}
	return math.Hypot(rmsM[0], rmsM[1]), rmsM[2], nil
}

// naivePosition returns the least-squares position of all pairs, without noise:
// the best that the simplex method finds from starts all over the grid.
func (s setup) naivePosition() (best tdoa.Position, err error) {
	place := func(v []float64) tdoa.Position {
		var xyz [3]float64
		copy(xyz[:], v)
		return tdoa.Local.FromCartesian(xyz)
	}
	honest := setup{network: s.network}
	problem := optimize.Problem{Func: func(v []float64) (cost float64) {
		s.eachPair(func(a, b int) {
			residualM := (s.delayS(a, b, s.truth) - honest.delayS(a, b, place(v))) * tdoa.SpeedOfLight
			cost += residualM * residualM
		})
		return cost
	}}
	least := math.Inf(1)
	for _, start := range [][]float64{{-5e3, -5e3, 3e3}, {-5e3, 5e3, -3e3}, {5e3, -5e3, -3e3}, {5e3, 5e3, 3e3}} {
		result, err := optimize.Minimize(problem, start[:s.dim], nil, &optimize.NelderMead{SimplexSize: 1e3})
		if err != nil {
			return best, err
		}
		if result.F < least {
			best, least = place(result.X), result.F
		}
	}
	return best, nil
}

// tallestBinMisleads reports whether the tallest of the paper's 12 bins of
// values lies nearer to wrong than to right. Of equal bins, each has its chance.
func tallestBinMisleads(values []float64, right, wrong float64) (chance float64) {
	var counts [12]int
	low := slices.Min(values)
	width := (slices.Max(values) - low) / float64(len(counts))
	for _, v := range values {
		counts[min(int((v-low)/width), len(counts)-1)]++
	}
	tallest, ties := slices.Max(counts[:]), 0.0
	for i, count := range counts {
		if middle := low + (float64(i)+0.5)*width; count == tallest {
			ties++
			if math.Abs(middle-wrong) < math.Abs(middle-right) {
				chance++
			}
		}
	}
	return chance / ties
}

// rmsFits reports whether s may have the predicted rms. Linearising, and taking
// the weights to be equal, are allowed 3%.
func rmsFits(s sample, predicted float64) bool {
	return math.Abs(s.rms()/predicted-1) <= 0.03+chanceSigmas/math.Sqrt(2*float64(len(s)))
}
