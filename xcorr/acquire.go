package xcorr

import (
	"cmp"
	"math"
	"slices"
)

const (
	// Limits on the work that a window of noise can cause.
	mostAnchors  = 3
	mostExcerpts = 16
)

// lock is how a channel was found to hold the anchor's signal.
type lock struct {
	aligned
	seen      interval // where in time
	coherence float64
	late      bool // the track was moved off a louder echo
	surroundings
}

// group is the channels that hear one signal.
type group struct {
	anchor aligned // whose clock runs the frame's time
	locks  []lock
	signal
	crowded bool    // the band holds another strong signal
	late    bool    // as for a lock
	period  float64 // in samples, if the waveform repeats
}

// members returns the anchor, and then the locked channels.
func (g *group) members() []aligned {
	members := []aligned{g.anchor}
	for _, l := range g.locks {
		members = append(members, l.aligned)
	}
	return members
}

// prospect is a channel with what its spectrum shows in one excerpt.
type prospect struct {
	*channel
	when    interval
	survey  survey
	signals []signal // the likeliest first
	merit   float64  // as an anchor
}

// prospects surveys every channel around a time, and returns them with the likeliest anchor first.
func (f *frame) prospects(centre float64) []prospect {
	prospects := make([]prospect, len(f.channels))
	f.workers.each(len(prospects), func(i int) {
		p := &prospects[i]
		p.channel, p.when = f.channels[i], f.excerpt(f.channels[i], centre)
		p.survey = f.newSurvey(p.channel, p.when)
		p.signals = p.survey.signals(f.band, 0.5)
	})
	f.workers.each(len(prospects), func(i int) { f.rankSignals(prospects, i) })
	slices.SortStableFunc(prospects, func(p, q prospect) int { return cmp.Compare(q.merit, p.merit) })
	return prospects
}

// rankSignals orders the signals of prospect i by how well some other sensor
// hears them too, so that interference at one site does not come first.
func (f *frame) rankSignals(prospects []prospect, i int) {
	const asked = 4
	p := &prospects[i]
	wanted := (p.recording.SignalOffsetHz + f.tunedHz(p.channel) - f.centreHz) / f.rateHz
	merits := map[interval]float64{}
	for _, s := range p.signals {
		best := 0.0
		for j := 1; j < min(len(prospects), asked+1); j++ {
			other := &prospects[(i+j)%len(prospects)].survey
			best = max(best, other.excess(s.core.moved(other.shiftOnto(s.core, f.maxCarrier))))
		}
		s.snr = min(s.snr, 1.2*best+0.05)
		merits[s.core] = s.prominence()
		if p.recording.SignalOffsetHz != 0 && s.core.holds(wanted) {
			merits[s.core] *= 1e3 // a radio that was tuned aside says where its signal is
		}
	}
	slices.SortStableFunc(p.signals, func(a, b signal) int { return cmp.Compare(merits[b.core], merits[a.core]) })
	if p.merit = 1e-9; len(p.signals) > 0 {
		p.merit += merits[p.signals[0].core]
	}
	p.merit *= square(p.when.width())
}

// acquire finds a signal that two or more channels share, or returns nil. It
// also returns what the spectra showed, to explain a failure.
func (f *frame) acquire() (*group, []prospect) {
	var first []prospect
	for i, centre := range f.excerptCentres() {
		prospects := f.prospects(centre)
		if i == 0 {
			first = prospects
		}
		if g := f.acquireAmong(prospects, i == 0); g != nil {
			return g, prospects
		}
	}
	return nil, first
}

