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

// sums is some bins of a slice under the bins' weights alone.
type sums struct {
	cross complex128 // with the model's phase taken out
	power [2]float64
	cells float64 // independent values of noise
}

// coherence returns that of the sums, and the rms that noise gives it. Noise adds to a
// magnitude, so without a peak of their own they count by their part in phase.
func (s sums) coherence() (coherence, noise float64) {
	power := math.Sqrt(s.power[0] * s.power[1])
	if !(power > 0) {
		return 0, 1
	}
	if num.Norm(s.cross)*s.cells > leastSliceStatistic*power*power {
		return num.Abs(s.cross) / power, 1 / math.Sqrt(2*s.cells)
	}
	return real(s.cross) / power, 1 / math.Sqrt(2*s.cells)
}

// tile is a part of a slice.
type tile struct {
	sums
	weight float64 // of its cross-spectrum
	share  float64 // its coherence over the best of its frequency
}

// tileBins returns the width of a tile, in whole vectors of the kernels.
func (e *estimator) tileBins() int {
	const vector = 8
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

// measureTiles takes the sums of every tile and slice, for the raw weights of the bins.
func (f *fit) measureTiles(raw []float32, steering []complex64) {
	var temp pool.Scratch
	defer temp.Release()
	csd, work, bins := f.e.csd, temp.Complexes(len(raw)), make([]float64, len(f.slices[0].tiles))
	var all, allSquares float64
	for g := range bins {
		var sum, squares float64
		for k, hi := f.e.tileOf(g); k < hi; k++ {
			noise := float64(f.weights[k] * f.variance[k] * f.looks[k])
			sum, squares = sum+noise, squares+noise*noise
		}
		if all, allSquares = all+sum, allSquares+squares; sum > 0 {
			bins[g] = sum * sum / squares
		}
	}
	for i := range f.slices {
		s := &f.slices[i]
		f.turn(work, s)
		s.sums, s.noise = sums{cells: s.looks * all * all / allSquares}, 0
		for g := range s.tiles {
			t := &s.tiles[g]
			if t.sums = (sums{cells: s.looks * bins[g]}); bins[g] == 0 {
				continue
			}
			lo, hi := f.e.tileOf(g)
			t.cross = dsp.Dot(work[lo:hi], steering[lo:])
			t.power = [2]float64{dsp.DotReal(raw[lo:hi], csd.Power(s.index, f.a)[lo:]), dsp.DotReal(raw[lo:hi], csd.Power(s.index, f.b)[lo:])}
			s.cross, s.power = s.cross+t.cross, [2]float64{s.power[0] + t.power[0], s.power[1] + t.power[1]}
			s.noise += t.weight * t.weight * t.power[0] * t.power[1] / t.cells
		}
	}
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

// sliceLevels returns each slice's coherence, drawn toward their mean as far as noise explains the difference.
func (f *fit) sliceLevels() (levels []float64, mean float64) {
	var squares, looks float64
	for _, s := range f.slices {
		coherence, _ := s.coherence()
		mean, looks = mean+coherence*s.looks, looks+s.looks
	}
	mean /= looks
	for _, s := range f.slices {
		coherence, rms := s.coherence()
		squares += num.Square((coherence - mean) / rms)
	}
	kept := keptShare(squares, float64(len(f.slices)-1))
	for _, s := range f.slices {
		coherence, rms := s.coherence()
		level := mean + kept*(coherence-mean)
		if level < kept*rms {
			level = 0
		}
		levels = append(levels, level)
	}
	return levels, mean
}

// tileLevels returns the coherence of one frequency's tiles, drawn toward the course of the whole slices.
func (f *fit) tileLevels(g int, course []float64) []float64 {
	var fitted, norm, squares float64
	levels, n := make([]float64, len(course)), float64(len(course))
	for i, s := range f.slices {
		coherence, _ := s.tiles[g].coherence()
		fitted, norm = fitted+coherence*course[i], norm+course[i]*course[i]
	}
	for i, s := range f.slices {
		coherence, rms := s.tiles[g].coherence()
		// A tile whose coherence is hidden in noise follows the slices.
		levels[i] = min(max(fitted/norm, hiddenShare)*course[i], 1)
		squares += num.Square((coherence - levels[i]) / rms)
	}
	kept := keptShare(squares, n-1)
	for i, s := range f.slices {
		coherence, rms := s.tiles[g].coherence()
		if levels[i] += kept * (coherence - levels[i]); levels[i] < kept*rms {
			levels[i] = 0
		}
	}
	return levels
}

// weighTiles gives each tile the weight γ/((1+γ)·noise), which is Hannan and Thomson's for
// the cross-spectrum as it is. It reports whether that changed enough to be applied.
func (f *fit) weighTiles() bool {
	course, mean := f.sliceLevels()
	if !(mean > 0) {
		return false
	}
	noises := make([]float64, len(f.slices))
	for i, s := range f.slices {
		coherence, rms := s.coherence()
		noises[i] = math.Sqrt(s.power[0]*s.power[1])/s.looks*(1-coherence+rms*rms) + math.SmallestNonzeroFloat32
	}
	weigh := func(levels []float64) []tile {
		tiles, best := make([]tile, len(levels)), tile{}
		for i, level := range levels {
			tiles[i] = tile{weight: level / (1 + level) / noises[i], share: level}
			best.weight, best.share = max(best.weight, tiles[i].weight), max(best.share, level)
		}
		for i := range tiles {
			if tiles[i].weight, tiles[i].share = tiles[i].weight/best.weight, tiles[i].share/best.share; !(best.share > 0) {
				tiles[i] = tile{weight: 1, share: 1}
			}
		}
		return tiles
	}
	whole, columns := weigh(course), make([][]tile, len(f.slices[0].tiles))
	var change, total float64
	for g := range columns {
		if columns[g] = whole; len(columns) > 1 && f.slices[0].tiles[g].cells > 0 {
			columns[g] = weigh(f.tileLevels(g, course))
		}
		for i, s := range f.slices {
			before, after := s.tiles[g], columns[g][i]
			change += before.cells * max(num.Square(after.weight-before.weight), num.Square(after.share-before.share))
			total += before.cells * max(after.share, before.share)
		}
	}
	if change < reweighShare*reweighShare*total {
		return false
	}
	for i := range f.slices {
		s := &f.slices[i]
		s.weight, s.share = whole[i].weight, whole[i].share
		for g := range columns {
			s.tiles[g].weight, s.tiles[g].share = columns[g][i].weight, columns[g][i].share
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
			s.tiles[g] = tile{weight: 1, share: 1}
		}
	}
	f.weighted = false
}

// normalize takes the powers of the weighted tiles, which turn their cross-spectrum into coherence.
func (f *fit) normalize() {
	var temp pool.Scratch
	defer temp.Release()
	csd, powers := f.e.csd, [2][]float32{f.e.totals[f.a], f.e.totals[f.b]}
	even := !f.weighted && len(f.slices) == len(csd.Slices)
	if !even {
		powers = [2][]float32{temp.Reals(len(f.scale)), temp.Reals(len(f.scale))}
	}
	for g := range f.slices[0].tiles {
		lo, hi := f.e.tileOf(g)
		var shares, squares float64
		for _, s := range f.slices {
			t := s.tiles[g]
			if shares, squares = shares+t.share*s.looks, squares+t.share*t.share*s.looks; !even && t.weight > 0 {
				dsp.AddScaledReal(powers[0][lo:hi], csd.Power(s.index, f.a)[lo:], float32(t.weight))
				dsp.AddScaledReal(powers[1][lo:hi], csd.Power(s.index, f.b)[lo:], float32(t.weight))
			}
		}
		for k := lo; k < hi; k++ {
			f.scale[k], f.looks[k] = 0, float32(shares*shares/squares)
			if product := float64(powers[0][k]) * float64(powers[1][k]); product > 0 && f.e.totals[f.a][k] > 0 && f.e.totals[f.b][k] > 0 {
				f.scale[k] = float32(1 / math.Sqrt(product))
			}
		}
	}
}
