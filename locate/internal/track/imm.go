package track

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// The scale of the motion is not known, so an interacting multiple model filter
// (IMM) runs one constant-velocity model for each decade of the acceleration's
// spectral density. Model 0 is the most agile.
const (
	models = 14
	// agileS is the time in which model 0 may gain the top speed.
	agileS = 10
	// switchChance is that of drawing the model anew, in each window.
	switchChance = 0.02
	// noveltyShare of those draws is spread evenly. The rest follows the track's habits.
	noveltyShare = 0.3
	// faintWeight is that of a model which is too rare to be mixed into the others.
	faintWeight = 1e-3
	// lostWeight is that of a branch which is far less than what the next switch brings to its model.
	lostWeight = switchChance * noveltyShare / models / 10
	// negligibleLog is how far below the best a log-probability no longer matters.
	negligibleLog = 14
)

// shares has one probability for each model.
type shares [models]float64

// decades are 1, 0.1, 0.01 and so on.
var decades = func() (d shares) {
	for i := range d {
		d[i] = math.Pow10(-i)
	}
	return d
}()

// motion is what bounds every track of a stream.
type motion struct {
	dim      int
	topSpeed float64 // 0 for a transmitter that does not move
}

// density returns that of a model's acceleration. No step changes the velocity by more than the top speed.
func (m motion) density(model int, dt float64) float64 {
	return sq(m.topSpeed) * min(decades[model]/agileS, 1/math.Abs(dt))
}

// belief is the IMM's mixture at one instant, on the axes of origin.
type belief struct {
	origin   geo.Place
	seconds  float64
	windows  int // that have shaped it
	models   [models]weighted
	standing response
}

// response is how the estimate has followed errors that do not average away. A
// consider analysis carries it through the filter like a mean. The columns of x are
// the position's error from three standard normal causes, and shiftX is that from
// the clock offsets which were measured but left in.
type response struct {
	x, v           linalg.Mat
	shiftX, shiftV linalg.Vec
}

// newborn returns the belief in a transmitter that was found once, at origin.
// Each model has a decade of the squared speed too.
func newborn(m motion, origin geo.Place, seconds float64, covariance *linalg.Mat, speeds *shares) belief {
	b := belief{origin: origin, seconds: seconds, windows: 1}
	if m.topSpeed == 0 {
		b.models[0] = weighted{state{xx: *covariance}, 1}
		return b
	}
	for i := range b.models {
		b.models[i] = weighted{state{xx: *covariance, vv: linalg.Identity(m.dim, sq(m.topSpeed)*decades[i])}, speeds.draw(i)}
		b.models[i].vv[2][2] *= verticalShare
	}
	return b
}

// core returns the moments of the models that are not faint.
func (b *belief) core() (c weighted) {
	for i := range b.models {
		if w := &b.models[i]; w.weight > faintWeight {
			c.merge(w.weight, &w.state)
		}
	}
	return c
}

// likeliest returns the state of the most probable model.
func (b *belief) likeliest() *state {
	best := &b.models[0]
	for i := range b.models {
		if b.models[i].weight > best.weight {
			best = &b.models[i]
		}
	}
	return &best.state
}

// switchChance is that of the next step. In the first, the model stands for a speed.
// That says little of the acceleration, so the second step always draws anew.
func (b *belief) switchChance() float64 {
	if b.windows <= 1 {
		return 0
	}
	return max(switchChance, 1/sq(float64(b.windows-1)))
}

// predict mixes the models and moves them to an instant. habits are how often
// each has been in force.
func (b *belief) predict(m motion, seconds float64, habits *shares) {
	dt, core := seconds-b.seconds, b.core()
	b.seconds = seconds
	if m.topSpeed == 0 {
		return
	}
	chance := b.switchChance()
	for i := range b.models {
		w := &b.models[i]
		w.weight *= 1 - chance
		w.merge(chance*habits.draw(i), &core.state)
		w.predict(m.dim, dt, m.density(i, dt))
	}
	b.standing.x.AddScaled(dt, &b.standing.v)
	b.standing.shiftX = b.standing.shiftX.Add(b.standing.shiftV.Scale(dt))
}

// draw returns the probability that a switch leads to a model.
func (s *shares) draw(model int) float64 { return (1-noveltyShare)*s[model] + noveltyShare/models }

// follow moves s by a share of the way to the weights of a belief.
func (s *shares) follow(b *belief, share float64) {
	for i := range s {
		s[i] += share * (b.models[i].weight - s[i])
	}
}

// followSpeed moves s by a share of the way to the decade of a state's squared speed.
func (s *shares) followSpeed(m motion, now *state, share float64) {
	decade := math.Log10(2 * sq(m.topSpeed) / (now.v.Dot(now.v) + now.vv.Trace() + 1e-100))
	for i := range s {
		s[i] *= 1 - share
	}
	s[int(min(max(math.Round(decade), 0), models-1))] += share
}

