package track

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// straightShare of its distance from the network's far side is the largest radius
// that a filter's straight hyperbolae can be trusted with.
const straightShare = 0.25

// rival stands for every other source that a window may have come from.
type rival struct {
	logWeight  float64
	place      *geo.Place // of the likeliest; nil if it has none
	covariance linalg.Mat
}

// rivalOf sums a new transmitter and all trials but the first.
func rivalOf(w *window, trials []trial, logBirth float64) rival {
	r, most := rival{logWeight: logBirth}, logBirth
	if w.Region != nil {
		r.place, r.covariance = &w.Region.Place, w.Region.Covariance
	}
	for i := 1; i < len(trials); i++ {
		c := &trials[i]
		if r.logWeight = logSum(r.logWeight, c.logPosterior()); c.logPosterior() > most {
			now := c.posterior.centre()
			most, r.place, r.covariance = c.logPosterior(), new(w.placeAt(c.posterior.best, now.x)), now.xx
		}
	}
	return r
}

// open makes a window the first of a track.
func (t *Tracker) open(e *entry, k *track) {
	e.track, e.estimate = k, Estimate{Track: k.number}
	switch t.mode {
	case Smooth:
		e.done, e.hindsight, k.pending = false, &hindsight{mirrors: k.mirrors, others: rival{logWeight: math.Inf(-1)}}, append(k.pending, e)
	case Still:
		e.estimate.Velocity = &linalg.Vec{}
	}
}

// join makes a window the next of a track.
func (t *Tracker) join(e *entry, k *track, c *trial, own *hypothesis, others *rival) {
	w, p := e.window, &c.posterior
	now := p.centre()
	place := w.placeAt(p.best, now.x)
	k.means = t.errors.learn(w, p.best, now.x, k.means)
	echoes := k.echoes
	k.echoes = echoesAfter(echoes, w, p.best, now.x)
	k.mirrors = k.mirrors.after(w, own, p, &place, &now.xx)
	t.feed(k, c, w)
	e.track, w.seconds = k, c.predicted.seconds
	if t.mode == Smooth {
		e.done, k.pending = false, append(k.pending, e)
		e.hindsight = &hindsight{forward: c.predicted, echoes: echoes, logPrior: c.logPrior, others: *others, mirrors: k.mirrors, doubted: c.logPosterior()-others.logWeight < sureLog/2.0}
		return
	}
	if t.mode == Still && t.combine(e, k, p.best) {
		return
	}
	standing := c.predicted.standing
	standing.follow(p)
	e.estimate = t.estimate(w, k, p, &standing, 1/(1+math.Exp(c.logPosterior()-others.logWeight)), others)
	k.mirrors.qualify(&e.estimate, w)
}

// centre returns the middle of a posterior. Branches count the less the farther they
// reach, so that a rare and distant one moves it little, and it never lies between two modes.
func (p *posterior) centre() (middle position) {
	var heaviest *branch
	for i := range p.branches {
		if b := &p.branches[i]; b.hypothesis == p.best && (heaviest == nil || b.weight > heaviest.weight) {
			heaviest = b
		}
	}
	middle = heaviest.position
	for range 2 {
		var sum position
		total, reach := 0.0, sq(stats.OutlierSigmas)*middle.xx.Trace()
		for i := range p.branches {
			b := &p.branches[i]
			weight := b.weight / (reach + sq(b.x.Sub(middle.x).Norm()) + b.xx.Trace())
			sum.x, total = sum.x.Add(b.x.Scale(weight)), total+weight
			sum.xx.AddScaled(weight, &b.xx)
		}
		middle = position{x: sum.x.Scale(1 / total)}
		middle.xx.AddScaled(1/total, &sum.xx)
	}
	return middle
}

// estimate describes a posterior. doubt is the probability that the window came from
// the rival instead.
func (t *Tracker) estimate(w *window, k *track, p *posterior, standing *response, doubt float64, others *rival) Estimate {
	now, best := p.centre(), p.best
	r := &region.Region{Place: w.placeAt(best, now.x.Add(standing.shiftX)), ShiftM: standing.shiftX.Horizontal().Norm(), Widening: 1}

	// The filter took standing errors for noise, so the share of them that one window
	// brings is in its covariance already.
	gain, identity := now.xx.Mul(&best.normal), linalg.Identity(3, 1)
	lasting, unseen := standing.x.Sandwich(&identity), max(1-gain.Trace()/float64(best.dim), 0)
	added := unseen
	if w.sharpened {
		added = 1
	}
	mixture := make([]region.Component, len(p.branches), len(p.branches)+1)
	for i := range p.branches {
		b := &p.branches[i]
		mixture[i] = region.Component{Probability: (1 - doubt) * b.weight, Mean: b.x.Sub(now.x).Sub(standing.shiftX)}
		mixture[i].Covariance.AddScaled(1-min(k.steadiness.spared(), unseen), &b.xx)
		mixture[i].Covariance.AddScaled(added, &lasting)
	}
	if others.place != nil {
		mixture = append(mixture, region.Component{Probability: doubt, Mean: w.offset(&r.Place, others.place), Covariance: others.covariance})
	}
	r.RadiusM, r.Covariance = region.OfMixture(mixture)

	e := Estimate{Track: k.number}
	limitM := straightShare * (2*k.sizeM + w.space.Centre.HorizontalM(&r.Place))
	if w.Region == nil {
		limitM *= 2 // there is nothing better to give
	}
	if !(r.RadiusM > 0 && r.RadiusM < limitM) || math.IsNaN(r.Covariance.Trace()) || others.place == nil && doubt > maxDoubt {
		if w.Region == nil {
			return Estimate{}
		}
		return e
	}
	e.Region, e.Delays, e.Outliers = r, best.delays(w), w.sensorsOf(best.outliers)
	e.StandingM, e.Unchecked = w.notable(t.errors.learnt), t.errors.checked == 0
	if t.mode == Still {
		e.Velocity = &linalg.Vec{}
	} else if w.timed {
		// A bound near the top speed is the prior's: the windows are too close in time to tell.
		if v, bound := p.velocity(); bound < max(v.Norm(), w.topSpeed/10) {
			turn := p.origin.TurnTo(&r.Place)
			e.Velocity, e.VelocityError95 = new(turn.MulVec(v)), bound
		}
	}
	return e
}

// maxDoubt is the most probability that a window without a fix of its own may have of
// coming from an unknown transmitter, and still get its track's position.
const maxDoubt = 0.1

// velocity returns the mean and its horizontal 95% bound.
func (p *posterior) velocity() (mean linalg.Vec, bound float64) {
	mixture, total := make([]region.Component, 0, len(p.branches)), 0.0
	for i := range p.branches {
		if b := &p.branches[i]; b.weight > faintWeight {
			s := b.part.state.given(&b.part.prior, &b.position)
			mixture = append(mixture, region.Component{Probability: b.weight, Mean: s.v, Covariance: s.vv})
			mean, total = mean.Add(s.v.Scale(b.weight)), total+b.weight
		}
	}
	mean = mean.Scale(1 / total)
	for i := range mixture {
		mixture[i].Mean = mixture[i].Mean.Sub(mean)
	}
	bound, _ = region.OfMixture(mixture)
	return mean, bound
}
