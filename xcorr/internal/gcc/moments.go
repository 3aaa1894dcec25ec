package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// These are the trips through a pair's cross-spectra. The slices share nearly one lag, so
// that is taken out once, and a slice's own spectrum is turned only where drift demands it.

// A series in the moments follows a drift that turns the band's edge by up to seriesRadians, to a part in 10⁴.
const seriesRadians = 0.1

// phasor returns what takes the model's phase out of a slice, at the middle of the band.
func (f *fit) phasor(s *slice) complex128 {
	return num.Phasor(-f.phase - f.carrier*s.time - s.wander/(2*math.Pi))
}

// edge returns the angular frequency of the band's edges, from its middle.
func (f *fit) edge() float64 {
	return math.Pi * float64(f.e.csd.Grid.Bins) / float64(f.e.csd.Grid.Size)
}

// measure takes the moments of every tile and slice, under weights·scale.
func (f *fit) measure() {
	var temp pool.Scratch
	defer temp.Release()
	e, grid := f.e, f.e.csd.Grid
	// Only the tiles that hold some of the signal count.
	first, end := e.lo/e.tile, (e.hi+e.tile-1)/e.tile
	lo, hi := first*e.tile, min(end*e.tile, grid.Bins)
	buffer, raw := temp.Complexes(2*(hi-lo)), temp.Reals(hi-lo)
	steering, work := buffer[:hi-lo], buffer[hi-lo:]
	scale := f.scale[lo:hi]
	for k, w := range f.weights[lo:hi] {
		raw[k] = w * scale[k]
		steering[k] = complex(raw[k], 0)
	}
	from, perBin := float64(lo)-float64(grid.Bins-1)/2, 1/float64(grid.Size)
	dsp.Mix(steering, steering, -f.lag*perBin, -f.lag*perBin*from)
	for i := range f.slices {
		s := &f.slices[i]
		cross, lag := e.csd.Cross(s.index, f.a, f.b)[lo:hi], f.drift*s.time
		if math.Abs(lag)*f.edge() > seriesRadians {
			dsp.Mix(work, cross, lag*perBin, lag*perBin*from)
			cross, lag = work, 0
		}
		clear(s.tiles)
		powers := [2][]float32{e.csd.Power(s.index, f.a)[lo:], e.csd.Power(s.index, f.b)[lo:]}
		dsp.SumMoments(s.tiles[first:], cross, steering, powers, raw, float32(from), e.tile)
		s.turn, s.slip = f.phasor(s), 2*math.Pi*lag*perBin
		f.combine(s, first, end)
	}
}

// combine sums some tiles of a slice.
func (f *fit) combine(s *slice, first, end int) {
	var m, plain [3]complex128
	s.power, s.noise = [2]float64{}, 0
	for g := first; g < end; g++ {
		t, w := &s.tiles[g], float64(s.weights[g])
		for n, z := range t.Cross {
			plain[n], m[n] = plain[n]+complex128(z), m[n]+complex(w*float64(real(z)), w*float64(imag(z)))
		}
		a, b := float64(t.Power[0]), float64(t.Power[1])
		if s.power[0], s.power[1] = s.power[0]+a, s.power[1]+b; f.cells[g] > 0 {
			s.noise += w * w * a * b / (s.looks * f.cells[g])
		}
	}
	slip, perBin := complex(0, s.slip), complex(2*math.Pi/float64(f.e.csd.Grid.Size), 0)
	s.moments = [3]complex128{(m[0] + slip*(m[1]+slip*m[2]/2)) * s.turn, (m[1] + slip*m[2]) * perBin * s.turn, m[2] * perBin * perBin * s.turn}
	s.coherence = coherenceOf((plain[0]+slip*(plain[1]+slip*plain[2]/2))*s.turn, s.power[0]*s.power[1], s.looks*f.allCells)
}

// sum takes the coherence of the weighted slices.
func (f *fit) sum() {
	// A turn of θ at the edge loses under θ² of the power. That much of the noise is harmless.
	const harmlessSmear = 1e-3
	var temp pool.Scratch
	defer temp.Release()
	e, grid := f.e, f.e.csd.Grid
	var gains [mostTiles]complex64
	var work []complex64
	var time, total float64
	for i := range f.slices {
		s := &f.slices[i]
		time, total = time+s.weight*s.looks*s.time, total+s.weight*s.looks
	}
	time /= total
	clear(f.coherence)
	for i := range f.slices {
		s := &f.slices[i]
		cross, lag := e.csd.Cross(s.index, f.a, f.b), f.drift*(s.time-time)
		if num.Square(lag*f.edge()) > harmlessSmear*f.bound.impurity {
			if work == nil {
				work = temp.Complexes(grid.Bins)
			}
			grid.Advance(work, cross, lag, 0)
			cross = work
		}
		turn := complex64(f.phasor(s))
		for g, w := range s.weights {
			gains[g] = complex(w*real(turn), w*imag(turn))
		}
		dsp.AddScaledParts(f.coherence, cross, gains[:], e.tile)
	}
	grid.Advance(f.coherence, f.coherence, f.lag+f.drift*time, 0)
	dsp.MultiplyReal(f.coherence, f.coherence, f.scale)
}
