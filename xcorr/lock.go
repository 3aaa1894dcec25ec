package xcorr

import "math"

// lock is how a channel was found to hold the anchor's signal.
type lock struct {
	aligned
	seen      interval // where in time
	coherence float64
	late      bool    // the track was moved off a louder echo
	sweepLag  float64 // for a sweep, the samples of delay that one cycle per sample of carrier passes for
	surroundings
}

// searchEffort is how long to go on looking for one sensor's match.
type searchEffort int

const (
	quickly searchEffort = iota // every lag, if the signal is clear or the carriers agree
	nearby                      // also weak signals off tune, at the lags of good clocks
	deeply                      // also weak signals off both tune and time
)

func (f *frame) lockAll(g *group, anchor *prospect, others []prospect, effort searchEffort) {
	if len(others) == 0 {
		return
	}
	var temp scratch
	defer temp.release()
	a := f.newBaseband(&temp, anchor.channel, anchor.when, g.signal, 0)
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
	s := search{frame: f, a: a, b: f.newBaseband(&temp, p.channel, p.when, g.signal, 0)}
	s.anyLag()
	// A narrow signal may be off tune by more than its own width.
	shift := p.survey.shiftOnto(g.core, f.maxCarrier)
	if math.Abs(shift) > g.core.width()/8 && s.best.coherence < clearCoherence {
		shifted := search{frame: f, a: a, b: f.newBaseband(&temp, p.channel, p.when, g.signal, shift)}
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
	l.channel, l.sweepLag = p.channel, s.sweepLag
	l.track, l.seen = s.track(s.best)
	if !f.follow(g, l) {
		return nil
	}
	return l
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
	result.lag = c.offTrack(&result)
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
	if !t.pinned {
		t.freq -= f.carrier + f.centre*drift
	}
	return t
}
