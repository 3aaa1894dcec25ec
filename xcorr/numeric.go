package xcorr

import (
	"math"
	"math/bits"
)

// interval is a stretch of time, in samples, or of frequency, in cycles per sample.
type interval struct{ lo, hi float64 }

// nowhere is the interval that hull leaves no trace of.
var nowhere = interval{math.Inf(1), math.Inf(-1)}

func around(centre, width float64) interval { return interval{centre - width/2, centre + width/2} }

func (v interval) width() float64              { return max(v.hi-v.lo, 0) }
func (v interval) centre() float64             { return (v.lo + v.hi) / 2 }
func (v interval) holds(x float64) bool        { return v.lo <= x && x <= v.hi }
func (v interval) moved(by float64) interval   { return interval{v.lo + by, v.hi + by} }
func (v interval) widened(by float64) interval { return interval{v.lo - by, v.hi + by} }
func (v interval) within(u interval) interval  { return interval{max(v.lo, u.lo), min(v.hi, u.hi)} }
func (v interval) hull(u interval) interval    { return interval{min(v.lo, u.lo), max(v.hi, u.hi)} }

// part returns the stretch of v with the given width that is centred nearest to
// centre, or all of v if that is shorter.
func (v interval) part(centre, width float64) interval {
	if width >= v.width() {
		return v
	}
	return around(clamp(centre, v.lo+width/2, v.hi-width/2), width)
}

func clamp[T int | float64](x, lo, hi T) T { return max(lo, min(x, hi)) }

func round(x float64) int { return int(math.Round(x)) }

func square(x float64) float64 { return x * x }

func ceilPow2(n int) int { return 1 << bits.Len(uint(max(n, 1)-1)) }

func floorPow2(n int) int { return 1 << (bits.Len(uint(max(n, 1))) - 1) }

// signed maps an index of an n-point transform to the range from -n/2.
func signed(index, n int) int { return (index+n/2)&(n-1) - n/2 }

// norm returns |z|².
func norm(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

func norm32(z complex64) float32 { return real(z)*real(z) + imag(z)*imag(z) }

// turn returns the unit phasor of an angle in cycles.
func turn(cycles float64) complex128 {
	sin, cos := math.Sincos(2 * math.Pi * cycles)
	return complex(cos, sin)
}

// cycles returns the angle of z in cycles.
func cycles(z complex128) float64 { return math.Atan2(imag(z), real(z)) / (2 * math.Pi) }

// vertex returns the position of the peak near a circular sequence's element i,
// signed, by a parabola through three magnitudes. That is only a start for
// Newton's method: its bias is many times the Cramér-Rao bound.
func vertex(z []complex64, i int) float64 {
	n := len(z)
	at := func(k int) float64 { return math.Sqrt(float64(norm32(z[k&(n-1)]))) }
	return float64(signed(i, n)) + parabola(at(i-1), at(i), at(i+1))
}

func parabola(left, middle, right float64) float64 {
	if curvature := 2*middle - left - right; curvature > 0 {
		return clamp((right-left)/(2*curvature), -0.5, 0.5)
	}
	return 0
}

// normalEquations is a small linear least-squares problem. It is solved in
// place, thousands of times a second, where gonum's matrices would allocate.
type normalEquations struct {
	matrix   []float64 // symmetric, row by row
	gradient []float64
}

func newNormalEquations(s *scratch, unknowns int) normalEquations {
	all := s.doubles(unknowns * (unknowns + 1))
	return normalEquations{matrix: all[unknowns:], gradient: all[:unknowns]}
}

func (e normalEquations) at(i, j int) float64 { return e.matrix[i*len(e.gradient)+j] }

func (e normalEquations) add(i, j int, value float64) {
	e.matrix[i*len(e.gradient)+j] += value
	if i != j {
		e.matrix[j*len(e.gradient)+i] += value
	}
}

// observe adds an observation with the given derivatives, weighted misfit and weight.
func (e normalEquations) observe(slopes []float64, misfit, weight float64) {
	for i, slope := range slopes {
		e.gradient[i] += misfit * slope
		row, scaled := e.matrix[i*len(slopes):][:len(slopes)], weight*slope
		for j, other := range slopes {
			row[j] += scaled * other
		}
	}
}

// solve turns the matrix into its inverse and the gradient into the solution,
// by Gauss-Jordan elimination. It fails unless the matrix is positive definite.
func (e normalEquations) solve() bool {
	n := len(e.gradient)
	for p := range n {
		pivotRow := e.matrix[p*n:][:n]
		pivot := pivotRow[p]
		if !(pivot > 0) {
			return false
		}
		pivotRow[p] = 1
		for j := range pivotRow {
			pivotRow[j] /= pivot
		}
		e.gradient[p] /= pivot
		for i := range n {
			if i == p {
				continue
			}
			row := e.matrix[i*n:][:n]
			factor := row[p]
			row[p] = 0
			for j := range row {
				row[j] -= factor * pivotRow[j]
			}
			e.gradient[i] -= factor * e.gradient[p]
		}
	}
	return true
}
