package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	subBands = 6
	// A jackknife counts if the parts disagree by jackknifeSigmas more than noise explains.
	jackknifeSigmas = 2.5
	// falseRipple is how often noise may pass for ripple in the phase. It only costs a search for echoes.
	falseRipple = 1e-4
	// A part with mostLeverage of the information is all there is, and cannot be left out.
	mostLeverage = 0.9
)

// jackknifeSlices returns the variance of the lag at a time, from leaving out one
// slice after another, and how many times that of the drift exceeds its bound.
// They are 0 and 1 unless the slices disagree by more than chance.
func (f *fit) jackknifeSlices(time float64) (variance, driftRatio float64) {
	row := func(j int) float64 { return f.inverse.At(2, j) + time*f.inverse.At(3, j) }
	expected := row(2) + time*row(3)
	var plain, squares, drift float64
	for i := range f.slices {
		t, _ := f.linearize(&f.slices[i]).marginal(f.scatter)
		byPhase, byLag := row(0)+row(1)*t.time, row(2)+row(3)*t.time
		influence := byPhase*t.m0 - byLag*t.m1
		leverage := num.Clamp((t.i0*byPhase*byPhase-2*t.i1*byPhase*byLag+t.i2*byLag*byLag)/expected, 0, mostLeverage)
		plain, variance, squares = plain+influence*influence/(1-leverage), variance+num.Square(influence/(1-leverage)), squares+leverage*leverage
		drift += num.Square((f.inverse.At(3, 0)+f.inverse.At(3, 1)*t.time)*t.m0 - (f.inverse.At(3, 2)+f.inverse.At(3, 3)*t.time)*t.m1)
	}
	if plain < f.bound.noise*expected*num.ChiSquared(max(1/squares-1, 1), jackknifeSigmas) {
		return 0, 1
	}
	return variance, max(drift/(f.bound.noise*f.inverse.At(3, 3)), 1)
}

// line holds the sums of a weighted straight-line fit to the phase across bins.
type line struct {
	info   [3]float64 // Σ weight·coherence·xⁿ
	misfit [2]float64 // Σ weight·Im·xⁿ
	noise  [3]float64 // Σ weight²·variance·xⁿ
}

func (l line) plus(m line, sign float64) line {
	for n := range 3 {
		l.info[n], l.noise[n] = l.info[n]+sign*m.info[n], l.noise[n]+sign*m.noise[n]
	}
	l.misfit[0], l.misfit[1] = l.misfit[0]+sign*m.misfit[0], l.misfit[1]+sign*m.misfit[1]
	return l
}

// slope returns the line's slope and its variance from noise.
func (l line) slope() (slope, variance float64) {
	centre := l.info[1] / l.info[0]
	sharpness := l.info[2] - centre*l.info[1]
	if !(l.info[0] > 0 && sharpness > 0) {
		return 0, math.Inf(1)
	}
	return (l.misfit[1] - centre*l.misfit[0]) / sharpness, (l.noise[2] - 2*centre*l.noise[1] + centre*centre*l.noise[0]) / (sharpness * sharpness)
}

// subBands divides the band into parts that count alike, for the phase and the slope together.
func (f *fit) subBands() (parts [subBands]line) {
	grid := f.e.csd.Grid
	centre, spread := (f.bound.centre-grid.Freq(0))*float64(grid.Size), f.bound.spread*float64(grid.Size)
	var temp pool.Scratch
	defer temp.Release()
	lo, hi := f.e.occupiedTiles()
	rows, buffer := temp.Rows(2, hi-lo), temp.Spare(2*(hi-lo))
	importance, noise, weights, noises := rows[0], rows[1], buffer[:hi-lo], buffer[hi-lo:]
	dsp.Affine(importance, f.e.places[lo:], float32(1/spread), float32(-centre/spread), -math.MaxFloat32)
	dsp.MultiplyReals(importance, importance, importance)
	dsp.Affine(importance, importance, 1, 1, 0)
	dsp.MultiplyReals(importance, importance, f.e.level[lo:])
	dsp.MultiplyReals(importance, importance, f.weights[lo:])
	dsp.MultiplyReals(noise, f.weights[lo:], f.variance[lo:])
	dsp.MultiplyReal(weights, f.e.ones, f.weights[lo:])
	dsp.MultiplyReal(noises, f.e.ones, noise)
	total, done, end := float32(dsp.SumReal(importance)), float32(0), 0
	for i := range parts {
		first := end
		for share := total * float32(i+1) / subBands; end < hi-lo && (done < share || i == subBands-1); end++ {
			done += importance[end]
		}
		moments := func(values []complex64) [3]complex64 {
			var m [1]dsp.Moments
			dsp.SumMoments(m[:], values[first:end], weights[first:], [2][]float32{noise, noise}, noise, float32(float64(lo+first)-centre), hi-lo)
			return m[0].Cross
		}
		signal, noise := moments(f.coherence[lo:]), moments(noises)
		for n := range 3 {
			parts[i].info[n], parts[i].noise[n] = float64(real(signal[n])), float64(real(noise[n]))
		}
		parts[i].misfit = [2]float64{float64(imag(signal[0])), float64(imag(signal[1]))}
	}
	return parts
}

