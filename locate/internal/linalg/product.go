package linalg

import "math"

// Identity returns k times the identity in the leading dim×dim block.
func Identity(dim int, k float64) (m Mat) {
	for i := range dim {
		m[i][i] = k
	}
	return m
}

// Mul returns m·other.
func (m *Mat) Mul(other *Mat) (product Mat) {
	for i := range m {
		a, b, c := m[i][0], m[i][1], m[i][2]
		product[i][0] = a*other[0][0] + b*other[1][0] + c*other[2][0]
		product[i][1] = a*other[0][1] + b*other[1][1] + c*other[2][1]
		product[i][2] = a*other[0][2] + b*other[1][2] + c*other[2][2]
	}
	return product
}

// Transposed returns mᵀ.
func (m *Mat) Transposed() Mat {
	return Mat{{m[0][0], m[1][0], m[2][0]}, {m[0][1], m[1][1], m[2][1]}, {m[0][2], m[1][2], m[2][2]}}
}

// Inverse returns the inverse and the determinant of the leading dim×dim block
// of a positive semidefinite m. The rest of the inverse is zero.
func (m *Mat) Inverse(dim int) (inverse Mat, det float64) {
	l10, l20, l21, d0, d1, d2 := m.ldl(0)
	w1, w2, u := 1/d1, 0.0, l10*l21-l20 // L⁻¹ has the rows (1), (−l10, 1) and (u, −l21, 1)
	if det = d0 * d1; dim == 3 {
		w2, det = 1/d2, det*d2
	}
	xy, xz, yz := -l10*w1-u*l21*w2, u*w2, -l21*w2
	return Mat{{1/d0 + l10*l10*w1 + u*u*w2, xy, xz}, {xy, w1 + l21*l21*w2, yz}, {xz, yz, w2}}, det
}

// Sqrt returns the symmetric square root of the leading dim×dim block of a
// positive semidefinite m.
func (m *Mat) Sqrt(dim int) (root Mat) {
	if m.Trace() == 0 {
		return root
	}
	values, axes := m.Eigen(dim)
	for i := range dim {
		root.AddOuter(math.Sqrt(max(values[i], 0)), axes[i])
	}
	return root
}
