package obs

import (
	"cmp"
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// assumedSigmaShare stands in for a sigma that nobody states, as a share of
	// the time to cross the window's sensors. So it suits radio and sound alike.
	assumedSigmaShare = 1e-3
	// minOwnShare of a pair's variance is taken as its own, so that pairs made
	// from the same arrivals still have a covariance that can be inverted.
	minOwnShare = 1e-3
	// minRateSigma keeps the inverse square of a rate's sigma finite.
	minRateSigma = 1e-18
)

func sq(x float64) float64 { return x * x }

// fillVariances gives every pair a variance, and every sensor its share of them.
func fillVariances(w *Window, d Defaults) {
	unstated := func() float64 {
		if d.SigmaS == 0 && w.AssumedS == 0 {
			w.AssumedS = assumedSigmaShare * spanM(w.Sensors) / d.SpeedMPerS
		}
		return sq(d.SigmaS + w.AssumedS)
	}
	var unsplit []graph.Edge
	for i := range w.Pairs {
		p := &w.Pairs[i]
		a, b := &w.Sensors[p.A], &w.Sensors[p.B]
		switch {
		case !p.Heard():
		case p.Variance == 0 && w.Independent && min(a.Site.SigmaS, b.Site.SigmaS) == 0:
			p.Variance = unstated()
		case p.Variance == 0:
			for _, s := range [2]*Sensor{a, b} {
				if s.Variance = cmp.Or(s.Variance, sq(s.Site.SigmaS)); s.Variance == 0 {
					s.Variance = unstated()
				}
				p.Variance += s.Variance
			}
		case !w.Independent && (a.Variance == 0 || b.Variance == 0):
			unsplit = append(unsplit, graph.Edge{A: p.A, B: p.B, Variance: p.Variance})
		}
	}
	if unsplit != nil {
		for i, share := range graph.SplitVariances(len(w.Sensors), unsplit) {
			w.Sensors[i].Variance = cmp.Or(w.Sensors[i].Variance, share)
		}
	}
	for i := 0; i < len(w.Sensors) && w.Independent; i++ {
		w.Sensors[i].Variance = 0
	}
}

// spanM is the distance between the two sensors that are farthest apart, or a millimetre.
func spanM(sensors []Sensor) float64 {
	longestM := 1e-3
	for i, a := range sensors {
		for _, b := range sensors[:i] {
			longestM = max(longestM, a.Site.Position.DistanceM(b.Site.Position))
		}
	}
	return longestM
}

// addRounding adds the variance, step²/12, of times that were rounded to a step.
func addRounding(w *Window, stepS float64) {
	variance, roundings := sq(stepS)/12, 1.0
	if !w.Independent {
		roundings = 2
		for i := range w.Sensors {
			w.Sensors[i].Variance += variance
		}
	}
	dominates := false
	for i := range w.Pairs {
		p := &w.Pairs[i]
		dominates = dominates || p.Heard() && roundings*variance > p.Variance
		p.Variance += roundings * variance
	}
	if dominates {
		w.warn("the times are rounded to %s, which is coarser than their sigma. The 95%% radius allows for that: keep more digits (a spreadsheet keeps only 15)", tdoa.FormatDuration(stepS))
	}
}

// rates returns how fast a pair's delay grew, and its relative carrier offset.
func rates(in *tdoa.Pair, m *tdoa.Measurement, sign float64) (drift, carrier stats.Reading) {
	if in.DriftSigma > 0 {
		// A drift is per second of some sensor's clock, and their seconds differ by
		// about the drift again: 1e-9 at 30 ppm, which a wide reference resolves.
		drift = stats.Reading{Value: sign * in.Drift, Variance: sq(max(in.DriftSigma, minRateSigma)) + sq(sq(in.Drift))}
	}
	// A window finds frequency as well, for its length, as it finds delay for its bandwidth.
	if sigma := in.SigmaS * m.BandwidthHz / m.DurationS / m.FreqHz; sigma > minRateSigma && sigma < 1 && math.Abs(in.FDOAHz) < m.FreqHz {
		carrier = stats.Reading{Value: sign * in.FDOAHz / m.FreqHz, Variance: sq(sigma)}
	}
	return drift, carrier
}
