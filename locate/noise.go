package locate

import "cmp"

const (
	// assumedSigmaShare stands in for a sigma that nobody states, as a share of
	// the time to cross the window's sensors. So it suits radio and sound alike.
	assumedSigmaShare = 1e-3
	// minOwnShare of a pair's variance is taken as its own, so that pairs made
	// from the same arrivals still have a covariance that can be inverted.
	minOwnShare = 1e-3
)

// fillSigmas gives every pair a variance, and every sensor its share of them.
func (w *window) fillSigmas(opts *Options) {
	unstated := func() float64 {
		if opts.SigmaS == 0 && w.assumedS == 0 {
			w.assumedS = assumedSigmaShare * max(w.spanM(), 1e-3) / opts.SpeedMPerS
		}
		return sq(opts.SigmaS + w.assumedS)
	}
	var unsplit []edge
	for i := range w.pairs {
		p := &w.pairs[i]
		a, b := &w.sensors[p.a], &w.sensors[p.b]
		switch {
		case !p.measured && p.candidatesS == nil:
		case p.variance == 0 && w.unshared:
			p.variance = unstated()
		case p.variance == 0:
			for _, s := range [2]*sensor{a, b} {
				if s.variance == 0 {
					s.variance = unstated()
				}
				p.variance += s.variance
			}
		case !w.unshared && (a.variance == 0 || b.variance == 0):
			unsplit = append(unsplit, edge{a: p.a, b: p.b, variance: p.variance})
		}
	}
	if unsplit != nil {
		for i, share := range splitVariances(len(w.sensors), unsplit) {
			w.sensors[i].variance = cmp.Or(w.sensors[i].variance, share)
		}
	}
}

// sharedVariance is the part of sensor i's noise that is common to its pairs.
func (w *window) sharedVariance(i int) float64 {
	if w.unshared {
		return 0
	}
	return w.sensors[i].variance
}

// ownVariance is the part of a pair's noise that no other pair has.
func (w *window) ownVariance(p *pair) float64 {
	return max(p.variance-w.sharedVariance(p.a)-w.sharedVariance(p.b), minOwnShare*p.variance)
}

// clockVariance is what the honest errors of a pair's two clocks add up to.
func (w *window) clockVariance(p *pair) float64 {
	return sq(w.sensors[p.a].ClockSigmaS) + sq(w.sensors[p.b].ClockSigmaS)
}

// spanM is the distance between the two sensors that are farthest apart.
func (w *window) spanM() (spanM float64) {
	for i, a := range w.sensors {
		for _, b := range w.sensors[:i] {
			spanM = max(spanM, a.Position.DistanceM(b.Position))
		}
	}
	return spanM
}
