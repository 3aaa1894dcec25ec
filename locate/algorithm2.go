package locate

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
	if p.weigh() < t.opts.Dim {
		return t.refuse(StatusNoFix, t.whyDegenerate(p))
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
