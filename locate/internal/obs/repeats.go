package obs

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// AllowedDelays returns the delays within limitS of zero that a pair may have,
// less offsetS, where it has several peaks or repeats every periodS. Of very
// many, it returns at least two.
func AllowedDelays(p *Pair, offsetS, periodS, limitS float64) (allowedS []float64) {
	candidatesS := p.CandidatesS
	if p.Measured {
		candidatesS = []float64{p.DelayS}
	}
	for _, seconds := range candidatesS {
		seconds = stats.NearestRepeat(seconds-offsetS, periodS, 0)
		for _, repeatS := range []float64{seconds, seconds - math.Copysign(periodS, seconds)} {
			same := func(otherS float64) bool { return sq(otherS-repeatS) <= p.Variance }
			if math.Abs(repeatS) <= limitS && !slices.ContainsFunc(allowedS, same) {
				allowedS = append(allowedS, repeatS)
			}
		}
	}
	return allowedS
}
