package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	mostSteps = 8
	// Steps are measured by the rms change of phase, in radians. Past largestStep
	// the peak is no parabola, and after finalStep the next would be a thousandth of it.
	largestStep = 0.7
	finalStep   = 0.05
	// The slices scatter if they differ by scatterSigmas more than noise explains.
	scatterSigmas = 4
	// Wander and fading are alike in about scatterSlices slices, so they average out that much more slowly.
	scatterSlices = 4
)

// descend runs Newton's method from moments that are up to date. It finds the peak
// of the band-limited correlation itself, so that no interpolation can bias it.
func (f *fit) descend() bool {
	var temp pool.Scratch
	defer temp.Release()
	terms := termShelf.Lend(&temp, len(f.slices))
	for range mostSteps {
		for i := range f.slices {
			terms[i] = f.linearize(&f.slices[i])
		}
		if !f.solve(terms) {
			return false
		}
		if f.update(terms) < finalStep {
			break
		}
		f.measure()
	}
	return true
}

// term is a slice's part in the least-squares problem. A change δφ of its phase
// and δτ of its lag changes its cost by
//
//	½·(i0·δφ² - 2·i1·δφ·δτ + i2·δτ²) - m0·δφ + m1·δτ
type term struct {
	time, i0, i1, i2, m0, m1 float64
	clear                    bool // it shows a phase of its own
}

// linearize returns a slice's term, with its misfit counted from the steady carrier.
func (f *fit) linearize(s *slice) term {
	m, angle := s.moments, s.wander
	t := term{time: s.time, clear: s.clear()}
	if t.clear && (f.scatter.phase > 0 || s.wander != 0 || math.Abs(imag(m[0])) > largestStep*real(m[0])) {
		turn := complex(num.Abs(m[0]), 0) / m[0]
		angle = math.Remainder(angle+2*math.Pi*num.Cycles(m[0]), 2*math.Pi)
		m = [3]complex128{m[0] * turn, m[1] * turn, m[2] * turn}
	}
	t.i0, t.i1, t.i2 = real(m[0]), real(m[1]), real(m[2])
	t.m0, t.m1 = imag(m[0])+t.i0*angle, imag(m[1])+t.i1*angle
	return t
}

// after returns the term once a step of phase, carrier, lag and drift is taken.
func (t term) after(step []float64) term {
	phase, lag := step[0]+step[1]*t.time, step[2]+step[3]*t.time
	t.m0, t.m1 = t.m0-t.i0*phase+t.i1*lag, t.m1-t.i1*phase+t.i2*lag
	return t
}

// slope returns the information and the misfit of a clear slice's own lag, whatever its phase.
func (t term) slope() (information, misfit float64) {
	return t.i2 - t.i1*t.i1/t.i0, t.m1 - t.i1/t.i0*t.m0
}

// scatter is how the slices differ beyond what noise explains: the variances of a
// random phase and of a random lag in each, over bound.noise.
type scatter struct{ phase, lag float64 }

// marginal returns the term with its random phase and lag eliminated, and that phase. With
// a steady carrier the phases of all slices count, as a hopper and a slow sweep need.
// With one that wanders, only the slope within each slice does.
func (t term) marginal(s scatter) (term, float64) {
	if s == (scatter{}) {
		return t, 0
	}
	information, misfit := t.slope()
	if !t.clear || !(t.i0 > 0 && information > 0) {
		return term{}, 0
	}
	centre, ofPhase, ofLag := t.i1/t.i0, 1/(1+s.phase*t.i0), 1/(1+s.lag*information)
	phase := s.phase * ofPhase * t.m0
	t.i0, t.i1, t.m0 = t.i0*ofPhase, t.i1*ofPhase, t.m0*ofPhase
	t.i2, t.m1 = centre*t.i1+information*ofLag, centre*t.m0+misfit*ofLag
	return t, phase
}

// solve finds Newton's step together with the scatter that it leaves.
func (f *fit) solve(terms []term) bool {
	const passes = 5
	for pass := 1; ; pass++ {
		system := f.equations(terms)
		if !system.Solve() {
			// Slices without a peak can bend the cost the wrong way, and are left out once there is scatter.
			if f.scatter == (scatter{}) {
				f.scatter.lag = math.SmallestNonzeroFloat32
			} else {
				f.scatter = scatter{}
			}
			if system = f.equations(terms); !system.Solve() {
				return false
			}
		}
		// The two may never settle. The jackknife then still needs the scatter that the inverse was made with.
		left := f.measureScatter(terms, system.Gradient)
		if f.inverse = system; left == f.scatter || pass == passes {
			return true
		}
		f.scatter = left
	}
}

