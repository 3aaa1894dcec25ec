package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// arrival is the first copy of a slot at one sensor.
type arrival struct {
	path
	snr     float64 // in the band
	noise   float64 // the power of all else in the band
	misfit  float64 // as in its look
	repeats int
	clarity clarity
	late    bool // other slots show that the round also came by an earlier way
}

// arrivals returns the arrival of each slot of a round; nil where there was none.
// The sensor's clock jitters by so many samples.
func (t *tracker) arrivals(round int, jitter float64) []*arrival {
	arrivals := make([]*arrival, t.rounds[round].Slots)
	for slot := range arrivals {
		arrivals[slot] = t.firstCopy(t.looks[slotID{round, slot}])
	}
	markLate(arrivals, t.slotLength(round), float64(t.cell), jitter)
	markMisshapen(arrivals)
	return arrivals
}

func (t *tracker) firstCopy(looks []*look) *arrival {
	var copies []arrival
	for _, l := range looks {
		for _, p := range l.paths {
			noise := l.noise / float64(t.cell)
			copies = append(copies, arrival{path: p, snr: p.energy / p.length / noise, noise: noise, misfit: l.misfit, clarity: l.clarity})
		}
	}
	if len(copies) == 0 {
		return nil
	}
	// A slot across a gap in the recording is found twice: keep its better part.
	slices.SortStableFunc(copies, func(a, b arrival) int { return cmp.Compare(a.centreVariance, b.centreVariance) })
	var distinct []arrival
	for _, c := range copies {
		same := func(d arrival) bool { return math.Abs(c.centre-d.centre) < minSeparationCells*float64(t.cell) }
		if !slices.ContainsFunc(distinct, same) {
			distinct = append(distinct, c)
		}
	}
	first := slices.MinFunc(distinct, func(a, b arrival) int { return cmp.Compare(a.centre, b.centre) })
	first.repeats = len(distinct) - 1
	return &first
}

// apartSigmas is a difference that chance reaches once in 1.7 million.
const apartSigmas = 5

// markMisshapen marks all arrivals as blurred if their pulses, taken together, have
// another shape than the one that was sent. A copy too close to resolve does that.
func markMisshapen(arrivals []*arrival) {
	heard := slices.DeleteFunc(slices.Clone(arrivals), func(a *arrival) bool { return a == nil || a.late })
	var misfits []float64
	for _, a := range heard {
		misfits = append(misfits, a.misfit)
	}
	// Noise alone leaves misfits of a mean and a standard deviation of at most 1.
	if len(heard) > 0 && num.Quantile(misfits, 0.5) > 1+apartSigmas/math.Sqrt(float64(len(heard))) {
		for _, a := range heard {
			a.clarity = max(a.clarity, blurred)
		}
	}
}

// markLate marks the arrivals, one for each slot, that several others are clearly
// earlier than. Slots leave back to back, and no replay can be early, so a slot
// that came only late was jammed, or the clock was moved.
func markLate(arrivals []*arrival, slotLength, cell, jitter float64) {
	const witnesses = 3
	drift, driftSigma := commonDrift(arrivals)
	spacing := slotLength * (1 + drift)
	least := 2*num.Square(max(jitter, leastSigma)) + num.Square(min(usualJump(arrivals, spacing), minSeparationCells*cell/apartSigmas))
	for i, a := range arrivals {
		earlier := 0
		for j := 0; j < len(arrivals) && a != nil && !a.late; j++ {
			if b, slots := arrivals[j], float64(i-j); b != nil && b.clarity != garbled {
				sigma := math.Sqrt(max(a.centreVariance+b.centreVariance, least)) + math.Abs(slots)*slotLength*driftSigma
				if a.centre-b.centre-slots*spacing > apartSigmas*sigma {
					earlier++
				}
				a.late = earlier == witnesses
			}
		}
	}
}

// usualJump returns the standard deviation of the time from one slot to the next,
// which fading raises. It goes by the lower quartile, since jamming may part half of them.
func usualJump(arrivals []*arrival, spacing float64) float64 {
	const quartileSigmas, leastJumps = 0.319, 16
	var jumps []float64
	for i := 1; i < len(arrivals); i++ {
		if a, b := arrivals[i-1], arrivals[i]; a != nil && b != nil {
			jumps = append(jumps, math.Abs(b.centre-a.centre-spacing))
		}
	}
	if len(jumps) < leastJumps {
		return 0
	}
	return num.Quantile(jumps, 0.25) / quartileSigmas
}

// commonDrift returns the drift that most arrivals share, and its standard deviation.
func commonDrift(arrivals []*arrival) (drift, sigma float64) {
	const wander = 0.05e-6 // of a crystal, within a round
	var drifts, variances []float64
	for _, a := range arrivals {
		if a != nil {
			drifts, variances = append(drifts, a.drift), append(variances, a.driftVariance)
		}
	}
	if len(drifts) == 0 {
		return 0, 0
	}
	// The median lies among the majority, but replays on a clock of their own push it to its edge.
	median, variance := num.Quantile(drifts, 0.5), num.Quantile(variances, 0.75)
	drifts = slices.DeleteFunc(drifts, func(d float64) bool { return num.Square(d-median) > apartSigmas*apartSigmas*variance })
	return num.Quantile(drifts, 0.5), wander + math.Sqrt(math.Pi/2*variance/float64(len(drifts)))
}
