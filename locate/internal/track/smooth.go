package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

const (
	// lagWindows of its own track, at least, follow a window before it is given out.
	// The backward filter runs once batchWindows more have come.
	lagWindows, batchWindows = 32, 64
	// The queue gives out its oldest windows early rather than hold more than these.
	maxQueued, maxQueuedEquations = 2048, 1 << 16
	// vagueness is the factor on the forward filter's covariance with which the backward one starts.
	vagueness = 1e3
	// plausible is the least probability, given both sides, of a hypothesis that the backward filter considers.
	plausible = 0.01
)

// hindsight is what the smoother keeps of the forward filter's visit to a window.
type hindsight struct {
	forward  *belief // the prediction; nil for a window that the forward filter began at
	echoes   []echo
	logPrior float64
	others   rival
	mirrors  mirrors
	doubted  bool // it barely belongs to the windows before it

	turn linalg.Vec // the backward velocity less the forward one, in sigmas
}

// smooth is a two-filter smoother. A second IMM runs back from a track's latest window.
// Each window then meets the product of the two predictions, so its outliers are
// judged anew from both sides. It finishes all the pending windows, or in a hurry at least
// the oldest, or else those whose lag has passed.
func (t *Tracker) smooth(k *track, all, hurry bool) {
	ready := len(k.pending) - lagWindows
	switch {
	case k.ended || all:
		ready = len(k.pending)
	case hurry:
		ready = max(ready, (len(k.pending)+1)/2)
	case ready < batchWindows:
		return
	}
	var back *belief
	var echoes []echo
	resolved := false // a later window has ruled out the mirrors
	for i, e := range slices.Backward(k.pending) {
		h, w := e.hindsight, e.window
		m := motion{t.motion.dim, w.topSpeed}
		if back != nil {
			back.predict(m, w.seconds, &k.habits)
		}
		if h.forward == nil && back == nil {
			continue // the window's own fix is all that is known
		}
		if h.forward != nil && back != nil {
			k.steadiness.learn(k.pending[i:], h.forward, back)
		}
		f, standing := fuse(w, h.forward, back, &k.habits)
		hypotheses := w.explain(&f, &t.errors, slices.Concat(h.echoes, echoes), nil)
		p := f.update(hypotheses)
		if p.best == nil {
			back = nil
			continue
		}
		resolved = !h.mirrors.open || resolved && !h.mirrors.merged()
		if i < ready {
			standing.follow(&p)
			doubt := 1 / (1 + math.Exp(h.logPrior+p.logEvidence-h.others.logWeight))
			if e.estimate = t.estimate(w, k, &p, &standing, doubt, &h.others); !resolved {
				h.mirrors.qualify(&e.estimate, w)
			}
		}
		resolved, echoes = resolved && !h.doubted, echoesAfter(echoes, w, p.best, p.centre().x)
		if p.best.delays(w) > 0 {
			back = feedBack(back, m, w, &p, hypotheses, &t.speeds)
		}
	}
	for _, e := range k.pending[:ready] {
		e.done, e.hindsight = true, nil
	}
	k.pending = slices.Delete(k.pending, 0, ready)
}

// feedBack passes a window to the backward filter, which it starts if there is none.
// p is the posterior from both sides, and back is on its axes.
func feedBack(back *belief, m motion, w *window, p *posterior, hypotheses []hypothesis, speeds *shares) *belief {
	if back == nil {
		now := p.centre()
		var covariance linalg.Mat
		covariance.AddScaled(vagueness, &now.xx)
		back = new(newborn(m, p.best.place, w.seconds, &covariance, speeds))
		back.windows = 0
		for i := range back.models {
			back.models[i].x = now.x
		}
	}
	f := back.forecast(m.dim)
	own := f.update(slices.DeleteFunc(hypotheses, func(h hypothesis) bool { return h.probability < plausible }))
	if own.best == nil {
		return nil
	}
	back.absorb(&own)
	return back
}

// fuse returns the product of a forward and a backward prediction, either of which may be
// nil. It moves the backward one to the other's axes.
//
// The model is the same on both sides, or else switches at this window. For a switch,
// each model of one side meets the core of the other.
func fuse(w *window, forward, back *belief, habits *shares) (forecast, response) {
	dim := w.space.Model.Dim
	if back == nil {
		return forward.forecast(dim), forward.standing
	} else if forward == nil {
		return back.forecast(dim), back.standing
	}
	origin, theirs := w.space.Adopt(&forward.origin), w.space.Adopt(&back.origin)
	back.moveOrigin(&origin, w.offset(&theirs, &origin))

	f, most := forecast{dim: dim, origin: forward.origin, parts: make([]part, 0, models)}, math.Inf(-1)
	ahead, behind := forward.core(), back.core()
	// A faint model matters only as far as the cores contradict each other.
	least := faintWeight * math.Exp(-(mismatch(dim, ahead.x, behind.x, &ahead.xx, &behind.xx)+mismatch(dim, ahead.v, behind.v, &ahead.vv, &behind.vv))/2)
	add := func(model int, a, b *state, weight float64) {
		if weight > least {
			if s, logOverlap := a.product(dim, b); math.Log(weight)+logOverlap > most-negligibleLog {
				f.add(model, new(s), math.Log(weight)+logOverlap)
				most = max(most, math.Log(weight)+logOverlap)
			}
		}
	}
	chance := max(forward.switchChance(), back.switchChance())
	if min(forward.windows, back.windows) == 1 {
		chance = 1 // one side's models stand for speeds
	}
	for i := range models {
		a, b := &forward.models[i], &back.models[i]
		add(i, &a.state, &b.state, (1-chance)*a.weight*b.weight/habits.draw(i))
		add(i, &a.state, &behind.state, chance/2*a.weight)
		add(i, &ahead.state, &b.state, chance/2*b.weight)
	}
	total := 0.0
	for i := range f.parts {
		total += math.Exp(f.parts[i].logWeight - most)
	}
	for i := range f.parts {
		f.parts[i].logWeight -= most + math.Log(total)
	}

	// Each side's response counts as its position does.
	sum := ahead.xx
	sum.AddScaled(1, &behind.xx)
	precision, _ := sum.Inverse(dim)
	gain, standing, difference := ahead.xx.Mul(&precision), forward.standing, back.standing.x
	difference.AddScaled(-1, &standing.x)
	moved := gain.Mul(&difference)
	standing.x.AddScaled(1, &moved)
	standing.shiftX = standing.shiftX.Add(gain.MulVec(back.standing.shiftX.Sub(standing.shiftX)))
	return f, standing
}

// mismatch is the chi-squared of the difference between two estimates.
func mismatch(dim int, a, b linalg.Vec, aa, bb *linalg.Mat) float64 {
	sum := *aa
	sum.AddScaled(1, bb)
	precision, _ := sum.Inverse(dim)
	return a.Sub(b).Dot(precision.MulVec(a.Sub(b)))
}
