package gcc

import (
	"cmp"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Arrivals is what a CSD says of one transmitter. Times and lags are in samples,
// and frequencies in cycles per sample.
type Arrivals struct {
	Time    float64   // at which all lags hold
	Sensors []Arrival // by member
	Pairs   []Pair    // by fx.PairIndex

	Band       num.Interval // where the shared power lies
	Centre     float64      // of the frequencies that give the delay
	Resolution float64      // the width of the correlation's peak: 1/bandwidth
	Duration   float64      // for which the signal was on
	Clipped    bool         // the signal goes on beyond the band of the CSD
	Crowded    bool         // a neighbouring band holds another transmitter

	Usable       []bool    // by bin: it holds neither a line nor another transmitter
	SliceWeights []float32 // that suit all pairs; at most 1
}

// Arrival is how a member's signal differs from its delay model. Only differences between members mean anything.
type Arrival struct {
	Heard    bool
	Lag      float64
	Variance float64 // a pair's is the sum of two
	Bound    float64 // the part of it that noise explains

	Drift, DriftVariance float64
	Carrier              float64   // at Arrivals.Centre
	Wander               []float64 // of its phase, in cycles, by slice; nil if it is steady
	NoiseRatio           float64   // its noise over its signal, within Arrivals.Band
}

// Pair is a pair's own peak, near the difference of its two arrivals.
type Pair struct {
	A, B      int
	Found     bool
	Statistic float64 // the peak's power over the noise's
	Highest   float64 // the same for the highest peak at any lag
	Chosen    float64 // and at the lag that suits the other pairs
	Coherence float64 // at the peak
	Duration  float64 // for which they match
	// Rippled says that one delay does not explain the phase, as when there are echoes.
	Rippled bool
	Hops    bool    // the slices hold different frequencies
	Slices  []Slice // those that both members have
}

// Closes reports whether the pair's delay agrees with those of the other pairs, as far as
// it has one. Echoes of one transmitter leave the chosen peak at least a third as high as any.
func (p Pair) Closes() bool {
	const leastShare = 1.0 / 9
	return p.Highest < num.Threshold(SearchedLags, num.FalseAlarm) || p.Chosen > leastShare*p.Highest
}

// SearchedLags is about how many independent lags the correlator's blocks hold.
const SearchedLags = 1e3

// Slice is a pair's peak within one sub-integration.
type Slice struct {
	Span      num.Interval
	Coherence float64    // at the lag of the pair's fit
	Noise     float64    // the rms of that for signals that share nothing
	Power     [2]float64 // of each member, as weighted, for each look
	// Lag is against the pair's fit. Information is its inverse variance, or 0 if there is no peak.
	Lag, Information float64
}

// Beat reports whether they are of more members than others, or of as many with higher peaks.
func (a *Arrivals) Beat(others Arrivals) bool {
	total := func(pairs []Pair) (sum float64) {
		for _, p := range pairs {
			sum += p.Statistic
		}
		return sum
	}
	return cmp.Or(cmp.Compare(a.Heard(), others.Heard()), cmp.Compare(total(a.Pairs), total(others.Pairs))) > 0
}

// Rippled reports whether any pair's phase is.
func (a *Arrivals) Rippled() bool {
	return slices.ContainsFunc(a.Pairs, func(p Pair) bool { return p.Rippled })
}

// Lags returns those of the members.
func (a *Arrivals) Lags() []float64 {
	lags := make([]float64, len(a.Sensors))
	for i, s := range a.Sensors {
		lags[i] = s.Lag
	}
	return lags
}

// Heard returns the number of members that have an arrival.
func (a *Arrivals) Heard() (count int) {
	for _, s := range a.Sensors {
		if s.Heard {
			count++
		}
	}
	return count
}
