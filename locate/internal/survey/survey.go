// Package survey learns a network from its own traffic: each sensor's delay and
// sigma, and the signal's speed. It learns from targets that have a sensor to spare and
// from sources at known places, and says what those cannot determine.
package survey

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// leastArrivals can show a sensor's delay in spite of an outlier or two.
	leastArrivals = 8
	// clearSigmas is how many times its own error a value must be, to be worth more than none.
	clearSigmas = 3
	// usefulSigmas of one arrival is the error at which a delay, drawn towards the others, still does more good than harm.
	usefulSigmas = 2
	// airShare is how much air slows a radio wave. Nothing slows one on a straight path
	// by radioShare, so a speed within that of light's is a radio wave's.
	airShare, radioShare = tdoa.SpeedOfLight/tdoa.SpeedInAir - 1, 0.002
	// soundShare is how well the speed of any other signal is known without a survey.
	soundShare = 0.01
	// maxSigmaShare is the relative error of a sigma that is still worth having. Without data it is a half.
	maxSigmaShare = 0.4
)

// Estimate is a value with its standard error. One that is not Determined must not be used.
type Estimate struct {
	Value, Sigma float64
	Determined   bool
}

// Doubt says why a sensor's delay is not determined.
type Doubt int

// The doubts.
const (
	NoDoubt     Doubt = iota
	Rare              // it has too few arrivals
	Unfit             // they scatter as widely as the network is large, or most are outliers
	Unsteady          // its delay changed
	Inseparable       // from the transmitters' places, or from the other sensors' delays
)

// Sensor is what was found of one.
type Sensor struct {
	ID                 string
	Arrivals, Outliers int
	// DelayS adds to the one known so far. Of sensors that are determined together, the median is 0.
	DelayS, SigmaS Estimate
	Doubt          Doubt
	ChangeS        float64 // how far the delay moved during the input; or 0

	Likelier   *tdoa.Position // a place that fits far better than the given one; or nil
	MoveSigmaM float64
}

// Result is a survey.
type Result struct {
	Windows, Known int // in the sample, and those of known sources
	Offered        int // of which it is a sample
	Sensors        []Sensor
	SpeedMPerS     Estimate
	// SourceSigmaM is the error of the places that sources state, on each axis, if it rivals the noise.
	SourceSigmaM float64
}

// Run surveys a sample, starting from a speed.
func Run(s *Sample, speedMPerS float64) Result {
	r := Result{Windows: len(s.windows), Offered: s.offered, SpeedMPerS: Estimate{Value: speedMPerS, Sigma: speedMPerS}}
	if len(s.windows) == 0 {
		return r
	}
	adjust := func(m *model) (*adjustment, *uncertainty) {
		a := withMoves(fitted(s, m))
		return a, a.uncertainty()
	}
	given, free := start(s, speedMPerS)
	a, u := adjust(free)
	if r.SpeedMPerS = a.speed(u, speedMPerS); !r.SpeedMPerS.Determined {
		a, u = adjust(given)
	}
	if r.Sensors = a.report(u); r.SpeedMPerS.Determined {
		r.SpeedMPerS.Value = 1 / a.model.slowness
	}
	for _, w := range s.windows {
		if w.source != nil {
			r.Known++
		}
	}
	sigmasS := make([]float64, len(r.Sensors))
	for i := range sigmasS {
		sigmasS[i] = r.Sensors[i].SigmaS.Value
	}
	if sigmaM := math.Sqrt(a.model.sourceVariance); r.Known > 0 && sigmaM*a.model.slowness > stats.Median(sigmasS) {
		r.SourceSigmaM = sigmaM
	}
	return r
}

// speed is determined if the data know it better than it is known without them, or clearly
// contradict the one given. Under multipath, a radio wave only seems slower.
func (a *adjustment) speed(u *uncertainty, givenMPerS float64) Estimate {
	weights := make([]float64, a.model.parameters())
	weights[a.model.speedParameter()] = 1
	speed, share := 1/a.model.slowness, math.Sqrt(u.variance(weights))
	changed := math.Abs(math.Log(speed / givenMPerS))
	determined := clearSigmas*share < soundShare || stats.OutlierSigmas*share < min(changed, startShare)
	radio := math.Abs(givenMPerS/tdoa.SpeedOfLight-1) < radioShare && changed < 1
	if radio && a.windows[0].space.Model.Propagation == geo.Line {
		determined = 2*share < airShare || stats.OutlierSigmas*share < min(changed, soundShare)
	}
	steady := 0
	residualsS, outliers := a.residualsS()
	for i, own := range residualsS {
		if changeS, _ := change(own); changeS == 0 && a.fits(own, outliers[i]) {
			steady++
		}
	}
	return Estimate{speed, share * speed, determined && 2*steady > len(residualsS)}
}

