package clock

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
)

// What clocks are like, before any data. Odds are against a steady clock.
const (
	// A free clock drifts by minDrift, or by some power of ten more, up to 300 ppm.
	minDrift, driftDecades = 3e-9, 6
	// inStepOdds are those of each decade for a clock that reads right. They are
	// low, because extrapolating a drift that is only noise spoils good clocks.
	// Whatever has moved a clock that is offSigmas off may still be moving it.
	inStepOdds, outOfStepOdds, offSigmas = 0.003, 0.5, 2

	// A dongle 35 ppm off gains 10 ppm in its first five minutes. So a drift changes
	// by its own size in warmingS, or, where no carrier rules that out, in
	// fastWarmingS but by at most maxWarming a second. That levels off in settlingS.
	warmingS, fastWarmingS, maxWarming, settlingS = 1000, 100, 5e-8, 40
	// settledShare of free clocks are warm already.
	settledShare = 0.2

	// stepOdds are those of a step between two rounds. Its size is log-uniform over
	// stepDecades, and it has either sign.
	stepOdds, stepDecades = 1e-3, 8
	// wanderOdds are those of each kind of random walk, and of jitter that nobody declared.
	wanderOdds = 1e-3
	// pathOdds are those that several sources disagree, as multipath makes them.
	pathOdds = 0.3
	// Each kind is tried at so many sizes, an octave apart, from a quarter of the usual surprise.
	noiseOctaves = 6
)

// model is one belief about a clock, against its reference.
type model struct {
	driftSigma, rateSigma float64
	noise                 noise
	logPrior              float64
}

// trends returns a steady clock, and then free ones, with odds for each decade of drift.
// The last is the freest that has settled.
func trends(points []vote.Point, steadyDrift, odds float64) []model {
	models := append(make([]model, 0, bankSize), model{driftSigma: steadyDrift})
	if !slices.ContainsFunc(points, func(p vote.Point) bool { return p.Drift.Variance > 0 || p.At.Epoch != 0 }) {
		return models
	}
	// The carrier shows a drift, and its change, long before the delays do. But tuner
	// and sample clock can differ, so it only suggests their size.
	carrier, carrierRate := carrierOf(points)
	warming := math.Abs(carrierRate.Certain())
	free := func(driftSigma, rateSigma, odds float64) {
		models = append(models, model{driftSigma: driftSigma, rateSigma: rateSigma, noise: noise{rateWalk: sq(rateSigma) / settlingS}, logPrior: math.Log(odds)})
	}
	if size := math.Abs(carrier.Certain()); size > 0 || warming > 0 {
		free(max(size, warming*settlingS), warming, 1)
	}
	// A small offset may be all that a ramp has done since the first round began.
	if first := &points[0]; first.SpanS > 0 && odds == outOfStepOdds {
		free(math.Abs(first.Offset.Value)/(first.SpanS/2), warming, odds)
	}
	for decade := range driftDecades {
		size := minDrift * math.Pow10(decade)
		rateSigma := max(size/warmingS, warming)
		if carrierRate.Variance == 0 {
			rateSigma = min(size/fastWarmingS, maxWarming)
		}
		free(size, rateSigma, odds*(1-settledShare))
		free(size, warming, odds*settledShare)
	}
	return models
}

// carrierOf returns the latest carrier offset, and its rate within and between points.
func carrierOf(points []vote.Point) (carrier, rate stats.Reading) {
	if !slices.ContainsFunc(points, func(p vote.Point) bool { return p.Carrier.Variance > 0 }) {
		return carrier, rate
	}
	samples := make([]vote.Sample, len(points))
	for i := range points {
		samples[i], rate = vote.Sample{At: points[i].At, Carrier: points[i].Carrier}, rate.Pool(points[i].CarrierRate)
	}
	_, between := vote.FitCarrier(samples)
	return points[len(points)-1].Carrier, rate.Pool(between)
}

// surprise is an innovation of the offset, after so many seconds.
type surprise struct{ sizeS, afterS float64 }

// ownNoise returns the kinds and sizes of noise that could cause a clock's surprises.
func ownNoise(surprises []surprise, whiteOdds float64) (beliefs []belief) {
	for kind, odds := range [noiseKinds]float64{whiteOdds, wanderOdds, wanderOdds} {
		var sizes []float64
		for _, s := range surprises {
			if perSize := [noiseKinds]float64{2, s.afterS, s.afterS * sq(s.afterS) / 3}[kind]; perSize > 0 {
				sizes = append(sizes, sq(s.sizeS)/perSize)
			}
		}
		for octave := 0; octave < noiseOctaves && sizes != nil; octave++ {
			beliefs = append(beliefs, belief{kind, math.Ldexp(stats.Median(sizes), 2*octave-4), odds / noiseOctaves})
		}
	}
	return beliefs
}

// usualNoise returns the noise that most clocks show, if any. A clock's own few points
// tell little: one that seems quiet is only lucky, and the fix must not lean on it.
func usualNoise(smoothers []smoother) (beliefs []belief) {
	var sums, counts [noiseKinds]float64
	var links, dof float64
	for i := range smoothers {
		if s := &smoothers[i]; s.runs != nil {
			links, dof = links+1, dof+float64(len(s.history.points)-1)/2 // links share their reference
			for kind, size := range s.runs[likeliest(s.runs)].model.noise {
				if size > 0 && kind < noiseKinds {
					sums[kind], counts[kind] = sums[kind]+size, counts[kind]+1
				}
			}
		}
	}
	for kind, count := range counts {
		if 2*count >= links && count > 1 { // a variance from dof readings is known to √(2/dof) of itself
			size, spread := sums[kind]/count*(1+2/dof), math.Exp(2*math.Sqrt(2/dof))
			beliefs = append(beliefs, belief{kind, size / spread, 0.125}, belief{kind, size, 0.75}, belief{kind, size * spread, 0.125})
		}
	}
	return beliefs
}

// belief is one kind and size of noise, with its odds against none.
type belief struct {
	kind       int
	size, odds float64
}

// with adds noise to a trend. Noise that would have shown within the points, but did not, is unlikely.
func (m model) with(b belief, h *history) model {
	m.noise[b.kind], m.logPrior = b.size, m.logPrior+math.Log(b.odds)
	for i := 0; i < len(h.points) && (b.kind != white || !h.severalSources()); i++ {
		// About a parabola, a walk of density q leaves q·T/23, and an integrated one q·T³/2500.
		p := &h.points[i]
		within := b.size * [noiseKinds]float64{1, p.SpanS / 23, p.SpanS * sq(p.SpanS) / 2500}[b.kind]
		m.logPrior -= float64(p.DOF) / 2 * math.Log1p(within/p.Scatter)
	}
	return m
}
