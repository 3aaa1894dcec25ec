package xcorr

import (
	"math"
)

// side is a measured pair, as closure sees it.
type side struct {
	ok        bool
	lag       float64 // at the common time
	tolerance float64
	// strength is the score that a pair has for each unit of squared coherence.
	strength, coherence float64
	// absent says that the pair was looked for, and has no peak where the others put it.
	absent bool
}

// unclosed returns the pairs to distrust because their triangles do not close.
//
// Three delays from one wavefront sum to zero. And two sensors that each match
// a third must match each other, unless they hear different transmitters. The
// pairs that break the most triangles go first.
func unclosed(sides []side, members int) map[int]bool {
	distrusted := map[int]bool{}
	for {
		broken, most := make([]int, len(sides)), 0
		for c := range members {
			for b := range c {
				for a := range b {
					ab, bc, ac := pairIndex(a, b), pairIndex(b, c), pairIndex(a, c)
					if closes(&sides[ab], &sides[bc], &sides[ac]) {
						continue
					}
					for _, i := range [3]int{ab, bc, ac} {
						if sides[i].ok {
							broken[i]++
							most = max(most, broken[i])
						}
					}
				}
			}
		}
		if most == 0 {
			return distrusted
		}
		for i, count := range broken {
			if count == most {
				distrusted[i], sides[i].ok = true, false
			}
		}
	}
}

func closes(ab, bc, ac *side) bool {
	switch {
	case ab.ok && bc.ok && ac.ok:
		return math.Abs(ab.lag+bc.lag-ac.lag) <= max(ab.tolerance, bc.tolerance, ac.tolerance)
	case ab.ok && bc.ok && ac.absent:
		return !implied(ab, bc)
	case ab.ok && ac.ok && bc.absent:
		return !implied(ab, ac)
	case bc.ok && ac.ok && ab.absent:
		return !implied(bc, ac)
	}
	return true
}

// implied reports whether two pairs with a sensor in common leave the third far above detection.
func implied(p, q *side) bool {
	return square(p.coherence*q.coherence)*min(p.strength, q.strength) > 6*detectionScore
}