// excerptCentres returns the times to search around: one for a short window,
// and for a long one its parts, those with a burst first.
func (f *frame) excerptCentres() []float64 {
	all := f.shared()
	count := int(math.Ceil(all.width() / (0.9 * float64(f.searchSize) / searchPadding)))
	if count <= 1 {
		return []float64{all.centre()}
	}
	type part struct{ centre, loudness float64 }
	parts := make([]part, count)
	f.workers.each(count, func(i int) {
		width := all.width() / float64(count)
		parts[i].centre = all.lo + (float64(i)+0.5)*width
		for _, c := range f.channels[:min(len(f.channels), 4)] {
			parts[i].loudness += math.Log(c.energy(c.samplesIn(around(parts[i].centre, width))) + 1e-30)
		}
		parts[i].loudness -= 0.02 * math.Abs(parts[i].centre-all.centre()) / all.width() // the middle, if all are alike
	})
	slices.SortStableFunc(parts, func(p, q part) int { return cmp.Compare(q.loudness, p.loudness) })
	centres := make([]float64, min(count, mostExcerpts))
	for i := range centres {
		centres[i] = parts[i].centre
	}
	return centres
}

// acquireAmong tries the likeliest anchors and their strongest signals, and then the whole band.
func (f *frame) acquireAmong(prospects []prospect, thorough bool) *group {
	for rank := range min(len(prospects)-1, mostAnchors) {
		anchor, others := &prospects[rank], prospects[rank+1:]
		for i, s := range anchor.candidates(f.band) {
			if f.ctx.Err() != nil {
				return nil
			}
			effort := quickly
			if thorough && i == 0 && (rank == 0 || len(anchor.signals) > 0) {
				effort = [mostAnchors]searchEffort{deeply, nearby, quickly}[rank]
			}
			if g := f.gather(anchor, others, s, effort); g != nil {
				f.lockAll(g, anchor, prospects[:rank], nearby)
				return f.outdo(g, prospects)
			}
		}
		if !thorough && rank == 1 {
			break
		}
	}
	return nil
}

// searchEffort is how long to go on looking for one sensor's match.
type searchEffort int

const (
	quickly searchEffort = iota // every lag, if the signal is clear or the carriers agree
	nearby                      // also weak signals off tune, at the lags of good clocks
	deeply                      // also weak signals off both tune and time
)

// gather locks other channels to one signal of the anchor. It returns nil if none has it.
func (f *frame) gather(anchor *prospect, others []prospect, s signal, effort searchEffort) *group {
	g := &group{anchor: aligned{anchor.channel, anchor.nominal}, signal: s, crowded: crowded(anchor.signals)}
	f.lockAll(g, anchor, others, effort)
	if len(g.locks) == 0 {
		return nil
	}
	return g
}

// gatherAll returns the group of the likeliest signal if every channel plainly has it, and otherwise nil.
func (f *frame) gatherAll(prospects []prospect) *group {
	anchor := &prospects[0]
	g := f.gather(anchor, prospects[1:], anchor.candidates(f.band)[0], quickly)
	if g == nil || len(g.locks) < len(prospects)-1 {
		return nil
	}
	return g
}

// candidates returns the signals to try, the likeliest first. The last may be the whole band.
func (p *prospect) candidates(band interval) []signal {
	signals := slices.Clone(p.signals[:min(len(p.signals), 2)])
	if len(signals) == 0 || signals[0].core.width() < band.width()/2 {
		signals = append(signals, signal{core: band, band: band})
	}
	return signals
}

// outdo returns a larger group than g from another anchor, if g leaves out
// sensors that hear something, and otherwise g.
func (f *frame) outdo(g *group, prospects []prospect) *group {
	members := g.members()
	hopeful := slices.ContainsFunc(prospects, func(p prospect) bool {
		return p.promise(g.core) > faintest && !slices.ContainsFunc(members, func(m aligned) bool { return m.channel == p.channel })
	})
	if !hopeful {
		return g
	}
	next := slices.IndexFunc(prospects, func(p prospect) bool { return p.channel != g.anchor.channel })
	anchor, others := &prospects[next], slices.Delete(slices.Clone(prospects), next, next+1)
	if other := f.gather(anchor, others, anchor.candidates(f.band)[0], nearby); other != nil && len(other.locks) > len(g.locks) {
		return other
	}
	return g
}

