package clock

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// The states of the three-state clock model (Zucca and Tavella, 2005), and a copy
// of the offset at one instant, which later readings improve: a fixed-point smoother.
const (
	offset = iota // s
	drift         // s/s
	rate          // of the drift, 1/s
	held
	states
	columns = states + 3
)

// diffuseSigmas makes a state unknown beside the reading that follows.
const diffuseSigmas = 1e3

// filter is a Kalman filter in square-root form, P = S·Sᵀ. A drift of 100 ppm beside
// picoseconds of noise would leave a plain covariance no digits.
type filter struct {
	x [states]float64
	s [states][columns]float64 // the last three columns are room for process noise
}

// The kinds of noise. The first noiseKinds are learnt from the data.
const (
	white      = iota // s², on every point and on the target: paths, or jitter
	offsetWalk        // the density of a state's random walk, in its unit squared per second
	driftWalk
	rateWalk
	noiseKinds = rateWalk
)

type noise [rateWalk + 1]float64

func (f *filter) variance(state int) (sum float64) {
	for _, v := range f.s[state][:states] {
		sum += v * v
	}
	return sum
}

// predict moves the state by dt seconds, either way, and adds a variance to the offset.
func (f *filter) predict(dt float64, q noise, offsetVariance float64) {
	f.x[offset] += dt * (f.x[drift] + dt/2*f.x[rate])
	f.x[drift] += dt * f.x[rate]
	for j := range states {
		f.s[offset][j] += dt * (f.s[drift][j] + dt/2*f.s[rate][j])
		f.s[drift][j] += dt * f.s[rate][j]
	}
	span := math.Abs(dt)
	if offsetVariance += span * (q[offsetWalk] + q[driftWalk]*sq(dt)/12 + q[rateWalk]*sq(sq(dt))/720); offsetVariance == 0 {
		return
	}
	// The Cholesky factor of the model's Q, column by column.
	r, d := math.Sqrt(q[rateWalk]*span), math.Sqrt(span*(q[driftWalk]+q[rateWalk]*sq(dt)/12))
	f.s[offset][states], f.s[drift][states], f.s[rate][states] = r*sq(dt)/6, r*dt/2, r
	f.s[offset][states+1], f.s[drift][states+1] = d*dt/2, d
	f.s[offset][states+2] = math.Sqrt(offsetVariance)
	f.triangularize()
}

// triangularize folds S back into a square, by modified Gram-Schmidt on its rows.
func (f *filter) triangularize() {
	rows := f.s
	f.s = [states][columns]float64{}
	for i := range rows {
		row := &rows[i]
		square := dot(row, row)
		if square == 0 {
			continue
		}
		f.s[i][i] = math.Sqrt(square)
		for k := i + 1; k < states; k++ {
			if share := dot(&rows[k], row) / square; share != 0 {
				f.s[k][i] = share * f.s[i][i]
				for j, v := range row {
					rows[k][j] -= share * v
				}
			}
		}
	}
}

func dot(a, b *[columns]float64) float64 {
	return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] + a[3]*b[3] + (a[4]*b[4] + a[5]*b[5] + a[6]*b[6])
}

// innovation compares a reading of state + coupling·rate with the prediction.
func (f *filter) innovation(state int, coupling float64, z stats.Reading) stats.Reading {
	z.Value -= f.x[state] + coupling*f.x[rate]
	for j := range states {
		z.Variance += sq(f.s[state][j] + coupling*f.s[rate][j])
	}
	return z
}

// update is Potter's: with φ = Sᵀh and α = φᵀφ + R, x += Sφ·e/α and S −= Sφφᵀ/(α + √(αR)).
// It returns the innovation.
func (f *filter) update(state int, coupling float64, z stats.Reading) stats.Reading {
	own, rates := &f.s[state], &f.s[rate]
	p0, p1, p2, p3 := own[0]+coupling*rates[0], own[1]+coupling*rates[1], own[2]+coupling*rates[2], own[3]+coupling*rates[3]
	e := stats.Reading{Value: z.Value - (f.x[state] + coupling*f.x[rate]), Variance: z.Variance + p0*p0 + p1*p1 + p2*p2 + p3*p3}
	score := e.Value / e.Variance
	shrink := 1 / (e.Variance + math.Sqrt(e.Variance*z.Variance))
	for i := range states { // scalars stay in registers
		row := &f.s[i]
		gain := row[0]*p0 + row[1]*p1 + row[2]*p2 + row[3]*p3
		f.x[i] += gain * score
		gain *= shrink
		row[0], row[1], row[2], row[3] = row[0]-gain*p0, row[1]-gain*p1, row[2]-gain*p2, row[3]-gain*p3
	}
	return e
}

// step moves the offset by an innovation, and forgets what was known of it.
func (f *filter) step(e stats.Reading) {
	f.x[offset] += e.Value
	f.predict(0, noise{}, sq(diffuseSigmas)*e.Variance)
}

// hold copies the offset, so that it stays at this instant.
func (f *filter) hold() { f.x[held], f.s[held] = f.x[offset], f.s[offset] }

// logDensity is that of a normal innovation.
func logDensity(e stats.Reading) float64 {
	return -(sq(e.Value)/e.Variance + math.Log(2*math.Pi*e.Variance)) / 2
}

// likelihood is that of many normal innovations. It multiplies their variances, since logarithms are slow.
type likelihood struct {
	chi2            float64
	count, exponent int
	mantissa        float64 // of the product, less 1, so that the zero value is an empty one
}

func (l *likelihood) add(e stats.Reading) {
	mantissa, exponent := math.Frexp((l.mantissa + 1) * e.Variance)
	l.chi2, l.count, l.mantissa, l.exponent = l.chi2+sq(e.Value)/e.Variance, l.count+1, mantissa-1, l.exponent+exponent
}

// logPeak leaves out the innovations' sizes, which add −chi2/2.
func (l *likelihood) logPeak() float64 {
	return -(math.Log(l.mantissa+1) + float64(l.exponent)*math.Ln2 + float64(l.count)*math.Log(2*math.Pi)) / 2
}

func sq(x float64) float64 { return x * x }
