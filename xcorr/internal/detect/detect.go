// Package detect finds the bands that hold a signal, from each sensor's power spectrum.
package detect

import (
	"cmp"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// mostTried bands are searched one by one, before all of them together.
	mostTried = 3
	// A band of under lineBins is what is left of a spectral line. Among many, one
	// of under toothBins is a tooth of a comb, which can only be timed as a whole.
	lineBins  = 3
	toothBins = 16
	// Two bands are apart if the power between them falls by valleyRatio, or to the floor, over
	// a gap of at least 1/gapRatio of the wider one. Channels have wider guard bands than that.
	valleyRatio = 10
	gapRatio    = 32
	// So a band of resolvedBins cannot be two.
	resolvedBins = 2 * gapRatio
	// A band that has wholeShare of all frequencies is as good as all of them.
	wholeShare = 0.8
)

// Reception is how one channel hears a band.
type Reception struct {
	Channel *align.Channel
	Offset  float64 // its carrier offset as far as its spectrum shows it, against that of the band
	Noise   float64 // the density of its noise; 0 if unknown
	Share   float64 // the signal's part of its power; 0 if unknown
}

// Detection is a region of time and frequency in which to look for one transmitter.
type Detection struct {
	Band       num.Interval
	Skirts     num.Interval   // how far around it anything shows at the clearest reception; empty if unknown
	Neighbours []num.Interval // other occupied bands, which may or may not be of the same transmitter
	Contrast   float64        // the highest power in any reception's spectrum over its floor; 0 if unknown, infinite for strong lines
	Receptions []Reception    // the clearest first
	Strong     bool           // a glance showed it well at every channel
	Blind      bool           // it is the whole band, for a signal that the spectra do not show
	Pulses     int            // if not 0, only the first reception's bursts count, and it has so many
	Extent     num.Interval   // from the first of those to the last
	PartsTried bool           // searches of a part of the window have failed
	When       num.Interval   // if not empty, only this time of the first reception counts
}

// Result is what the spectra of a frame show.
type Result struct {
	// Detections holds the occupied bands, the strongest first. The last is
	// the whole band, for a signal that is too faint or too wide to stand out.
	Detections []Detection
	Channels   []Summary
	Occupied   bool // something stands above the noise at two sensors or more
}

// Summary is what one channel's spectrum shows.
type Summary struct {
	Occupied bool // anything but lines stands above the noise
	Lines    int
}

// spectra are those of a frame, by channel.
type spectra []PSD

// Signals looks at a frame of two or more channels.
func Signals(f *align.Frame) Result {
	r, resolved := look(f, coarseBlock(f), 1)
	if !resolved {
		r, _ = look(f, fineBlock(f), 2)
	}
	return r
}

// look takes spectra of one resolution, and reports whether finer ones would show no more.
func look(f *align.Frame, size, overlap int) (r Result, resolved bool) {
	psds, memories := make(spectra, len(f.Channels)), make([]pool.Scratch, len(f.Channels))
	defer func() {
		for i := range memories {
			memories[i].Release()
		}
	}()
	f.Workers.Each(len(f.Channels), func(i int) { psds[i] = welch(&memories[i], f, f.Channels[i], size, overlap) })
	for _, p := range psds {
		r.Channels = append(r.Channels, Summary{p.Occupied(f.Band), p.Lines})
	}
	if len(slices.DeleteFunc(slices.Clone(psds), func(p PSD) bool { return p.Bare })) < 2 {
		return r, false
	}
	shifts := psds.shifts(f)
	runs := psds.occupied(f.Band, shifts)
	r.Occupied = len(runs) > 0

	grid, hull := psds[0].Grid, num.Nowhere()
	all := make([]num.Interval, len(runs))
	for i, run := range runs {
		all[i] = grid.Band(run.Lo, run.Hi)
		hull = hull.Hull(all[i])
	}
	for i := 0; i < min(len(runs), mostTried) && !f.BandGiven && len(runs) > 1; i++ {
		if len(runs) <= spectrum.MostSpurs || runs[i].Hi-runs[i].Lo >= toothBins {
			r.Detections = append(r.Detections, psds.detection(f, all[i], slices.Delete(slices.Clone(all), i, i+1), shifts))
		}
	}
	if r.Occupied {
		r.Detections = append(r.Detections, psds.detection(f, hull, nil, shifts))
	}
	if hull.Width() < wholeShare*f.Band.Width() || slices.ContainsFunc(shifts, func(s int) bool { return s != 0 }) {
		whole := psds.detection(f, f.Band, nil, make([]int, len(shifts)))
		whole.Blind = true
		for i := range whole.Receptions {
			whole.Receptions[i].Noise, whole.Receptions[i].Share = 0, 0
		}
		r.Detections = append(r.Detections, whole)
	}
	var strongest spectrum.Segment
	if r.Occupied {
		strongest = runs[0]
	}
	narrow := slices.DeleteFunc(slices.Clone(psds), func(p PSD) bool { return p.unresolved <= strongest.Weight })
	return r, len(narrow) < 2 && (!r.Occupied || resolves(strongest))
}

