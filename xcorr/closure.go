package xcorr

import (
	"math"
	"slices"
)

// side is a pair, as closure sees it.
type side struct {
	ok         bool
	lag        float64 // at the common time
	variance   float64
	resolution float64
	// strength is the score that a pair has for each unit of squared coherence.
	strength, coherence float64
	// absent says that the pair was looked for, and has no peak.
	absent bool

	// What closure finds.
	distrusted bool
	misclosure float64 // squared; what its triangles show of an error beyond its variance
}

// triangle is the pairs ab, bc and ac of members a < b < c.
type triangle [3]*side

func triangles(sides []side, members int) []triangle {
	var all []triangle
	for c := range members {
		for b := range c {
			for a := range b {
				all = append(all, triangle{&sides[pairIndex(a, b)], &sides[pairIndex(b, c)], &sides[pairIndex(a, c)]})
			}
		}
	}
	return all
}

func (t triangle) whole() bool         { return t[0].ok && t[1].ok && t[2].ok }
func (t triangle) misclosure() float64 { return t[0].lag + t[1].lag - t[2].lag }
func (t triangle) variance() float64   { return t[0].variance + t[1].variance + t[2].variance }

// closes applies two rules. Three delays from one wavefront sum to zero. And two
// sensors that each match a third well must match each other, unless they hear
// different transmitters. So they do if one match is a mere burst beside the other.
func (t triangle) closes() bool {
	if t.whole() {
		return math.Abs(t.misclosure()) <= 5*math.Sqrt(t.variance())+0.4*t[0].resolution
	}
	for i, third := range t {
		if p, q := t[(i+1)%3], t[(i+2)%3]; third.absent && p.ok && q.ok {
			least := min(p.strength, q.strength)
			return square(p.coherence*q.coherence)*least < 6*detectionScore && 6*least > max(p.strength, q.strength)
		}
	}
	return true
}

// checkClosure distrusts the pairs that are on a wrong peak, and notes the
// misclosure of those that are merely pulled aside.
func checkClosure(sides []side, members int) {
	all := triangles(sides, members)
	suspicious := false
	for distrustWorst(all) {
		suspicious = true
	}
	// One triangle that closes clears a pair.
	least := make(map[*side]float64, len(sides))
	for _, t := range all {
		if !t.whole() {
			continue
		}
		excess := max(square(t.misclosure())-9*t.variance(), 0)
		for _, s := range t {
			if known, seen := least[s]; !seen || excess < known {
				least[s] = excess
			}
		}
	}
	for i := range sides {
		s := &sides[i]
		misclosure, checked := least[s]
		s.misclosure = misclosure
		if s.ok && suspicious && !checked {
			s.ok, s.distrusted = false, true
		}
	}
}

// distrustWorst distrusts the pairs that break the most triangles, and reports whether any did.
func distrustWorst(all []triangle) bool {
	broken, most := map[*side]int{}, 0
	for _, t := range all {
		if t.closes() {
			continue
		}
		for _, s := range slices.DeleteFunc(t[:], func(s *side) bool { return !s.ok }) {
			broken[s]++
			most = max(most, broken[s])
		}
	}
	for s, count := range broken {
		if count == most {
			s.ok, s.distrusted = false, true
		}
	}
	return most > 0
}
