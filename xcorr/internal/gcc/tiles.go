package gcc

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Each slice is cut into tiles of frequency, and each tile has its maximum-likelihood
// weight. Bursts, pauses, hops and steps of gain all come to this.

const (
	// vector is the number of bins that the kernels take at once.
	vector = 16
	// A slice has at most mostTiles, each of at least tileCells independent values.
	mostTiles = 16
	tileCells = 32
	// Slices or tiles are weighted once they differ by unevenSigmas, and again after an rms change of reweighShare.
	unevenSigmas = 3.5
	reweighShare = 0.08
	// A tile is taken to have at least hiddenShare of its slice's coherence, so that none is shut for good.
	hiddenShare = 0.1
	// A slice shows a phase of its own if its peak has leastSliceStatistic times the noise's power.
	leastSliceStatistic = 8
)

// coherenceOf returns that of some bins, from their cross-spectrum with the model's phase taken out,
// the product of their two powers, and their number of independent values. Noise adds to a
// magnitude, so without a peak of their own they count by their part in phase.
func coherenceOf(cross complex128, powers, cells float64) float64 {
	if !(powers > 0) {
		return 0
	}
	if norm := num.Norm(cross); norm*cells > leastSliceStatistic*powers {
		return math.Sqrt(norm / powers)
	}
	return real(cross) / math.Sqrt(powers)
}

// tileBins returns the width of a tile, in whole vectors of the kernels.
func (e *estimator) tileBins() int {
	bins := e.csd.Grid.Bins
	if e.settings.Steady {
		return bins
	}
	return min(vector*int(math.Ceil(max(float64(bins)/mostTiles, tileCells/e.csd.Slices[len(e.csd.Slices)/2].Looks)/vector)), bins)
}

// tileOf returns the bins of one tile.
func (e *estimator) tileOf(g int) (lo, hi int) {
	return g * e.tile, min((g+1)*e.tile, e.csd.Grid.Bins)
}

// occupiedTiles returns the bins of the tiles that hold some of the signal.
func (e *estimator) occupiedTiles() (lo, hi int) {
	step := e.tile
	if e.tiles == 1 {
		step = vector
	}
	return e.lo / step * step, min((e.hi+step-1)/step*step, e.csd.Grid.Bins)
}

// clear reports whether a slice, as weighted, has a peak of its own.
func (s *slice) clear() bool { return num.Norm(s.moments[0]) > leastSliceStatistic*s.noise }

// keptShare returns how much of some coherences' scatter is not noise (James and Stein), or 0 unless that is clear.
func keptShare(squares, degrees float64) float64 {
	if degrees >= 1 && squares > degrees*num.ChiSquared(degrees, unevenSigmas) {
		return 1 - degrees/squares
	}
	return 0
}

// shrink moves expected levels toward the measured coherences, as far as noise does not explain
// the difference. Each look of a slice has so many cells.
func (f *fit) shrink(levels, measured []float32, cells float64) {
	squares := 0.0
	for i := range f.slices {
		squares += 2 * cells * f.slices[i].looks * num.Square(float64(measured[i]-levels[i]))
	}
	kept := keptShare(squares, float64(len(levels)-1))
	for i := range f.slices {
		level := float64(levels[i]) + kept*float64(measured[i]-levels[i])
		if level < 0 || 2*cells*f.slices[i].looks*level*level < kept*kept { // under the rms of noise
			level = 0
		}
		levels[i] = float32(level)
	}
}

// tileLevels sets the coherence of one frequency's tiles, drawn toward the course of the whole slices.
func (f *fit) tileLevels(levels, measured, course []float32, g int) {
	var fitted, norm float32
	for i := range f.slices {
		s := &f.slices[i]
		m := &s.tiles[g]
		measured[i] = float32(coherenceOf(complex128(m.Cross[0])*s.turn, float64(m.Power[0])*float64(m.Power[1]), s.looks*f.cells[g]))
		fitted, norm = fitted+measured[i]*course[i], norm+course[i]*course[i]
	}
	// A tile whose coherence is hidden in noise follows the slices.
	gain := max(fitted/norm, hiddenShare)
	for i := range levels {
		levels[i] = min(gain*course[i], 1)
	}
	f.shrink(levels, measured, f.cells[g])
}

