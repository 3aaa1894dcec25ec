package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// arrival is the first copy of a slot at one sensor.
type arrival struct {
	path
	sent    float64 // when its centre left the source, from any origin
	snr     float64 // in the band
	noise   float64 // the power of all else in the band
	misfit  float64 // as in its look
	repeats int
	fresh   tdoa.Freshness
	clarity clarity
	late    bool // other slots show that the round also came by an earlier way
}

// arrivals returns the arrival of each slot of a round; nil where there was none.
// The sensor's clock jitters by so many samples.
func (t *tracker) arrivals(round int, jitter float64) []*arrival {
	arrivals := make([]*arrival, t.rounds[round].Slots)
	for slot := range arrivals {
		arrivals[slot] = t.firstCopy(t.looks[slotID{round, slot}], float64(slot)*t.slotLength(round))
	}
	newRuler(arrivals, float64(t.cell), jitter).markLate(arrivals, witnesses)
	markMisshapen(arrivals)
	return arrivals
}

func (t *tracker) firstCopy(looks []*look, sent float64) *arrival {
	var copies []arrival
	for _, l := range looks {
		for _, p := range l.paths {
			copies = append(copies, l.arrival(p, sent, t.cell))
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

// arrival describes one of a look's paths.
func (l *look) arrival(p path, sent float64, cell int) arrival {
	noise := l.noise / float64(cell)
	return arrival{path: p, sent: sent, snr: p.energy / p.length / noise, noise: noise, misfit: l.misfit, clarity: l.clarity}
}

const (
	// apartSigmas is a difference that chance reaches once in 1.7 million.
	apartSigmas = 5
	// witnesses that came earlier show a late arrival among many. Fewer may be wrong peaks.
	witnesses = 3
)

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

// ruler compares arrivals at one sensor. Slots leave back to back, and no replay can
// be early, so a slot that came only late was jammed, or the clock was moved.
type ruler struct {
	drift, driftSigma float64
	leastVariance     float64 // of a difference
}

// newRuler learns from arrivals in order, some of which may be nil.
func newRuler(arrivals []*arrival, cell, jitter float64) (r ruler) {
	const quartileSigmas, leastJumps = 0.319, 16
	r.drift, r.driftSigma = commonDrift(arrivals)
	r.leastVariance = 2 * num.Square(max(jitter, leastSigma))
	// Fading moves an arrival from slot to slot. Jamming may part half of the
	// neighbours, so that is measured by the lower quartile.
	var jumps []float64
	for i := 1; i < len(arrivals); i++ {
		if a, b := arrivals[i], arrivals[i-1]; a != nil && b != nil {
			jumps = append(jumps, math.Abs(r.lateness(a, b)))
		}
	}
	if len(jumps) >= leastJumps {
		r.leastVariance += num.Square(min(num.Quantile(jumps, 0.25)/quartileSigmas, minSeparationCells*cell/apartSigmas))
	}
	return r
}

func (r ruler) lateness(a, b *arrival) float64 {
	return a.centre - b.centre - (a.sent-b.sent)*(1+r.drift)
}

// behind returns how much a is at least later than so many of the others, if it is
// so clearly and by more than some margin. Otherwise it returns 0.
func (r ruler) behind(a *arrival, others []*arrival, count int, margin float64) float64 {
	least := math.Inf(1)
	for _, b := range others {
		if b == nil || b.clarity == garbled {
			continue
		}
		sigma := math.Sqrt(max(a.centreVariance+b.centreVariance, r.leastVariance)) + math.Abs(a.sent-b.sent)*r.driftSigma
		if lateness := r.lateness(a, b); lateness > max(apartSigmas*sigma, margin) {
			if count, least = count-1, min(least, lateness); count == 0 {
				return least
			}
		}
	}
	return 0
}

// markLate marks the arrivals that are behind so many of the others. Where only some
// of a group are clearly so, the rest go with the nearest of those.
func (r ruler) markLate(arrivals []*arrival, witnesses int) {
	var late []int
	lateness := make([]float64, len(arrivals))
	for i, a := range arrivals {
		if a == nil {
			continue
		}
		if lateness[i] = r.behind(a, arrivals, witnesses, 0); lateness[i] > 0 {
			late = append(late, i)
		}
	}
	for i, a := range arrivals {
		if a == nil || late == nil {
			continue
		}
		j := slices.MinFunc(late, func(j, k int) int { return max(j-i, i-j) - max(k-i, i-k) })
		a.late = r.lateness(a, arrivals[j]) > apartSigmas*math.Abs(a.sent-arrivals[j].sent)*r.driftSigma-lateness[j]/2
	}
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
