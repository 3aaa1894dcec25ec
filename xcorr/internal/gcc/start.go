package gcc

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// falseMove is how often noise may move a start off the delay models.
	falseMove = 1e-3
	// A peak of clearStatistic times the noise's power gives the carrier at once, which saves a round.
	clearStatistic = 500
	// Slices that sum to under steadyShare of their magnitudes have phases of their own.
	steadyShare = 0.7
)

// start finds the carrier and the phase at the lag of the delay models, with all
// bins of the signal counting alike, and takes the correlation around that lag.
func (f *fit) start() {
	var temp pool.Scratch
	defer temp.Release()
	grid := f.e.csd.Grid
	lo, hi := grid.Indices(f.e.settings.Signal)
	f.normalize()
	steering, bins := temp.Complexes(grid.Bins), dsp.DotReal(f.e.usable[f.a][lo:hi], f.e.usable[f.b][lo:])
	dsp.MultiplyReal(steering[lo:hi], f.e.ones, f.scale[lo:])
	grid.Advance(steering, steering, -f.lag, 0)
	from, to := lo&^15, min((hi+15)&^15, grid.Bins) // whole vectors
	for i := range f.slices {
		s := &f.slices[i]
		s.moments[0] = dsp.Dot(f.e.csd.Cross(s.index, f.a, f.b)[from:to], steering[from:])
	}
	noise := max(bins, 1) / float64(f.looks[0])
	f.findCarrier(noise)
	f.sum()

	correlation := temp.Spare(len(f.profile))
	grid.ToLags(correlation, f.coherence[lo:hi])
	dsp.Scale(correlation, correlation, complex(float32(1/math.Sqrt(noise)), 0))
	dsp.Power(f.profile, correlation)
}

// findCarrier sets the carrier and the phase from the slices' first moments, whose sum has a variance of noise.
func (f *fit) findCarrier(noise float64) {
	const perCycle = 4 // carriers for each cycle over the span
	sum := func(carrier float64) (total complex128) {
		for i := range f.slices {
			total += f.slices[i].moments[0] * dsp.Phasor(-carrier*f.slices[i].time)
		}
		return total
	}
	total, magnitudes := sum(0), 0.0
	for _, s := range f.slices {
		magnitudes += num.Abs(s.moments[0])
	}
	if reach := perCycle * len(f.slices) / 2; num.Abs(total) < steadyShare*magnitudes && !f.pinned() {
		least := num.Norm(total)/steadyShare + noise*num.Threshold(float64(len(f.slices)), falseMove)
		for i := -reach; i <= reach; i++ {
			carrier := float64(i) / perCycle / f.span
			if z := sum(carrier); num.Norm(z) > max(least, num.Norm(total)) {
				f.carrier, total = carrier, z
			}
		}
	}
	if !f.pinned() && num.Abs(total) > steadyShare*magnitudes && num.Norm(total) > clearStatistic*noise {
		f.carrier += f.phaseSlope(total)
		total = sum(f.carrier)
	}
	f.phase = num.Cycles(total)
	// Noise alone gives magnitudes² of about slices·noise.
	if num.Abs(total) < steadyShare*magnitudes && num.Square(magnitudes) > leastSliceStatistic/2*float64(len(f.slices))*noise {
		f.scatter.phase = 1 // far more than any slice's own error, until it is measured
		for i := range f.slices {
			s := &f.slices[i]
			s.wander = 2 * math.Pi * num.Cycles(s.moments[0]*dsp.Phasor(-f.phase-f.carrier*s.time))
		}
	}
}

// phaseSlope returns the carrier that is left in the slices' first moments, whose sum is total.
func (f *fit) phaseSlope(total complex128) float64 {
	var whole line
	for i := range f.slices {
		s := &f.slices[i]
		z, t := s.moments[0]*dsp.Phasor(-f.carrier*s.time-num.Cycles(total)), 2*math.Pi*s.time
		w := num.Abs(z)
		whole = whole.plus(line{info: [3]float64{w * w, w * w * t, w * w * t * t}, misfit: [2]float64{w * imag(z), w * imag(z) * t}}, 1)
	}
	carrier, _ := whole.slope()
	return carrier
}

// profileLength gives a correlation at least two points for each cell.
func (e *estimator) profileLength() int {
	lo, hi := e.csd.Grid.Indices(e.settings.Signal)
	return num.CeilPow2(max(2*(hi-lo), 8))
}

// lagReach returns how far from the delay models the blocks still hold a peak, in samples.
func (e *estimator) lagReach() float64 {
	reach := float64(e.csd.Grid.Size) / 4
	if e.settings.Reach > 0 {
		reach = min(reach, e.settings.Reach)
	}
	if e.settings.Period > 0 {
		reach = min(reach, e.settings.Period/2)
	}
	return reach
}

// choosePeaks moves each member to where its pairs together are highest. The
// search knew only the reference's pairs, and may have matched two members to
// different paths of that sensor.
func (e *estimator) choosePeaks() {
	const sweeps = 3
	members, n := len(e.csd.Members), e.profileLength()
	step := float64(e.csd.Grid.Size) / float64(n)
	reach, moves := min(int(e.lagReach()/step), n/2-1), make([]int, members)
	moved := false // none can move if every pair is highest where it is
	for i := range e.fits {
		f := &e.fits[i]
		f.result.Highest = float64(max(dsp.HighestReal(f.profile[:reach+1]), dsp.HighestReal(f.profile[n-reach:])))
		moved = moved || f.result.Highest > float64(f.profile[0])
	}
	heights := e.memory.Reals(2*reach + 1)
	for sweep := 0; sweep < sweeps && moved; sweep++ {
		moved = false
		for m := members - 1; m >= 0; m-- {
			clear(heights)
			for other := range members {
				if other == m {
					continue
				}
				profile, sign := e.fits[fx.PairIndex(min(m, other), max(m, other))].profile, 1
				if other < m {
					sign = -1
				}
				for i := range heights {
					heights[i] += profile[sign*(i-reach-moves[other])&(n-1)]
				}
			}
			best := slices.Index(heights, dsp.HighestReal(heights))
			if best >= 0 && float64(heights[best]-heights[moves[m]+reach]) > num.Threshold(float64(len(heights)), falseMove) {
				moves[m], moved = best-reach, true
			}
		}
	}
	e.each(func(f *fit) {
		at := moves[f.a] - moves[f.b]
		f.result.Chosen = float64(f.profile[at&(n-1)])
		if f.result.Highest = max(f.result.Highest, f.result.Chosen); at != 0 {
			height := func(i int) float64 { return math.Sqrt(float64(f.profile[i&(n-1)])) }
			f.model = model{lag: f.lag + (float64(at)+num.Parabola(height(at-1), height(at), height(at+1)))*step}
			f.restart()
		}
	})
}

// restart forgets what was learnt of the slices, and starts again at the model's lag.
func (f *fit) restart() {
	for i := range f.slices {
		f.slices[i].wander = 0
	}
	f.weighEvenly()
	f.scatter = scatter{}
	f.start()
}
