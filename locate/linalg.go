package locate

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// The solver's matrices are tiny, and singular ones are everyday input, so this
// file has the few operations that it needs without allocation or failure.

// vector has the axes east, north and up, unless said otherwise.
type vector [3]float64

func (v vector) plus(w vector) vector      { return vector{v[0] + w[0], v[1] + w[1], v[2] + w[2]} }
func (v vector) minus(w vector) vector     { return vector{v[0] - w[0], v[1] - w[1], v[2] - w[2]} }
func (v vector) times(k float64) vector    { return vector{k * v[0], k * v[1], k * v[2]} }
func (v vector) dot(w vector) float64      { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }
func (v vector) length() float64           { return math.Sqrt(v.dot(v)) }
func (v vector) horizontalLength() float64 { return math.Sqrt(v[0]*v[0] + v[1]*v[1]) }

// matrix is a 3×3 matrix, by rows.
type matrix [3]vector

func (m *matrix) apply(v vector) vector { return vector{m[0].dot(v), m[1].dot(v), m[2].dot(v)} }
func (m *matrix) trace() float64        { return m[0][0] + m[1][1] + m[2][2] }

// addOuter adds k·v·vᵀ.
func (m *matrix) addOuter(k float64, v vector) {
	for i := range m {
		kv := k * v[i]
		m[i][0] += kv * v[0]
		m[i][1] += kv * v[1]
		m[i][2] += kv * v[2]
	}
}

// add adds k·other.
func (m *matrix) add(k float64, other *matrix) {
	for i := range m {
		m[i] = m[i].plus(other[i].times(k))
	}
}

// sandwich returns m·filling·m, for symmetric matrices.
func (m *matrix) sandwich(filling *matrix) (product matrix) {
	for i := range m {
		product[i] = m.apply(filling.apply(m[i]))
	}
	return product
}

// solve returns (m + ridge·I)⁻¹·v for a positive semidefinite m. The ridge is
// never so small that rounding decides the result.
func (m *matrix) solve(v vector, ridge float64) vector {
	ridge = max(ridge, 1e-15*m.trace(), 1e-290)
	d0 := m[0][0] + ridge
	l10, l20 := m[1][0]/d0, m[2][0]/d0
	d1 := max(m[1][1]-l10*m[1][0], 0) + ridge
	l21 := (m[2][1] - l20*m[1][0]) / d1
	d2 := max(m[2][2]-l20*m[2][0]-l21*l21*d1, 0) + ridge
	y1 := v[1] - l10*v[0]
	x2 := (v[2] - l20*v[0] - l21*y1) / d2
	x1 := y1/d1 - l21*x2
	return vector{v[0]/d0 - l10*x1 - l20*x2, x1, x2}
}

// eigen returns the eigenvalues, ascending, and the eigenvectors of the leading
// dim×dim block of a symmetric m.
func (m *matrix) eigen(dim int) (values vector, axes matrix) {
	if dim == 2 {
		mean, half := (m[0][0]+m[1][1])/2, (m[0][0]-m[1][1])/2
		sin, cos := math.Sincos(math.Atan2(m[0][1], half) / 2)
		spread := math.Hypot(half, m[0][1])
		return vector{mean - spread, mean + spread}, matrix{{-sin, cos}, {cos, sin}}
	}
	var decomposed mat.EigenSym
	if !decomposed.Factorize(mat.NewSymDense(3, append(append(m[0][:3:3], m[1][:]...), m[2][:]...)), true) {
		return vector{}, matrix{{1}, {0, 1}, {0, 0, 1}} // not a number, so nothing is known
	}
	decomposed.Values(values[:])
	for i := range axes {
		mat.Col(axes[i][:], i, decomposed.RawQ())
	}
	return values, axes
}

// square is an n×n symmetric matrix, of which the lower triangle is used.
type square struct {
	n     int
	cells []float64
}

func newSquare(n int) square { return square{n, make([]float64, n*n)} }

func (s square) row(i int) []float64 { return s.cells[i*s.n : (i+1)*s.n] }

// factor replaces s by its Cholesky factor L. A row that depends on earlier
// ones gets a zero pivot, and zeros in every solution.
func (s square) factor() {
	for i := range s.n {
		row := s.row(i)
		s.whiten(row[:i])
		pivot := row[i] - dot(row[:i], row[:i])
		if pivot <= 1e-13*row[i] {
			pivot = 0
		}
		row[i] = math.Sqrt(pivot)
	}
}

// whiten replaces v by L⁻¹·v.
func (s square) whiten(v []float64) {
	for i := range v {
		row := s.row(i)
		if row[i] > 0 {
			v[i] = (v[i] - dot(row[:i], v)) / row[i]
		} else {
			v[i] = 0
		}
	}
}

// solve replaces v by (L·Lᵀ)⁻¹·v.
func (s square) solve(v []float64) {
	s.whiten(v)
	for i := s.n - 1; i >= 0; i-- {
		if row := s.row(i); row[i] > 0 {
			v[i] /= row[i]
			for j := range i {
				v[j] -= row[j] * v[i]
			}
		} else {
			v[i] = 0
		}
	}
}

// dot uses as many elements of b as a has.
func dot(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
