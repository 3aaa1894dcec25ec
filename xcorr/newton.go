package xcorr

import (
	"math"
	"math/cmplx"
)

// descend runs Newton's method under the present weights.
func (e *estimator) descend() bool {
	e.steer()
	for range 8 {
		e.measure(3)
		system := e.equations()
		if !system.solve() {
			return false
		}
		e.covariance = system
		if e.update(system.gradient) < 0.05 {
			break
		}
	}
	return true
}

// equations returns the information matrix and the gradient of phase, carrier, lag and drift.
func (e *estimator) equations() normalEquations {
	system := newNormalEquations(&e.temp, 4)
	for i := range e.parts {
		p := &e.parts[i]
		if !p.live {
			continue
		}
		info := [3]float64{real(p.moments[0]), -real(p.moments[1]), real(p.moments[2])}
		misfit := [2]float64{imag(p.moments[0]), -imag(p.moments[1])}
		if e.wandering {
			info[1], misfit[0] = 0, 0
			misfit[1], info[2] = p.ownLag()
		}
		for row := range 4 {
			lever := [2]float64{1, p.time}
			system.gradient[row] += misfit[row/2] * lever[row%2]
			for column := row; column < 4; column++ {
				system.add(row, column, info[row/2+column/2]*lever[row%2]*lever[column%2])
			}
		}
	}
	// What is known beforehand keeps a short burst, which shows no drift, solvable.
	steady := e.noise * square(e.slices[0].time.width())
	if e.pinned() {
		steady *= 1e12
	}
	system.add(1, 1, steady)
	if !e.wandering {
		system.gradient[1] -= steady * 2 * math.Pi * e.carrier
	}
	prior := e.noise / square(e.frame.maxDrift)
	system.add(3, 3, prior)
	system.gradient[3] -= prior * (e.drift + e.members[e.a].excessStretch() - e.members[e.b].excessStretch())
	return system
}

// pinned reports whether the pair's carriers are taken to agree.
func (e *estimator) pinned() bool { return e.members[e.a].track.pinned || e.members[e.b].track.pinned }

// ownLag returns a part's pull on the lag and its information about it, if its phase is unknown.
func (p *part) ownLag() (pull, information float64) {
	if real(p.moments[0]) <= 0 {
		return 0, 0
	}
	centre := p.centre()
	return centre*imag(p.moments[0]) - imag(p.moments[1]), real(p.moments[2]) - centre*real(p.moments[1])
}

// update takes a Newton step, and returns its size: the rms change of phase, in radians.
func (e *estimator) update(step []float64) float64 {
	var change, total float64
	for i := range e.parts {
		if p := &e.parts[i]; p.live && real(p.moments[0]) > 0 {
			lag := step[2] + step[3]*p.time
			change += real(p.moments[0]) * square(2*math.Pi*e.spread*lag)
			if !e.wandering {
				change += real(p.moments[0]) * square(step[0]+step[1]*p.time-p.centre()*lag)
			}
			total += real(p.moments[0])
		}
	}
	size := math.Sqrt(change / total)
	for i := range step {
		step[i] *= min(1, 0.7/size) // beyond that the peak is no parabola
	}
	e.phase += step[0] / (2 * math.Pi)
	e.carrier += step[1] / (2 * math.Pi)
	e.lag += step[2]
	e.drift += step[3]
	for i := range e.parts {
		p := &e.parts[i]
		phase, lag := step[0]+step[1]*p.time, step[2]+step[3]*p.time
		if e.wandering && real(p.moments[0]) > 0 {
			own := cmplx.Phase(p.moments[0]) + p.centre()*lag - phase
			p.phase, phase = p.phase+own/(2*math.Pi), phase+own
		}
		// To first order, which saves measuring again.
		for n := range 2 {
			p.moments[n] -= complex(0, phase*real(p.moments[n])-lag*real(p.moments[n+1]))
		}
	}
	return size
}

// centre returns the mean frequency of a part's information, in radians per sample from the pivot.
func (p *part) centre() float64 { return real(p.moments[1]) / real(p.moments[0]) }
