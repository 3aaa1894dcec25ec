package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// A track that begins at one of two solutions may be at the wrong one, and its windows
// fit it no worse for that. So it lists the other until a window rules one of them out.

// mirrorShare of the distance between a track and its mirror is the farthest that a fix may be from that mirror.
const mirrorShare = 0.25

// mirrorsAfter returns the mirrors of a track once it has met a window, at a place.
func mirrorsAfter(mirrors []geo.Place, w *window, p *posterior, at *geo.Place) []geo.Place {
	if w.Region == nil || p.best.outliers != w.setOf(w.Hypotheses[0].Excluded) {
		return mirrors
	}
	rival := 0.0
	for i := range p.branches {
		if b := &p.branches[i]; b.hypothesis != p.best && b.hypothesis.outliers == p.best.outliers && b.hypothesis.excess == p.best.excess {
			rival += b.weight
		}
	}
	if mirrors == nil && rival < stats.Miss || w.Region.Alternatives == nil {
		return nil
	}
	places := append([]geo.Place{w.Region.Place}, w.Region.Alternatives...)
	nearest := 0
	for i := range places {
		if at.DistanceM(&places[i]) < at.DistanceM(&places[nearest]) {
			nearest = i
		}
	}
	return slices.Delete(places, nearest, nearest+1)
}

// mirrored returns the track whose mirror a window's only solution lies at, or nil.
func (t *Tracker) mirrored(w *window) *track {
	if w.Region == nil || w.Region.Alternatives != nil {
		return nil
	}
	at := &w.Region.Place
	for _, k := range t.tracks {
		reachM := 3 * (t.motion.topSpeed*math.Abs(w.seconds-k.belief.seconds) + w.Region.RadiusM)
		near := func(mirror geo.Place) bool {
			return at.DistanceM(&mirror) < min(reachM, mirrorShare*at.DistanceM(&k.belief.origin)) && at.DistanceM(&k.belief.origin) > 2*w.Region.RadiusM
		}
		if k.label == w.Label && k.doubt == nil && slices.ContainsFunc(k.mirrors, near) {
			return k
		}
	}
	return nil
}

// cross begins a track anew at its mirror. Windows that wait for the smoother
// forget the forward filter, and the backward one leads them there too.
func (t *Tracker) cross(e *entry, k *track, own *hypothesis) {
	t.end(func(other *track) bool { return other.doubt != nil && other.doubt.taker == k })
	if t.mode == Still && t.combine(e, k, own) {
		k.mirrors = e.estimate.Region.Alternatives
		return
	}
	fresh := t.found(e.window, own)
	fresh.number, fresh.activity, fresh.intervalS, fresh.pending = k.number, k.activity+1, k.intervalS, k.pending
	*k = *fresh
	for _, earlier := range k.pending {
		h := earlier.hindsight
		h.forward, h.echoes, h.others.logWeight = nil, nil, math.Inf(-1)
	}
	t.open(e, k)
}
