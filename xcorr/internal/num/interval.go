package num

import "math"

// Interval is a span of time, in samples, or of frequency, in cycles per sample.
type Interval struct{ Lo, Hi float64 }

// Nowhere returns the interval that adds nothing to a hull.
func Nowhere() Interval { return Interval{math.Inf(1), math.Inf(-1)} }

// Everywhere returns the interval that holds all others.
func Everywhere() Interval { return Interval{math.Inf(-1), math.Inf(1)} }

// Around returns the interval of a width about a centre.
func Around(centre, width float64) Interval { return Interval{centre - width/2, centre + width/2} }

// Width is 0 for an empty interval.
func (v Interval) Width() float64 { return max(v.Hi-v.Lo, 0) }

// Centre returns the middle.
func (v Interval) Centre() float64 { return (v.Lo + v.Hi) / 2 }

// Holds reports whether x lies within v.
func (v Interval) Holds(x float64) bool { return v.Lo <= x && x <= v.Hi }

// Moved adds to both ends.
func (v Interval) Moved(by float64) Interval { return Interval{v.Lo + by, v.Hi + by} }

// Widened moves each end outward.
func (v Interval) Widened(by float64) Interval { return Interval{v.Lo - by, v.Hi + by} }

// Within returns the intersection.
func (v Interval) Within(u Interval) Interval { return Interval{max(v.Lo, u.Lo), min(v.Hi, u.Hi)} }

// Hull returns the least interval that holds both.
func (v Interval) Hull(u Interval) Interval { return Interval{min(v.Lo, u.Lo), max(v.Hi, u.Hi)} }

// Part returns the part of v with the given width that is centred nearest to
// centre, or all of v if that is shorter.
func (v Interval) Part(centre, width float64) Interval {
	if width >= v.Width() {
		return v
	}
	return Around(Clamp(centre, v.Lo+width/2, v.Hi-width/2), width)
}
