package region

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// singularShare is the ratio of eigenvalues at which the smaller is only rounding.
	singularShare = 1e-11
	// bendShare of a measurement's sigma is the most that a wavefront may bend across a linear region.
	bendShare = 0.1
	// biasRamp is the rise in chi-squared over which a measured clock offset comes to be believed.
	biasRamp = 4
	// exp(−x) is as good as 1 below flatExponent, and as 0 above nilExponent.
	flatExponent, nilExponent = 1e-3, 20
	// minRadiusShare of the network's size is what rounding leaves of any fix.
	minRadiusShare = 1e-9
)

// gradientErrors are those of the cost's gradient at a minimum.
type gradientErrors struct {
	spread linalg.Mat // their covariance
	bias   linalg.Vec // and their mean

	values linalg.Vec // of the normal matrix, ascending
	axes   linalg.Mat

	excessVariance, widening float64 // m² on every arrival, and that as a factor on the sigmas
	leastVariance, nearestM  float64 // of any equation, with the excess; and the shortest path
}

// errorsOf takes the one excess that gives the same 95% radius as its whole posterior.
func errorsOf(c *raim.Candidate) gradientErrors {
	s, dim := solve.SensitivityAt(c.Problem, &c.Minimum.Place), c.Problem.Space.Model.Dim
	e := gradientErrors{spread: s.Noise, nearestM: s.NearestM}
	e.values, e.axes = s.Normal.Eigen(dim)

	// The stated errors, as one variance on every arrival.
	strongest := e.values[dim-1]
	var noise, perExcess float64
	for i := range dim {
		if e.values[i] > singularShare*strongest {
			noise += e.axes[i].Dot(s.Noise.MulVec(e.axes[i])) / e.values[i]
			perExcess += e.axes[i].Dot(s.PerExcess.MulVec(e.axes[i])) / e.values[i]
		}
	}
	stated := s.LeastVariance / 2
	if noise > 0 && perExcess > 0 {
		stated = noise / perExcess
	}
	e.widening = stats.Widening(c.Slack, func(factor float64) (outside float64) {
		for _, level := range c.Excess { // a Rayleigh law each
			switch exponent := sq(factor*stats.Radius95) / 2 * stated / (stated + c.Tail*level.Variance); {
			case exponent < flatExponent:
				outside += level.Probability
			case exponent < nilExponent:
				outside += level.Probability * math.Exp(-exponent)
			}
		}
		return outside
	})
	e.excessVariance = (sq(e.widening) - 1) * stated
	e.leastVariance = s.LeastVariance + 2*e.excessVariance
	e.spread.AddScaled(e.excessVariance, &s.PerExcess)

	// Good clocks also show small offsets, by chance. Those count only as they
	// become too large for chance, or every region would be too wide.
	belief := min(max((s.Bias.Dot(s.BiasSpread.Solve(s.Bias, 0))-float64(dim))/biasRamp, 0), 1)
	e.spread.AddScaled(belief, &s.BiasSpread)
	e.bias = s.Bias.Scale(math.Sqrt(belief))
	return e
}

// costUnit returns the rise in cost that one sigma brings along an axis. It is
// not 1, since the paper's sum is no chi-squared.
func (e *gradientErrors) costUnit(axis int) float64 {
	return max(e.axes[axis].Dot(e.spread.MulVec(e.axes[axis]))/max(e.values[axis], 1e-200), 1e-6)
}

// around propagates the errors through the estimator that was used: N⁻¹·S·N⁻¹.
// Where that reaches too far for hyperbolae to be taken as straight, the weakest
// direction comes from the profile likelihood instead.
func around(c *raim.Candidate, e *gradientErrors) Region {
	space, dim := c.Problem.Space, c.Problem.Space.Model.Dim
	floor := max(singularShare*e.values[dim-1], 1e-100)
	var strong linalg.Mat // the inverse, without the weakest direction
	for i := 1; i < dim; i++ {
		strong.AddOuter(1/max(e.values[i], floor), e.axes[i])
	}
	inverse := strong
	inverse.AddOuter(1/max(e.values[0], floor), e.axes[0])

	covariance, across, shift := inverse.Sandwich(&e.spread), strong.Sandwich(&e.spread), inverse.MulVec(e.bias)
	r := Region{Place: c.Minimum.Place, farthest: c.Minimum.Place, Widening: e.widening, Excess: e.excessVariance, reachM: stats.Z95 * math.Sqrt(e.axes[0].Dot(covariance.MulVec(e.axes[0])))}
	inward := r.Place.OffsetTo(&space.Centre).Horizontal().Unit()
	sideways := linalg.Vec{-inward[1], inward[0]}
	r.acrossM = stats.Z95*math.Sqrt(max(sideways.Dot(across.MulVec(sideways)), 0)) + math.Abs(sideways.Dot(strong.MulVec(e.bias)))

	singular := e.values[0] <= floor
	bendM := sq(r.reachM) / (2 * min(e.nearestM, geo.EarthRadiusM))
	if (singular || !(bendM < bendShare*math.Sqrt(e.leastVariance))) && space.Contains(&r.Place) {
		axis := 0
		if singular {
			axis, r.reachM, shift = dim-1, space.SizeM, strong.MulVec(e.bias)
		}
		extent, farthest := profileLikelihood(c.Problem, &c.Minimum, e.axes[0], r.reachM, sq(stats.Z95)*e.costUnit(axis))
		covariance, r.reachM = across, extent.Norm()
		r.farthest = farthest
		if covariance.AddOuter(1/sq(stats.Z95), extent); !space.Contains(&farthest) {
			r.Kind = Unbounded
		}
	}
	r.RadiusM, r.ShiftM = max(radius95(&covariance, shift), minRadiusShare*space.SizeM), shift.Horizontal().Norm()
	covariance.AddOuter(1, shift)
	r.Covariance = covariance
	return r
}

// radius95 returns the horizontal radius that holds 95% of a normal error with
// a mean, from the chi-squared law that has its square's first three cumulants.
func radius95(covariance *linalg.Mat, mean linalg.Vec) float64 {
	values, axes := covariance.Eigen(2)
	unit := values[1] + sq(mean.Horizontal().Norm())
	if !(unit > 0 && unit < math.MaxFloat64) {
		return 0
	}
	var k1, k2, k3 float64
	for i := range 2 {
		variance, offset := max(values[i]/unit, 1e-20), sq(axes[i].Dot(mean))/unit
		k1 += variance + offset
		k2 += 2 * variance * (variance + 2*offset)
		k3 += 8 * sq(variance) * (variance + 3*offset)
	}
	scores := scores95()
	whole, fraction := math.Modf(min(k3/(k2*math.Sqrt(k2))/skewStep, float64(len(scores))-1.001))
	score := (1-fraction)*scores[int(whole)] + fraction*scores[int(whole)+1]
	return math.Sqrt(unit * (k1 + score*math.Sqrt(k2)))
}

const skewStep = 0.125

// scores95 are the standardised 95% points of chi-squared laws, by skewness.
var scores95 = sync.OnceValue(func() []float64 {
	scores := make([]float64, 24) // one degree of freedom has a skewness of √8
	scores[0] = distuv.UnitNormal.Quantile(1 - stats.Miss)
	for i := 1; i < len(scores); i++ {
		dof := 8 / sq(skewStep*float64(i))
		scores[i] = (distuv.ChiSquared{K: dof}.Quantile(1-stats.Miss) - dof) / math.Sqrt(2*dof)
	}
	return scores
})
