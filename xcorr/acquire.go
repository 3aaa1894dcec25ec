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

// group is the channels that hear one signal.
type group struct {
	anchor aligned // whose clock runs the frame's time
	locks  []lock
	signal
	crowded bool     // the band holds another strong signal
	crowd   interval // from the lowest to the highest of the strong signals
	late    bool     // as for a lock
	period  float64  // in samples, if the waveform repeats
}

// members returns the anchor, and then the locked channels.
func (g *group) members() []aligned {
	members := []aligned{g.anchor}
	for _, l := range g.locks {
		members = append(members, l.aligned)
	}
	return members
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

// gather locks other channels to one signal of the anchor. It returns nil if none has it.
func (f *frame) gather(anchor *prospect, others []prospect, s signal, effort searchEffort) *group {
	if anchor.bare() && f.band == f.common {
		return nil
	}
	g := &group{anchor: aligned{anchor.channel, anchor.nominal}, signal: s, crowded: crowded(anchor.signals), crowd: s.core}
	for _, other := range anchor.signals {
		if other.disturbs(anchor.signals[0]) {
			g.crowd = g.crowd.hull(other.core).hull(anchor.signals[0].core)
		}
	}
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
