package traffic

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

const (
	// An arrival is rejected if that lowers −2 ln L by outlierPenalty, which takes 3.5 sigmas.
	// A clock that nothing has confirmed yet is suspected sooner.
	outlierPenalty, unconfirmedPenalty = 10, 5
	// A source may be 4, 16 or 64 times further from its stated place than is usual, each a fifth as often as the last.
	sourceWidenings, sourceWidening, sourceOdds = 3, 4, 0.2
	// shared counts the errors that a window's arrivals have in common: three of the source's place, and one of the time.
	shared = 4
)

// prediction is what the filter expects of one arrival.
type prediction struct {
	*Arrival
	clock       *model
	innovationS float64         // plus the unknown time of emission
	root        []float64       // of the states' covariance
	walk, noise float64         // s², of errors of its own
	slopesS     [shared]float64 // by the shared errors, each in its sigmas

	missDeviance float64 // −2 ln of its density as an outlier
}

// test is a generalised least squares on some of a window's innovations, less the first of them.
type test struct {
	members  []*prediction
	widening float64     // of the source's error
	factor   [][]float64 // lower triangular, of the differences' covariance
	whitened []float64

	chi2, logDet float64
}

// newTest factors the covariance by Gram-Schmidt on its square root, which keeps every digit.
func newTest(members []*prediction, widening float64) *test {
	t := &test{members: members, widening: widening}
	first, size := members[0], len(members[0].root)
	var basis [][]float64
	for k, p := range members[1:] {
		row, lower := make([]float64, size+shared+len(members)), make([]float64, k+1)
		for j, v := range p.root {
			row[j] = v - first.root[j]
		}
		for j := range shared {
			row[size+j] = t.slopeS(p, j) - t.slopeS(first, j)
		}
		row[size+shared], row[size+shared+k+1] = -math.Sqrt(first.walk+first.noise), math.Sqrt(p.walk+p.noise)
		for j, unit := range basis {
			lower[j] = linalg.Dot(row, unit)
			for i, v := range unit {
				row[i] -= lower[j] * v
			}
		}
		lower[k] = math.Sqrt(linalg.Dot(row, row))
		for i := range row {
			row[i] /= lower[k]
		}
		basis, t.factor, t.logDet = append(basis, row), append(t.factor, lower), t.logDet+2*math.Log(lower[k])
	}
	t.whitened = t.whiten(func(p *prediction) float64 { return p.innovationS })
	t.chi2 = linalg.Dot(t.whitened, t.whitened)
	return t
}

// deviance is −2 ln of the likelihood, with the odds of the widening.
func (t *test) deviance() float64 {
	return t.chi2 + t.logDet - 2*math.Log(sourceOdds)*math.Log(t.widening)/math.Log(sourceWidening)
}

func (t *test) slopeS(p *prediction, cause int) float64 {
	if cause < shared-1 {
		return t.widening * p.slopesS[cause]
	}
	return p.slopesS[cause]
}

func (t *test) whiten(value func(*prediction) float64) []float64 {
	v := make([]float64, len(t.factor))
	for k, lower := range t.factor {
		v[k] = (value(t.members[k+1]) - value(t.members[0]) - linalg.Dot(lower[:k], v)) / lower[k]
	}
	return v
}

// along is Baarda's w-test for an error with a pattern. It returns the error in its sigmas, and 1/sigma².
func (t *test) along(pattern func(*prediction) float64) (z, information float64) {
	v := t.whiten(pattern)
	if information = linalg.Dot(v, v); information == 0 {
		return 0, 0
	}
	return linalg.Dot(v, t.whitened) / math.Sqrt(information), information
}

// alone tests one arrival against the others.
func (t *test) alone(member *prediction) (z, information float64) {
	return t.along(func(p *prediction) float64 {
		if p == member {
			return 1
		}
		return 0
	})
}

// screen returns the test of the arrivals that are to be believed, and the others. It rejects
// one at a time, unless a larger error of the source's place is the likelier cause.
func screen(all []*prediction) (t *test, rejected []*prediction) {
	t = newTest(all, 1)
	for len(t.members) > 1 {
		worst, gain, worstIsNew := -1, 0.0, false
		for i, p := range t.members {
			z, _ := t.alone(p)
			penalty := float64(unconfirmedPenalty)
			if p.clock.confirmed && p.clock.strikes == 0 {
				penalty = outlierPenalty
			}
			// An outlier's size is log-uniform, so that its density falls as 1/z.
			own := sq(z) - math.Log1p(sq(z)) - penalty
			// A new clock goes first, so that it is measured against the known ones and not they against it.
			if isNew := p.clock.heardTurn == 0; own > 0 && isNew && !worstIsNew || own > gain && isNew == worstIsNew || worst < 0 && math.IsNaN(own) {
				worst, gain, worstIsNew = i, own, isNew
			}
		}
		if wider := t.widened(gain); wider != nil {
			t = wider
		} else if worst >= 0 {
			rejected = append(rejected, t.members[worst])
			t = newTest(slices.Delete(slices.Clone(t.members), worst, worst+1), t.widening)
		} else {
			break
		}
	}
	return t, rejected
}

// widened returns the likeliest test with a larger error of the source, if it gains more than least; or nil.
func (t *test) widened(least float64) (best *test) {
	for step := 1.0; step <= sourceWidenings && t.widening == 1 && t.chi2 > least-2*step*math.Log(sourceOdds); step++ {
		wider := newTest(t.members, math.Pow(sourceWidening, step))
		if gain := t.deviance() - wider.deviance(); gain > least {
			best, least = wider, gain
		}
	}
	return best
}
