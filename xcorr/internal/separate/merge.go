package separate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// falseSplit is how often noise may make two transmitters of one.
	falseSplit = 1e-5
	// Multipath gives each band of a transmitter its own delays. They scatter by up to spreadS, the delay
	// spread of a town (3GPP's EVA has 357 ns), but by no more than spreadCells, nor spreadReach of the network.
	spreadS     = 200e-9
	spreadCells = 0.25
	spreadReach = 0.02
	// Within one band, jitterShare of that is left for clocks that jitter: at most 30 ns, as with GNSS.
	jitterShare = 0.15
	// A delay is vague if its sigma is vagueReach of the longest that geometry allows, and sharp under sharpReach.
	vagueReach = 0.05
	sharpReach = 0.005
	// A skirt has under skirtShare of its signal's energy.
	skirtShare = 0.1
	// So small a fragment has few values to find its sigma from, which may then be half of what it should.
	fragmentMisfit = 4
	// fastest is how quickly a transmitter that moves changes a radio delay: 300 m/s.
	fastest = 1e-6
)

// comparison is how the arrivals of one emitter lie against those of another.
type comparison struct {
	channels            []int // that heard both
	residuals, variance []float64
}

// compare returns b's arrivals less a's, which are carried to b's time at some rate
// offset for each channel. Their weighted mean is taken out.
func compare(a, b *Emitter, drift func(channel int) float64, allowance float64) (c comparison) {
	for i, p := range a.Arrivals {
		if q := b.Arrivals[i]; p.Heard && q.Heard {
			residual := q.Clock(b.Time) - b.Time - (p.Clock(a.Time) - a.Time) - drift(i)*(b.Time-a.Time)
			c.channels, c.residuals, c.variance = append(c.channels, i), append(c.residuals, residual), append(c.variance, p.Variance+q.Variance+allowance)
		}
	}
	if period := cmp.Or(a.Period, b.Period); period > 0 {
		for i := len(c.residuals) - 1; i >= 0; i-- {
			c.residuals[i] = math.Remainder(c.residuals[i]-c.residuals[0], period)
		}
	}
	return c.centred()
}

func (c comparison) centred() comparison {
	var sum, weights float64
	for i, r := range c.residuals {
		sum, weights = sum+r/c.variance[i], weights+1/c.variance[i]
	}
	c.residuals = slices.Clone(c.residuals)
	for i := range c.residuals {
		c.residuals[i] -= sum / weights
	}
	return c
}

// misfit returns χ² over what chance allows, so that the arrivals agree up to 1.
func (c comparison) misfit() float64 {
	degrees, squares := float64(len(c.channels)-1), 0.0
	if degrees < 1 {
		return math.Inf(1)
	}
	for i, r := range c.residuals {
		squares += r * r / c.variance[i]
	}
	return squares / (degrees * num.ChiSquared(degrees, num.Sigmas(falseSplit)))
}

// compare returns the comparison under the clocks that suit it best: they hold still, or each runs as
// fast as its carrier shows, as with one crystal for both, or as one of the two emitters measured.
// Each arrival may be off by a further rms spread.
func (s *search) compare(a, b *Emitter, spread float64) comparison {
	allowance := num.Square(fastest*(b.Time-a.Time)) + spread*spread
	best := compare(a, b, func(int) float64 { return 0 }, allowance)
	try := func(drift func(int) float64, variance float64) {
		if c := compare(a, b, drift, allowance+variance*num.Square(b.Time-a.Time)); best.misfit() > 1 && c.misfit() < best.misfit() {
			best = c
		}
	}
	if s.frame.CentreHz != 0 {
		try(s.crystal(a), 0)
	}
	for _, e := range []*Emitter{a, b} {
		variance := 0.0
		for _, p := range e.Arrivals {
			variance = max(variance, p.DriftVariance)
		}
		// The drift of a short burst, carried far, would explain any delays.
		sharp := math.Sqrt(variance)*math.Abs(b.Time-a.Time) < min(spreadCells/e.Band.Width(), vagueReach*s.frame.Reach)
		if sharp && e.driftsFrom(func(int) float64 { return 0 }) {
			try(func(i int) float64 { return e.Arrivals[i].RateOffset() }, variance)
		}
	}
	return best
}

// spread returns the rms by which multipath and clocks may part the arrivals of two signals of one transmitter.
func (s *search) spread(a, b *Emitter) float64 {
	narrower, wider := min(a.Band.Width(), b.Band.Width()), max(a.Band.Width(), b.Band.Width())
	unlike := 1 - a.Band.Within(b.Band).Width()/wider
	if len(a.boxes) > 0 && len(b.boxes) > 0 { // a hopper's band is that of all its hops
		narrower = min(a.boxes[0].band.Width(), b.boxes[0].band.Width())
	}
	spread := min(spreadCells/narrower, spreadReach*s.frame.Reach)
	if s.limits.SpeedMPerS == 0 || s.limits.SpeedMPerS > tdoa.SpeedOfLight/2 {
		spread = min(spread, spreadS*s.frame.RateHz)
	}
	return max(unlike, jitterShare) * spread
}

