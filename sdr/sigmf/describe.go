package sigmf

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// newMetadata returns the part of the metadata that a window's recordings share.
func newMetadata(index int, w *sdr.Window) metadata {
	info := &windowInfo{Index: count(index), Event: w.Event, Sensors: []string{}}
	for i := range w.Recordings {
		info.Sensors = append(info.Sensors, w.Recordings[i].Sensor)
	}
	for _, a := range w.Missing {
		info.Missing = append(info.Missing, absence(a))
	}
	return metadata{Captures: []capture{}, Global: &global{
		Datatype:   string(sdr.CI8),
		Version:    coreVersion,
		Recorder:   "hyperfix",
		Extensions: []extension{{extensionName, extensionVersion, true}},
		Window:     info,
		Source:     w.Source,
	}}
}

// with returns a copy of m that describes r.
func (m metadata) with(r *sdr.Recording) metadata {
	g := *m.Global
	g.Datatype, g.SampleRate = string(r.Type), number(r.RateHz)
	g.Sensor, g.ClockSigmaS, g.Timing = r.Sensor, r.ClockSigmaS, r.Timing
	g.SignalOffset, g.BandwidthHz, g.Stepped, g.Warnings = r.SignalOffsetHz, r.BandwidthHz, r.Stepped, r.Warnings

	c := capture{Frequency: number(r.FreqHz), Datetime: r.Start.String()}
	if r.Timing == tdoa.TimingNone {
		c.Datetime, c.NominalTime = "", c.Datetime
	}
	if p := r.Position; p != nil && p.Frame == tdoa.WGS84 {
		// SigMF prefers it in the capture; older tools look only in global.
		c.Geolocation = newPoint(p)
		g.Geolocation = c.Geolocation
	} else {
		g.Position = p
	}
	return metadata{Global: &g, Captures: []capture{c}}
}

// recording returns what the metadata says of the samples in capture c.
func (g *global) recording(c *capture) (r sdr.Recording, err error) {
	r = sdr.Recording{
		Sensor: g.Sensor, Position: g.Position, ClockSigmaS: g.ClockSigmaS, Timing: g.Timing,
		RateHz: float64(cmp.Or(c.SampleRate, g.SampleRate)), FreqHz: float64(c.Frequency), SignalOffsetHz: g.SignalOffset,
		BandwidthHz: g.BandwidthHz, Stepped: g.Stepped, Warnings: g.Warnings,
	}
	if g.Datatype == "" {
		return r, errors.New("the metadata has no core:datatype: add it")
	}
	if r.Type, err = sdr.ParseDatatype(g.Datatype); err != nil {
		return r, fmt.Errorf("core:datatype: %w", err)
	}
	if location := cmp.Or(c.Geolocation, g.Geolocation); location != nil && r.Position == nil {
		if r.Position, err = location.position(); err != nil {
			return r, err
		}
	}
	if c.Datetime == "" {
		r.Timing = tdoa.TimingNone
	}
	if stamp := cmp.Or(c.Datetime, c.NominalTime); stamp != "" {
		if r.Start, err = tdoa.ParseTime(stamp); err != nil {
			return r, fmt.Errorf("core:datetime: %w", err)
		}
	}
	return r, nil
}
