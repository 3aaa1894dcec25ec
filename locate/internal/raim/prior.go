package raim

import "math"

// Real errors are often many times the stated sigmas, and one spare sensor says
// little about how many times. So every arrival of a window is taken to have a
// further error, the excess, whose sigma is a distribution over fixed levels.
const (
	levels       = 112
	lowestLevelM = 1e-6 // each is √2 times the one before

	// multipathShare of real windows have an excess from echoes too close to resolve.
	// It is log-uniform over multipathLevels, three decades, up to the longest one.
	multipathShare, multipathLevels = 0.3, 20
	// echoTail is the factor on their variance in a bound. Echoes differ greatly from
	// sensor to sensor, and the largest often hides in the position and not in a residual.
	// Fading channels of 3GPP TR 38.901 and TS 36.104 need about this much.
	echoTail = 3
	// understatedShare of any windows have one for other reasons. The n-th level
	// above the stated sigma has a weight of 1/((n+tailOffset)(n+tailOffset+1)).
	understatedShare, tailOffset = 0.02, 3.5
	// outlierOdds are those of any one arrival being an outlier.
	outlierOdds = 0.02

	// priorWindows is how many windows of a stream those beliefs are worth.
	priorWindows = 4
	// memoryWindows is how long a window is remembered.
	memoryWindows = 100
	// trimmedWindows with the largest excess, and so many outliers, are ignored where
	// no residual can overrule them: a few bad packets must not spoil later fixes.
	trimmedWindows = 2
)

// Echoes is the multipath that may hide in a window's arrivals.
type Echoes struct {
	LongestM float64 // 0 for none
	Channels int     // that may each have it: the target's, and that of a calibration which was subtracted
}

// levelVariance returns the excess of a level, in m².
func levelVariance(level int) float64 { return math.Ldexp(lowestLevelM*lowestLevelM, level) }

// levelOf returns the lowest level that has at least a variance.
func levelOf(variance float64) int {
	return int(min(max(math.Ceil(math.Log2(variance/levelVariance(0))), 0), levels-1))
}

// Prior is what a stream has taught about the excess and about outliers. Learning
// only the first would come to take one bad receiver for noise at all of them.
// The zero value has seen nothing.
type Prior struct {
	clean              float64         // windows without an excess
	excess             [levels]float64 // and with one
	outliers, arrivals float64
}

// Learn returns the prior after a window. One without a spare sensor teaches nothing.
func (p Prior) Learn(hypotheses []Hypothesis) Prior {
	best := &hypotheses[0]
	if best.Candidates[0].Problem.Spare() == 0 {
		return p
	}
	const kept, negligible = 1 - 1.0/memoryWindows, 1e-30 // subnormal numbers are slow
	p.clean, p.outliers = kept*p.clean+negligible, kept*p.outliers+negligible
	p.arrivals = kept*p.arrivals + float64(best.Candidates[0].Problem.Arrivals.Rank+1+len(best.Excluded))
	for i, count := range p.excess {
		p.excess[i] = kept*count + negligible
	}
	for _, h := range hypotheses {
		p.outliers += h.Probability * float64(len(h.Excluded))
		for _, level := range h.Candidates[0].Excess {
			if level.Variance == 0 {
				p.clean += h.Probability * level.Probability
			} else {
				p.excess[levelOf(level.Variance*0.75)] += h.Probability * level.Probability
			}
		}
	}
	return p
}

// odds are those of any one arrival being an outlier.
func (p *Prior) odds() float64 {
	const priorArrivals = 5 * priorWindows
	outliers := max(p.outliers-trimmedWindows, 0)
	return max((priorArrivals*outlierOdds+outliers)/(priorArrivals+p.arrivals-outliers), outlierOdds)
}

// weights fills in the probability of each level from first up, for a window
// with such echoes, less the toTrim worst windows. It returns that of no excess.
func (p *Prior) weights(excess *[levels]float64, first int, echoes Echoes, toTrim float64) (clean float64) {
	clean = p.clean + priorWindows*(1-understatedShare)
	reached := 0 // levels
	if echoes.LongestM > 0 {
		reached = max(levelOf(sq(echoes.LongestM))+1-first, 0)
	}
	perEcho := priorWindows * (1 - math.Pow(1-multipathShare, float64(echoes.Channels))) * (1 - understatedShare) / float64(max(reached, multipathLevels))
	clean -= perEcho * float64(reached)
	total := 0.0
	for i := levels - 1; i >= 0; i-- {
		trimmed := min(p.excess[i], toTrim)
		weight, n := p.excess[i]-trimmed, float64(i-first)+tailOffset
		toTrim -= trimmed
		if i < first {
			clean += weight // too small to tell from none
			continue
		}
		weight += priorWindows * understatedShare * tailOffset / (n * (n + 1))
		if i < first+reached {
			weight += perEcho
		}
		excess[i], total = weight, total+weight
	}
	total += clean
	for i := first; i < levels; i++ {
		excess[i] /= total
	}
	return clean / total
}
