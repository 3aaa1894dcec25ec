package region

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// When errors are of the order of the network's own size, as multipath makes
// them across a campus, places at any distance fit nearly as well as the best.
// Only a belief about distance can then bound the region. The grid's has a
// density of 1/(size² + distance²)²: half its weight lies within the network's
// size, and 95% within 4.4 times that.
const (
	blurredShare           = 0.1 // of the network's size, as one sigma on a pair
	gridRings, gridSectors = 32, 48
	// bulkProbability is that within the distance where a minimum is still believed.
	bulkProbability = 0.75
	// roundness is the least ratio of the region's axes.
	roundness = 0.01
)

// cell is one of the grid's places.
type cell struct {
	offset      linalg.Vec // from the centre, over the ground
	probability float64
}

// blurs reports errors that are too large for anything but the grid.
func (e *gradientErrors) blurs(space *geo.Space) bool {
	return space.Model.Dim == 2 && e.leastVariance > sq(blurredShare*space.SizeM)
}

// gridPosterior weighs places all around the network. The position is the
// candidate's, or the middle of the likely places if that is far out.
func gridPosterior(c *raim.Candidate, e *gradientErrors) Region {
	space := c.Problem.Space
	cells := gridCells(c.Problem.Reweighted(&space.Centre, e.excessVariance), e.excessVariance)
	var mean linalg.Vec
	var bulkM, sum float64
	for i := 0; i < len(cells) && (sum < bulkProbability || i%gridSectors != 0); i++ {
		bulkM, sum, mean = cells[i].offset.Norm(), sum+cells[i].probability, mean.Add(cells[i].offset.Scale(cells[i].probability))
	}
	r := Region{Kind: Blurred, Place: c.Minimum.Place, Widening: e.widening}
	origin := space.Centre.OffsetTo(&r.Place).Horizontal()
	if !(space.Centre.HorizontalM(&r.Place) <= bulkM) {
		origin = mean.Scale(1 / sum)
		r.Place = space.Moved(&space.Centre, origin)
	}
	for i := range cells {
		cells[i].offset = cells[i].offset.Sub(origin)
	}
	slices.SortFunc(cells, func(c, d cell) int { return cmp.Compare(c.offset.Dot(c.offset), d.offset.Dot(d.offset)) })
	var shape linalg.Mat
	for i, sum := 0, 0.0; i < len(cells) && sum < 1-stats.Miss; i++ {
		shape.AddOuter(cells[i].probability, cells[i].offset)
		r.RadiusM, sum = cells[i].offset.Norm(), sum+cells[i].probability
	}
	r.RadiusM = max(r.RadiusM, blurredShare*space.SizeM)
	shape.AddScaled(sq(roundness*r.RadiusM), &linalg.Mat{{1}, {0, 1}})
	r.Covariance.AddScaled(sq(r.RadiusM/radius95(&shape, linalg.Vec{})), &shape)
	return r
}

// gridCells returns the cells, the nearest ring first, with their probabilities.
func gridCells(p *solve.Problem, excessVariance float64) []cell {
	space := p.Space
	s := solve.SensitivityAt(p, &space.Centre)
	costUnit := max((s.Noise.Trace()+excessVariance*s.PerExcess.Trace())/(s.Normal.Trace()+1e-200), 1e-6)

	cells, costs := make([]cell, 0, gridRings*gridSectors), make([]float64, 0, gridRings*gridSectors)
	for ring := range gridRings {
		// Rings are evenly spaced as seen from one network size overhead.
		sinTilt, cosTilt := math.Sincos(math.Pi / 2 * (float64(ring) + 0.5) / gridRings)
		for sector := range gridSectors {
			sin, cos := math.Sincos(2 * math.Pi * (float64(sector) + float64(ring%2)/2) / gridSectors)
			offset := linalg.Vec{sin, cos}.Scale(space.SizeM * sinTilt / cosTilt)
			at := space.Moved(&space.Centre, offset)
			cells, costs = append(cells, cell{offset, sinTilt * cosTilt}), append(costs, p.Cost(&at))
		}
	}
	least, total := slices.Min(costs), 0.0
	for i := range cells {
		cells[i].probability *= math.Exp((least - costs[i]) / (2 * costUnit))
		total += cells[i].probability
	}
	for i := range cells {
		cells[i].probability /= total
	}
	return cells
}
