package multipath

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// path is one way by which the signal reaches a sensor.
type path struct {
	lag      float64
	gain     complex128
	variance float64 // of the lag, for noise of 1 and one look
}

// channels models each sensor's response as h = Σ gain·exp(-iω·lag). In each bin
// the signal is an unknown value times h, so the likelihood is the power of the beam,
//
//	J = Σ weight · hᴴRh / hᴴh
//
// for the covariance R. It owes nothing to the signal's spectrum, so a waveform's
// own sidelobes, such as a pitch or a cyclic prefix, are never taken for echoes.
type channels struct {
	c     *covariance
	paths [][]path      // by sensor
	h     [][]complex64 // by sensor and bin
	rh    [][]complex64 // R·h

	norms  []float32   // hᴴh, unless stale
	powers []complex64 // hᴴRh
	stale  bool
}

func newChannels(memory *pool.Scratch, c *covariance, paths [][]path) *channels {
	n := len(paths)
	rows := slices.AppendSeq(make([][]complex64, 0, 2*n+1), slices.Chunk(memory.Complexes((2*n+1)*c.grid.Bins), c.grid.Bins))
	m := &channels{c: c, paths: make([][]path, n), h: rows[:n], rh: rows[n : 2*n], norms: memory.Reals(c.grid.Bins), powers: rows[2*n]}
	for a := range paths {
		m.paths[a] = slices.Clone(paths[a])
	}
	for a := range paths {
		m.evaluate(a)
	}
	return m
}

// delay sets dst to exp(-iω·lag).
func (c *covariance) delay(dst []complex64, lag float64) {
	step := -lag / float64(c.grid.Size)
	dsp.Mix(dst, c.ones, step, -step*float64(len(dst)-1)/2)
}

// evaluate brings h and R·h up to date with one sensor's paths.
func (m *channels) evaluate(a int) {
	change, work := m.c.spare[0], m.c.spare[1]
	dsp.Scale(change, m.h[a], -1)
	for _, p := range m.paths[a] {
		m.c.delay(work, p.lag)
		dsp.AddScaled(change, work, complex64(p.gain))
	}
	dsp.AddScaled(m.h[a], change, 1)
	for b := range m.rh {
		dsp.AccumulateCross(m.rh[b], change, m.c.matrix[a][b])
	}
	m.stale = true
}

func (m *channels) formBeam() {
	if !m.stale {
		return
	}
	clear(m.norms)
	clear(m.powers)
	for a, h := range m.h {
		dsp.AccumulatePower(m.norms, h)
		dsp.AccumulateCross(m.powers, m.rh[a], h)
	}
	m.stale = false
}

// beam returns hᴴh and hᴴRh in one bin.
func (m *channels) beam(k int) (norm, power float32) {
	if m.stale {
		m.formBeam()
	}
	return m.norms[k], real(m.powers[k])
}

// residual returns the weighted mean of what the beam leaves at each other sensor. It is 1 for noise.
func (m *channels) residual() float64 {
	m.formBeam()
	left := m.c.rows[0]
	dsp.Split(left, m.c.rows[1], m.powers)
	dsp.DivideReals(left, left, m.norms)
	dsp.AddScaledReal(left, m.c.traces, -1)
	return -dsp.DotReal(left, m.c.weights) / dsp.SumReal(m.c.weights) / float64(len(m.h)-1)
}

