package vote

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// Winning the vote is not enough for the majority of verified responses. The
// minority may be the clock's true reading, or may hide among the majority and tilt it.

const (
	// bunchAlarm is how often jamming at random may pass for a clock that moved.
	bunchAlarm = 1e-4
	// dissentSigmas from the majority, a response disagrees with it.
	dissentSigmas = 3
)

// withMinority returns the majority's point p, allowing for what the other
// responses show. It reports false if they left the majority together.
func withMinority(p Point, samples, direct []Sample, clockVariance float64, keep int) (Point, bool) {
	type voice struct {
		turn     int
		dissents bool
	}
	samples = withBelievedVariance(samples, len(direct))
	voices, near := make([]voice, len(samples)), make([]Sample, 0, len(samples))
	for i, s := range samples {
		sigmas := 0.0
		if len(direct) > 0 && direct[0].At == s.At && direct[0].ErrorS == s.ErrorS {
			direct = direct[1:]
		} else {
			sigmas = math.Abs(s.ErrorS-p.Offset.Value-p.Drift.Certain()*s.At.Sub(p.At)) / math.Sqrt(s.Variance+clockVariance)
		}
		if voices[i] = (voice{s.Turn, sigmas > dissentSigmas}); sigmas <= memberSigmas {
			near = append(near, s)
		}
	}
	// Replays that came seconds late keep the turns of the slots that were jammed.
	slices.SortStableFunc(voices, func(a, b voice) int { return cmp.Compare(a.turn, b.turn) })
	dissent := make([]bool, len(voices))
	for i, v := range voices {
		dissent[i] = v.dissents
	}
	// Replays within the noise cannot be told apart, so more responses than n add no certainty.
	p.Offset.Variance = max(p.Offset.Variance, samples[0].Variance/float64(keep))
	return heldByHalves(p, near, clockVariance), !bunched(dissent)
}

// bunched reports that the dissenting responses come together more than chance
// allows: in one long run, or in too few runs (Wald and Wolfowitz, 1940). Jamming
// can do that, but so does a clock that was moved during the round.
func bunched(dissent []bool) bool {
	n, count, runs := float64(len(dissent)), 0.0, 0.0
	for i, dissents := range dissent {
		if dissents {
			count++
		}
		if i == 0 || dissents != dissent[i-1] {
			runs++
		}
	}
	length := 0.0
	for i, dissents := range dissent {
		if length++; !dissents {
			length = 0
		}
		if length < 2 || i+1 < len(dissent) && dissent[i+1] {
			continue
		}
		chance := runChance(length, count, n)
		if atEnd := i+1 == len(dissent) || i+1 == int(length); !atEnd {
			chance = n * runChance(length, max(count, length+1), n)
		}
		if chance < bunchAlarm {
			return true
		}
	}
	changes := 2 * count * (n - count) / n // expected
	return changes > 1 && changes+1-runs > stats.OutlierSigmas*math.Sqrt(changes*(changes-1)/(n-1))
}

// runChance is the probability that so many samples in a row are outliers, at the
// rate that the others show.
func runChance(length, outliers, samples float64) float64 {
	return math.Pow((outliers-length)/(samples-length), length)
}

// heldByHalves believes a point only as far as the first, the middle and the last
// half of its samples each bear it out. A minority that tilts or bends a round
// from its ends leaves one of those alone.
func heldByHalves(p Point, samples []Sample, clockVariance float64) Point {
	if len(samples) < minScreened {
		return p
	}
	whole, _ := reduce(samples, clockVariance)
	widen := func(r *stats.Reading, whole, half stats.Reading) {
		if half.Variance == 0 || r.Variance == 0 {
			*r = stats.Reading{}
		} else {
			r.Variance = max(r.Variance, half.Variance+sq(half.Value-whole.Value))
		}
	}
	var halves []Point
	for length, i := len(samples)/2, 0; i < 3; i++ {
		half, _ := reduce(samples[i*(len(samples)-length)/2:][:length], clockVariance)
		widen(&p.Drift, whole.Drift, half.Drift)
		widen(&p.Rate, whole.Rate, half.Rate)
		halves = append(halves, half)
	}
	doubt := 0.0
	for i, a := range halves {
		for _, b := range halves[:i] {
			apartS := a.Offset.Value - b.Offset.Value - p.Drift.Certain()*a.At.Sub(b.At)
			doubt = max(doubt, sq(apartS)-sq(dissentSigmas)*(a.Offset.Variance+b.Offset.Variance))
		}
	}
	p.Offset.Variance += doubt
	return p
}
