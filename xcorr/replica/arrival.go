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
	repeats int
	clarity clarity
	late    bool // other slots show that the round also came by an earlier way
}

// arrivals returns the arrival of each slot of a round; nil where there was none.
func (t *tracker) arrivals(round int) []*arrival {
	arrivals := make([]*arrival, t.rounds[round].Slots)
	for slot := range arrivals {
		arrivals[slot] = t.firstCopy(t.looks[slotID{round, slot}])
	}
	markLate(arrivals, t.slotLength(round), float64(t.cell))
	return arrivals
}

func (t *tracker) firstCopy(looks []*look) *arrival {
	var copies []arrival
	for _, l := range looks {
		for _, p := range l.paths {
			copies = append(copies, arrival{path: p, snr: p.energy / l.noise / (p.length / float64(t.cell)), clarity: l.clarity})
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

// way is the arrivals that came with one delay.
type way struct {
	delay    float64 // against the first way
	lastSlot int
	members  []*arrival
}

// markLate sorts arrivals into ways, and marks those that are later than the
// earliest way. Slots leave back to back, and no replay can be early, so a slot
// that came only late was jammed.
func markLate(arrivals []*arrival, slotLength, cell float64) {
	const leastMembers = 3 // of a way that is believed
	drift, driftSigma := commonDrift(arrivals)
	var ways []*way
	for slot, a := range arrivals {
		if a == nil || a.clarity == garbled {
			continue
		}
		home, nearest := &way{}, math.Inf(1)
		for _, w := range ways {
			last, elapsed := w.members[len(w.members)-1], float64(slot-w.lastSlot)*slotLength
			miss := a.centre - last.centre - elapsed*(1+drift)
			if math.Abs(miss) < minSeparationCells*cell+5*(math.Sqrt(a.centreVariance+last.centreVariance)+elapsed*driftSigma) {
				home = w
				break
			}
			if elapsed < nearest {
				home.delay, nearest = w.delay+miss, elapsed
			}
		}
		if len(home.members) == 0 {
			ways = append(ways, home)
		}
		home.lastSlot, home.members = slot, append(home.members, a)
	}
	slices.SortStableFunc(ways, func(a, b *way) int { return cmp.Compare(a.delay, b.delay) })
	if earliest := slices.IndexFunc(ways, func(w *way) bool { return len(w.members) >= leastMembers }); earliest >= 0 {
		for _, w := range ways[earliest+1:] {
			for _, a := range w.members {
				a.late = true
			}
		}
	}
}

// commonDrift returns the median drift of the arrivals, and its standard deviation.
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
	return num.Quantile(drifts, 0.5), wander + math.Sqrt(math.Pi/2*num.Quantile(variances, 0.5)/float64(len(drifts)))
}
