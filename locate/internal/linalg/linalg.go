// Package linalg has the few matrix operations that the locator needs. Its
// matrices are tiny, and singular ones are everyday input, so these neither
// allocate nor fail, as gonum's would.
package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Vec has the axes east, north and up, unless said otherwise.
type Vec [3]float64

// Add returns v + w.
func (v Vec) Add(w Vec) Vec { return Vec{v[0] + w[0], v[1] + w[1], v[2] + w[2]} }

// Sub returns v − w.
func (v Vec) Sub(w Vec) Vec { return Vec{v[0] - w[0], v[1] - w[1], v[2] - w[2]} }

// Scale returns k·v.
func (v Vec) Scale(k float64) Vec { return Vec{k * v[0], k * v[1], k * v[2]} }

// Dot returns vᵀ·w.
func (v Vec) Dot(w Vec) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// Norm returns the length of v.
func (v Vec) Norm() float64 { return math.Sqrt(v.Dot(v)) }

// Unit returns v at length 1, or zero for zero.
func (v Vec) Unit() Vec { return v.Scale(1 / (v.Norm() + 1e-300)) }

// Horizontal returns v without its third element.
func (v Vec) Horizontal() Vec { return Vec{v[0], v[1]} }

// Mat is a 3×3 matrix, by rows.
type Mat [3]Vec

// MulVec returns m·v.
func (m *Mat) MulVec(v Vec) Vec {
	x, y, z := v[0], v[1], v[2] // scalars stay in registers
	return Vec{m[0][0]*x + m[0][1]*y + m[0][2]*z, m[1][0]*x + m[1][1]*y + m[1][2]*z, m[2][0]*x + m[2][1]*y + m[2][2]*z}
}

// Trace returns the sum of the diagonal.
func (m *Mat) Trace() float64 { return m[0][0] + m[1][1] + m[2][2] }

// AddOuter adds k·v·vᵀ.
func (m *Mat) AddOuter(k float64, v Vec) {
	for i := range m {
		kv := k * v[i]
		m[i][0] += kv * v[0]
		m[i][1] += kv * v[1]
		m[i][2] += kv * v[2]
	}
}

// AddScaled adds k·other.
func (m *Mat) AddScaled(k float64, other *Mat) {
	for i := range m {
		m[i][0] += k * other[i][0]
		m[i][1] += k * other[i][1]
		m[i][2] += k * other[i][2]
	}
}

// Sandwich returns m·filling·mᵀ, for a symmetric filling.
func (m *Mat) Sandwich(filling *Mat) (product Mat) {
	for i := range m {
		a, b, c := m[i][0], m[i][1], m[i][2]
		x := filling[0][0]*a + filling[0][1]*b + filling[0][2]*c
		y := filling[1][0]*a + filling[1][1]*b + filling[1][2]*c
		z := filling[2][0]*a + filling[2][1]*b + filling[2][2]*c
		for j := range m {
			product[i][j] = m[j][0]*x + m[j][1]*y + m[j][2]*z
		}
	}
	return product
}

// ldl factors m + ridge·I. The ridge is never so small that rounding decides the result.
func (m *Mat) ldl(ridge float64) (l10, l20, l21, d0, d1, d2 float64) {
	ridge = max(ridge, 1e-15*m.Trace(), 1e-100)
	d0 = m[0][0] + ridge
	l10, l20 = m[1][0]/d0, m[2][0]/d0
	d1 = max(m[1][1]-l10*m[1][0], 0) + ridge
	l21 = (m[2][1] - l20*m[1][0]) / d1
	return l10, l20, l21, d0, d1, max(m[2][2]-l20*m[2][0]-l21*l21*d1, 0) + ridge
}

// Solve returns (m + ridge·I)⁻¹·v for a positive semidefinite m.
func (m *Mat) Solve(v Vec, ridge float64) Vec {
	l10, l20, l21, d0, d1, d2 := m.ldl(ridge)
	y1 := v[1] - l10*v[0]
	x2 := (v[2] - l20*v[0] - l21*y1) / d2
	x1 := y1/d1 - l21*x2
	return Vec{v[0]/d0 - l10*x1 - l20*x2, x1, x2}
}

// Det returns the determinant of the leading dim×dim block of m + ridge·I, for
// a positive semidefinite m.
func (m *Mat) Det(dim int, ridge float64) float64 {
	_, _, _, d0, d1, d2 := m.ldl(ridge)
	if dim == 2 {
		return d0 * d1
	}
	return d0 * d1 * d2
}

// Eigen returns the eigenvalues, ascending, and the eigenvectors of the leading
// dim×dim block of a symmetric m.
func (m *Mat) Eigen(dim int) (values Vec, axes Mat) {
	if dim == 2 {
		mean, half := (m[0][0]+m[1][1])/2, (m[0][0]-m[1][1])/2
		sin, cos := math.Sincos(math.Atan2(m[0][1], half) / 2)
		spread := math.Hypot(half, m[0][1])
		return Vec{mean - spread, mean + spread}, Mat{{-sin, cos}, {cos, sin}}
	}
	var decomposed mat.EigenSym
	cells := make([]float64, 0, 9)
	for _, row := range m {
		cells = append(cells, row[:]...)
	}
	if !decomposed.Factorize(mat.NewSymDense(3, cells), true) {
		return Vec{}, Mat{{1}, {0, 1}, {0, 0, 1}} // not a number, so nothing is known
	}
	copy(values[:], decomposed.RawValues())
	for i := range axes {
		for j := range axes[i] {
			axes[i][j] = decomposed.RawQ().At(j, i)
		}
	}
	return values, axes
}
