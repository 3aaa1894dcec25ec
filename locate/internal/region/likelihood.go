package region

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// Arrivals returns what a candidate's likelihood is made of: the residuals at its
// minimum, with the variances that its region takes. Clock offsets that the fix
// leaves in are left in here too, and widen the variance by as much as they exceed chance.
func Arrivals(c *raim.Candidate) []solve.Residual {
	p, at := c.Problem, &c.Minimum.Place
	equations := slices.Clone(p.Equations)
	for i := range equations {
		equations[i].BiasM = 0
	}
	arrivals, unbiased := solve.ResidualsAt(solve.New(p.Space, equations, p.Errors), at), solve.ResidualsAt(p, at)
	biasesM, byGroup := make([]float64, len(p.Errors)), map[int][]float64{}
	for _, r := range unbiased {
		biasesM[r.Sensor] = -r.ValueM
	}
	for _, r := range arrivals {
		biasesM[r.Sensor] += r.ValueM
		byGroup[r.Group] = append(byGroup[r.Group], biasesM[r.Sensor])
	}
	excessVariance := errorsOf(c).excessVariance
	for i := range arrivals {
		r := &arrivals[i]
		biasM, chance := biasesM[r.Sensor]-stats.Median(byGroup[r.Group]), p.Errors[r.Sensor].BiasVariance
		r.Variance += excessVariance - chance + max(sq(biasM)-biasRamp*chance, 0)
	}
	return arrivals
}