func (f *frame) lockAll(g *group, anchor *prospect, others []prospect, effort searchEffort) {
	if len(others) == 0 {
		return
	}
	var temp scratch
	defer temp.release()
	a := f.newBaseband(&temp, anchor.channel, anchor.when, g.core)
	a.prepareAnchor(&temp)
	locks := make([]*lock, len(others))
	f.workers.each(len(others), func(i int) { locks[i] = f.lock(g, a, &others[i], effort) })
	for _, l := range locks {
		if l != nil {
			g.locks = append(g.locks, *l)
		}
	}
}

// lock searches one channel for the anchor's signal, and follows it through the window.
func (f *frame) lock(g *group, a *baseband, p *prospect, effort searchEffort) *lock {
	var temp scratch
	defer temp.release()
	s := search{frame: f, a: a, b: f.newBaseband(&temp, p.channel, p.when, g.core)}
	s.anyLag()
	// A narrow signal may be off tune by more than its own width.
	shift := p.survey.shiftOnto(g.core, f.maxCarrier)
	if math.Abs(shift) > g.core.width()/8 && s.best.coherence < clearCoherence {
		shifted := search{frame: f, a: a, b: f.newBaseband(&temp, p.channel, p.when, g.core.moved(shift))}
		shifted.anyLag()
		if shifted.best.coherence > s.best.coherence || !s.found() && p.promise(g.core.moved(shift)) > 0.1 {
			s = shifted
		}
	}
	if !s.found() && effort >= nearby {
		s.nearLags()
	}
	if promised := math.Sqrt(g.snr / (1 + g.snr) * p.promise(g.core.moved(shift))); !s.found() && effort == deeply && promised > 0.05 {
		s.deep(promised)
	}
	if !s.found() {
		return nil
	}
	l := &lock{surroundings: s.choosePeak(), coherence: s.best.coherence}
	l.channel = p.channel
	l.track, l.seen = s.track(s.best)
	if !f.follow(g, l) {
		return nil
	}
	return l
}

// promise returns the signal's share of the power in a band, judged by the spectrum alone.
func (p *prospect) promise(band interval) float64 {
	snr := p.survey.excess(band)
	return snr / (1 + snr)
}

// follow refines a lock over ever longer spans, each no longer than the last
// can predict. It reports whether any of them confirmed it.
func (f *frame) follow(g *group, l *lock) (confirmed bool) {
	for width := l.seen.width(); ; {
		pair := []aligned{g.anchor, l.aligned}
		whole := commonSpan(pair)
		span := whole.part(l.seen.centre(), width)
		if span.width() < shortestSpan {
			return confirmed
		}
		fit := f.fitPair(pair, newLayout(span, g.signal, 0))
		switch {
		case fit.found && confirmed && fit.jump != nil:
			return true // the whole window's cube will look into it
		case fit.found:
			confirmed = true
			l.track, l.coherence = fit.corrected(l.aligned), fit.coherence
			width *= clamp(fit.resolution()/(4*math.Sqrt(fit.driftVar)*span.width()), 2, 12)
			if width >= whole.width() {
				return true
			}
		case confirmed || span == whole || width > 4*l.seen.width():
			return confirmed
		default:
			width *= 2
		}
	}
}

// fitPair fits two channels. The lag is from their tracks as given.
func (f *frame) fitPair(pair []aligned, lay layout) fit {
	c := f.integrate(pair, lay)
	defer c.memory.release()
	result := f.fitAll(c)[0]
	result.lag -= c.slack[0] - c.slack[1]
	result.weights = nil
	return result
}

// corrected returns b's track moved so that nothing would be left to fit. Drift
// that may be noise is left out: the cube is quicker without.
func (f *fit) corrected(b aligned) track {
	t, drift := b.track, f.drift
	position := t.position(f.time) - f.lag*(1+t.stretch)
	t.stretch -= drift * (1 + t.stretch)
	if square(t.stretch-b.nominal.stretch) < 6*f.driftVar {
		t.stretch, drift = b.nominal.stretch, b.excessStretch()
	}
	t.offset += position - t.position(f.time)
	t.freq -= f.carrier + f.centre*drift
	return t
}
