package locate

import (
	"cmp"
	"math"
	"slices"
)

// When errors are of the order of the network's own size, as multipath makes
// them across a campus, the cost has no valley to follow, and places at any
// distance fit nearly as well as the best. Only a belief about distance can then
// bound the region. The survey's has a density of 1/(size² + distance²)²: half
// its weight lies within the network's size, and 95% within 4.4 times that.
const (
	blurredShare  = 0.1 // of the network's size, as one sigma at its centre
	surveyRings   = 40
	surveySectors = 64
)

// cell is one of the survey's places.
type cell struct {
	offset       vector // from the centre
	cost, chance float64
}

// blurred reports errors that are too large for anything but a survey.
func (p *problem) blurred(widening float64) bool {
	leastVariance := math.Inf(1)
	for i := range p.equations {
		leastVariance = min(leastVariance, p.variance(&p.equations[i]))
	}
	return p.dim == 2 && sq(widening)*leastVariance > sq(blurredShare*p.sizeM)
}

// survey weighs places all around the network. It returns the first candidate,
// or the middle of the likely places if that is far out, and the region around it.
func (p *problem) survey(candidates []minimum, widening float64) (place, region) {
	cells := p.surveyCells(widening)
	var bulkM, sum float64
	for _, c := range cells { // ring by ring
		if bulkM, sum = c.offset.length(), sum+c.chance; sum >= 0.75 {
			break
		}
	}
	var at place
	if len(candidates) > 0 && p.centre.horizontalM(&candidates[0].place) <= bulkM {
		at = candidates[0].place
	} else {
		at = p.moved(&p.centre, meanOfBulk(cells, bulkM))
	}

	origin := p.centre.offsetTo(&at)
	origin[2] = 0
	for i := range cells {
		cells[i].offset = cells[i].offset.minus(origin)
	}
	slices.SortFunc(cells, func(c, d cell) int { return cmp.Compare(c.offset.dot(c.offset), d.offset.dot(d.offset)) })
	r, sum := region{blurred: true}, 0.0
	for _, c := range cells {
		r.covariance.addOuter(c.chance, c.offset)
		if r.radiusM, sum = c.offset.length(), sum+c.chance; sum >= 0.95 {
			break
		}
	}
	// That gave the region's shape. Its size must agree with the radius.
	r.radiusM = max(r.radiusM, blurredShare*p.sizeM)
	shape := r.covariance
	shape.addOuter(sq(r.radiusM)/1e4, vector{1})
	shape.addOuter(sq(r.radiusM)/1e4, vector{0, 1})
	r.covariance = matrix{}
	r.covariance.add(sq(r.radiusM/radius95(&shape, vector{})), &shape)
	return at, r
}

func meanOfBulk(cells []cell, bulkM float64) (mean vector) {
	total := 0.0
	for _, c := range cells {
		if c.offset.length() <= bulkM {
			mean, total = mean.plus(c.offset.times(c.chance)), total+c.chance
		}
	}
	return mean.times(1 / total)
}

// surveyCells returns the cells, the nearest ring first, with their probabilities.
func (p *problem) surveyCells(widening float64) []cell {
	p.trace(&p.centre, p.paths)
	normal, _ := p.linearize()
	spread, _ := p.gradientErrors(sq(widening))
	values, axes := normal.eigen(2)
	unit := (costUnit(&spread, values[0], axes[0]) + costUnit(&spread, values[1], axes[1])) / 2

	cells, least := make([]cell, 0, surveyRings*surveySectors), math.Inf(1)
	for ring := range surveyRings {
		// Rings are evenly spaced as seen from one network size overhead.
		sinTilt, cosTilt := math.Sincos(math.Pi / 2 * (float64(ring) + 0.5) / surveyRings)
		for sector := range surveySectors {
			sin, cos := math.Sincos(2 * math.Pi * (float64(sector) + float64(ring%2)/2) / surveySectors)
			c := cell{offset: vector{sin, cos}.times(p.sizeM * sinTilt / cosTilt), chance: sinTilt * cosTilt}
			at := p.moved(&p.centre, c.offset)
			c.cost = p.cost(&at)
			cells, least = append(cells, c), min(least, c.cost)
		}
	}
	total := 0.0
	for i := range cells {
		cells[i].chance *= math.Exp((least - cells[i].cost) / (2 * unit))
		total += cells[i].chance
	}
	for i := range cells {
		cells[i].chance /= total
	}
	return cells
}
