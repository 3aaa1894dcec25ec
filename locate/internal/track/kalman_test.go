package track

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// The block forms are held to the textbook's, in gonum's dense matrices.

func randomState(r *rand.Rand, dim int) (s state) {
	root := mat.NewDense(2*dim, 2*dim, nil)
	root.Apply(func(int, int, float64) float64 { return r.NormFloat64() }, root)
	var covariance mat.Dense
	covariance.Mul(root, root.T())
	for i := range dim {
		s.x[i], s.v[i] = r.NormFloat64(), r.NormFloat64()
		for j := range dim {
			s.xx[i][j], s.vx[i][j], s.vv[i][j] = covariance.At(i, j), covariance.At(dim+i, j), covariance.At(dim+i, dim+j)
		}
	}
	return s
}

func dense(s *state, dim int) (mean, covariance *mat.Dense) {
	mean, covariance = mat.NewDense(2*dim, 1, nil), mat.NewDense(2*dim, 2*dim, nil)
	for i := range dim {
		mean.Set(i, 0, s.x[i])
		mean.Set(dim+i, 0, s.v[i])
		for j := range dim {
			covariance.Set(i, j, s.xx[i][j])
			covariance.Set(dim+i, j, s.vx[i][j])
			covariance.Set(j, dim+i, s.vx[i][j])
			covariance.Set(dim+i, dim+j, s.vv[i][j])
		}
	}
	return mean, covariance
}

// kalman updates a law by a measurement z = H·state with the covariance R. It also
// returns the innovation's log-density, less the constant.
func kalman(t *testing.T, mean, covariance, h, z, r *mat.Dense) (nextMean, nextCovariance *mat.Dense, logDensity float64) {
	var s, inverse, gain, innovation, chi2 mat.Dense
	s.Product(h, covariance, h.T())
	s.Add(&s, r)
	if err := inverse.Inverse(&s); err != nil {
		t.Fatal(err)
	}
	gain.Product(covariance, h.T(), &inverse)
	innovation.Mul(h, mean)
	innovation.Sub(z, &innovation)
	chi2.Product(innovation.T(), &inverse, &innovation)
	nextMean, nextCovariance = &mat.Dense{}, &mat.Dense{}
	nextMean.Mul(&gain, &innovation)
	nextMean.Add(nextMean, mean)
	nextCovariance.Product(&gain, h, covariance)
	nextCovariance.Sub(covariance, nextCovariance)
	return nextMean, nextCovariance, -(chi2.At(0, 0) + math.Log(mat.Det(&s))) / 2
}

func wantState(t *testing.T, name string, s *state, dim int, mean, covariance *mat.Dense) {
	t.Helper()
	if gotMean, gotCovariance := dense(s, dim); !mat.EqualApprox(gotMean, mean, 1e-6) || !mat.EqualApprox(gotCovariance, covariance, 1e-6) {
		t.Errorf("%s in %d dimensions: got %+v, want\n%v\n%v", name, dim, *s, mat.Formatted(mean), mat.Formatted(covariance))
	}
}

func identity(rows, columns int) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	for i := range rows {
		m.Set(i, i, 1)
	}
	return m
}

func TestUpdateAndProduct(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for dim := 2; dim <= 3; dim++ {
		s, other := randomState(r, dim), randomState(r, dim)
		mean, covariance := dense(&s, dim)
		z, noise := dense(&other, dim)

		both, logOverlap := s.product(dim, &other)
		wantMean, wantCovariance, wantLog := kalman(t, mean, covariance, identity(2*dim, 2*dim), z, noise)
		wantState(t, "the product", &both, dim, wantMean, wantCovariance)

		own, measured := priorOf(dim, s.x, &s.xx), priorOf(dim, other.x, &other.xx)
		now, logEvidence := own.times(dim, &quadratic{at: other.x, normal: measured.information, logScale: -math.Log(measured.det) / 2})
		wantMean, wantCovariance, wantEvidence := kalman(t, mean, covariance, identity(dim, 2*dim), mat.DenseCopyOf(z.Slice(0, dim, 0, 1)), mat.DenseCopyOf(noise.Slice(0, dim, 0, dim)))
		wantState(t, "the update", new(s.given(&own, &now)), dim, wantMean, wantCovariance)
		if math.Abs(logOverlap-wantLog) > 1e-6 || math.Abs(logEvidence-wantEvidence) > 1e-6 {
			t.Errorf("the logarithms are %g and %g, want %g and %g", logOverlap, logEvidence, wantLog, wantEvidence)
		}
	}
}

// White acceleration does not care how a time is cut up, either way.
func TestPredictInSteps(t *testing.T) {
	for _, dt := range []float64{3, -3} {
		whole := randomState(rand.New(rand.NewPCG(3, 4)), 3)
		parts, sure := whole, state{v: linalg.Vec{2}}
		whole.predict(3, dt, 0.7)
		parts.predict(3, dt/3, 0.7)
		parts.predict(3, 2*dt/3, 0.7)
		mean, covariance := dense(&whole, 3)
		wantState(t, "two steps", &parts, 3, mean, covariance)
		if sure.predict(2, dt, 1); sure.x[0] != 2*dt || math.Abs(sure.xx[0][0]-9) > 1e-12 || sure.vv[0][0] != 3 {
			t.Errorf("after %g s: %+v", dt, sure)
		}
	}
}

func TestMergeKeepsTheMoments(t *testing.T) {
	var w weighted
	w.merge(0.25, &state{x: linalg.Vec{4}, v: linalg.Vec{-4}, xx: linalg.Identity(2, 4)})
	w.merge(0.75, &state{})
	if w.x[0] != 1 || w.xx[0][0] != 1+3 || w.xx[1][1] != 1 || w.vx[0][0] != -3 || w.vv[0][0] != 3 {
		t.Errorf("got %+v", w)
	}
}
