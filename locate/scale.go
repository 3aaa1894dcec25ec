package locate

import "math"

// True errors are often several times the stated sigmas, and a window with one
// spare sensor says little about how many times. So the factor is kept as a
// distribution, which each window updates and the stream as a whole teaches.
const (
	scaleSteps = 80
	scaleRatio = 1.5 // between steps, from 1 to 1e14
	// understatedOdds is the chance, before any data, that sigmas are too small.
	understatedOdds = 0.02
	// priorWindows is how many windows that belief is worth.
	priorWindows = 4
	// memoryWindows is how long a window's lesson lasts.
	memoryWindows = 100
)

// scales is a probability, or a weight, for each factor.
type scales [scaleSteps]float64

var (
	scaleFactors, scalePrior = func() (factors, prior scales) {
		for i := range factors {
			factors[i] = math.Pow(scaleRatio, float64(i))
			if i > 0 {
				prior[i] = 1 / sq(float64(i+3))
			}
		}
		normalize(prior[:])
		for i := range prior {
			prior[i] *= understatedOdds
		}
		prior[0] = 1 - understatedOdds
		return factors, prior
	}()
	// plainRadius holds 95% under the prior, in sigmas: it needs no widening.
	plainRadius = scalePrior.radius(1)
)

// experience is the sum of what recent windows showed about the factor, and
// about wild arrivals. Learning only the first would come to take a receiver
// that is always wild for noise at all of them.
type experience struct {
	sum            scales
	wild, arrivals float64
}

// outlierOdds are those of any one arrival being wild.
func (e *experience) outlierOdds() float64 {
	const priorArrivals = 5 * priorWindows
	return max((priorArrivals*leastOutlierOdds+e.wild)/(priorArrivals+e.arrivals-e.wild), leastOutlierOdds)
}

// learn takes a window's factor, and how many of its arrivals were likely wild.
func (e *experience) learn(posterior *scales, wild float64, arrivals int) {
	const kept = 1 - 1.0/memoryWindows
	e.wild, e.arrivals = kept*e.wild+wild, kept*e.arrivals+float64(arrivals)
	for i, p := range posterior {
		if e.sum[i] = kept*e.sum[i] + p; e.sum[i] < 1e-30 {
			e.sum[i] = 0 // subnormal numbers are slow
		}
	}
}

// judge returns the factor's distribution given a misfit, and the logarithm of
// how likely that misfit was.
func (e *experience) judge(m misfit) (posterior scales, logEvidence float64) {
	for i := range posterior {
		posterior[i] = priorWindows*scalePrior[i] + e.sum[i]
	}
	normalize(posterior[:])
	if m.dof == 0 {
		return posterior, 0
	}
	var logs scales
	most := math.Inf(-1)
	for i, factor := range scaleFactors {
		logs[i] = -float64(m.dof*i)*math.Log(scaleRatio) - m.chi2/sq(factor)/2
		most = max(most, logs[i])
	}
	total := 0.0
	for i := range posterior {
		if logs[i] < most-25 {
			posterior[i] = 0
			continue
		}
		posterior[i] *= math.Exp(logs[i] - most)
		total += posterior[i]
	}
	normalize(posterior[:])
	return posterior, most + math.Log(total)
}

// typical is the geometric mean of the factor.
func (s *scales) typical() float64 {
	step := 0.0
	for i, p := range s {
		step += p * float64(i)
	}
	return math.Pow(scaleRatio, step)
}

// widening is what the sigmas must be multiplied by for a 95% region to hold.
func (s *scales) widening() float64 {
	if s.outside(plainRadius) <= 0.05 {
		return 1
	}
	return s.radius(plainRadius) / math.Sqrt(-2*math.Log(0.05))
}

// outside returns the chance of a circular error beyond a radius in stated sigmas.
func (s *scales) outside(radius float64) (chance float64) {
	for i, p := range s {
		if exponent := sq(radius/scaleFactors[i]) / 2; exponent < 1e-4 {
			chance += p
		} else if p > 0 && exponent < 20 {
			chance += p * math.Exp(-exponent)
		}
	}
	return chance
}

// radius returns the one that holds 95%, given one that does not.
func (s *scales) radius(low float64) float64 {
	for s.outside(4*low) > 0.05 {
		low *= 4
	}
	high := 4 * low
	for range 10 {
		if middle := math.Sqrt(low * high); s.outside(middle) > 0.05 {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}
