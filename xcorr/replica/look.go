package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	reachCells = 128 // a look covers this much on each side of the expected time
	// minOverlapCells is the least of a slot that is worth a look.
	minOverlapCells = 256
	// falseCopy is how often noise, or a forgery, would pass for a copy in a look
	// if its level were known. As that is measured, it is about one look in 10⁸.
	falseCopy = 1.3e-9
	// Beyond maxLaterPaths only earlier copies are fitted, so that many loud
	// replays cannot use up the room for the source.
	maxLaterPaths, maxPaths = 5, 8
)

// look is what was found of one slot near one time.
type look struct {
	id       slotID
	expected path
	span     span // what its paths were subtracted from

	paths   []path  // in order of time
	noise   float64 // the density of all else, as the power of white noise on the tape
	clarity clarity
	misfit  float64 // what the paths leave within a cell of the first, over the noise
	stale   bool    // interference has been subtracted since
}

// looker holds the buffers of one sensor's looks.
type looker struct {
	*signal
	*matchedFilter
	fitter *fitter
}

func newLooker(s *signal) *looker {
	return &looker{signal: s, matchedFilter: newMatchedFilter(reachCells * s.cell), fitter: newFitter(s.interpolator)}
}

// setReplica renders n samples of a path from a time on.
func (k *looker) setReplica(tpl template, p path, from float64, n int) {
	k.replica = slices.Grow(k.replica[:0], n)[:n]
	k.fitter.baseband(k.replica, tpl, p, from)
}

// confirm checks a hit of the search with the matched filter, and returns its path.
func (k *looker) confirm(t *tape, probe template, centre float64) (path, bool) {
	p := path{centre: centre}
	at := t.around(centre, probe.length).within(t.held())
	if at.length() < minOverlapCells*k.cell {
		return p, false
	}
	k.setReplica(probe, p, t.time(at.from), at.length())
	maxCarrier := k.edge - 0.25/float64(k.cell) // half the band is still inside
	var snr float64
	p.carrier, snr = findCarrier(t.slice(at), k.replica, max(1, int(0.3/maxCarrier)))
	if !(snr > num.Threshold(maxProbeCells, falseCopy)) {
		return p, false
	}
	paths, ok := k.fitter.fit(t, at, probe, nil, p)
	if !ok {
		p.driftVariance = driftPrior * driftPrior
		return p, true
	}
	paths[0].scaleVariances(paths[0].energy / snr)
	return paths[0], true
}

// examine finds the copies of l's slot, strongest first, and leaves them
// subtracted from the tape. others are the copies that other looks have taken.
func (k *looker) examine(t *tape, l *look, slot template, others []path) {
	k.fitter.add(t, l.span, slot, l.paths, +1)
	l.paths = nil

	at := t.around(l.expected.centre, slot.length).within(l.span)
	k.setReplica(slot, l.expected, t.time(at.from), at.length())
	k.prepare()

	var unresolved []float64
	for attempts := 2 * maxPaths; ; attempts-- {
		k.correlate(t, at.from, l.expected.carrier)
		l.noise = noiseFloor(k.power)
		lag, ok := k.nextPeak(l, others, unresolved)
		if !ok || attempts == 0 || len(l.paths) == maxPaths {
			break
		}
		candidate := k.candidate(t, at.from, l, lag)
		k.fitter.add(t, l.span, slot, l.paths, +1)
		if paths, ok := k.fitter.fit(t, l.span, slot, l.paths, candidate); ok && k.distinct(paths, others) {
			l.paths = paths
		} else {
			unresolved = append(unresolved, k.centreAt(l, lag))
		}
		k.fitter.add(t, l.span, slot, l.paths, -1)
	}
	k.conclude(l, unresolved)
}

// conclude orders a look's paths, and completes their description.
func (k *looker) conclude(l *look, unresolved []float64) {
	slices.SortFunc(l.paths, func(a, b path) int { return cmp.Compare(a.centre, b.centre) })
	if len(l.paths) == 0 {
		return
	}
	noise := l.noise * k.colour()
	for i := range l.paths {
		l.paths[i].scaleVariances(noise)
	}
	l.clarity, l.misfit = k.judge(l, unresolved), k.misfit(l)
}

func (k *looker) centreAt(l *look, lag int) float64 { return l.expected.centre + float64(lag-k.reach) }

// nextPeak returns the strongest lag that may be another copy.
func (k *looker) nextPeak(l *look, others []path, unresolved []float64) (best int, ok bool) {
	least := float32(num.Threshold(2*reachCells, falseCopy) * l.noise)
	for lag := 1; lag < len(k.power)-1; lag++ {
		if !(k.power[lag] > least) {
			continue
		}
		p := path{centre: k.centreAt(l, lag), energy: float64(k.power[lag])}
		tried := func(centre float64) bool { return math.Abs(centre-p.centre) < 1.5*float64(k.cell) }
		hides := func(q path) bool { return k.ghostOf(p, q) }
		precedes := func(q path) bool { return q.centre < p.centre }
		if slices.ContainsFunc(unresolved, tried) || slices.ContainsFunc(l.paths, hides) || slices.ContainsFunc(others, hides) ||
			len(l.paths) >= maxLaterPaths && slices.ContainsFunc(l.paths, precedes) || !k.standsOut(lag) {
			continue
		}
		best, least, ok = lag, k.power[lag], true
	}
	return best, ok
}

// candidate returns the path behind a peak. The peak may be only the skirt of a
// loud copy on another carrier, and then that is the one to take out first.
func (k *looker) candidate(t *tape, from int, l *look, lag int) path {
	const blocks = 128
	var temp pool.Scratch
	defer temp.Release()
	p, aligned := l.expected, temp.Complexes(len(k.replica))
	t.read(aligned, from+lag-k.reach)
	dsp.Mix(aligned, aligned, -p.carrier, 0)
	offset, _ := findCarrier(aligned, k.replica, (len(k.replica)+blocks-1)/blocks)
	if p.carrier += offset; !sameCarrier(p, l.expected, float64(len(k.replica))) {
		k.correlate(t, from, p.carrier)
		inner := k.power[1 : len(k.power)-1]
		lag = 1 + max(0, slices.Index(inner, slices.Max(inner)))
	}
	magnitude := func(lag int) float64 { return math.Sqrt(float64(k.power[lag])) }
	p.centre = k.centreAt(l, lag) + num.Parabola(magnitude(lag-1), magnitude(lag), magnitude(lag+1))
	return p
}
