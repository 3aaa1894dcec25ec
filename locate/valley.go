package locate

import "math"

// valley is how far the cost stays low around a minimum.
type valley struct {
	extent    vector // the farthest reach over the ground, and that in height
	unbounded bool
}

// followValley walks both ways along the floor of the valley, with steps that
// double while the cost has risen by less than rise, and then halve.
func (p *problem) followValley(m *minimum, direction vector, guessM, rise float64) (v valley) {
	var sidesM [2]float64
	for side, heading := range [2]vector{direction, direction.times(-1)} {
		at, walkedM, growth := m.place, 0.0, 2.0
		stepM := min(guessM/2, p.sizeM/4+p.centre.distanceM(&at)/4)
		for steps := 0; steps < 150 && stepM > walkedM/100 && stepM > 1e-9*p.sizeM; steps++ {
			next, cost := p.valleyFloor(p.moved(&at, heading.times(stepM)), heading, 2*stepM)
			if !(cost <= m.cost+rise) {
				stepM, growth = stepM/2, 1.2
				continue
			}
			back := next.offsetTo(&at)
			at, heading = next, back.times(-1/(back.length()+1e-300))
			walkedM, stepM = walkedM+stepM, stepM*growth
			v.include(&m.place, &at)
			sidesM[side] = max(sidesM[side], m.distanceM(&at))
			if !p.contains(&at) {
				v.unbounded = true
				break
			}
		}
	}
	// Where one side is short, the other may leave out all of the 5%.
	const oneSidedShare = 1.645 / z95
	if balance := min(sidesM[0], sidesM[1]) / (max(sidesM[0], sidesM[1]) + 1e-300); !v.unbounded {
		v.extent = v.extent.times(oneSidedShare + (1-oneSidedShare)*balance*balance*balance)
	}
	return v
}

// valleyFloor descends from a place, but only across the heading and in steps of
// at most limitM.
func (p *problem) valleyFloor(at place, heading vector, limitM float64) (place, float64) {
	cost := p.cost(&at)
	for range 4 {
		normal, downhill := p.linearize()
		ridge := 1e-9 * normal.trace()
		normal.addOuter(1e4*normal.trace(), heading)
		step := normal.solve(downhill, ridge)
		next := p.moved(&at, step.times(min(1, limitM/(step.length()+1e-300))))
		lower := p.cost(&next)
		if !(lower < cost) {
			break
		}
		at, cost = next, lower
	}
	return at, cost
}

func (v *valley) include(origin, at *place) {
	offset := origin.offsetTo(at)
	if distanceM := origin.horizontalM(at); distanceM > v.extent.horizontalLength() {
		stretch := distanceM / (offset.horizontalLength() + 1e-300)
		v.extent[0], v.extent[1] = offset[0]*stretch, offset[1]*stretch
	}
	if upM := at.position.HeightM() - origin.position.HeightM(); math.Abs(upM) > math.Abs(v.extent[2]) {
		v.extent[2] = upM
	}
}