// slopes returns the gradient of J by one sensor's response and its curvature, in each bin and until
// the next call, and the total curvature. For the beam's power s = hᴴRh/hᴴh they are
//
//	weight/hᴴh · (Rh - s·h)   and   weight/hᴴh · max(s-1, s/2) · (1 - |h|²/hᴴh)
func (m *channels) slopes(a int) (gradient []complex64, curvature []float32, total float64) {
	m.formBeam()
	signal, weight, others := m.c.rows[0], m.c.rows[1], m.c.rows[2]
	gradient, curvature = m.c.spare[2], m.c.rows[3]
	dsp.Split(signal, others, m.powers)
	dsp.DivideReals(signal, signal, m.norms)
	dsp.DivideReals(weight, m.c.weights, m.norms)
	dsp.MultiplyReal(gradient, m.h[a], signal)
	dsp.AddScaled(gradient, m.rh[a], -1)
	dsp.Affine(others, weight, -1, 0, -math.MaxFloat32)
	dsp.MultiplyReal(gradient, gradient, others)

	dsp.Power(others, m.h[a])
	dsp.DivideReals(others, others, m.norms)
	dsp.Affine(others, others, -1, 1, 0)
	dsp.Affine(curvature, signal, 0.5, -1, 0)
	dsp.AddScaledReal(curvature, signal, 0.5)
	dsp.MultiplyReals(others, others, weight)
	total = dsp.DotReal(curvature, others)
	dsp.MultiplyReals(curvature, curvature, others)
	return gradient, curvature, total
}

// improve takes a Gauss-Newton step for one sensor's paths, and returns its size, in cells or in shares of the gain.
func (m *channels) improve(a int) float64 {
	const largestStep = 0.3
	c, paths, bins, work := m.c, m.paths[a], m.c.grid.Bins, m.c.spare[0]
	gradient, curvature, _ := m.slopes(a)
	// The derivatives by the gain's two parts and by the lag are factor·basis.
	bases := make([][]complex64, 0, 2*mostPaths)
	for i := range 2 * len(paths) {
		bases = append(bases, c.bases[i*bins:][:bins])
	}
	for i, p := range paths {
		c.delay(bases[2*i], p.lag)
		dsp.MultiplyReal(bases[2*i+1], bases[2*i], c.omega)
	}
	unknown := func(i int) (basis int, factor complex128) {
		return i/3*2 + i%3/2, [3]complex128{1, 1i, -1i * paths[i/3].gain}[i%3]
	}
	gram, pulls := &c.gram, &c.gram[2*mostPaths]
	for i, basis := range bases {
		dsp.MultiplyReal(work, basis, curvature)
		pulls[i] = dsp.Dot(gradient, basis)
		for j := i; j < len(bases); j++ {
			z := dsp.Dot(bases[j], work)
			gram[i][j], gram[j][i] = z, complex(real(z), -imag(z))
		}
	}
	system := num.NormalEquationsIn(c.system[:], 3*len(paths))
	for i := range system.Gradient {
		p, u := unknown(i)
		u = complex(real(u), -imag(u))
		system.Gradient[i] = real(u * pulls[p])
		for j := i; j < len(system.Gradient); j++ {
			q, v := unknown(j)
			system.Add(i, j, real(u*v*gram[p][q]))
		}
	}
	if !system.Solve() {
		return math.NaN()
	}
	step, size, strongest := system.Gradient, 0.0, num.Abs(paths[strongestOf(paths)].gain)
	for i := range paths {
		size = max(size, math.Hypot(step[3*i], step[3*i+1])/strongest, math.Abs(step[3*i+2])/c.resolution)
	}
	damping := min(1, largestStep/size)
	for i := range paths {
		paths[i].gain += complex(damping*step[3*i], damping*step[3*i+1])
		paths[i].lag += damping * step[3*i+2]
		paths[i].variance = system.At(3*i+2, 3*i+2) / 2
	}
	m.evaluate(a)
	return size
}

// converge improves all sensors in turn, from a first one, and reports whether that worked.
func (m *channels) converge(first, sweeps int, tolerance float64) bool {
	for range sweeps {
		largest := 0.0
		for i := range m.paths {
			largest = max(largest, m.improve((first+i)%len(m.paths)))
		}
		if !(largest > tolerance) {
			return !math.IsNaN(largest)
		}
	}
	return true
}

func strongestOf(paths []path) (strongest int) {
	for i, p := range paths {
		if num.Norm(p.gain) > num.Norm(paths[strongest].gain) {
			strongest = i
		}
	}
	return strongest
}
