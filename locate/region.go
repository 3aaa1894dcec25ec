package locate

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// z95 holds 95% of a normal error along one line.
const z95 = 1.96

// region is where the truth lies around a solution.
type region struct {
	covariance matrix  // m², about the solution: a known shift is part of it
	radiusM    float64 // horizontal, 95%
	reachM     float64 // along the weakest direction, 95%, height included
	shiftM     float64 // what clock offsets that were left in have moved the solution by
	blurred    bool    // errors are of the network's own size, so the transmitter was taken to be near
	unbounded  bool    // the measurements fit as well at any distance
}

// regionAround propagates the errors through the estimator that was used, with every
// sigma multiplied by widening. Where that reaches too far for hyperbolae to be
// taken as straight, it follows the valley of the cost instead.
func (p *problem) regionAround(m *minimum, widening float64) region {
	p.trace(&m.place, p.paths)
	normal, _ := p.linearize()
	spread, bias := p.gradientErrors(sq(widening))
	values, axes := normal.eigen(p.dim)

	var inverse, across matrix // across leaves out the weakest direction
	negligible := max(1e-13*values[p.dim-1], 1e-200)
	for i := range p.dim {
		inverse.addOuter(1/max(values[i], negligible), axes[i])
		if i > 0 {
			across.addOuter(1/max(values[i], negligible), axes[i])
		}
	}
	covariance, shift := inverse.sandwich(&spread), inverse.apply(bias)
	r := region{reachM: z95 * math.Sqrt(axes[0].dot(covariance.apply(axes[0])))}
	if singular := values[0] <= 100*negligible; singular || p.bendsWithin(r.reachM, widening) {
		axis := 0
		if singular {
			axis, r.reachM, shift = p.dim-1, p.sizeM, across.apply(bias)
		}
		rise := sq(z95) * costUnit(&spread, values[axis], axes[axis])
		v := p.followValley(m, axes[0], r.reachM, rise)
		covariance = across.sandwich(&spread)
		covariance.addOuter(1/sq(z95), v.extent)
		r.reachM, r.unbounded = v.extent.length(), v.unbounded
	}
	r.radiusM, r.shiftM = max(radius95(&covariance, shift), 1e-9*p.sizeM), shift.horizontalLength()
	covariance.addOuter(1, shift)
	r.covariance = covariance
	return r
}

// costUnit returns the rise in cost that one sigma brings along an eigenvector
// of the normal matrix. It is not 1, since the paper's sum is no chi-squared.
func costUnit(spread *matrix, value float64, axis vector) float64 {
	return max(axis.dot(spread.apply(axis))/max(value, 1e-200), 1e-6)
}

// gradientErrors returns the covariance and the mean of the error in the cost's
// gradient, which the inverse of the normal matrix turns into the position's.
func (p *problem) gradientErrors(inflation float64) (spread matrix, bias vector) {
	gains := make([]vector, len(p.sensors))
	for i := range p.equations {
		e := &p.equations[i]
		gain := p.gradient(e).times(e.weight)
		spread.addOuter(inflation*e.ownVariance, gain)
		gains[e.a], gains[e.b] = gains[e.a].plus(gain), gains[e.b].minus(gain)
		bias = bias.plus(gain.times(e.biasM))
	}
	var biasSpread matrix
	for i, gain := range gains {
		spread.addOuter(inflation*p.sharedVariance(i), gain)
		biasSpread.addOuter(p.errors[i].biasVariance, gain)
	}
	// Good clocks also show small offsets, by chance. Those count only as they
	// become too large for chance, or every region would be too wide.
	evidence := bias.dot(biasSpread.solve(bias, 0))
	belief := min(max((evidence-float64(p.dim))/4, 0), 1)
	spread.add(belief, &biasSpread)
	return spread, bias.times(math.Sqrt(belief))
}

// bendsWithin reports that wavefronts curve, over a distance from the place last
// traced, by more than a small part of the measurements' error.
func (p *problem) bendsWithin(distanceM, widening float64) bool {
	for i := range p.equations {
		e := &p.equations[i]
		nearerM := min(p.paths[e.a].lengthM, p.paths[e.b].lengthM, earthRadiusM)
		if !(sq(distanceM) < 0.2*nearerM*widening*math.Sqrt(p.variance(e))) {
			return true
		}
	}
	return false
}

// radius95 returns the horizontal radius that holds 95% of a normal error with
// a mean, from the chi-squared law that has its square's first three cumulants.
func radius95(covariance *matrix, mean vector) float64 {
	values, axes := covariance.eigen(2)
	unit := values[1] + sq(mean.horizontalLength())
	if !(unit > 0 && unit < math.MaxFloat64) {
		return 0
	}
	var k1, k2, k3 float64
	for i := range 2 {
		variance, offset := max(values[i]/unit, 1e-20), sq(axes[i].dot(mean))/unit
		k1 += variance + offset
		k2 += 2 * variance * (variance + 2*offset)
		k3 += 8 * sq(variance) * (variance + 3*offset)
	}
	step := min(k3/(k2*math.Sqrt(k2))/skewStep, float64(len(scores95))-1.001)
	whole, fraction := math.Modf(step)
	score := (1-fraction)*scores95[int(whole)] + fraction*scores95[int(whole)+1]
	return math.Sqrt(unit * (k1 + score*math.Sqrt(k2)))
}

const skewStep = 0.125

// scores95 are the standardised 95% points of chi-squared laws, by skewness.
var scores95 = func() (scores [24]float64) {
	scores[0] = distuv.UnitNormal.Quantile(0.95)
	for i := 1; i < len(scores); i++ {
		dof := 8 / sq(skewStep*float64(i))
		scores[i] = (distuv.ChiSquared{K: dof}.Quantile(0.95) - dof) / math.Sqrt(2*dof)
	}
	return scores
}()

// cover widens the region to hold a rival solution and most of its own region.
func (r *region) cover(from, rival *place, rivalRadiusM float64) {
	distanceM := from.horizontalM(rival)
	if radiusM := math.Hypot(distanceM, rivalRadiusM); radiusM > r.radiusM {
		offset := from.offsetTo(rival)
		offset[2] = 0
		r.covariance.addOuter((sq(radiusM)-sq(r.radiusM))/sq(z95*offset.length()+1e-100), offset)
		r.radiusM = radiusM
	}
}