// measureScatter returns what is left after a step, by the method of moments.
func (f *fit) measureScatter(terms []term, step []float64) scatter {
	var misfits, informations [2]float64
	degrees := -2.0 // a line has been fitted
	for _, t := range terms {
		t = t.after(step)
		if information, misfit := t.slope(); t.clear && t.i0 > 0 && information > 0 {
			misfits = [2]float64{misfits[0] + t.m0*t.m0/t.i0, misfits[1] + misfit*misfit/information}
			informations, degrees = [2]float64{informations[0] + t.i0, informations[1] + information}, degrees+1
		}
	}
	excess := func(i int) float64 {
		if chi2 := misfits[i] / f.bound.noise; degrees >= 1 && chi2 > degrees*num.ChiSquared(degrees, scatterSigmas) {
			return scatterSlices * (chi2 - degrees) / informations[i]
		}
		return 0
	}
	return scatter{excess(0), excess(1)}
}

// equations returns the information matrix and the gradient of phase, carrier, lag and drift.
func (f *fit) equations(terms []term) num.NormalEquations {
	system := num.NormalEquationsIn(f.storage[:], 4)
	var sums [3]term // by the power of time
	for i := range terms {
		t := &terms[i]
		if f.scatter != (scatter{}) {
			marginal, _ := t.marginal(f.scatter)
			t = &marginal
		}
		for n, lever := 0, 1.0; n < len(sums); n, lever = n+1, lever*t.time {
			s := &sums[n]
			s.i0, s.i1, s.i2, s.m0, s.m1 = s.i0+lever*t.i0, s.i1+lever*t.i1, s.i2+lever*t.i2, s.m0+lever*t.m0, s.m1+lever*t.m1
		}
	}
	for row := range 4 {
		system.Gradient[row] = [2]float64{sums[row%2].m0, -sums[row%2].m1}[row/2]
		for column := row; column < 4; column++ {
			t := &sums[row%2+column%2]
			system.Add(row, column, [3]float64{t.i0, -t.i1, t.i2}[row/2+column/2])
		}
	}
	// What is known beforehand keeps a short burst, which shows neither carrier nor
	// drift, solvable: the search has left less than a radian for each slice.
	steady := f.bound.noise * num.Square(f.span/float64(len(f.e.csd.Slices)))
	if f.pinned() {
		steady *= 1e12
	}
	system.Add(1, 1, steady)
	system.Gradient[1] -= steady * 2 * math.Pi * f.carrier
	members, prior := f.e.csd.Members, f.bound.noise/num.Square(f.e.settings.MaxDrift)
	system.Add(3, 3, prior)
	system.Gradient[3] -= prior * (f.drift + members[f.a].RateOffset() - members[f.b].RateOffset())
	return system
}

// pinned reports whether the pair's carriers are taken to agree.
func (f *fit) pinned() bool {
	return f.e.csd.Members[f.a].Model.Pinned || f.e.csd.Members[f.b].Model.Pinned
}

// update takes Newton's step, and returns its size.
func (f *fit) update(terms []term) float64 {
	step := f.inverse.Gradient
	var change, total float64
	for _, t := range terms {
		if t.i0 > 0 {
			lag := step[2] + step[3]*t.time
			change, total = change+t.i0*num.Square(2*math.Pi*f.bound.spread*lag), total+t.i0
			if f.scatter.phase == 0 {
				change += t.i0 * num.Square(step[0]+step[1]*t.time-t.i1/t.i0*lag)
			}
		}
	}
	size := math.Sqrt(change / total)
	for i := range step {
		step[i] *= min(1, largestStep/size)
	}
	c := complex(2*math.Pi*(f.bound.centre-f.e.csd.Grid.Middle()), 0)
	f.model = model{f.phase + step[0]/(2*math.Pi), f.carrier + step[1]/(2*math.Pi), f.lag + step[2], f.drift + step[3]}
	for i := range f.slices {
		s := &f.slices[i]
		_, wander := terms[i].after(step).marginal(f.scatter)
		lag := step[2] + step[3]*s.time
		turn := dsp.Phasor((s.wander - wander - step[0] - step[1]*s.time + real(c)*lag) / (2 * math.Pi))
		// To first order in the lag, about the centre of the signal, which saves measuring again.
		m := &s.moments
		first, second := complex(0, lag)*(m[1]-c*m[0]), complex(0, lag)*(m[2]-2*c*m[1]+c*c*m[0])
		m[0], m[1], m[2], s.wander = (m[0]+first)*turn, (m[1]+second+c*first)*turn, (m[2]+2*c*second+c*c*first)*turn, wander
	}
	return size
}
