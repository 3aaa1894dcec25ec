// Package traffic follows a network's clocks through sources that move, such as aircraft
// that report their places. Each window is heard by other sensors, and no two come from one
// place, so there are no rounds to count. One Kalman filter holds every clock instead, and the
// signal's speed: a window then teaches all of them, and not only those that heard it.
package traffic

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
)

const (
	// The filter is challenged after firstChallenge windows, and whenever their count has grown by half, up
	// to keptWindows. Later it is only when lostShare of its innovations keep their sign, where half should.
	firstChallenge, keptWindows, lostShare = 3, 96, 0.75
	// Challenges are at least firstPatience windows apart then, and twice as many after each that fails.
	firstPatience = 6
	// challengeMargin is how much lower a challenger's −2 ln L must be, once keptWindows have come.
	challengeMargin = 10
)

// Arrival is one sensor's part in a window.
type Arrival struct {
	Clock obs.ClockID
	// AtS is when. Each sensor may keep an axis of its own, such as its clock's reading.
	AtS     float64
	Stamped bool // AtS is that reading, and so has no error

	Variance, HonestVariance float64 // s²: of the arrival, and the clock's declared error

	// Of a known source only:
	ErrorS  float64    // the arrival less the flight, from an origin that the window's arrivals share
	FlightS float64    // at the nominal speed
	Slope   linalg.Vec // of the path, by the source's place; zero if that is exact
}

// Network is what the sources heard so far say of the clocks. It is not safe for concurrent use.
type Network struct {
	speedSigma float64
	current    *ensemble
	holds      []*Hold // not yet released

	recent    [][]Arrival
	deviances []float64 // of those windows, under the current filter

	windows, challenged int // counts: now, and at the last challenge
	patience            int // windows between challenges
}

// New takes the relative sigma of the nominal speed.
func New(speedSigma float64) *Network {
	return &Network{speedSigma: speedSigma, current: newEnsemble(speedSigma, levels{}, false), patience: firstPatience}
}

// Add takes in a window of a known source, heard by two sensors or more. It keeps arrivals.
func (w *Network) Add(arrivals []Arrival) {
	deviance, _ := w.current.add(arrivals)
	if w.recent, w.deviances = append(w.recent, arrivals), append(w.deviances, deviance); len(w.recent) > keptWindows {
		w.recent, w.deviances = w.recent[1:], w.deviances[1:]
	}
	w.windows++
	young := w.windows <= keptWindows && w.windows >= max(w.challenged*3/2, firstChallenge)
	if young || w.current.persistence > lostShare && w.windows >= w.challenged+w.patience {
		w.challenge()
	}
}

// challenge runs new filters through the recent windows, and keeps the one that predicted the last
// third best. A filter that rejects outliers can become sure of wrong values: by an echo among
// its first arrivals, or by taking drifting clocks for disciplined ones. It never finds its own way back.
func (w *Network) challenge() {
	score := func(deviances []float64) (sum float64) {
		for _, d := range deviances[len(deviances)*2/3:] {
			sum += d
		}
		return sum
	}
	if w.challenged = w.windows; w.windows > keptWindows {
		w.patience = min(2*w.patience, 8*keptWindows)
	}
	margin := challengeMargin * float64(len(w.recent)) / keptWindows
	lowest := score(w.deviances) - margin
	for _, allFree := range []bool{false, true} {
		if n, deviances, holds := w.replay(allFree); score(deviances) < lowest || math.IsNaN(lowest) {
			w.current, w.deviances, w.patience, lowest = n, deviances, firstPatience, score(deviances)-margin
			for old, renewed := range holds {
				renewed.after = old.after
				*old = *renewed
			}
		}
	}
}

// replay first runs backward, to learn the errors, and which of the earliest arrivals are outliers.
func (w *Network) replay(allFree bool) (n *ensemble, deviances []float64, holds map[*Hold]*Hold) {
	backward, windows := newEnsemble(w.speedSigma, levels{}, allFree), slices.Clone(w.recent)
	for i, arrivals := range slices.Backward(w.recent) {
		if _, ignored := backward.add(arrivals); i < len(windows)/2 && 2*len(ignored) < len(arrivals) {
			windows[i] = slices.DeleteFunc(slices.Clone(arrivals), func(a Arrival) bool { return slices.Contains(ignored, a.Clock) })
		}
	}
	n, deviances = newEnsemble(w.speedSigma, backward.levels, allFree), make([]float64, len(windows))
	holds = map[*Hold]*Hold{}
	for i, arrivals := range windows {
		deviances[i], _ = n.add(arrivals)
		for _, h := range w.holds {
			if h.after == w.windows-len(windows)+i+1 {
				holds[h] = n.hold(h.arrivals, h.maxAgeS)
			}
		}
	}
	return n, deviances, holds
}
