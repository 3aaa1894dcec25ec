package plots

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

const (
	spectrumPoints = 1024

	// spectrumRangeDB keeps an empty bin from flattening all the rest.
	spectrumRangeDB = 100
)

// addSpectra draws every sensor's spectrum over the band that was correlated.
func addSpectra(s *sheet, m tdoa.Measurement, d *xcorr.Diagnostics) {
	s.gap()
	heading := "Spectra"
	if d.Band.HighHz > d.Band.LowHz {
		heading += fmt.Sprintf(". Shaded: the band that was correlated, %s wide",
			tdoa.FormatQuantity(math.Round(d.Band.HighHz-d.Band.LowHz), "Hz"))
	}
	s.text(heading, 12, Ink)
	colours := sensorColours(m.Sensors)
	if p := spectraPlot(d, colours); p != nil {
		s.add(190, p.Draw)
	}
	var legend []phrase
	for i, sensor := range m.Sensors {
		entry := phrase{"— " + sensor.ID, colours[i]}
		if i >= len(d.Spectra) || !drawable(d.Spectra[i]) {
			entry = phrase{sensor.ID + ": no usable samples", Bad}
		} else if sensor.SNRDB != nil {
			entry.text += fmt.Sprintf(": SNR %.1f dB", *sensor.SNRDB)
		}
		legend = append(legend, phrase{entry.text + "    ", entry.colour})
	}
	s.flow(legend, 10)
	for _, sensor := range m.Sensors {
		if len(sensor.Warnings) > 0 {
			s.text(sensor.ID+": "+strings.Join(sensor.Warnings, "; "), 10, Warn)
		}
	}
}

// sensorColours gives each sensor a colour. When there are too few to go round,
// only those with a warning or without a signal get one, and the rest are grey.
func sensorColours(sensors []tdoa.Reception) (colours []color.NRGBA) {
	used := 0
	for _, sensor := range sensors {
		if len(sensors) > len(palette) && len(sensor.Warnings) == 0 && sensor.SNRDB != nil {
			colours = append(colours, Muted)
			continue
		}
		colours = append(colours, Series(used))
		used++
	}
	return colours
}

// spectraPlot returns nil when no sensor has a spectrum.
func spectraPlot(d *xcorr.Diagnostics, colours []color.NRGBA) *plot.Plot {
	lowHz, highHz := math.Inf(1), math.Inf(-1)
	for _, t := range d.Spectra {
		if drawable(t) {
			lowHz, highHz = min(lowHz, d.CentreHz+t.Start), max(highHz, d.CentreHz+traceEnd(t))
		}
	}
	u := unitFor(lowHz, highHz, frequencyUnits)
	curves := make([]plotter.XYs, len(d.Spectra))
	for i, t := range d.Spectra {
		if t.Start += d.CentreHz; drawable(t) {
			curves[i] = decibels(peaksOf(t, spectrumPoints, u))
		}
	}
	all := slices.Concat(curves...)
	if len(all) == 0 {
		return nil
	}
	_, _, bottom, top := plotter.XYRange(all)
	bottom, top = max(bottom, top-spectrumRangeDB)-2, top+2

	name := "frequency"
	if d.CentreHz == 0 {
		name = "offset from the centre frequency"
	}
	p := New("", fmt.Sprintf("%s (%s)", name, u.name), "dBFS/Hz")
	if d.Band.HighHz > d.Band.LowHz {
		left, right := (d.CentreHz+d.Band.LowHz)/u.size, (d.CentreHz+d.Band.HighHz)/u.size
		corners := plotter.XYs{{X: left, Y: bottom}, {X: right, Y: bottom}, {X: right, Y: top}, {X: left, Y: top}}
		p.Add(&plotter.Polygon{XYs: []plotter.XYs{corners}, Color: Faded(Good, 0.1)})
	}
	var coloured []plot.Plotter
	for i, curve := range curves {
		if colours[i] == Muted {
			p.Add(Line(curve, Faded(Muted, 0.2), 0.7))
		} else {
			coloured = append(coloured, Line(curve, Faded(colours[i], 0.8), 0.7))
		}
	}
	p.Add(coloured...)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = lowHz/u.size, highHz/u.size, bottom, top
	return p
}

func decibels(powers plotter.XYs) (levels plotter.XYs) {
	for _, p := range powers {
		if p.Y > 0 {
			levels = append(levels, plotter.XY{X: p.X, Y: 10 * math.Log10(p.Y)})
		}
	}
	return levels
}
