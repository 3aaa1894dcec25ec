package track

import (
	"math"
	"slices"
)

// steadiness is the autocorrelation of a track's acceleration, over a lag at which white
// acceleration would have none.
//
// Of a smoother's variance, three quarters are noise, and a quarter is the motion that it
// smooths away (as for a cubic smoothing spline). A steady acceleration is not smoothed
// away, so the region then does without that quarter.
type steadiness struct{ product, square float64 }

const (
	// steadyLag is that lag, in the times that the velocity's error takes to make up the position's.
	steadyLag = 4
	// An autocorrelation counts from chanceCorrelation, and fully from twice that.
	chanceCorrelation = 0.2
	motionShare       = 0.25
)

// learn takes the two predictions for the first of some windows. The later ones have been visited.
func (s *steadiness) learn(windows []*entry, forward, back *belief) {
	ahead, behind, h := forward.likeliest(), back.likeliest(), windows[0].hindsight
	h.turn = behind.v.Sub(ahead.v).Scale(1 / math.Sqrt(ahead.vv.Trace()+behind.vv.Trace()))
	lagS := steadyLag * math.Sqrt(ahead.xx.Trace()/ahead.vv.Trace())
	if later := slices.IndexFunc(windows, func(e *entry) bool { return e.seconds > forward.seconds+lagS }); later > 0 {
		const kept = 1 - 1.0/habitMemory
		s.product = kept*s.product + h.turn.Dot(windows[later].hindsight.turn)
		s.square = kept*s.square + h.turn.Dot(h.turn)
	}
}

// spared returns the share of the smoother's variance that the motion does not have.
func (s *steadiness) spared() float64 {
	const priorWindows = 10
	return motionShare * min(max(s.product/(s.square+priorWindows)/chanceCorrelation-1, 0), 1)
}
