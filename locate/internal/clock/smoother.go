package clock

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
)

const (
	// surpriseSigmas is an innovation that calls for models with noise.
	surpriseSigmas = 3
	// negligibleProbability is that of a model which is dropped.
	negligibleProbability = 1e-3
	// bankSize is about the most trends that a clock has.
	bankSize = 2*driftDecades + 3
	// unknownLeadS is taken to pass between recordings that have no timestamps.
	unknownLeadS = 1
	// boundSigmas make the bound on a drift of which there is no sign.
	boundSigmas = 3
)

// Side is the side of a step, between the rounds around it, that an instant is taken to be on.
type Side int

// The sides.
const (
	Either Side = iota // the offset is that before the step, and its error holds the step
	Before
	After
)

// history is one clock's points against its reference, in order of time.
type history struct {
	points  []vote.Point
	opens   []bool // by point: it is the first of its round
	before  int    // how many come before the targets
	periodS float64
}

// showsDrift reports that the points could show a drift, were there one.
func (h *history) showsDrift() bool {
	return slices.ContainsFunc(h.points, func(p vote.Point) bool { return p.Drift.Variance > 0 || p.At.ApartS(h.points[len(h.points)-1].At) > 0 })
}

func (h *history) severalSources() bool {
	return slices.ContainsFunc(h.points, func(p vote.Point) bool { return p.Source != h.points[0].Source })
}

// run is a model, filtered through a history.
type run struct {
	model       model
	filter      filter  // after the points before the targets
	stepS       float64 // at the point after those; or 0
	probability float64 // first its logarithm
	surprised   bool    // by some innovation
	logCeiling  float64 // the likelihood, had every innovation been zero
}

// smoother is a bank of Kalman smoothers for one clock: a multiple-model estimator.
type smoother struct {
	history        history
	runs           []run // the plausible ones
	steady, freest run
	outOfStep      bool
}

func likeliest(runs []run) (index int) {
	for i := range runs {
		if cmp.Less(runs[index].probability, runs[i].probability) {
			index = i
		}
	}
	return index
}

// newSmoother weighs the models for a clock. usual is the noise that other clocks show.
func newSmoother(h history, steadyDrift float64, usual []belief) smoother {
	if h.before == 0 {
		h.before = len(h.points) // and predict backward
	}
	s, odds := smoother{history: h}, inStepOdds
	if slices.ContainsFunc(h.points, func(p vote.Point) bool { return sq(p.Offset.Value) > sq(offSigmas)*p.Offset.Variance }) {
		s.outOfStep, odds = true, outOfStepOdds
	}
	if !h.showsDrift() { // the prior alone would set the bound, so it goes into UnseenS instead
		odds = 0
	}
	models := trends(h.points, steadyDrift, odds)
	var buffer [bankSize]run
	runs := h.filterTrends(buffer[:0], models)
	s.steady, s.freest = runs[0], runs[len(runs)-1]
	whiteOdds := wanderOdds
	if usual == nil && h.severalSources() {
		whiteOdds = pathOdds
	}
	// Noise may explain what the best trend cannot, or stand in for a trend.
	for _, i := range slices.Compact([]int{0, likeliest(runs)}) {
		trend, beliefs := runs[i].model, slices.Clip(usual)
		if runs[i].surprised {
			var surprises []surprise
			h.filter(trend, &surprises)
			beliefs = append(beliefs, ownNoise(surprises, whiteOdds)...)
		}
		for _, b := range beliefs {
			runs = append(runs, h.filter(trend.with(b, &h), nil))
		}
	}
	best, total := runs[likeliest(runs)].probability, 0.0
	for i := range runs {
		runs[i].probability = math.Exp(runs[i].probability - best)
		total += runs[i].probability
	}
	s.runs = slices.Clone(slices.DeleteFunc(runs, func(r run) bool { return !(r.probability > negligibleProbability*total) }))
	for i := range s.runs {
		s.runs[i].probability /= total
	}
	if len(s.runs) == 0 { // the numbers were beyond any model
		s.runs = []run{s.steady}
		s.runs[0].probability = 1
	}
	return s
}

