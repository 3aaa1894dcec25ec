// Package gcc estimates each sensor's arrival from the cross-spectra, by the
// generalized cross-correlation of Knapp and Carter (1976).
//
// Each pair's peak is found by Newton's method on the weighted cross-spectrum.
// The sensors' arrivals are the least-squares solution of all pairs. Their
// variance is the Cramér-Rao bound, unless a jackknife exceeds that by more than chance.
package gcc

import (
	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// mostRounds bounds the turns of weighing and fitting.
	mostRounds = 7
	// stopband is the share of the highest power below which a bin may hold mostly leakage.
	stopband = 1e-5
)

// Weighting is how much each frequency of the occupied band counts.
type Weighting int

// The weightings.
const (
	ML    Weighting = iota // maximum likelihood (Hannan and Thomson)
	Plain                  // the cross-spectrum as it is
	PHAT                   // its phase alone
	SCOT                   // the coherence
)

// Settings is what is known beforehand.
type Settings struct {
	Weighting  Weighting
	Signal     num.Interval   // the band in which the members were found to match
	Neighbours []num.Interval // other bands, which count only if the same delays explain them
	MaxDrift   float64        // above zero
	Period     float64        // 0 unless the waveform repeats
	Reach      float64        // if not 0, peaks further than this from the delay models are not the ones meant
	Steady     bool           // the spectrum is taken to keep its shape, so that a slice needs no tiles
	Without    []int          // members to leave out
}

type estimator struct {
	csd      *fx.CSD
	settings Settings
	workers  pool.Workers
	memory   pool.Scratch

	totals      [][]float32 // each member's power over all slices, and 0 in bins that are of no use
	usable      [][]float32 // 1 where that is not 0
	places      []float32   // 0, 1, 2, … by bin
	ones        []complex64
	allowed     []bool       // the bins that may hold this transmitter
	tile, tiles int          // bins in each, and their number in a slice
	own         num.Interval // the hull of the bands that are known to
	level       []float32    // the pairs' mean coherence, smoothed; 0 outside the occupied band
	runs        []spectrum.Segment
	lo, hi      int  // the hull of those runs
	clipped     bool // the signal goes on beyond the band of the CSD
	fits        []fit
}

// Estimate returns the arrivals of a CSD's members.
func Estimate(workers pool.Workers, csd *fx.CSD, settings Settings) Arrivals {
	e := &estimator{csd: csd, settings: settings, workers: workers}
	defer e.memory.Release()
	if len(csd.Slices) == 0 {
		return Arrivals{Sensors: make([]Arrival, len(csd.Members))}
	}
	e.sumPowers()
	e.newFits()
	e.lo, e.hi = csd.Grid.Indices(settings.Signal)
	e.each((*fit).start)
	e.choosePeaks()
	crowded := e.convergeWithNeighbours()
	e.each((*fit).conclude)
	arrivals := e.adjust()
	arrivals.Crowded = crowded
	return arrivals
}

// each works on every pair that has samples in common.
func (e *estimator) each(do func(*fit)) {
	e.workers.Each(len(e.fits), func(i int) {
		if len(e.fits[i].slices) > 0 {
			do(&e.fits[i])
		}
	})
}

func (e *estimator) sumPowers() {
	c := e.csd
	lo, hi := c.Grid.Indices(c.Band)
	bins := c.Grid.Bins
	lines, all := make([]bool, bins), e.memory.Reals(2*len(c.Members)*bins)
	e.totals, e.usable = make([][]float32, len(c.Members)), make([][]float32, len(c.Members))
	for member := range c.Members {
		total, usable, looks := all[2*member*bins:][:bins], all[(2*member+1)*bins:][:bins], 0.0
		for i, s := range c.Slices {
			dsp.AddReal(total, c.Power(i, member))
			looks += s.Looks
		}
		if spectrum.Lines(lines, total, looks, c.Taper.Leakage) > 0 {
			for k, line := range lines {
				if line {
					total[k], lines[k] = 0, false
				}
			}
		}
		clear(total[:lo])
		clear(total[hi:])
		dsp.Affine(usable, total, 0, stopband*dsp.HighestReal(total), 0)
		dsp.KeepWithin(total, total, usable, total)
		dsp.DivideReals(usable, total, total)
		e.totals[member], e.usable[member] = total, usable
	}
}

// converge alternates between weighing and fitting, until the weights would no longer change.
func (e *estimator) converge() {
	for round, most := 1, reshaped; round <= mostRounds && most > settled; round++ {
		all := most == reshaped
		if all {
			e.findLevel()
		}
		e.each(func(f *fit) {
			if all || f.change > settled {
				f.change = f.improve(round >= mostRounds-1)
			}
		})
		most = settled
		for i := range e.fits {
			most = max(most, e.fits[i].change)
		}
	}
}
