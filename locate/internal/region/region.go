// Package region turns the hypotheses for a window into one position, the radius
// around it that holds the truth 95 times in 100, and the alternatives.
package region

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// negligibleProbability is that of a hypothesis which cannot move the radius.
	negligibleProbability = 0.003
	// impossibleSizes is a residual, in sizes of the network, that no place could cause.
	impossibleSizes = 10
	// nearShare of the network's size is an alternative that costs little to hold as well.
	nearShare = 0.05
	// A fix has a bearing when it is farSizes from the centre, and its radius is
	// poorRangeShare of that distance.
	farSizes, poorRangeShare = 2, 0.1
)

// Kind says what bounds a region.
type Kind int

// The kinds. The last two have no position.
const (
	Measured   Kind = iota
	Blurred         // errors are of the network's own size, so the transmitter was taken to be near
	Unbounded       // the delays fit as well at any distance
	OutOfRange      // they fit best beyond the limit, and give only a bearing
	Impossible      // no place fits
)

// Region is where the transmitter is.
type Region struct {
	Kind         Kind
	Place        geo.Place
	Covariance   linalg.Mat // m², about Place: a known shift is part of it
	RadiusM      float64    // horizontal, 95%
	ShiftM       float64    // what clock offsets that were left in have moved Place by
	Widening     float64    // the factor on the stated sigmas
	Excess       float64    // m² on every arrival: what widens them so
	Alternatives []geo.Place
	Bearing      *Bearing // when the range is poorly known

	reachM   float64   // along the weakest direction, 95%, height included
	farthest geo.Place // from the network, of those that fit
	acrossM  float64   // 95%, over the ground and across the line from the centre
}

// Bearing is the direction from the sensors' centre, clockwise from north.
type Bearing struct{ Rad, Error95Rad float64 }

func sq(x float64) float64 { return x * x }

// Of returns the region of the most probable hypothesis, widened to hold the others.
func Of(hypotheses []raim.Hypothesis) Region {
	r := ofHypothesis(&hypotheses[0])
	if r.Kind >= OutOfRange || r.Kind == Blurred { // a blurred one is the prior's under any hypothesis
		return r
	}
	regions := []Region{r}
	for i := 1; i < len(hypotheses) && hypotheses[i].Probability > negligibleProbability; i++ {
		regions = append(regions, ofHypothesis(&hypotheses[i]))
	}
	if len(regions) == 1 {
		return r
	}
	// A region of radius R at a distance d leaves about 0.05^((r² − d²)/R²) outside r.
	var worst *Region
	widening := stats.Widening(0, func(factor float64) (outside float64) {
		most := 0.0
		for i := range regions {
			other := &regions[i]
			if other.Kind >= OutOfRange {
				continue
			}
			share := hypotheses[i].Probability * math.Pow(stats.Miss, max(sq(factor*r.RadiusM)-sq(r.Place.HorizontalM(&other.Place)), 0)/sq(other.RadiusM))
			if outside += share; i > 0 && share > most {
				worst, most = other, share
			}
		}
		return outside
	})
	if worst != nil {
		r.widen(widening*r.RadiusM, worst)
	}
	return r
}

func ofHypothesis(h *raim.Hypothesis) Region {
	best := &h.Candidates[0]
	p := best.Problem
	if impossible(best) {
		return Region{Kind: Impossible, Place: best.Minimum.Place}
	}
	errors := errorsOf(best)
	if errors.blurs(p.Space) {
		return gridPosterior(best, &errors)
	}
	r := around(best, &errors)
	if !p.Space.Contains(&r.Place) {
		r.Kind = OutOfRange
	}
	r.Bearing = bearingOf(p.Space, &r)
	r.addAlternatives(h.Candidates)
	return r
}

// impossible reports clocks so far apart that even the best place leaves a residual
// of many times the network's size.
func impossible(c *raim.Candidate) bool {
	return c.Misfit.Chi2 > sq(impossibleSizes) && slices.ContainsFunc(solve.ResidualsAt(c.Problem, &c.Minimum.Place), func(r solve.Residual) bool {
		return sq(r.ValueM) > sq(impossibleSizes)*(sq(c.Problem.Space.SizeM)+r.Variance)
	})
}

func bearingOf(space *geo.Space, r *Region) *Bearing {
	distanceM := space.Centre.HorizontalM(&r.Place)
	if r.Kind != OutOfRange && (distanceM < farSizes*space.SizeM || r.RadiusM < poorRangeShare*distanceM) {
		return nil
	}
	if space.RoundsTheEarth() { // bearings meet again at the antipode
		distanceM = geo.EarthRadiusM * math.Sin(distanceM/geo.EarthRadiusM)
	}
	b := &Bearing{Error95Rad: math.Pi}
	if r.acrossM < distanceM {
		b.Error95Rad = math.Asin(r.acrossM / distanceM)
	}
	// Close in, the places that fit need not lie in line with the centre.
	likeliest, other := &r.Place, &r.farthest
	if r.Kind == Unbounded {
		likeliest, other = other, likeliest
	}
	_, b.Rad = space.Centre.Position.GroundPath(likeliest.Position)
	b.hold(space, other)
	return b
}

// hold widens the bearing's error to hold a place.
func (b *Bearing) hold(space *geo.Space, at *geo.Place) {
	_, bearing := space.Centre.Position.GroundPath(at.Position)
	b.Error95Rad = min(math.Hypot(b.Error95Rad, math.Remainder(bearing-b.Rad, 2*math.Pi)), math.Pi)
}

// addAlternatives lists the candidates that lie outside the regions of those before them.
func (r *Region) addAlternatives(candidates []raim.Candidate) {
	space := candidates[0].Problem.Space
	listed := []Region{*r}
	for i := 1; i < len(candidates); i++ {
		c := candidates[i]
		if r.Kind == OutOfRange { // with no position to list, the bearing must hold it
			r.Bearing.hold(space, &c.Minimum.Place)
			continue
		}
		within := func(other Region) bool { return other.Place.DistanceM(&c.Minimum.Place) <= other.reachM }
		if slices.ContainsFunc(listed, within) {
			continue
		}
		errors := errorsOf(&c)
		own := around(&c, &errors)
		listed, r.Alternatives = append(listed, own), append(r.Alternatives, own.Place)
		if r.Place.HorizontalM(&own.Place) < max(nearShare*space.SizeM, 2*r.RadiusM) || connected(candidates[0].Problem, &r.Place, &own.Place) {
			r.widen(math.Hypot(r.Place.HorizontalM(&own.Place), own.RadiusM), &own)
			r.Kind = max(r.Kind, own.Kind)
		}
	}
}

// widen grows the region to a radius, towards another.
func (r *Region) widen(radiusM float64, towards *Region) {
	if radiusM > r.RadiusM {
		r.Covariance.AddOuter((sq(radiusM)-sq(r.RadiusM))/sq(stats.Z95), r.Place.OffsetTo(&towards.Place).Horizontal().Unit())
		r.RadiusM = radiusM
	}
}
