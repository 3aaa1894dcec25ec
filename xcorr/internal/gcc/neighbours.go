package gcc

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Separate parts of the spectrum that share one delay, such as hops or FSK tones,
// are one signal. Another transmitter's phase is unrelated to the signal's. So a
// neighbouring band joins if the fit so far predicts its phase at every pair.

const (
	// The prediction may be off by loosestRadians: a wrong turn of the phase is then 4.5 sigmas away.
	loosestRadians = 0.7
	// Filters and faint echoes bend the phase by up to bendRadians.
	bendRadians = 0.6
	// predictionSigmas of the prediction's own error are allowed besides.
	predictionSigmas = 2.5
	// A band is judged in so many parts, so that a wrong slope shows too.
	bandParts = 4
)

// convergeWithNeighbours fits the signal's own band, and then those that prove to
// belong to it. It reports whether one that is left holds another transmitter.
func (e *estimator) convergeWithNeighbours() (crowded bool) {
	own, others := []num.Interval{e.settings.Signal}, slices.Clone(e.settings.Neighbours)
	for {
		e.allow(own, others)
		if e.converge(); len(others) == 0 {
			return false
		}
		verdicts := e.judgeBands(others)
		var left []num.Interval
		for i, band := range others {
			if verdicts[i] <= explained {
				own = append(own, band)
			} else {
				left = append(left, band)
			}
		}
		if len(left) == len(others) {
			return slices.Contains(verdicts, foreign)
		}
		others = left
		e.each((*fit).reopen)
	}
}

// allow marks the bins that are nearer to one of the signal's bands than to any other.
func (e *estimator) allow(own, others []num.Interval) {
	distance := func(freq float64, bands []num.Interval) float64 {
		nearest := math.Inf(1)
		for _, band := range bands {
			nearest = min(nearest, max(band.Lo-freq, freq-band.Hi, 0))
		}
		return nearest
	}
	e.allowed, e.own = make([]bool, e.csd.Grid.Bins), num.Nowhere()
	for _, band := range own {
		e.own = e.own.Hull(band)
	}
	for k := range e.allowed {
		freq := e.csd.Grid.Freq(float64(k))
		e.allowed[k] = len(others) == 0 || distance(freq, own) < distance(freq, others)
	}
}

// reopen gives all tiles one weight again, since another band may be on at other times.
func (f *fit) reopen() {
	f.weighEvenly()
	f.normalize()
	f.sum()
}

type verdict int

const (
	faint verdict = iota // too faint to judge, or to do harm
	explained
	undecided
	foreign
)

func (e *estimator) judgeBands(bands []num.Interval) []verdict {
	var temp pool.Scratch
	defer temp.Release()
	verdicts, spare := make([]verdict, len(bands)), sliceShelf.Lend(&temp, len(e.csd.Slices))
	rows, coherence := temp.Rows(3, e.csd.Grid.Bins), temp.Spare(e.csd.Grid.Bins)
	for _, f := range e.fits { // each is a copy
		if !f.solved {
			continue
		}
		f.slices, f.scale, f.looks, f.coherence = append(spare[:0], f.slices...), rows[0], rows[1], coherence
		for i := range f.slices {
			f.slices[i].weights, f.slices[i].shares = rows[2][:e.tiles], rows[2][:e.tiles]
		}
		f.reopen()
		for i, band := range bands {
			verdicts[i] = max(verdicts[i], f.judgeBand(band))
		}
	}
	return verdicts
}

func (f *fit) judgeBand(band num.Interval) verdict {
	grid := f.e.csd.Grid
	lo, hi := grid.Indices(band)
	if hi == lo {
		return undecided
	}
	var inPhase, magnitudes, squares float64
	for part := range bandParts {
		var sum complex128
		for _, z := range f.coherence[lo+part*(hi-lo)/bandParts : lo+(part+1)*(hi-lo)/bandParts] {
			sum, squares = sum+complex128(z), squares+float64(num.Norm32(z))
		}
		inPhase, magnitudes = inPhase+real(sum), magnitudes+num.Abs(sum)
	}
	// Noise alone gives each bin a mean square of 1/looks.
	bins, looks := float64(hi-lo), float64(f.looks[0])
	noise := math.Sqrt(bins / looks)
	if magnitudes < 2*occupiedSigmas*noise {
		if squares*looks > bins*num.ChiSquared(bins, 2*occupiedSigmas) {
			return foreign // coherent in each bin, but at a delay far off
		}
		return faint
	}
	sigma := math.Sqrt(f.predictionVariance(lo, hi))
	switch allowed := bendRadians + predictionSigmas*sigma; {
	case allowed < math.Pi && inPhase < magnitudes*math.Cos(allowed)-noise:
		return foreign
	case sigma > loosestRadians:
		return undecided
	}
	return explained
}

// predictionVariance returns that of the model's phase in some bins, at the time when they hold a signal.
func (f *fit) predictionVariance(lo, hi int) float64 {
	csd := f.e.csd
	omega := 2 * math.Pi * (csd.Grid.Band(lo, hi).Centre() - csd.Grid.Middle())
	var variance, total float64
	for _, s := range f.slices {
		cross := csd.Cross(s.index, f.a, f.b)[lo:hi]
		weight, slopes := real(dsp.Dot(cross, cross)), [4]float64{1, s.time, -omega, -omega * s.time}
		total += weight
		for i, p := range slopes {
			for j, q := range slopes {
				variance += weight * p * q * f.inverse.At(i, j)
			}
		}
	}
	return (variance/total + f.scatter.phase/scatterSlices) * f.bound.noise
}
