package linalg

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestAgainstGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func() Vec { return Vec{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()} }
	for range 50 {
		var m Mat
		for range 5 {
			m.AddOuter(1, draw())
		}
		dense, factored := mat.NewDense(3, 3, nil), NewCholesky(3)
		for i := range m {
			dense.SetRow(i, m[i][:])
			copy(factored.Row(i), m[i][:])
		}
		v := draw()
		var solved mat.VecDense
		if err := solved.SolveVec(dense, mat.NewVecDense(3, v[:])); err != nil {
			t.Fatal(err)
		}
		want, byFactor := Vec(solved.RawVector().Data), v
		factored.Factor()
		factored.Solve(byFactor[:])
		if m.Solve(v, 0).Sub(want).Norm()+byFactor.Sub(want).Norm() > 1e-9*want.Norm() || math.Abs(m.Det(3, 0)/mat.Det(dense)-1) > 1e-9 {
			t.Fatalf("%v: solutions %v and %v, want %v; determinant %g", m, m.Solve(v, 0), byFactor, want, m.Det(3, 0))
		}
		for dim := 2; dim <= 3; dim++ {
			values, axes := m.Eigen(dim)
			left := m.MulVec(axes[0]).Sub(axes[0].Scale(values[0]))
			if left[2] *= float64(dim - 2); left.Norm() > 1e-9 || values[0] > values[1] {
				t.Fatalf("%v has no eigenvalues %v in %d dimensions", m, values, dim)
			}
		}
	}
}

func TestSingularMatricesGiveZeros(t *testing.T) {
	c := NewCholesky(2)
	copy(c.Row(0), []float64{4})
	copy(c.Row(1), []float64{4, 4})
	c.Factor()
	v := []float64{8, 8}
	if c.Solve(v); v[0] != 2 || v[1] != 0 {
		t.Errorf("got %v, want 2 and 0", v)
	}
	if got := (&Mat{{2}}).Solve(Vec{4}, 0); got.Sub(Vec{2}).Norm() > 1e-12 {
		t.Errorf("got %v, want 2, 0, 0", got)
	}
}