// jackknifeBands returns the variance of the lag from leaving out one sub-band after
// another, or 0 unless their phases or slopes disagree by more than chance.
// Unresolved echoes and unequal filters bend the phase about as much as they tilt it.
func (f *fit) jackknifeBands(formal float64) float64 {
	parts, whole := f.subBands(), line{}
	for _, part := range parts {
		whole = whole.plus(part, 1)
	}
	slope, expected := whole.slope()
	var chi2, degrees, variance float64
	for _, part := range parts {
		own, ownVariance := part.slope()
		without, restVariance := whole.plus(part, -1).slope()
		if math.IsInf(ownVariance+restVariance, 0) {
			continue
		}
		phase := part.misfit[0] - slope*part.info[1] - (whole.misfit[0]-slope*whole.info[1])/whole.info[0]*part.info[0]
		chi2, degrees = chi2+phase*phase/part.noise[0]+num.Square(own-slope)/ownVariance, degrees+2
		variance += num.Square(without - slope)
	}
	if degrees -= 2; degrees < 1 || chi2 < degrees*num.ChiSquared(degrees, jackknifeSigmas) {
		return 0
	}
	return formal * variance / expected
}

// otherPeaks returns the variance that the correlation's other peaks add, each as
// likely as its height makes it. Near the threshold, or between two tones, the
// highest need not be the right one. It also returns the variance
// from a ripple in the phase, and notes that there is one.
func (f *fit) otherPeaks() (wrongPeak, pulled float64) {
	var temp pool.Scratch
	defer temp.Release()
	grid := f.e.csd.Grid
	weighted, r := temp.Spare(grid.Bins), temp.Spare(num.CeilPow2(2*grid.Bins))
	dsp.MultiplyReal(weighted, f.coherence, f.weights)
	step, n := grid.ToLags(r, weighted), len(r)
	squares := temp.Rows(1, grid.Bins)[0]
	dsp.MultiplyReals(squares, f.weights, f.variance)
	noise := dsp.DotReal(squares, f.weights)
	// The likelihood of a lag is exp(height/perNat).
	top, reach := num.Abs(complex128(r[0])), min(int(f.e.lagReach()/step), n/2-1)
	perNat := noise / top
	least := float32(num.Square(max(top-perNat*num.Threshold(1, falseRipple), 0)))
	leastRipple, resolution := noise*num.Threshold(float64(reach), falseRipple), f.bound.resolution()
	var odds, variance, pull float64
	for i, z := range r[:reach+1] {
		// This is the transform of the imaginary part, in which a path of some gain shows with half of that.
		mirror := r[-i&(n-1)]
		if ripple := float64(num.Norm32(z-complex(real(mirror), -imag(mirror)))) / 4; ripple > leastRipple {
			f.result.Rippled, pull = true, max(pull, Pull(2*math.Sqrt(ripple-noise)/top, float64(i)*step/resolution))
		}
	}
	if reach < 2 || max(dsp.Highest(r[2:reach+1]), dsp.Highest(r[n-reach:n-1])) < least {
		return 0, num.Square(pull * resolution)
	}
	for i := -reach; i <= reach; i++ {
		power := num.Norm32(r[i&(n-1)])
		if power < least || i*i <= 1 || power < num.Norm32(r[(i-1)&(n-1)]) || power < num.Norm32(r[(i+1)&(n-1)]) {
			continue
		}
		likelihood := math.Exp(min(math.Sqrt(float64(power))-top, 0) / perNat)
		odds, variance = odds+likelihood, variance+likelihood*num.Square(float64(i)*step)
	}
	return variance / (1 + odds), num.Square(pull * resolution)
}

// Pull returns how far a path of some gain, so many cells off, may move a peak, in cells. The
// slope of a sinc falls as 1/distance, and a flat band's peak has a curvature of π²/3.
func Pull(gain, cells float64) float64 {
	return gain * 3 / (math.Pi * math.Pi) / max(math.Abs(cells), 1)
}
