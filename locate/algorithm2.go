package locate

import "slices"

// localize is the paper's Algorithm 2: weighted least squares over the pairs
// that Algorithm 1 left a weight, if enough of them are independent.
func (t *target) localize(seen *experience) Fix {
	if !t.enough(func(d *delay) bool { return d.measured }) {
		return t.refuse(StatusNoFix, t.whyUnmeasured())
	}
	if !t.enough(func(d *delay) bool { return d.trust > 0 }) {
		return t.refuse(t.whyDistrusted())
	}
	t.resolveRepeats()
	if !t.enough((*delay).usable) {
		return t.refuse(StatusNoFix, t.whyUnmeasured())
	}
	p := t.problem()
	t.unclosed = p.dropUnclosed()
	if independent := p.weigh(); independent < t.opts.Dim {
		return t.refuse(StatusNoFix, t.whyDegenerate(p))
	} else if independent == t.opts.Dim && t.contested() {
		return t.refuse(StatusNoFix, t.whyContested())
	}
	s := p.solve(seen)
	if s.outOfRange {
		return t.refuse(StatusNoFix, t.whyOutOfRange(s))
	}
	return t.accept(s)
}

// enough reports that the delays that pass hold as many independent ones as
// there are dimensions. Counting them will not do: three pairs among three
// sensors are two equations.
func (t *target) enough(passes func(*delay) bool) bool {
	return t.independent(passes) >= t.opts.Dim
}

func (t *target) independent(passes func(*delay) bool) (count int) {
	linked := newGroups(len(t.sensors))
	for i := range t.delays {
		if passes(&t.delays[i]) && linked.link(t.pairs[i].a, t.pairs[i].b) {
			count++
		}
	}
	return count
}

// contested reports pairs with rival peaks that no one sensor is to blame for.
// The other pairs may then each have heard a different transmitter or echo.
func (t *target) contested() bool {
	blame, count := make([]int, len(t.sensors)), 0
	for i, p := range t.pairs {
		if d := &t.delays[i]; p.contested && (!d.measured || d.ambiguous && d.trust > 0) {
			blame[p.a]++
			blame[p.b]++
			count++
		}
	}
	for i, p := range t.pairs {
		if t.delays[i].usable() {
			blame[p.a], blame[p.b] = 0, 0 // a sensor in the fix cannot take the blame away
		}
	}
	return count > 0 && !slices.Contains(blame, count)
}