// fits reports residuals that are mostly noise, and small beside the network.
func (a *adjustment) fits(residualsS []float64, outliers int) bool {
	if len(residualsS) == 0 {
		return false
	}
	_, sigmaS := medianAndSigma(residualsS)
	return 2*outliers < len(residualsS) && clearSigmas*sigmaS < a.sizeM*a.model.slowness
}

func (a *adjustment) report(u *uncertainty) []Sensor {
	statedS := make([][]float64, len(a.sensors))
	for _, w := range a.windows {
		for _, heard := range w.arrivals {
			statedS[heard.sensor] = append(statedS[heard.sensor], heard.sigmaS)
		}
	}
	residualsS, outliers := a.residualsS()
	shares, misplacements := a.sigmaShares(), a.misplacements()
	sensors, scattersS := make([]Sensor, len(a.sensors)), make([]float64, len(a.sensors))
	var candidates []int
	unfit := 0
	for i := range sensors {
		s := &sensors[i]
		*s = Sensor{ID: a.sensors[i].id, Arrivals: len(residualsS[i]), Outliers: outliers[i], Doubt: Rare}
		if s.Arrivals < leastArrivals {
			continue
		}
		sigmaS := stats.Median(statedS[i]) * math.Sqrt(a.model.factors[i]*(1+misplacements[i]))
		s.SigmaS = Estimate{Value: sigmaS, Sigma: shares[i] * sigmaS}
		s.ChangeS, scattersS[i] = change(residualsS[i])
		switch scattersS[i] = cmp.Or(scattersS[i], sigmaS); {
		case s.ChangeS > 0:
			s.Doubt = Unsteady
		case a.fits(residualsS[i], outliers[i]):
			s.Doubt = Inseparable
		default:
			s.Doubt = Unfit
		}
		if a.fits(residualsS[i], outliers[i]) {
			candidates = append(candidates, i)
		} else {
			unfit++
		}
	}
	if len(candidates) <= unfit { // those that seem to fit have only drawn the fit to themselves
		for _, i := range candidates {
			sensors[i].Doubt = Unfit
		}
		return sensors
	}
	if len(candidates) > 2 {
		a.model = a.shrunk(u, candidates)
	}
	for len(candidates) > 1 {
		group := a.determine(sensors, candidates, scattersS, u)
		if len(group) < min(3, len(sensors)) {
			break
		}
		for _, i := range group {
			s := &sensors[i]
			s.Doubt, s.DelayS.Determined, s.SigmaS.Determined = NoDoubt, true, shares[i] < maxSigmaShare
		}
		candidates = slices.DeleteFunc(candidates, func(i int) bool { return slices.Contains(group, i) })
	}
	for index, v := range a.model.moves {
		sensors[v.sensor].Likelier, sensors[v.sensor].MoveSigmaM = &v.place.Position, a.moveSigmaM(u, index)
	}
	return sensors
}

// determine fills in delays, and returns the candidates that are determined against each
// other. Only differences show, so errors are against the group's mean. A delay is
// determined if its error is not much over one arrival's, or small beside the delays themselves.
// The worst that is not leaves the group, until all are.
func (a *adjustment) determine(sensors []Sensor, candidates []int, scattersS []float64, u *uncertainty) (group []int) {
	group = slices.Clone(candidates)
	for len(group) > 1 {
		delaysS, weights := make([]float64, len(group)), make([]float64, a.model.parameters())
		for k, i := range group {
			delaysS[k], weights[i] = a.model.delaysS[i], -1/float64(len(group))
		}
		medianS, spreadS := medianAndSigma(delaysS)
		worst, highest := -1, 1.0
		for k, i := range group {
			weights[i]++
			d := Estimate{Value: a.model.delaysS[i] - medianS, Sigma: math.Sqrt(u.variance(weights) + sq(sensors[i].ChangeS/2))}
			weights[i]--
			// An error near the parameters' reach is that of the ridge, and not of the data.
			allowedS := min(max(usefulSigmas*scattersS[i], math.Abs(d.Value)/clearSigmas, spreadS/clearSigmas), startShare*a.reach(i))
			if sensors[i].DelayS = d; !(d.Sigma <= highest*allowedS) {
				worst, highest = k, d.Sigma/allowedS
			}
		}
		if worst < 0 {
			break
		}
		group = slices.Delete(group, worst, worst+1)
	}
	return group
}