// weigh turns coherences into shares of the best, and sets the weights γ/((1+γ)·noise), which
// are Hannan and Thomson's for the cross-spectrum as it is.
func weigh(weights, levels, noises []float32) {
	var heaviest, best float32
	for i, level := range levels {
		if weights[i] = level / ((1 + level) * noises[i]); level > best {
			best = level
		}
		if weights[i] > heaviest {
			heaviest = weights[i]
		}
	}
	for i := range levels {
		if weights[i], levels[i] = weights[i]/heaviest, levels[i]/best; !(heaviest > 0) {
			weights[i], levels[i] = 1, 1
		}
	}
}

// weighTiles gives each tile its weight. It reports whether that changed enough to be applied.
func (f *fit) weighTiles() bool {
	var temp pool.Scratch
	defer temp.Release()
	n, tiles := len(f.slices), f.e.tiles
	buffer := temp.Reals((5 + 2*tiles) * n)
	row := func(i int) []float32 { return buffer[i*n:][:n] }
	measured, course, noises, wholeWeights, wholeShares := row(0), row(1), row(2), row(3), row(4)
	var mean, looks, power float64
	for i := range f.slices {
		s := &f.slices[i]
		mean, looks, power = mean+s.coherence*s.looks, looks+s.looks, power+math.Sqrt(s.power[0]*s.power[1])
	}
	if mean /= looks; !(mean > 0) {
		return false
	}
	for i := range f.slices {
		s := &f.slices[i]
		measured[i], course[i] = float32(s.coherence), float32(mean)
		noises[i] = float32(max(math.Sqrt(s.power[0]*s.power[1])/power/s.looks*(1-s.coherence+0.5/(s.looks*f.allCells)), 1e-30))
	}
	f.shrink(course, measured, f.allCells)
	copy(wholeShares, course)
	weigh(wholeWeights, wholeShares, noises)
	var change, total float64
	for g := range tiles {
		weights, shares := row(5+2*g), row(6+2*g)
		if tiles > 1 && f.cells[g] > 0 {
			f.tileLevels(shares, measured, course, g)
			weigh(weights, shares, noises)
		} else {
			copy(weights, wholeWeights)
			copy(shares, wholeShares)
		}
		for i := 0; i < n && f.cells[g] > 0; i++ {
			s := &f.slices[i]
			ofWeight, ofShare := weights[i]-s.weights[g], shares[i]-s.shares[g]
			change += s.looks * f.cells[g] * float64(max(ofWeight*ofWeight, ofShare*ofShare))
			total += s.looks * f.cells[g] * float64(max(shares[i], s.shares[g]))
		}
	}
	if change < reweighShare*reweighShare*total {
		return false
	}
	for i := range f.slices {
		s := &f.slices[i]
		s.weight, s.share = float64(wholeWeights[i]), float64(wholeShares[i])
		for g := range tiles {
			s.weights[g], s.shares[g] = row(5 + 2*g)[i], row(6 + 2*g)[i]
		}
	}
	f.weighted = true
	return true
}

// weighEvenly gives all tiles one weight.
func (f *fit) weighEvenly() {
	for i := range f.slices {
		s := &f.slices[i]
		s.weight, s.share = 1, 1
		for g := range s.tiles {
			s.weights[g], s.shares[g] = 1, 1
		}
	}
	f.weighted = false
}

// normalize takes the powers of the weighted tiles, which turn their cross-spectrum into coherence.
func (f *fit) normalize() {
	var temp pool.Scratch
	defer temp.Release()
	e, bins := f.e, len(f.scale)
	first, second := e.totals[f.a], e.totals[f.b]
	if f.weighted || len(f.slices) < len(e.csd.Slices) {
		both := temp.Reals(2 * bins)
		first, second = both[:bins], both[bins:]
		for i := range f.slices {
			s := &f.slices[i]
			dsp.AddScaledRealParts(first, e.csd.Power(s.index, f.a), s.weights, e.tile)
			dsp.AddScaledRealParts(second, e.csd.Power(s.index, f.b), s.weights, e.tile)
		}
	}
	for g := range e.tiles {
		var shares, squares float64
		for i := range f.slices {
			share, looks := float64(f.slices[i].shares[g]), f.slices[i].looks
			shares, squares = shares+share*looks, squares+share*share*looks
		}
		lo, hi := e.tileOf(g)
		dsp.Affine(f.looks[lo:hi], e.places[lo:], 0, float32(shares*shares/squares), 0)
	}
	dsp.MultiplyReals(f.scale, first, second)
	dsp.MultiplyReals(f.scale, f.scale, e.usable[f.a])
	dsp.MultiplyReals(f.scale, f.scale, e.usable[f.b])
	dsp.InverseRoot(f.scale, f.scale)
}
