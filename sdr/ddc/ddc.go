// Package ddc is a digital down-converter for windows. It cuts each recording down
// to one band, so that a site sends only the channel that is wanted.
package ddc

import (
	"errors"
	"fmt"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Converter converts the windows of one source, in order.
//
// Where a sensor's windows follow on without a break, the results do too, and each
// lies half a filter's length (28/bandwidth) earlier than its window. At a break,
// that much is left out on each side, since it would need samples that nobody has.
// Every timestamp is that of the sample's own place in the original.
type Converter struct {
	bands    []Band
	warn     func(format string, args ...any)
	warned   map[string]bool
	channels map[string]*channel // by sensor
	scratch  scratch
	sent     bool  // some recording has had one of the bands
	unsent   error // why the last one did not
}

// New returns a converter that keeps, of each recording, the one band that lies within it.
// A calibration window that has none is kept whole. If warn is not nil, it is told of that,
// and of whatever else concerns no single window.
func New(bands []Band, warn func(format string, args ...any)) (*Converter, error) {
	if err := checkBands(bands); err != nil {
		return nil, err
	}
	return &Converter{bands: bands, warn: warn, warned: map[string]bool{}, channels: map[string]*channel{}}, nil
}

// Convert replaces the recordings of w, and releases their memory. A sensor that
// lacks the band becomes missing. It is an error if all sensors lack a target's band.
func (c *Converter) Convert(w *sdr.Window) error {
	var kept, replaced sdr.Window
	outside, sensors := 0, len(w.Recordings)+len(w.Missing)
	for i := range w.Recordings {
		r := &w.Recordings[i]
		out, err := c.convert(r, w.Source)
		if errors.Is(err, errOutside) {
			outside++
		}
		switch {
		case errors.Is(err, errTwoBands), outside == sensors:
			return fmt.Errorf("sensor %s: %w", r.Sensor, err)
		case err != nil:
			w.Missing, c.unsent = append(w.Missing, sdr.Absence{Sensor: r.Sensor, Reason: err.Error()}), err
		default:
			kept.Recordings = append(kept.Recordings, *out)
		}
		if out != r {
			replaced.Recordings = append(replaced.Recordings, *r)
		}
	}
	w.Recordings = kept.Recordings
	replaced.Release()
	return nil
}

// convert returns r itself if it is kept whole.
func (c *Converter) convert(r *sdr.Recording, source *tdoa.Source) (*sdr.Recording, error) {
	t, err := tune(c.bands, r)
	switch {
	case errors.Is(err, errOutside) && source != nil:
		c.unsent = err
		c.warnOnce("the calibration source %s is outside --band, and is sent whole: give it a --band of its own to narrow it too", source.ID)
		return r, nil
	case err != nil:
		return nil, err
	case t.rateHz() >= r.RateHz:
		c.sent = true
		c.warnOnce("%s is sent whole, since --band leaves out too little of it to lower the sample rate", r.Sensor)
		return r, nil
	case t.partial:
		c.warnOnce("%s has only a part of --band: check its frequency and sample rate", r.Sensor)
	}
	ch := c.channels[r.Sensor]
	if ch == nil {
		if len(c.channels) == maxChannels {
			clear(c.channels)
		}
		ch = &channel{}
		c.channels[r.Sensor] = ch
	}
	out := ch.convert(r, t, source, &c.scratch)
	if out.Len() == 0 {
		return nil, fmt.Errorf("its window is shorter than the filter for --band, %s: use a longer --window or a wider band", tdoa.FormatDuration(ch.filterS))
	}
	c.sent = true
	return &out, nil
}

// maxChannels bounds the memory for a stream whose sensors keep changing.
const maxChannels = 2 * tdoa.MaxSensors

func (c *Converter) warnOnce(format, id string) {
	if key := format + id; c.warn != nil && !c.warned[key] && len(c.warned) < maxChannels {
		c.warned[key] = true
		c.warn(format, id)
	}
}

// Err is for the end of the source. It reports if no recording gave samples of any band.
func (c *Converter) Err() error {
	if c.sent || c.unsent == nil {
		return nil
	}
	return fmt.Errorf("no recording gave any samples of the band: %w", c.unsent)
}
