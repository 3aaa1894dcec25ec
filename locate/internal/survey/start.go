package survey

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// startArrivals are enough to choose among the starts.
	startArrivals = 1000
	// startShare of the network's size is the error of a path that a start allows for.
	startShare = 0.1
	// startOdds is how much likelier than an earlier start another must be to replace it.
	startOdds = 1e6
)

// start returns the best models for a part of the sample: at the given speed, and with the speed free.
// The cost has false minima once delays rival the network's size. So it starts from no delays, from those
// that put the traffic amid the sensors, and from another speed if the one given cannot be right.
func start(s *Sample, speedMPerS float64) (given, free *model) {
	windows, sizeM := s.fewest(startArrivals), s.sizeM()
	slownesses := []float64{1 / speedMPerS}
	if least := leastSlowness(s); least > 2/speedMPerS {
		slownesses = append(slownesses, least, 2*least)
	}
	var best [2]*model
	var lowest [2]float64
	consider := func(a *adjustment, kind int) {
		if deviance := a.deviance(); best[kind] == nil || deviance < lowest[kind]-2*math.Log(startOdds) {
			best[kind], lowest[kind] = a.model.clone(), deviance
		}
	}
	for _, slowness := range slownesses {
		for _, delaysS := range [][]float64{make([]float64, len(s.sensors)), centredDelaysS(s, slowness)} {
			a := &adjustment{sensors: s.sensors, sizeM: sizeM, windows: windows, model: looseModel(s, delaysS, slowness)}
			if a.fit(); slowness == slownesses[0] {
				consider(a, 0)
			}
			a.model.speedFree = true
			a.fit()
			consider(a, 1)
		}
	}
	return best[0], best[1]
}

// looseModel has errors so large that every arrival counts.
func looseModel(s *Sample, delaysS []float64, slowness float64) *model {
	errorM := startShare * s.sizeM()
	m := &model{
		delaysS: slices.Clone(delaysS), slowness: slowness, dim: s.windows[0].space.Model.Dim,
		factors: make([]float64, len(s.sensors)), sourceVariance: sq(errorM),
	}
	for i := range s.windows {
		for _, a := range s.windows[i].arrivals {
			m.factors[a.sensor] = max(m.factors[a.sensor], sq(errorM*slowness)/a.variance)
		}
	}
	return m
}

// fitted returns the adjustment of a whole sample from a start. In three dimensions, the
// targets are tried above the sensors and below, since delays can nearly make up for a mirror image.
func fitted(s *Sample, from *model) (best *adjustment) {
	sides := []float64{0}
	if from.dim == 3 && s.known < s.offered {
		sides = []float64{1, -1}
	}
	for _, side := range sides {
		a := &adjustment{sensors: s.sensors, sizeM: s.sizeM(), windows: s.windows, model: from.clone()}
		if side != 0 {
			a.model = looseModel(s, from.delaysS, from.slowness)
			a.model.side, a.model.speedFree = side, from.speedFree
		}
		if a.fit(); best == nil || a.deviance() < best.deviance() {
			best = a
		}
	}
	return best
}

// deviance is about −2 ln of the likelihood, with the emissions integrated out.
func (a *adjustment) deviance() float64 {
	logs := 0.0
	cost := a.each(func(l *local, _ int) {
		for _, r := range l.rows {
			logs += math.Log(r.variance) * float64(l.window.spare()) / float64(len(l.rows))
		}
	})
	return cost + logs
}

// neighbours returns, for sensors that follow each other in a window, the differences of
// their arrivals less those of the paths from a source, or from the sensors' centre.
func neighbours(s *Sample, slowness float64) (pairs [][2]int, differencesS map[[2]int][]float64) {
	differencesS = map[[2]int][]float64{}
	for _, w := range s.windows {
		paths := make([]geo.Path, len(w.arrivals))
		w.space.Trace(paths, cmp.Or(w.source, &w.space.Centre))
		for i, b := range w.arrivals[1:] {
			key := [2]int{w.arrivals[i].sensor, b.sensor}
			differencesS[key] = append(differencesS[key], w.arrivals[i].timeS-b.timeS-slowness*(paths[i].LengthM-paths[i+1].LengthM))
		}
	}
	return slices.SortedFunc(maps.Keys(differencesS), func(p, q [2]int) int { return slices.Compare(p[:], q[:]) }), differencesS
}

func centredDelaysS(s *Sample, slowness float64) []float64 {
	pairs, differencesS := neighbours(s, slowness)
	edges := make([]graph.Edge, len(pairs))
	for i, pair := range pairs {
		edges[i] = graph.Edge{A: pair[0], B: pair[1], Value: stats.Median(differencesS[pair]), Variance: 1 / float64(len(differencesS[pair]))}
	}
	return graph.Adjust(len(s.sensors), edges).Values
}

// leastSlowness follows from no difference of arrivals varying by more than twice its baseline.
func leastSlowness(s *Sample) float64 {
	const enough = 10 // windows, of which the highest and the lowest tenth may be outliers
	pairs, differencesS := neighbours(s, 0)
	var slownesses []float64
	for _, pair := range pairs {
		sorted, baselineM := slices.Sorted(slices.Values(differencesS[pair])), s.sensors[pair[0]].place.DistanceM(&s.sensors[pair[1]].place)
		if n := len(sorted); n >= enough && baselineM > 0 {
			slownesses = append(slownesses, (sorted[n-1-n/enough]-sorted[n/enough])/(2*baselineM))
		}
	}
	if slownesses == nil {
		return 0
	}
	return stats.Median(slownesses)
}
