package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// A track that begins at one of two solutions may be at the wrong one, and its windows
// fit it no worse for that. So it lists the other until a window rules one of them out.

const (
	// mirrorShare of the distance between a track and its mirror is the farthest that a fix may be from that mirror.
	mirrorShare = 0.25
	// nearRadii of a single fix is how far apart two solutions may be, and still be confused.
	nearRadii = 4
)

// mirrors are the places that fit a track's windows as well as it does.
type mirrors struct {
	open   bool // no window has ruled them out, though they may for now lie within its region
	seen   bool // some window has shown one
	places []geo.Place
}

// qualify lists the mirrors in an estimate. Where one is too near to be listed, the track
// may be on either, and the window's own fix holds both. A mirror in height is no such
// reason, since the region is horizontal.
func (m mirrors) qualify(e *Estimate, w *window) {
	switch {
	case e.Region == nil:
	case m.seen && m.merged() && w.Region != nil && e.Outliers == nil && w.space.Model.Dim == 2:
		*e = Estimate{Track: e.Track}
	default:
		e.Region.Alternatives = m.places
	}
}

func (m mirrors) merged() bool { return m.open && len(m.places) == 0 }

// decisive reports that a window's own fix has no second solution. Where two solutions
// meet, as on the line through two of three sensors, they only look like one. There the
// hyperbolae touch, and so bend by more than their errors across the region.
func (w *window) decisive(own *hypothesis) bool {
	if w.Region == nil || w.Region.Alternatives != nil {
		return false
	}
	covariance, _ := own.normal.Inverse(own.dim)
	w.space.Trace(w.paths, &own.place)
	return own.delays(w) > own.dim && own.dim == 2 || w.straight(own, bendShare*sq(stats.Z95)*covariance.Trace())
}

// twofold reports that a window's own fix lists a second solution, or holds one: its region
// then reaches much farther than straight hyperbolae would.
func (w *window) twofold(own *hypothesis) bool {
	covariance, _ := own.normal.Inverse(own.dim)
	return w.Region.Alternatives != nil || w.Region.RadiusM > nearRadii*w.Region.Widening*stats.Z95*math.Sqrt(covariance.Trace())/2
}

// after returns the mirrors once their track has met a window, at a place.
func (m mirrors) after(w *window, own *hypothesis, p *posterior, at *geo.Place, spread *linalg.Mat) mirrors {
	if own == nil || p.best.outliers != own.outliers {
		return m
	}
	if w.decisive(own) {
		return mirrors{}
	}
	places := append([]geo.Place{w.Region.Place}, w.Region.Alternatives...)
	nearest := 0
	for i := range places {
		if at.DistanceM(&places[i]) < at.DistanceM(&places[nearest]) {
			nearest = i
		}
	}
	places = slices.Delete(places, nearest, nearest+1)
	// A track that passes near the other solution, or with a weak prediction through where
	// the two meet, may have gone over to it.
	near := func(other geo.Place) bool { return at.DistanceM(&other) < nearRadii*w.Region.RadiusM }
	weak := len(places) == 0 && nearRadii*stats.Z95*math.Sqrt(spread.Trace()) > w.Region.RadiusM
	if !m.open && !weak && (len(places) == 0 || !p.split()) && !slices.ContainsFunc(places, near) {
		return mirrors{}
	}
	return mirrors{true, m.seen || w.twofold(own), places}
}

// split reports that the forecast leaves some chance for a second place with the best one's outliers.
func (p *posterior) split() bool {
	rival := 0.0
	for i := range p.branches {
		if b := &p.branches[i]; b.hypothesis != p.best && b.hypothesis.outliers == p.best.outliers && b.hypothesis.excess == p.best.excess {
			rival += b.weight
		}
	}
	return rival > plausible
}

// mirrored returns the track whose mirror a window's only solution lies at, or nil.
func (t *Tracker) mirrored(w *window, own *hypothesis) *track {
	if !w.decisive(own) {
		return nil
	}
	at := &w.Region.Place
	for _, k := range t.tracks {
		reachM := nearRadii * (t.motion.topSpeed*math.Abs(w.seconds-k.belief.seconds) + w.Region.RadiusM)
		near := func(mirror geo.Place) bool {
			return at.DistanceM(&mirror) < min(reachM, mirrorShare*at.DistanceM(&k.belief.origin)) && at.DistanceM(&k.belief.origin) > 2*w.Region.RadiusM
		}
		if k.label == w.Label && k.doubt == nil && slices.ContainsFunc(k.mirrors.places, near) {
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
		k.mirrors = mirrors{}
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
