package locate

import "slices"

// clockState is the clocks of a calibration at one instant. Slices are by clock.
type clockState struct {
	*calibration
	offsets graph // seconds
	drifts  []float64
	// Variances in s², as in an estimate, and of each clock's honest error.
	noise, slow, extra, age, honest []float64

	hiddenS       float64   // the most that an unseen drift could add to a pair
	disagreementS float64   // between sources, rms on a pair
	outvoted      []string  // ids of sources
	findings      []finding // by link, pooled over the sources that were not outvoted
}

func (c *calibration) at(at instant) *clockState {
	var links []*link
	var votes [][]sourced
	for i := range c.links {
		if l := &c.links[i]; len(l.forecasts) > 0 {
			links, votes = append(links, l), append(votes, l.votes(at))
		}
	}
	state, n := &clockState{calibration: c, findings: make([]finding, len(c.links))}, len(c.clocks)
	var estimates []estimate
	estimates, state.disagreementS, state.outvoted = reconcile(votes, n)

	edges := make([]edge, len(links))
	for i, l := range links {
		edges[i] = edge{l.a, l.b, estimates[i].offsetS, estimates[i].variance(), l.periodS}
		state.hiddenS = max(state.hiddenS, estimates[i].hiddenS)
		for _, vote := range votes[i] {
			state.findings[l.index] = state.findings[l.index].pooledWith(vote.from.finding)
		}
	}
	state.offsets = solveGraph(n, edges)
	state.shareVariances(links, estimates, edges)
	state.drifts = make([]float64, n)
	if slices.ContainsFunc(estimates, func(e estimate) bool { return e.drift != 0 }) {
		for i, e := range estimates {
			edges[i].value, edges[i].period = e.drift, 0
		}
		state.drifts = solveGraph(n, edges).values
	}
	return state
}

func (l *link) votes(at instant) []sourced {
	votes := make([]sourced, len(l.forecasts))
	for i := range l.forecasts {
		votes[i] = sourced{l.forecasts[i].at(at), &l.forecasts[i]}
		votes[i].offsetS = nearestRepeat(votes[i].offsetS, l.periodS, votes[0].offsetS)
	}
	return votes
}

// shareVariances turns the variances of links into those of clocks.
func (c *clockState) shareVariances(links []*link, estimates []estimate, edges []edge) {
	parts := slices.Clone(edges)
	share := func(variance func(i int) float64) []float64 {
		for i := range parts {
			parts[i].variance = variance(i)
		}
		return splitVariances(len(c.clocks), parts)
	}
	covariance := c.offsets.covariance()
	c.noise = share(func(i int) float64 {
		l := links[i]
		if !l.independent {
			return estimates[i].noiseVariance
		}
		a, b := covariance.row(l.a), covariance.row(l.b) // other pairs improve this one
		return estimates[i].noiseVariance * min(max((a[l.a]+b[l.b]-2*a[l.b])/edges[i].variance, 2/float64(len(c.clocks))), 1)
	})
	unclosed := c.offsets.closure(edges).inflation() - 1
	c.extra = share(func(i int) float64 { return estimates[i].extraVariance + unclosed*edges[i].variance })
	c.slow = share(func(i int) float64 { return estimates[i].slowVariance })
	c.age = share(func(i int) float64 { return estimates[i].ageVariance })
	c.honest = share(func(i int) float64 { return links[i].clockVariance })
}

// variance is that of a clock's offset.
func (c *clockState) variance(clock int) float64 {
	return c.noise[clock] + c.slow[clock] + c.extra[clock] + c.age[clock]
}

// linked reports that the difference between two clocks is known. Either may be -1.
func (c *clockState) linked(a, b int) bool {
	return a >= 0 && b >= 0 && c.offsets.root[a] == c.offsets.root[b]
}

func (c *clockState) differenceS(a, b int) float64 { return c.offsets.values[a] - c.offsets.values[b] }

// finding returns the z-test's input for two clocks, and whether they were
// tested. A pair that calibration did not measure is judged through the others.
func (c *clockState) finding(a, b int) (finding, bool) {
	if l := c.link(a, b); l != nil && l.tested {
		return c.findings[l.index], true
	}
	if !c.linked(a, b) {
		return finding{}, false
	}
	return finding{c.differenceS(a, b), c.noise[a] + c.noise[b], c.honest[a] + c.honest[b]}, true
}