// filterTrends appends the runs of the first and the last model, and of those between that may matter.
// A freer model expects larger innovations, so that it is at best as likely as a stricter one would be with none.
func (h *history) filterTrends(runs []run, models []model) []run {
	best := math.Inf(-1)
	for i, m := range models {
		hopeless := false
		for j := 0; j < len(runs) && i < len(models)-1 && !hopeless; j++ {
			r := &runs[j]
			hopeless = r.model.driftSigma <= m.driftSigma && r.model.rateSigma <= m.rateSigma && r.logCeiling+m.logPrior < best+math.Log(negligibleProbability)
		}
		if !hopeless {
			runs = append(runs, h.filter(m, nil))
			best = max(best, runs[len(runs)-1].probability)
		}
	}
	return runs
}

// filter runs a model through every point, for its likelihood.
func (h *history) filter(m model, surprises *[]surprise) run {
	r, f := run{model: m}, filter{}
	var l likelihood
	logSteps, stepped := 0.0, false
	f.s[drift][drift], f.s[rate][rate] = m.driftSigma, m.rateSigma
	for i := range h.points {
		p := &h.points[i]
		if i > 0 {
			advance(&f, &m, h.points[i-1].At, p.At, h.points[i-1].SpanS)
		}
		readTrend(&f, &m, p, &l)
		z := h.offsetReading(&f, &m, p)
		e := f.innovation(offset, p.Bend, z)
		surprising := i > 0 && sq(e.Value) > sq(surpriseSigmas)*e.Variance
		switch {
		case i == 0:
			f.step(e)
		case h.opens[i] && surprising && logStepDensity(e) > logDensity(e):
			f.step(e)
			if logSteps, stepped = logSteps+logStepDensity(e), true; i == h.before {
				r.stepS = e.Value
			}
		default:
			l.add(e)
		}
		if r.surprised = r.surprised || surprising; i > 0 && surprises != nil {
			*surprises = append(*surprises, surprise{e.Value, p.At.ApartS(h.points[i-1].At)})
		}
		if f.update(offset, p.Bend, z); i == h.before-1 {
			r.filter = f
		}
	}
	r.logCeiling = l.logPeak()
	if r.probability = m.logPrior + r.logCeiling - l.chi2/2 + logSteps; stepped {
		r.logCeiling = math.Inf(1)
	}
	return r
}

// logStepDensity is that of an innovation, if the clock stepped.
func logStepDensity(e stats.Reading) float64 {
	return math.Log(stepOdds / (2 * stepDecades * math.Ln10) / math.Sqrt(sq(e.Value)+e.Variance))
}

// advance predicts from one instant to another. Where only their order is known, a drift blurs the offset.
func advance(f *filter, m *model, from, to obs.Instant, spanS float64) {
	if from.Comparable(to) {
		f.predict(to.Sub(from), m.noise, 0)
	} else {
		f.predict(0, m.noise, sq(stats.Reading{Value: f.x[drift], Variance: f.variance(drift)}.Certain()*(unknownLeadS+spanS)))
	}
}

// readTrend updates by a point's drift and rate, and adds their innovations to l.
// A walk within the point adds to their errors.
func readTrend(f *filter, m *model, p *vote.Point, l *likelihood) {
	spanS := max(p.SpanS, 1e-3)
	if z := p.Drift; z.Variance > 0 {
		z.Variance += m.noise[offsetWalk]/spanS + m.noise[driftWalk]*spanS/12
		l.add(f.update(drift, p.Skew, z))
	}
	if z := p.Rate; z.Variance > 0 {
		z.Variance += (17*m.noise[offsetWalk]/sq(spanS)+m.noise[driftWalk])/spanS + m.noise[rateWalk]*spanS/12
		l.add(f.update(rate, 0, z))
	}
}

func (h *history) offsetReading(f *filter, m *model, p *vote.Point) stats.Reading {
	return stats.Reading{Value: stats.NearestRepeat(p.Offset.Value, h.periodS, f.x[offset]), Variance: p.Offset.Variance + m.noise[white]}
}