// resolves reports whether a band is too wide and too clear for finer spectra to show that it is two.
func resolves(band spectrum.Segment) bool {
	return band.Hi-band.Lo >= resolvedBins && band.Weight > float64(band.Hi-band.Lo)
}

// shifts returns each spectrum's carrier offset in bins. The second most prominent
// spectrum is the pattern, since the first may be of interference at one site.
func (s spectra) shifts(f *align.Frame) []int {
	shifts, order, prominence := make([]int, len(s)), make([]int, len(s)), make([]float64, len(s))
	for i := range order {
		order[i], prominence[i] = i, s[i].prominence()
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(prominence[j], prominence[i]) })
	pattern := &s[order[1]]
	reach := int(f.MaxCarrier * float64(pattern.Grid.Size))
	for i := range shifts {
		if i != order[1] && reach > 0 && min(prominence[i], prominence[order[1]]) > 0 {
			shifts[i] = s[i].shiftFrom(pattern, reach)
		}
	}
	return shifts
}

// occupied returns the bands in which at least two sensors hear more than noise.
func (s spectra) occupied(band num.Interval, shifts []int) []spectrum.Segment {
	grid := s[0].Grid
	var temp pool.Scratch
	defer temp.Release()
	highest, second := temp.Reals(grid.Bins), temp.Reals(grid.Bins)
	lo, hi := grid.Indices(band)
	for i, shift := range shifts {
		if s[i].prominence() == 0 { // nothing but the floor
			continue
		}
		for k, overs := lo, s[i].Over; k < hi; k++ {
			if over := overs[num.Clamp(k+shift, 0, len(overs)-1)]; over > highest[k] {
				second[k], highest[k] = highest[k], over
			} else if over > second[k] {
				second[k] = over
			}
		}
	}
	dsp.Affine(second[lo:hi], second[lo:], 1, 0, 1)
	return bands(second)
}

// bands returns the runs of bins that stand over the floor, the strongest first. Faint ones count only if there is no clear one.
func bands(over []float32) (runs []spectrum.Segment) {
	for _, level := range []float32{spectrum.Clear, 1} {
		if runs = separate(over, spectrum.Runs(over, level)); len(runs) <= spectrum.MostSpurs {
			runs = slices.DeleteFunc(runs, func(s spectrum.Segment) bool { return s.Hi-s.Lo < lineBins })
		}
		if len(runs) > 0 {
			break
		}
	}
	slices.SortStableFunc(runs, func(a, b spectrum.Segment) int { return cmp.Compare(b.Weight, a.Weight) })
	return runs
}

// separate joins the runs that no deep valley parts, and
// then trims each to its passband.
func separate(over []float32, runs []spectrum.Segment) (parted []spectrum.Segment) {
	peak := func(s spectrum.Segment) float32 { return dsp.HighestReal(over[s.Lo:s.Hi]) }
	for _, run := range runs {
		if last := len(parted) - 1; last >= 0 {
			before := parted[last]
			valley, narrow := slices.Min(over[before.Hi:run.Lo]), (run.Lo-before.Hi)*gapRatio < max(run.Hi-run.Lo, before.Hi-before.Lo)
			if narrow || valley > 1 && valley*valleyRatio > min(peak(run), peak(before)) {
				parted[last].Hi, parted[last].Weight = run.Hi, parted[last].Weight+run.Weight
				continue
			}
		}
		parted = append(parted, run)
	}
	for i := range parted {
		run, least := &parted[i], spectrum.Stopband*peak(parted[i])
		for over[run.Lo] < least {
			run.Lo++
		}
		for over[run.Hi-1] < least {
			run.Hi--
		}
	}
	return parted
}

func (s spectra) detection(f *align.Frame, band num.Interval, neighbours []num.Interval, shifts []int) Detection {
	d := Detection{Band: band, Neighbours: neighbours}
	for i, c := range f.Channels {
		p := &s[i]
		heard := Reception{Channel: c, Offset: float64(shifts[i]) / float64(p.Grid.Size), Noise: p.Floor}
		lo, hi := p.Grid.Indices(band.Moved(heard.Offset))
		heard.Share = dsp.SumReal(p.shares[lo:hi]) / float64(max(hi-lo, 1))
		if !p.Bare {
			d.Receptions = append(d.Receptions, heard)
			d.Contrast = max(d.Contrast, p.contrast)
		}
	}
	slices.SortStableFunc(d.Receptions, func(a, b Reception) int { return cmp.Compare(b.Share, a.Share) })
	clearest := d.Receptions[0]
	d.Skirts = s[slices.Index(f.Channels, clearest.Channel)].skirts(band.Moved(clearest.Offset)).Moved(-clearest.Offset)
	return d
}