// merge joins the emitters that share one set of delays, and returns them with the strongest first.
// They must have so many sensors in common.
func (s *search) merge(emitters []Emitter, sensors int) (merged []Emitter) {
	emitters = slices.Clone(emitters)
	slices.SortStableFunc(emitters, func(a, b Emitter) int { return cmp.Or(b.heard()-a.heard(), cmp.Compare(a.variance(), b.variance())) })
	for _, e := range emitters {
		nearest, best := -1, comparison{}
		for i := range merged {
			c, limit := s.compare(&merged[i], &e, s.spread(&merged[i], &e)), 1.0
			if len(merged[i].boxes) > 1 && e.energy < skirtShare*merged[i].energy {
				limit = fragmentMisfit
			}
			if len(c.channels) >= sensors && c.misfit() < min(limit, best.misfit()) && s.telling(&merged[i], &e, c) {
				nearest, best = i, c
			}
		}
		if nearest < 0 {
			merged = append(merged, e)
		} else {
			merged[nearest] = joined(merged[nearest], e, best)
		}
	}
	slices.SortStableFunc(merged, func(a, b Emitter) int { return cmp.Compare(b.energy, a.energy) })
	return merged
}

// telling reports whether it means something that two emitters agree. Vague delays would for any two
// channels that are on together. But a part that is far weaker is more likely the skirt of the other.
func (s *search) telling(a, b *Emitter, c comparison) bool {
	channels := a.during(b.Time) && a.Band.Within(b.Band).Width() == 0 && min(a.energy, b.energy) > skirtShare*max(a.energy, b.energy)
	return !channels || math.Sqrt(num.Quantile(c.variance, 0.5)) < vagueReach*s.frame.Reach
}

// withoutEchoes drops each emitter that is another, but for coming later at one sensor.
func (s *search) withoutEchoes(emitters []Emitter) []Emitter {
	return slices.DeleteFunc(slices.Clone(emitters), func(echo Emitter) bool {
		return slices.ContainsFunc(emitters, func(e Emitter) bool {
			c := s.compare(&e, &echo, s.spread(&e, &echo))
			if len(c.channels) <= fixSensors || c.misfit() < 1 || math.Sqrt(slices.Max(c.variance)) > sharpReach*s.frame.Reach {
				return false
			}
			late := floats.MaxIdx(c.residuals)
			rest := comparison{slices.Delete(c.channels, late, late+1), slices.Delete(c.residuals, late, late+1), slices.Delete(c.variance, late, late+1)}
			return rest.centred().misfit() < 1
		})
	})
}

// joined returns the weighted mean of two emitters. Every sensor has the same weights, so that
// the mean holds at the mean time whatever the drift. So b counts only if it has all of a's sensors.
func joined(a, b Emitter, c comparison) Emitter {
	e := a
	e.Arrivals, e.boxes, e.Whole = slices.Clone(a.Arrivals), slices.Concat(a.boxes, b.boxes), false
	e.energy, e.Band = a.energy+b.energy, a.Band.Hull(b.Band)
	if len(c.channels) < a.heard() || a.Period+b.Period > 0 {
		return e
	}
	var ofA, ofB float64
	for _, i := range c.channels {
		ofA, ofB = ofA+a.Arrivals[i].Variance, ofB+b.Arrivals[i].Variance
	}
	w := ofA / (ofA + ofB)
	e.Time, e.Duration, e.Sweep = a.Time+w*(b.Time-a.Time), a.Duration+b.Duration, a.Sweep || b.Sweep
	for k, i := range c.channels {
		const sigmas = 2 // a larger difference is not noise, and does not average out
		p, q, mean := a.Arrivals[i], b.Arrivals[i], &e.Arrivals[i]
		mean.Model.Offset += (1-w)*p.Model.Position(a.Time) + w*q.Model.Position(b.Time) - p.Model.Position(e.Time)
		excess := max(num.Square(c.residuals[k])-sigmas*sigmas*(p.Variance+q.Variance), 0)
		mean.Variance = num.Square(1-w)*p.Variance + w*w*q.Variance + w*(1-w)*excess
		if a.Sweep && b.Sweep { // one carrier offset moves both
			mean.Variance = max(mean.Variance, min(p.Variance, q.Variance))
		}
		mean.Early = p.Early || q.Early
	}
	return e
}
