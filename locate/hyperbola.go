package locate

import (
	"cmp"
	"math"
	"slices"
)

const maxTracedHyperbolae = 6

// hyperbolaSteps are the cosh and sinh of the points along a hyperbola, out to
// about 500 baselines.
var hyperbolaSteps = func() (steps [][2]float64) {
	for t := -7.0; t <= 7; t += 0.25 {
		steps = append(steps, [2]float64{math.Cosh(t), math.Sinh(t)})
	}
	return steps
}()

// crossing is where two hyperbolae meet, on the axes of the network's centre.
type crossing struct {
	offset vector
	trust  float64 // the lesser of the two
	cost   float64
}

// crossings intersects the most telling hyperbolae, in the plane that touches
// the network's centre. It also returns the far ends of the first.
func (p *problem) crossings() (found []crossing, ends []vector) {
	traced := p.tracedEquations()
	foci := make([]vector, len(p.sensors))
	for i := range foci {
		foci[i] = p.centre.offsetTo(&p.sensors[i])
	}
	found = make([]crossing, 0, 2*len(traced))
	for i, e := range traced {
		curve, exists := newHyperbola(foci[e.a], foci[e.b], e.differenceM)
		if !exists {
			continue
		}
		if ends == nil {
			ends = []vector{curve.at(0), curve.at(len(hyperbolaSteps) - 1)}
		}
		for j, other := range traced {
			// A narrow hyperbola can pass between two steps, so two alone are both walked.
			if j > i || j < i && len(traced) == 2 {
				found = curve.appendCrossings(found, &foci[other.a], &foci[other.b], other.differenceM, min(e.trust, other.trust))
			}
		}
	}
	return found, ends
}

// tracedEquations picks independent equations first, so that some cross.
func (p *problem) tracedEquations() []equation {
	traced, spare := make([]equation, 0, maxTracedHyperbolae), -1
	linked := newGroups(len(p.sensors))
	for i, e := range p.equations {
		switch independent := linked.link(e.a, e.b); {
		case independent && len(traced) < maxTracedHyperbolae:
			traced = append(traced, e)
		case spare < 0:
			spare = i
		}
	}
	if spare >= 0 && len(traced) < 3 { // sensors in a line may need it
		traced = append(traced, p.equations[spare])
	}
	return traced
}

// hyperbola is middle + along·cosh t + across·sinh t.
type hyperbola struct{ middle, along, across vector }

func newHyperbola(a, b vector, differenceM float64) (h hyperbola, exists bool) {
	a[2], b[2] = 0, 0
	half := b.minus(a).times(0.5)
	if half.length() == 0 {
		return h, false
	}
	share := min(max(differenceM/2/half.length(), -0.9999), 0.9999) // noise can exceed the baseline
	return hyperbola{a.plus(half), half.times(share), vector{-half[1], half[0]}.times(math.Sqrt(1 - sq(share)))}, true
}

func (h *hyperbola) at(step int) vector {
	return h.middle.plus(h.along.times(hyperbolaSteps[step][0])).plus(h.across.times(hyperbolaSteps[step][1]))
}

// appendCrossings walks along h, and watches another's equation change sign.
func (h *hyperbola) appendCrossings(found []crossing, a, b *vector, differenceM, trust float64) []crossing {
	var previousM, earlierM float64
	for n, step := range hyperbolaSteps {
		x := h.middle[0] + h.along[0]*step[0] + h.across[0]*step[1]
		y := h.middle[1] + h.along[1]*step[0] + h.across[1]*step[1]
		residualM := math.Sqrt(sq(x-a[0])+sq(y-a[1])+sq(a[2])) - math.Sqrt(sq(x-b[0])+sq(y-b[1])+sq(b[2])) - differenceM
		if n > 0 && (residualM < 0) != (previousM < 0) {
			back := residualM / (residualM - previousM)
			found = append(found, crossing{offset: h.at(n).times(1 - back).plus(h.at(n - 1).times(back)), trust: trust})
		} else if n > 1 && grazes(earlierM, previousM, residualM) {
			found = append(found, crossing{offset: h.at(n - 2)}, crossing{offset: h.at(n)})
		}
		earlierM, previousM = previousM, residualM
	}
	return found
}

// grazes reports three residuals of one sign that dip so near zero that they
// may cross it twice between the steps.
func grazes(before, middle, after float64) bool {
	return (before-middle)*middle > 0 && (after-middle)*middle > 0 && (before+after-3*middle)*middle > 0
}

// weightedMedian is the paper's start: that of the crossings, axis by axis.
func weightedMedian(crossings []crossing) (offset vector) {
	total := 0.0
	for _, c := range crossings {
		total += c.trust
	}
	for axis := range 2 {
		slices.SortFunc(crossings, func(c, d crossing) int { return cmp.Compare(c.offset[axis], d.offset[axis]) })
		below := 0.0
		for _, c := range crossings {
			offset[axis] = c.offset[axis]
			if below += c.trust; below >= total/2 {
				break
			}
		}
	}
	return offset
}
