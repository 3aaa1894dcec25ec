package acquire

import (
	"context"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// falseHint is how often one correlation of noise may have a peak that calls for the searches.
// Their own threshold is nearly twice as high, so no peak that they would take is missed.
const falseHint = 2e-3

// Silent reports whether the searches would find nothing in a detection whose spectra
// show nothing. Most bands are like that most of the time. It takes the same correlations as they do,
// but circular ones, which cost a third as much and do not tell where a peak lies.
func Silent(ctx context.Context, f *align.Frame, d detect.Detection) bool {
	if f.BandGiven || bursting(f) > 1 {
		return false
	}
	times := []num.Interval{Whole(f)}
	if f.Longest() > overviewSamples { // a strong signal that fills the band shows in a part of a long window
		times = []num.Interval{num.Around(f.Shared().Centre(), overviewSamples/2), Whole(f)}
	}
	for _, when := range times {
		if hints(f, d, when, baseband.Circular, mostReferences) || !f.InTune && hints(f, d, when, baseband.CircularProduct, 1) {
			return false
		}
	}
	// A faint signal that is off tune shows in neither.
	part := num.Around(f.Shared().Centre(), float64(baseband.Fit(int(min(max(blindCells/2, 4*f.Reach), mostSamples)))))
	return searchWithin(ctx, f, d, part, blind, 1).Members == nil
}

// bursting returns the number of channels that have bursts.
func bursting(f *align.Frame) (count int) {
	for _, c := range f.Channels {
		if baseband.FindBursts(c.Energies(), align.EnergyStep) != nil {
			count++
		}
	}
	return count
}

// hints reports whether one of the first so many receptions has a peak with any other.
func hints(f *align.Frame, d detect.Detection, when num.Interval, transform func([]complex64, *align.Channel, baseband.Cut), references int) bool {
	var memory pool.Scratch
	defer memory.Release()
	size, count := num.CeilPow2(num.Round(when.Width())), len(d.Receptions)
	spectra, found := make([][]complex64, count), make([]bool, count)
	for i := range spectra {
		spectra[i] = memory.Spare(size)
	}
	f.Workers.Each(count, func(i int) { transform(spectra[i], d.Receptions[i].Channel, Cut(f, d.Band, d.Receptions[i], when)) })
	f.Workers.Each(count, func(b int) {
		var temp pool.Scratch
		defer temp.Release()
		r := temp.Spare(size)
		for a := 0; a < min(b, references) && !found[b]; a++ {
			baseband.Correlate(r, spectra[a], spectra[b])
			found[b] = float64(dsp.Highest(r)) > real(dsp.Dot(r, r))/float64(size)*num.Threshold(float64(size), falseHint)
		}
	})
	return slices.Contains(found, true)
}
