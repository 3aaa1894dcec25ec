package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

// How far a driver may round a setting.
const (
	rateTolerance   = 1e-3 // relative; the true rate is recorded
	filterTolerance = 0.25 // relative; filters come in coarse steps
	gainToleranceDB = 3
	freqToleranceHz = 100 // some steps of a synthesizer, and no more than a good crystal's error
)

// Config sets up a receiver. Zero values leave the driver's own.
type Config struct {
	RateHz   float64
	FilterHz float64
	// OffsetHz tunes this far below the wanted signal, to keep the DC spike out of it.
	OffsetHz float64
	GainDB   *float64 // over all stages
	AutoGain bool     // in place of GainDB

	Channel                 uint
	Antenna                 string
	ClockSource, TimeSource string // such as "external" or "gpsdo"
	// Trigger may be live.TriggerPPS, which sets the radio's time at a pulse that
	// marks a second of UTC. Both sources are then "external" unless named.
	Trigger live.Trigger
}

func (c *Config) validate() error {
	switch {
	case !(1 <= c.RateHz && c.RateHz <= 1e10):
		return fmt.Errorf("cannot sample at %g S/s", c.RateHz)
	case !(math.Abs(c.OffsetHz) < c.RateHz/2):
		return fmt.Errorf("an offset of %g MHz puts the signal outside the band: lower it, or raise the rate", c.OffsetHz/1e6)
	case c.Trigger != "" && c.Trigger != live.TriggerPPS:
		return fmt.Errorf("the trigger %q is for HackRFs: through SoapySDR there is only pps", c.Trigger)
	case c.Trigger != "" && (!isOutside(c.ClockSource) || !isOutside(c.TimeSource)):
		return errors.New("a pulse gives UTC only with an outside clock and time source: choose external or gpsdo for both")
	}
	return nil
}

// isOutside reports whether a source of clock or time is other than the radio's own crystal.
func isOutside(source string) bool {
	return !slices.Contains([]string{"", "internal", "none"}, strings.ToLower(source))
}

// apply sets the radio up, and returns its true rate.
func (c *Config) apply(d *device) (rateHz float64, err error) {
	if channels := d.getNumChannels(d.handle, receive); c.Channel >= channels {
		return 0, fmt.Errorf("there is no channel %d: the radio has %d for receiving, counted from 0", c.Channel, channels)
	}
	d.channel = c.Channel
	if c.Trigger != "" && !d.hasHardwareTime(d.handle, atPulse) {
		return 0, errors.New("its driver cannot set the time at a pulse, as that of a USRP can: drop the trigger, and use a calibration source")
	}
	// The clock comes first, since changing it may disturb the rest.
	if err := cmp.Or(
		d.chooseSource("clock source", c.ClockSource, d.listClockSources, d.setClockSource, d.getClockSource),
		d.chooseSource("time source", c.TimeSource, d.listTimeSources, d.setTimeSource, d.getTimeSource),
		d.chooseAntenna(c.Antenna),
		d.checkRate(c.RateHz),
	); err != nil {
		return 0, err
	}
	if rateHz, err = d.adjust("sample rate", "S/s", c.RateHz, rateTolerance*c.RateHz, d.setSampleRate, d.getSampleRate); err != nil {
		return 0, err
	}
	if c.FilterHz != 0 {
		_, err = d.adjust("filter", "Hz", c.FilterHz, filterTolerance*c.FilterHz, d.setBandwidth, d.getBandwidth)
	}
	return rateHz, cmp.Or(err, c.applyGain(d))
}

func (c *Config) applyGain(d *device) error {
	automatic := false
	if d.hasGainMode(d.handle, receive, d.channel) {
		if err := d.try("switch the automatic gain",
			func() { d.setGainMode(d.handle, receive, d.channel, c.AutoGain) },
			func() { automatic = d.getGainMode(d.handle, receive, d.channel) },
		); err != nil {
			return err
		}
	}
	switch {
	case c.AutoGain && !automatic:
		return errors.New("the radio has no automatic gain: give the gain in dB")
	case automatic && !c.AutoGain:
		return errors.New("the radio's automatic gain stays on: give the gain as auto")
	case c.AutoGain || c.GainDB == nil:
		return nil
	}
	_, err := d.adjust("gain", "dB", *c.GainDB, gainToleranceDB, d.setGain, d.getGain)
	return err
}

// adjust sets a number, and returns what the driver has made of it.
func (d *device) adjust(what, unit string, want, tolerance float64,
	set func(handle, int32, uint, float64), get func(handle, int32, uint) float64,
) (got float64, err error) {
	action := fmt.Sprintf("set the %s to %s", what, tdoa.FormatQuantity(want, unit))
	err = d.try(action, func() { set(d.handle, receive, d.channel, want) }, func() { got = get(d.handle, receive, d.channel) })
	if err == nil && !(math.Abs(got-want) <= tolerance) {
		err = fmt.Errorf("cannot %s: the driver makes it %s; SoapySDRUtil --probe shows what the radio can do", action, tdoa.FormatQuantity(got, unit))
	}
	return got, err
}

func (d *device) tune(hz float64) error {
	set := func(h handle, direction int32, channel uint, hz float64) {
		d.setFrequency(h, direction, channel, hz, nil)
	}
	_, err := d.adjust("frequency", "Hz", hz, freqToleranceHz, set, d.getFrequency)
	return err
}

// checkRate is for the drivers that read back whatever they were given.
func (d *device) checkRate(hz float64) error {
	var length uint
	first := d.getSampleRateRange(d.handle, receive, d.channel, &length)
	defer d.free(unsafe.Pointer(first))
	least, most := math.Inf(1), 0.0
	for _, r := range unsafe.Slice(first, length) {
		least, most = min(least, r.least), max(most, r.most)
	}
	if length > 0 && !(least*(1-rateTolerance) <= hz && hz <= most*(1+rateTolerance)) {
		return fmt.Errorf("cannot sample at %g MS/s: the radio takes %g to %g", hz/1e6, least/1e6, most/1e6)
	}
	return nil
}

func (d *device) chooseAntenna(name string) error {
	return d.chooseSource("antenna", name,
		func(h handle, length *uint) **byte { return d.listAntennas(h, receive, d.channel, length) },
		func(h handle, name string) { d.setAntenna(h, receive, d.channel, name) },
		func(h handle) *byte { return d.getAntenna(h, receive, d.channel) })
}

// chooseSource selects one of the names that the driver lists, in any letter case.
func (d *device) chooseSource(what, name string, list func(handle, *uint) **byte, set func(handle, string), get func(handle) *byte) error {
	if name == "" {
		return nil
	}
	names := d.texts(func(length *uint) **byte { return list(d.handle, length) })
	i := slices.IndexFunc(names, func(known string) bool { return strings.EqualFold(known, name) })
	if i < 0 {
		return fmt.Errorf("there is no %s %q: the radio has %s", what, name, cmp.Or(strings.Join(names, ", "), "none to choose"))
	}
	var got string
	err := d.try("choose the "+what, func() { set(d.handle, names[i]) }, func() { got = d.text(get(d.handle)) })
	if err == nil && got != names[i] {
		err = fmt.Errorf("cannot choose the %s %q: the driver keeps %q", what, name, got)
	}
	return err
}
