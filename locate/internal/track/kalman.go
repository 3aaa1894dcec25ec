package track

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

func sq(x float64) float64 { return x * x }

// verticalShare of a horizontal axis's variance is that of the vertical velocity, and of its changes.
const verticalShare = 0.25

// state is a normal law of the position x and the velocity v, with the covariance
// in blocks. In two dimensions, everything vertical is zero.
type state struct {
	x, v       linalg.Vec
	xx, vx, vv linalg.Mat
}

// predict moves s on by dt, which may be negative, under a white acceleration of
// spectral density q: Q = q·[|dt|³/3, dt·|dt|/2; dt·|dt|/2, |dt|].
func (s *state) predict(dim int, dt, q float64) {
	s.x = s.x.Add(s.v.Scale(dt))
	noise := q * math.Abs(dt)
	for i := range dim {
		for j := range dim {
			s.xx[i][j] += dt * (s.vx[i][j] + s.vx[j][i] + dt*s.vv[i][j])
		}
	}
	s.vx.AddScaled(dt, &s.vv)
	for i := range dim {
		if i == 2 {
			noise *= verticalShare
		}
		s.xx[i][i] += noise * dt * dt / 3
		s.vx[i][i] += noise * dt / 2
		s.vv[i][i] += noise
	}
}

// quadratic is a likelihood of the position, near a point. With d = x − at,
// ln L = logScale + downhill·d − dᵀ·normal·d/2.
type quadratic struct {
	at, downhill linalg.Vec
	normal       linalg.Mat
	logScale     float64
}

// position is a normal law of the position alone.
type position struct {
	x  linalg.Vec
	xx linalg.Mat
}

// prior is a position in information form, which a very wide law needs for its precision.
type prior struct {
	x           linalg.Vec
	information linalg.Mat
	det         float64 // of the covariance
}

func priorOf(dim int, x linalg.Vec, xx *linalg.Mat) prior {
	information, det := xx.Inverse(dim)
	return prior{x, information, det}
}

// times returns the posterior under a likelihood, and the logarithm of the evidence.
func (p *prior) times(dim int, l *quadratic) (posterior position, logEvidence float64) {
	information := p.information
	information.AddScaled(1, &l.normal)
	covariance, det := information.Inverse(dim)
	start := p.x.Sub(l.at)
	d := covariance.MulVec(l.downhill.Add(p.information.MulVec(start)))
	moved := d.Sub(start)
	chi2 := moved.Dot(p.information.MulVec(moved)) + d.Dot(l.normal.MulVec(d)) - 2*d.Dot(l.downhill)
	return position{l.at.Add(d), covariance}, l.logScale - (chi2+math.Log(det*p.det))/2
}

// given returns s, whose position had the prior p, once that position has a new
// law. The velocity follows by its regression on the position, A = vx·xx⁻¹.
func (s *state) given(p *prior, now *position) state {
	a := s.vx.Mul(&p.information)
	explained, kept := a.Sandwich(&s.xx), a.Sandwich(&now.xx)
	next := state{x: now.x, v: s.v.Add(a.MulVec(now.x.Sub(s.x))), xx: now.xx, vx: a.Mul(&now.xx), vv: s.vv}
	next.vv.AddScaled(-1, &explained)
	next.vv.AddScaled(1, &kept)
	next.steady(&s.vv)
	return next
}

// steady keeps the velocity's covariance symmetric and positive, after a difference
// of terms as large as before.
func (s *state) steady(before *linalg.Mat) {
	const rounding = 1e-12
	for i := range s.vv {
		for j := range i {
			s.vv[j][i] = s.vv[i][j]
		}
		s.vv[i][i] += rounding * before[i][i]
	}
}

// product returns the normalised product of two laws, and the logarithm of its
// integral, up to a constant. Each law is split into that of the position, and that
// of the velocity given the position.
func (s *state) product(dim int, other *state) (state, float64) {
	own, theirs := priorOf(dim, s.x, &s.xx), priorOf(dim, other.x, &other.xx)
	ownSlope, theirSlope := s.vx.Mul(&own.information), other.vx.Mul(&theirs.information)
	ownRest, theirRest := s.vv, other.vv // the velocity's covariance at a known position
	explained := ownSlope.Sandwich(&s.xx)
	ownRest.AddScaled(-1, &explained)
	explained = theirSlope.Sandwich(&other.xx)
	theirRest.AddScaled(-1, &explained)
	sum := ownRest
	sum.AddScaled(1, &theirRest)
	precision, det := sum.Inverse(dim)

	// At the position other.x + d, the two velocities differ by gap + slope·d.
	slope := theirSlope
	slope.AddScaled(-1, &ownSlope)
	gap, slopeT := other.v.Sub(s.v).Sub(ownSlope.MulVec(other.x.Sub(s.x))), slope.Transposed()
	l := quadratic{at: other.x, downhill: slopeT.MulVec(precision.MulVec(gap)).Scale(-1), normal: slopeT.Sandwich(&precision)}
	l.normal.AddScaled(1, &theirs.information)
	l.logScale = -(gap.Dot(precision.MulVec(gap)) + math.Log(det*theirs.det)) / 2
	now, logOverlap := own.times(dim, &l)

	gain := ownRest.Mul(&precision)
	a := gain.Mul(&slope)
	a.AddScaled(1, &ownSlope)
	v := s.v.Add(ownSlope.MulVec(now.x.Sub(s.x))).Add(gain.MulVec(gap.Add(slope.MulVec(now.x.Sub(other.x)))))
	next := state{x: now.x, v: v, xx: now.xx, vx: a.Mul(&now.xx), vv: gain.Mul(&theirRest)}
	kept := a.Sandwich(&now.xx)
	next.vv.AddScaled(1, &kept)
	next.steady(&next.vv)
	return next, logOverlap
}

// weighted is a share of a mixture.
type weighted struct {
	state
	weight float64
}

// merge adds a share to w, which becomes the normal law with the moments of both.
func (w *weighted) merge(weight float64, s *state) {
	if weight == 0 {
		return
	} else if w.weight == 0 {
		*w = weighted{*s, weight}
		return
	}
	w.weight += weight
	share := weight / w.weight
	dx, dv, rest := s.x.Sub(w.x), s.v.Sub(w.v), 1-share
	w.x, w.v = w.x.Add(dx.Scale(share)), w.v.Add(dv.Scale(share))
	for i := range dx {
		for j := range dx {
			w.xx[i][j] = rest*w.xx[i][j] + share*(s.xx[i][j]+rest*dx[i]*dx[j])
			w.vx[i][j] = rest*w.vx[i][j] + share*(s.vx[i][j]+rest*dv[i]*dx[j])
			w.vv[i][j] = rest*w.vv[i][j] + share*(s.vv[i][j]+rest*dv[i]*dv[j])
		}
	}
}

// logSum returns ln(exp a + exp b).
func logSum(a, b float64) float64 {
	if a < b {
		a, b = b, a
	}
	if math.IsInf(b, -1) {
		return a
	}
	return a + math.Log1p(math.Exp(b-a))
}
