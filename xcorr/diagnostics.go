package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	tracePoints = 2048
	// A near trace reaches nearWidths peak widths to each side, in nearPoints.
	nearWidths = 16
	nearPoints = 257
)

// Diagnostics is what the correlator saw in one window, for drawing. It is
// filled as far as possible even when no pair could be measured.
type Diagnostics struct {
	// CentreHz is the radio frequency that Band and Spectra count from, or 0 when unknown.
	CentreHz float64
	Band     Band // what was correlated; zero when no sensor had usable samples
	// Spectra holds power per hertz, relative to full scale, against frequency,
	// for each of the measurement's sensors. It is empty for an unusable one.
	Spectra []Trace
	// Correlations holds one entry for each of the measurement's pairs.
	Correlations []Correlation
	// Threshold is the height in a Correlation below which a peak may be noise.
	Threshold float64
}

// Correlation is the magnitude of one pair's cross-correlation, in units of the
// noise's rms, against delay as in tdoa.Pair.TDOAS. Both traces are empty when
// nothing could be correlated.
type Correlation struct {
	Wide Trace // all delays that were searched; each point is the highest of its stretch
	Near Trace // around the chosen peak, or else the tallest
}

// Trace is a curve whose point i lies at Start + i·Step, in hertz or seconds.
type Trace struct {
	Start, Step float64
	Values      []float32
}

// diagnose fills d, whose slices already have their lengths.
func (r *report) diagnose(d *Diagnostics) {
	r.measurement()
	d.CentreHz, d.Threshold = r.centreHz, math.Sqrt(detectionScore)
	if r.common.width() == 0 {
		return
	}
	r.searchSize = r.fullSearchSize()
	centre, band := r.middle(), r.band
	if r.solution != nil {
		centre, band = r.moment, r.solution.core.within(r.solution.strongest().support)
	}
	for _, c := range r.channels {
		d.Spectra[c.index] = r.spectrumTrace(c, centre)
	}
	if band.width() == 0 {
		band = r.band
	}
	if band.width() == 0 {
		return
	}
	d.Band = r.hertz(band)
	sensors := len(d.Spectra)
	for _, a := range r.channels {
		r.workers.each(len(r.channels), func(i int) {
			if b := r.channels[i]; a.index < b.index {
				pair := a.index*(2*sensors-a.index-1)/2 + b.index - a.index - 1
				d.Correlations[pair] = r.correlation(r.alignedOf(a), r.alignedOf(b), centre, band)
			}
		})
	}
}

// alignedOf returns a channel on the best track known for it.
func (r *report) alignedOf(c *channel) aligned {
	if member, locked := r.member[c.index]; locked {
		return r.solution.cube.members[member]
	}
	return aligned{c, c.nominal}
}

func (r *report) spectrumTrace(c *channel, centre float64) Trace {
	v := r.newSurvey(c, r.excerpt(c, centre))
	group := (len(v.power) + tracePoints - 1) / tracePoints
	t := Trace{Start: v.grid.freq(float64(group-1)/2) * r.rateHz, Step: float64(group) / float64(v.grid.size) * r.rateHz}
	t.Values = make([]float32, len(v.power)/group)
	for k, p := range v.power[:len(t.Values)*group] {
		t.Values[k/group] += float32(float64(p) / (float64(group) * square(c.gain) * r.rateHz))
	}
	return t
}

// correlation correlates two channels as the search does, at their carriers.
func (r *report) correlation(a, b aligned, centre float64, band interval) Correlation {
	var temp scratch
	defer temp.release()
	baseband := func(m aligned) *baseband {
		when := r.excerpt(m.channel, m.nominal.time(m.track.position(centre)))
		return r.newBaseband(&temp, m.channel, when, signal{core: band}, m.track.freq-m.nominal.freq)
	}
	s := search{frame: r.frame, a: baseband(b), b: baseband(a)}
	step := float64(s.a.step)
	// Drift smears a longer snippet than this.
	count := int(min(float64(len(s.a.samples)), 0.5/(s.a.occupancy*math.Abs(a.track.stretch-b.track.stretch))))
	first := clamp(round((b.track.position(centre)-float64(s.a.first))/step)-count/2, 0, len(s.a.samples)-count)
	freq := s.inTune() + (a.track.freq-a.nominal.freq-b.track.freq+b.nominal.freq)*step
	circular := correlate(&temp, s.a.snippetSpectrum(&temp, first, count, freq), s.b.spectrum)

	lowest := -first - count/2
	lags := temp.complexes(len(s.b.samples))
	copyCircular(lags, circular, lowest)
	if len(lags) == 0 {
		return Correlation{}
	}
	rms := noiseLevel(lags)
	delayS := func(index float64) float64 { return (index + float64(lowest) - s.onTime()) * step / r.rateHz }
	peak, _ := dsp.Peak(lags)
	middle := float64(peak)
	if _, locked := r.member[a.index]; locked {
		if _, locked := r.member[b.index]; locked {
			middle = (a.clock(a.track, centre)-b.clock(b.track, centre))/step + s.onTime() - float64(lowest)
		}
	}

	near, spacing := temp.complexes(nearPoints), 2*nearWidths/s.a.occupancy/(nearPoints-1)
	from := middle - nearWidths/s.a.occupancy
	dsp.NewResampler(0.45, 0.55).Resample(near, lags, from, spacing)
	group := (len(lags) + tracePoints - 1) / tracePoints
	return Correlation{
		Wide: Trace{delayS(float64(group-1) / 2), float64(group) * step / r.rateHz, heights(lags, group, rms)},
		Near: Trace{delayS(from), spacing * step / r.rateHz, heights(near, 1, rms)},
	}
}

// noiseLevel returns the rms of a correlation's noise around its middle, where
// the overlap is fullest. A median keeps the peaks out of it.
func noiseLevel(lags []complex64) float64 {
	var powers []float32
	for i := len(lags) * 3 / 8; i <= len(lags)*5/8; i += len(lags)/(4*tracePoints) + 1 {
		powers = append(powers, norm32(lags[i]))
	}
	slices.Sort(powers)
	return math.Sqrt(float64(powers[len(powers)/2])/math.Ln2 + math.SmallestNonzeroFloat32)
}

// heights returns the highest magnitude of each group of values, in some unit.
func heights(values []complex64, group int, unit float64) []float32 {
	var highest []float32
	for part := range slices.Chunk(values, group) {
		_, power := dsp.Peak(part)
		highest = append(highest, float32(math.Sqrt(float64(power))/unit))
	}
	return highest
}
