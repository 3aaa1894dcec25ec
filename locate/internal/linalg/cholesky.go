package linalg

import "math"

// Cholesky is an n×n symmetric matrix, of which the lower triangle is used, and
// after Factor its factor L.
type Cholesky struct {
	n     int
	cells []float64
}

// NewCholesky returns an n×n matrix of zeros.
func NewCholesky(n int) Cholesky { return Cholesky{n, make([]float64, n*n)} }

// Row returns row i, which the caller may fill in before Factor.
func (c Cholesky) Row(i int) []float64 { return c.cells[i*c.n : (i+1)*c.n] }

// Factor replaces the matrix by L. A row that depends on earlier ones gets a
// zero pivot, and zeros in every solution.
func (c Cholesky) Factor() {
	const rounding = 1e-13
	for i := range c.n {
		row := c.Row(i)
		c.Whiten(row[:i])
		pivot := row[i] - Dot(row[:i], row[:i])
		if pivot <= rounding*row[i] {
			pivot = 0
		}
		row[i] = math.Sqrt(pivot)
	}
}

// Whiten replaces v by L⁻¹·v.
func (c Cholesky) Whiten(v []float64) {
	for i := range v {
		if row := c.Row(i); row[i] > 0 {
			v[i] = (v[i] - Dot(row[:i], v)) / row[i]
		} else {
			v[i] = 0
		}
	}
}

// Solve replaces v by (L·Lᵀ)⁻¹·v.
func (c Cholesky) Solve(v []float64) {
	c.Whiten(v)
	for i := c.n - 1; i >= 0; i-- {
		if row := c.Row(i); row[i] > 0 {
			v[i] /= row[i]
			for j := range i {
				v[j] -= row[j] * v[i]
			}
		} else {
			v[i] = 0
		}
	}
}

// Dot returns the inner product, over as many elements of b as a has.
func Dot(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
