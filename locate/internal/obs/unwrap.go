package obs

import "math"

const (
	// maxCrossingS is the longest time to cross the sensors at which a delay and
	// that delay less a second cannot be mistaken for each other.
	maxCrossingS = 0.25
	// wrapSlackS allows for clocks that a computer keeps.
	wrapSlackS = 0.01
)

// unwrap mends arrivals that were counted within the second, across its end. It
// takes a second off the delays only if geometry then allows most of them, so
// that clocks which are far apart keep their offsets.
func unwrap(w *Window, speedMPerS float64) {
	crossingS := spanM(w.Sensors) / speedMPerS
	if crossingS > maxCrossingS {
		return
	}
	var fitting []*Pair
	measured := 0
	for i := range w.Pairs {
		if p := &w.Pairs[i]; p.Measured {
			if measured++; math.Abs(math.Remainder(p.DelayS, 1)) <= crossingS+wrapSlackS {
				fitting = append(fitting, p)
			}
		}
	}
	if 2*len(fitting) < measured {
		return
	}
	for _, p := range fitting {
		if whole := math.Round(p.DelayS); whole != 0 {
			p.DelayS -= whole
			w.warn("the times seem to start again at every second, so a second was added to those just after it")
		}
	}
}
