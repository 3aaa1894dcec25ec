package survey

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// model is what all windows share. Sensor i hears an emission at
//
//	t = t₀ + delayᵢ + slowness·path(place, sensorᵢ) + noise.
//
// Its parameters are the delays, then the logarithm of the slowness, then the moves.
type model struct {
	delaysS   []float64 // by sensor, beyond those known so far
	slowness  float64   // s/m
	speedFree bool
	moves     []move
	dim       int // axes of a move

	// side is 1 if targets tend to be above the sensors, and −1 if below.
	side float64

	factors        []float64 // by sensor, on the variances that its arrivals state
	sourceVariance float64   // m², on each axis, of the places that sources state
}

// move frees a sensor's position.
type move struct {
	sensor  int
	offsetM linalg.Vec
	place   geo.Place
	// meanSlope is how its paths grow with the offset, on average. That part is counted
	// as delay, so that the delay stays the best one for the position as it was given.
	meanSlope linalg.Vec
}

func (m *model) speedParameter() int { return len(m.delaysS) }

func (m *model) moveParameter(move int) int { return len(m.delaysS) + 1 + move*m.dim }

func (m *model) parameters() int { return m.moveParameter(len(m.moves)) }

func (m *model) moveIndex(sensor int) int {
	return slices.IndexFunc(m.moves, func(v move) bool { return v.sensor == sensor })
}

func (m *model) moveOf(sensor int) *move {
	if i := m.moveIndex(sensor); i >= 0 {
		return &m.moves[i]
	}
	return nil
}

// delayS is that of a sensor at its place in the model.
func (m *model) delayS(sensor int) float64 {
	if v := m.moveOf(sensor); v != nil {
		return m.delaysS[sensor] - m.slowness*v.meanSlope.Dot(v.offsetM)
	}
	return m.delaysS[sensor]
}

func (m *model) clone() *model {
	c := *m
	c.delaysS, c.moves, c.factors = slices.Clone(m.delaysS), slices.Clone(m.moves), slices.Clone(m.factors)
	return &c
}

// stepped returns the model with a step added to its parameters.
func (m *model) stepped(step []float64, sensors []sensor) *model {
	next := m.clone()
	for i := range next.delaysS {
		next.delaysS[i] += step[i]
	}
	next.slowness *= math.Exp(step[m.speedParameter()])
	for i := range next.moves {
		v := &next.moves[i]
		for axis := range m.dim {
			v.offsetM[axis] += step[m.moveParameter(i)+axis]
		}
		from := sensors[v.sensor].place.Position
		v.place = geo.At(from.Moved(v.offsetM[0], v.offsetM[1]).AtHeight(from.HeightM() + v.offsetM[2]))
	}
	return next
}

// term is how an arrival's time changes with one parameter.
type term struct {
	parameter int
	slope     float64
}

// terms appends those of arrival i of a window that was last traced from e.
func (l *local) terms(to []term, i int, e *emission) []term {
	m, sensor := l.model, l.window.arrivals[i].sensor
	if to = append(to, term{sensor, 1}); m.speedFree {
		to = append(to, term{m.speedParameter(), m.slowness * l.paths[i].LengthM})
	}
	if index := m.moveIndex(sensor); index >= 0 {
		slope := l.sensorSlope(i, e).Sub(m.moves[index].meanSlope)
		for axis := range m.dim {
			to = append(to, term{m.moveParameter(index) + axis, m.slowness * slope[axis]})
		}
	}
	return to
}

// sensorSlope is how path i grows as its sensor moves along its own axes.
func (l *local) sensorSlope(i int, e *emission) linalg.Vec {
	toward := l.space.Sensors[i].OffsetTo(&e.place)
	if l.space.Model.Propagation == geo.Line {
		return toward.Unit().Scale(-1)
	}
	return toward.Horizontal().Unit().Scale(-l.paths[i].Gradient.Horizontal().Norm())
}