// moveOrigin changes the axes to those of a place that lies at an offset.
func (b *belief) moveOrigin(to *geo.Place, offset linalg.Vec) {
	turn := b.origin.TurnTo(to)
	b.origin = *to
	for i := range b.models {
		b.models[i].x = b.models[i].x.Sub(offset)
	}
	// Away from the poles, north turns so slowly that the models take it for a change of heading.
	const slightRad = 1e-3
	if math.Abs(turn[1][0]) < slightRad && turn[0][0] > 0 {
		return
	}
	for i := range b.models {
		s := &b.models[i].state
		*s = state{turn.MulVec(s.x), turn.MulVec(s.v), turn.Sandwich(&s.xx), turn.Mul(new(s.vx.Mul(new(turn.Transposed())))), turn.Sandwich(&s.vv)}
	}
}

// forecast is a mixture that is about to meet a window.
type forecast struct {
	dim    int
	origin geo.Place
	parts  []part
}

// part is one model's share of a forecast.
type part struct {
	model     int
	state     *state
	prior     prior
	logWeight float64
}

func (f *forecast) add(model int, s *state, logWeight float64) {
	f.parts = append(f.parts, part{model, s, priorOf(f.dim, s.x, &s.xx), logWeight})
}

func (b *belief) forecast(dim int) forecast {
	f := forecast{dim, b.origin, make([]part, 0, models)}
	for i := range b.models {
		if w := &b.models[i]; w.weight > 0 {
			f.add(i, &w.state, math.Log(w.weight))
		}
	}
	return f
}

// likeliest returns the position under the part that explains a likelihood best.
func (f *forecast) likeliest(l *quadratic) (best position) {
	most := math.Inf(-1)
	for i := range f.parts {
		p := &f.parts[i]
		if now, logEvidence := p.prior.times(f.dim, l); p.logWeight+logEvidence > most || i == 0 {
			best, most = now, p.logWeight+logEvidence
		}
	}
	return best
}

// branch is one part of a forecast under one hypothesis for the window.
type branch struct {
	part       *part
	hypothesis *hypothesis
	position
	weight float64
}

// posterior is a forecast that has met a window.
type posterior struct {
	origin      *geo.Place
	branches    []branch    // their weights sum to 1
	best        *hypothesis // the most probable
	logEvidence float64
}

// update weighs every part under every hypothesis, and sets the hypotheses' probabilities.
func (f *forecast) update(hypotheses []hypothesis) posterior {
	p, most := posterior{origin: &f.origin, branches: make([]branch, 0, len(f.parts))}, math.Inf(-1)
	for i := range hypotheses {
		h := &hypotheses[i]
		h.probability = 0
		for j := range f.parts {
			now, logEvidence := f.parts[j].prior.times(f.dim, &h.quadratic)
			if logWeight := f.parts[j].logWeight + logEvidence + h.logPrior; logWeight > most-negligibleLog {
				p.branches, most = append(p.branches, branch{&f.parts[j], h, now, logWeight}), max(most, logWeight)
			}
		}
	}
	kept, total := p.branches[:0], 0.0
	for _, b := range p.branches {
		if b.weight > most-negligibleLog {
			b.weight = math.Exp(b.weight - most)
			kept, total = append(kept, b), total+b.weight
		}
	}
	p.branches, p.logEvidence = kept, most+math.Log(total)
	for i := range p.branches {
		b := &p.branches[i]
		b.weight /= total
		if b.hypothesis.probability += b.weight; p.best == nil || b.hypothesis.probability > p.best.probability {
			p.best = b.hypothesis
		}
	}
	return p
}

// absorb replaces the models of b, which made the forecast, by those of a posterior.
func (b *belief) absorb(p *posterior) {
	var merged [models]weighted // the forecast may still point into b
	for i := range p.branches {
		if br := &p.branches[i]; br.hypothesis.probability > faintWeight && br.weight > lostWeight {
			next := br.part.state.given(&br.part.prior, &br.position)
			merged[br.part.model].merge(br.weight, &next)
		}
	}
	b.standing.follow(p)
	b.models, b.windows = merged, b.windows+1
	b.moveOrigin(&p.best.place, p.best.at)
}

// follow passes r through the mean gain G of the best hypothesis: r += G·(force − normal·r).
func (r *response) follow(p *posterior) {
	var toX, toV linalg.Mat
	h := p.best
	for i := range p.branches {
		if b := &p.branches[i]; b.hypothesis == h && b.weight > lostWeight {
			slope := b.part.state.vx.Mul(&b.part.prior.information)
			vx := slope.Mul(&b.xx)
			toX.AddScaled(b.weight/h.probability, &b.xx)
			toV.AddScaled(b.weight/h.probability, &vx)
		}
	}
	force, held := h.standing.Sqrt(h.dim), h.normal.Mul(&r.x)
	force.AddScaled(-1, &held)
	dx, dv := toX.Mul(&force), toV.Mul(&force)
	r.x.AddScaled(1, &dx)
	r.v.AddScaled(1, &dv)
	push := h.shift.Sub(h.normal.MulVec(r.shiftX))
	r.shiftX, r.shiftV = r.shiftX.Add(toX.MulVec(push)), r.shiftV.Add(toV.MulVec(push))
}
