package replica

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// The source's own distortion has its delays to within sameCells. What a receiver's
	// filter leaves may be a cell away, but has at most filterShare of its power.
	sameCells, filterShare = 0.1, 0.1
)

// IsResidue reports that a measurement of the residual may be only what cancelling
// left of the source: half of its pairs have the delays of copies that are louder.
func (c *Cancelled) IsResidue(m *tdoa.Measurement) bool {
	measured, matched := 0, 0
	for _, pair := range m.Pairs {
		if pair.Status != tdoa.PairOK {
			continue
		}
		measured++
		if c.explains(m, pair, 1, sameCells) || c.explains(m, pair, filterShare, 1) {
			matched++
		}
	}
	return matched > 0 && 2*matched >= measured
}

// explains reports that a pair's signal has under some share of the power of two
// copies, and their delay to within some cells.
func (c *Cancelled) explains(m *tdoa.Measurement, pair tdoa.Pair, share, cells float64) bool {
	epochA, as := c.louder(m, pair.A, share)
	epochB, bs := c.louder(m, pair.B, share)
	return slices.ContainsFunc(as, func(a arrival) bool {
		return slices.ContainsFunc(bs, func(b arrival) bool {
			delay, length := epochA.Sub(epochB)*c.rateHz+a.centre-b.movedBy(a.sent-b.sent).centre, max(a.length, b.length)
			slack := cells*float64(c.cell) + apartSigmas*pair.SigmaS*c.rateHz + math.Abs(a.drift-b.drift)*length/2
			return math.Abs(a.sent-b.sent) < length && math.Abs(delay-pair.TDOAS*c.rateHz) < slack
		})
	})
}

// louder returns a sensor's copies of which a measured signal has under some share of the power.
func (c *Cancelled) louder(m *tdoa.Measurement, sensor string, share float64) (epoch tdoa.Time, copies []arrival) {
	h := c.sensors[slices.IndexFunc(c.sensors, func(h *heard) bool { return h.id == sensor })]
	level := 0.0 // against what a look takes for noise, which includes it
	if snrDB := m.Sensors[slices.IndexFunc(m.Sensors, func(r tdoa.Reception) bool { return r.ID == sensor })].SNRDB; snrDB != nil {
		level = 1 / (1 + math.Pow(10, -*snrDB/10))
	}
	for _, p := range h.all {
		for _, s := range p.segments {
			for _, path := range s.paths {
				if a := s.arrival(path, s.sent, c.cell); level < share*a.snr {
					copies = append(copies, a)
				}
			}
		}
	}
	return h.epoch, copies
}
