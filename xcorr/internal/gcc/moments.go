package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// These are the trips through a pair's cross-spectra. The slices share one lag, so that
// is taken out once, and a slice's own spectrum is turned only for drift.

// phasor returns what takes the model's phase out of a slice, at the middle of the band.
func (f *fit) phasor(s *slice) complex128 {
	return dsp.Phasor(-f.phase - f.carrier*s.time - s.wander/(2*math.Pi))
}

// measure takes the moments of every tile and slice, under weights·scale.
func (f *fit) measure() {
	var temp pool.Scratch
	defer temp.Release()
	e, grid := f.e, f.e.csd.Grid
	lo, hi := e.occupiedTiles()
	first, end := lo/e.tile, (hi+e.tile-1)/e.tile
	buffer, raw := temp.Spare(2*(hi-lo)), temp.Rows(1, hi-lo)[0]
	steering, work := buffer[:hi-lo], buffer[hi-lo:]
	dsp.MultiplyReals(raw, f.weights[lo:], f.scale[lo:])
	dsp.MultiplyReal(steering, e.ones, raw)
	from, perBin := float64(lo)-float64(grid.Bins-1)/2, 1/float64(grid.Size)
	dsp.Mix(steering, steering, -f.lag*perBin, -f.lag*perBin*from)
	for i := range f.slices {
		s := &f.slices[i]
		cross := e.csd.Cross(s.index, f.a, f.b)[lo:hi]
		if step := f.drift * s.time * perBin; step != 0 {
			dsp.Mix(work, cross, step, step*from)
			cross = work
		}
		clear(s.tiles)
		powers := [2][]float32{e.csd.Power(s.index, f.a)[lo:], e.csd.Power(s.index, f.b)[lo:]}
		dsp.SumMoments(s.tiles[first:], cross, steering, powers, raw, float32(from), e.tile)
		s.turn = f.phasor(s)
		f.combine(s, first, end)
	}
}

// combine sums some tiles of a slice.
func (f *fit) combine(s *slice, first, end int) {
	var m [3]complex128
	var plain complex128
	s.power, s.noise = [2]float64{}, 0
	for g := first; g < end; g++ {
		t, w := &s.tiles[g], float64(s.weights[g])
		weighted := func(z complex64) complex128 { return complex(w*float64(real(z)), w*float64(imag(z))) }
		plain, m[0], m[1], m[2] = plain+complex128(t.Cross[0]), m[0]+weighted(t.Cross[0]), m[1]+weighted(t.Cross[1]), m[2]+weighted(t.Cross[2])
		a, b := float64(t.Power[0]), float64(t.Power[1])
		if s.power[0], s.power[1] = s.power[0]+a, s.power[1]+b; f.cells[g] > 0 {
			s.noise += w * w * a * b / (s.looks * f.cells[g])
		}
	}
	perBin := complex(2*math.Pi/float64(f.e.csd.Grid.Size), 0)
	s.moments = [3]complex128{m[0] * s.turn, m[1] * perBin * s.turn, m[2] * perBin * perBin * s.turn}
	s.coherence = coherenceOf(plain*s.turn, s.power[0]*s.power[1], s.looks*f.allCells)
}

// sum takes the coherence of the weighted slices.
func (f *fit) sum() {
	// A turn of θ at the edge loses under θ² of the power. That much of the noise is harmless.
	const harmlessSmear = 3e-3
	var temp pool.Scratch
	defer temp.Release()
	e, grid := f.e, f.e.csd.Grid
	var gains [mostTiles]complex64
	var work []complex64
	time, _ := f.timing()
	band := grid.Band(e.lo, e.hi)
	centre, edge := band.Centre()-grid.Middle(), math.Pi*band.Width()
	clear(f.coherence)
	for i := range f.slices {
		s := &f.slices[i]
		if dsp.HighestReal(s.weights) == 0 {
			continue
		}
		cross, lag := e.csd.Cross(s.index, f.a, f.b), f.drift*(s.time-time)
		turn := f.phasor(s)
		if num.Square(lag*edge) <= harmlessSmear*f.bound.impurity {
			turn *= dsp.Phasor(lag * centre)
		} else {
			if work == nil {
				work = temp.Spare(grid.Bins)
			}
			grid.Advance(work, cross, lag, 0)
			cross = work
		}
		for g, w := range s.weights {
			gains[g] = complex(w*float32(real(turn)), w*float32(imag(turn)))
		}
		dsp.AddScaledParts(f.coherence, cross, gains[:], e.tile)
	}
	grid.Advance(f.coherence, f.coherence, f.lag+f.drift*time, 0)
	dsp.MultiplyReal(f.coherence, f.coherence, f.scale)
}
