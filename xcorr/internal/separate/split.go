package separate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// A single run is cut out if that leaves under trimShare of the axis.
	trimShare = 0.6
	// Runs with under packetCells of signal may be one packet's own pulses, if there are fewestPulses of them.
	packetCells  = 128
	fewestPulses = 5
)

// outline is the profiles of an excerpt, by sensor.
type outline struct {
	*excerpt
	envelopes, spectra []profile
	cell               float64 // samples for each independent value of the signal
	reach              float64 // the frame's
}

func (s *search) outline(x *excerpt) outline {
	v := outline{excerpt: x, envelopes: make([]profile, len(x.samples)), spectra: make([]profile, len(x.samples)), reach: s.frame.Reach}
	cells := make([]float64, len(x.samples))
	s.frame.Workers.Each(len(x.samples), func(i int) {
		v.envelopes[i], v.spectra[i] = envelopeOf(x.samples[i]), spectrumOf(x.samples[i], x.pass)
		cells[i] = cellOf(x.samples[i], v.spectra[i])
	})
	v.cell = num.Quantile(cells, 0.5)
	return v
}

// split returns the parts of an excerpt, or reports that it is level.
func (s *search) split(v outline) (parts []region, level bool) {
	times := v.timeRuns(smoothCells)
	if sharp := v.timeRuns(sharpCells); len(times) < 2 && len(sharp) > 1 && !slices.ContainsFunc(sharp, v.brief) {
		times = sharp
	}
	if !v.pulsed(times) {
		if parts = v.byTime(times); parts != nil {
			return parts, false
		}
	}
	if bursts, short := s.shortBursts(v.excerpt, v.envelopes); short {
		return bursts, false
	}
	parts = v.byFrequency()
	return parts, parts == nil
}

// timeRuns returns the times, on the frame's axis, at which some sensor hears a signal.
func (v outline) timeRuns(cells float64) []num.Interval {
	var joined []num.Interval
	for _, run := range runs(cells, v.cell, v.envelopes...) {
		// The sensors hear one signal up to twice the longest delay apart.
		if last, run := len(joined)-1, v.times(run); last >= 0 && run.Lo-joined[last].Hi < 2*v.reach {
			joined[last].Hi = run.Hi
		} else {
			joined = append(joined, run)
		}
	}
	return joined
}

func (v outline) brief(run num.Interval) bool {
	return run.Width() < packetCells*v.cell*float64(v.step)
}

// pulsed reports whether most runs are short and follow each other closely. They are then
// measured together, and cut apart only if that shows more than one transmitter.
func (v outline) pulsed(times []num.Interval) bool {
	near := 0
	for i, run := range times[min(1, len(times)):] {
		if v.brief(run) && run.Lo-times[i].Hi < run.Width() {
			near++
		}
	}
	return near >= fewestPulses && 2*near > len(times)
}

// byTime cuts the excerpt between some runs, if that is of use.
func (v outline) byTime(times []num.Interval) (parts []region) {
	margin := 2*v.reach + sharpCells*v.cell*float64(v.step)
	for _, p := range partition(v.span, times, v.band.Width(), func(num.Interval) float64 { return margin }) {
		parts = append(parts, region{span: p.Interval, band: v.band, sensors: v.sensors, occupied: p.occupied})
	}
	return parts
}

// byFrequency cuts the excerpt between its signals' bands, if that is of use.
func (v outline) byFrequency() (parts []region) {
	contrasts := make([]float64, len(v.spectra))
	for i, p := range v.spectra {
		contrasts[i] = floats.Sum(p.power) / quantile(p.power, floorQuantile)
	}
	clearest, cell := v.samples[floats.MaxIdx(contrasts)], 1/combined(v.envelopes).effective()
	bands := runs(smoothCells, cell, v.spectra...)
	if sharp := runs(sharpCells, cell, v.spectra...); len(bands) < 2 && len(sharp) > 1 {
		bands = sharp
	}
	bands = linked(clearest, bands)
	v.occupied = v.occupied || len(bands) > 0 && bands[0].Width() < trimShare*v.pass.Width() // a receiver's passband is wider
	// The skirts of a signal tell the most of its delay, so its margins are wide.
	pieces := partition(scaled(v.band.Moved(-v.centre), float64(v.step)), bands, v.span.Width()/float64(v.step), num.Interval.Width)
	for i, p := range pieces {
		skirt := func(beside piece) bool { return beside.occupied && isSkirt(clearest, p.Interval, beside.Interval) }
		if p.occupied || !slices.ContainsFunc(pieces[max(i-1, 0):min(i+2, len(pieces))], skirt) {
			parts = append(parts, region{span: v.span, band: v.freqs(p.Interval), sensors: v.sensors, occupied: p.occupied})
		}
	}
	return parts
}

// piece is a run with its margins, or a gap between those.
type piece struct {
	num.Interval
	occupied bool
}

// partition divides an axis. Margins reach at most halfway to the next run. It returns nothing if
// that would gain little, or if most runs are too small to be timed with their extent across.
func partition(axis num.Interval, runs []num.Interval, across float64, margin func(num.Interval) float64) (pieces []piece) {
	done, small := axis.Lo, 0
	for i, run := range runs {
		room := axis
		if i > 0 {
			room.Lo = (runs[i-1].Hi + run.Lo) / 2
		}
		if i+1 < len(runs) {
			room.Hi = (run.Hi + runs[i+1].Lo) / 2
		}
		if run.Width()*across < fewestCells {
			small++
		}
		run = run.Widened(margin(run)).Within(room)
		pieces, done = append(pieces, piece{num.Interval{Lo: done, Hi: run.Lo}, false}, piece{run, true}), run.Hi
	}
	if 2*small >= len(runs) || len(runs) == 1 && pieces[1].Width() > trimShare*axis.Width() {
		return nil
	}
	return slices.DeleteFunc(append(pieces, piece{num.Interval{Lo: done, Hi: axis.Hi}, false}), func(p piece) bool { return p.Width()*across < fewestCells })
}