// smooth returns what one model says of an instant, from the points on both sides of it.
func (h *history) smooth(r *run, at obs.Instant, side Side) (offsetS, driftAt stats.Reading) {
	f, m, last := r.filter, &r.model, &h.points[h.before-1]
	advance(&f, m, last.At, at, last.SpanS)
	stepAt := func() {
		next := &h.points[h.before]
		f.step(stats.Reading{Value: r.stepS, Variance: f.variance(offset) + next.Offset.Variance + sq(next.At.Sub(at))*f.variance(drift)})
	}
	if r.stepS != 0 && side == After {
		stepAt()
	}
	f.hold()
	if r.stepS != 0 && side != After {
		stepAt()
	}
	now := at
	for i := h.before; i < len(h.points); i++ {
		p := &h.points[i]
		advance(&f, m, now, p.At, p.SpanS)
		readTrend(&f, m, p, new(likelihood))
		f.update(offset, p.Bend, h.offsetReading(&f, m, p))
		now = p.At
	}
	offsetS = stats.Reading{Value: f.x[held], Variance: f.variance(held) + m.noise[white]}
	if side == Either {
		offsetS.Variance += sq(r.stepS)
	}
	return offsetS, stats.Reading{Value: f.x[drift] + f.x[rate]*at.Sub(now), Variance: f.variance(drift)}
}

// at returns the median of the models' offsets, and the variance of the normal
// law that has the 95% bound of their mixture about it.
func (s *smoother) at(at obs.Instant, side Side) Estimate {
	type component struct {
		offset, drift stats.Reading
		run           *run
	}
	h, components := &s.history, make([]component, 0, bankSize)
	for i := range s.runs {
		offsetS, driftAt := h.smooth(&s.runs[i], at, side)
		components = append(components, component{offsetS, driftAt, &s.runs[i]})
	}
	slices.SortFunc(components, func(a, b component) int { return cmp.Compare(a.offset.Value, b.offset.Value) })
	middle, narrowest := &components[0], math.Inf(1)
	for i, below := 0, 0.0; i < len(components); i++ {
		if narrowest = min(narrowest, components[i].offset.Variance); below < 0.5 {
			middle, below = &components[i], below+components[i].run.probability
		}
	}
	e := Estimate{OffsetS: middle.offset.Value, Drift: middle.drift.Certain(), DisagreementS: math.Sqrt(middle.run.model.noise[white])}
	slack := stats.RareFaults
	if s.outOfStep {
		slack = 0
	}
	widening := stats.Widening(slack, func(factor float64) (outside float64) {
		boundS := factor * stats.Z95 * math.Sqrt(narrowest)
		for _, c := range components {
			// The two tails of a normal law, unless they are too thin to matter.
			awayS, sigmaS := math.Abs(c.offset.Value-e.OffsetS), math.Sqrt(c.offset.Variance)
			if boundS-awayS < stats.OutlierSigmas*sigmaS {
				outside += c.run.probability * (distuv.UnitNormal.CDF((awayS-boundS)/sigmaS) + distuv.UnitNormal.CDF(-(awayS+boundS)/sigmaS))
			}
		}
		return outside
	})
	last := &h.points[h.before-1]
	e.Variance = sq(widening)*narrowest + last.Unsettled
	steady, _ := h.smooth(&s.steady, at, Before)
	e.SteadyVariance = min(steady.Variance, e.Variance)

	if !at.Comparable(last.At) && e.Drift != 0 {
		e.UnseenS = math.Inf(1)
	} else if at.Comparable(last.At) && e.Drift == 0 && (h.showsDrift() || s.outOfStep) {
		freest, _ := h.smooth(&s.freest, at, Before)
		e.UnseenS = boundSigmas * math.Sqrt(max(freest.Variance-e.Variance, 0))
	}
	return e
}

// stepped reports a likely step between the rounds around the targets.
func (s *smoother) stepped() bool {
	probability := 0.0
	for _, r := range s.runs {
		if r.stepS != 0 {
			probability += r.probability
		}
	}
	return probability > 0.5
}
