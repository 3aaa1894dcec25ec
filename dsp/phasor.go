package dsp

import "math"

// circleSteps leave an angle of at most π/256, whose series needs three terms for double precision.
const circleSteps = 256

var circle = func() (table [circleSteps]complex128) {
	for i := range circleSteps / 4 { // by quarter turns, so that the axes are exact
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / circleSteps)
		for q, z := range [4]complex128{complex(cos, sin), complex(-sin, cos), complex(-cos, -sin), complex(sin, -cos)} {
			table[i+q*circleSteps/4] = z
		}
	}
	return table
}()

// Phasor returns exp(2πi·cycles), to double precision. It is several times faster than math.Sincos.
func Phasor(cycles float64) complex128 {
	steps := math.Floor(cycles*circleSteps + 0.5)
	x := (cycles*circleSteps - steps) * (2 * math.Pi / circleSteps)
	x2 := x * x
	return circle[int64(steps)&(circleSteps-1)] * complex(1+x2*(-1.0/2+x2*(1.0/24-x2*(1.0/720))), x*(1+x2*(-1.0/6+x2*(1.0/120))))
}
