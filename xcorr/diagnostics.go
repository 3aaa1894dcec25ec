package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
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
	Wide Trace // all delays that were searched; each point is the highest of those that it stands for
	Near Trace // around the chosen peak, or else the tallest
}

// Trace is a curve whose point i lies at Start + i·Step, in hertz or seconds.
type Trace struct {
	Start, Step float64
	Values      []float32
}

// diagnose fills d, whose slices already have their lengths.
func (r *report) diagnose(d *Diagnostics) {
	f := r.frame
	d.CentreHz, d.Threshold = f.CentreHz, math.Sqrt(num.Threshold(2*float64(f.Longest()), num.FalseAlarm))
	if len(f.Channels) == 0 {
		return
	}
	for _, c := range f.Channels {
		d.Spectra[c.Index] = spectrumTrace(f, c)
	}
	band := f.Band
	if r.Arrivals.Band.Width() > 0 {
		band = r.Arrivals.Band
	}
	d.Band = Band{band.Lo * f.RateHz, band.Hi * f.RateHz}
	sensors := len(d.Spectra)
	for _, a := range f.Channels {
		f.Workers.Each(len(f.Channels), func(i int) {
			if b := f.Channels[i]; a.Index < b.Index {
				d.Correlations[a.Index*(2*sensors-a.Index-1)/2+b.Index-a.Index-1] = r.correlation(a, b, band)
			}
		})
	}
}

func spectrumTrace(f *align.Frame, c *align.Channel) Trace {
	psd := detect.Welch(f, c)
	group := (len(psd.Power) + tracePoints - 1) / tracePoints
	t := Trace{Start: psd.Grid.Freq(float64(group-1)/2) * f.RateHz, Step: float64(group) / float64(psd.Grid.Size) * f.RateHz}
	t.Values = make([]float32, len(psd.Power)/group)
	for k, p := range psd.Power[:len(t.Values)*group] {
		t.Values[k/group] += float32(float64(p) / (float64(group) * num.Square(c.Gain) * f.RateHz))
	}
	return t
}

// correlation correlates two channels as the search does, at the carriers that were found.
func (r *report) correlation(first, second *align.Channel, band num.Interval) Correlation {
	var temp pool.Scratch
	defer temp.Release()
	f := r.frame
	signal := func(c *align.Channel) (s *baseband.Signal, drift float64) {
		heard := detect.Reception{Channel: c}
		if m, found := r.member[c.Index]; found {
			heard.Offset, drift = r.Members[m].CarrierOffset(0)+r.Arrivals.Sensors[m].Carrier, r.Members[m].RateOffset()
		}
		return baseband.New(&temp, c, acquire.Cut(f, band, heard, acquire.Whole(f))), drift
	}
	late, lateDrift := signal(first)
	early, earlyDrift := signal(second)
	// Drift smears a longer snippet than this.
	count := int(min(float64(len(early.Samples)), 0.5/(early.Occupancy*math.Abs(lateDrift-earlyDrift))))
	snippet := early.Loudest(baseband.Span{Hi: len(early.Samples)}, count)
	circular := temp.Complexes(len(early.Spectrum))
	baseband.Correlate(circular, early.SnippetSpectrum(&temp, snippet, 0), late.Spectrum)

	middle := (snippet.Lo + snippet.Hi) / 2
	lags := temp.Complexes(len(late.Samples)) // by the sample of the first channel that the snippet's middle meets
	if len(lags) == 0 {
		return Correlation{}
	}
	num.CopyCircular(lags, circular, -middle)
	rms, stepS := noiseLevel(lags), float64(late.Step)/f.RateHz
	delayS := func(index float64) float64 { return (late.Time(index) - early.Time(float64(middle))) / f.RateHz }
	peak, _ := dsp.Peak(lags)
	centre := float64(peak)
	if pair := r.pair(first.Index, second.Index); pair.Status == tdoa.PairOK {
		centre = late.Index(early.Time(float64(middle)) + pair.TDOAS*f.RateHz)
	}

	near, spacing := temp.Complexes(nearPoints), 2*nearWidths/early.Occupancy/(nearPoints-1)
	from := centre - nearWidths/early.Occupancy
	dsp.NewResampler(0.45, 0.55).Resample(near, lags, from, spacing)
	group := (len(lags) + tracePoints - 1) / tracePoints
	return Correlation{
		Wide: Trace{delayS(float64(group-1) / 2), float64(group) * stepS, heights(lags, group, rms)},
		Near: Trace{delayS(from), spacing * stepS, heights(near, 1, rms)},
	}
}

// noiseLevel returns the rms of a correlation's noise around its middle, where
// the overlap is fullest. A median keeps the peaks out of it.
func noiseLevel(lags []complex64) float64 {
	var powers []float32
	for i := len(lags) * 3 / 8; i <= len(lags)*5/8; i += len(lags)/(4*tracePoints) + 1 {
		powers = append(powers, num.Norm32(lags[i]))
	}
	return math.Sqrt(float64(num.Quantile(powers, 0.5))/math.Ln2 + math.SmallestNonzeroFloat32)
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
