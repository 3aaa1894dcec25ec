package xcorr

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// shortestSpan is the fewest samples that two sensors must share.
	shortestSpan = 256
	// Rates closer than largestStretch are treated as drift, and need no resampling.
	largestStretch = 30e-6
	// resampledPass is the flat part of a resampled channel, in cycles per sample.
	resampledPass = 0.45
	// largestRateRatio bounds the length of the resampler's filter.
	largestRateRatio = 4096
	// assumedCarrierHz turns ppm into hertz when recordings do not give their frequency.
	assumedCarrierHz = 1e9
	// motion is the Doppler shift of an airliner between two sensors, which even perfect clocks see.
	motion = 2e-6
	// assumedReachS is the longest delay that geometry allows when positions are unknown.
	assumedReachS = 250e-6
)

// failure is why a sensor or a pair was not measured. The zero value is success.
type failure struct {
	status tdoa.PairStatus
	reason string
}

func failf(status tdoa.PairStatus, format string, args ...any) failure {
	return failure{status, fmt.Sprintf(format, args...)}
}

func (f failure) failed() bool { return f.status != "" }

// frame puts the recordings of one window on common axes: time in samples from
// an epoch, and frequency in cycles per sample from a centre.
type frame struct {
	ctx     context.Context
	opts    Options
	workers workers
	memory  scratch

	// channels are ordered by their samples, so that neither the names nor the
	// order of the sensors can change a result.
	channels []*channel
	unusable map[int]failure // by index of the recording

	epoch    tdoa.Time
	rateHz   float64
	centreHz float64  // 0 when unknown
	common   interval // the frequencies that every channel has
	band     interval // those of them to look in

	searchSize int // the length of the search's transforms, for now

	// What may lie between two sensors.
	maxCarrier float64 // cycles per sample
	maxDrift   float64
	reach      float64 // delay by geometry, in samples
}

// newFrame returns a frame whose memory the caller must release.
func newFrame(ctx context.Context, w *sdr.Window, opts Options, pool workers) (*frame, error) {
	f := &frame{ctx: ctx, opts: opts, workers: pool, unusable: map[int]failure{}}
	if err := f.admit(w); err != nil || len(f.channels) == 0 {
		return f, err
	}
	f.keepSimultaneous()
	f.keepCotuned()
	f.setAxes()
	f.maxDrift = opts.maxDrift()
	f.maxCarrier = min(f.maxDrift*cmp.Or(f.centreHz, assumedCarrierHz)/f.rateHz, 0.25)
	f.reach = reachS(receptions(w)[:len(w.Recordings)]) * f.rateHz
	f.applyBand()
	return f, nil
}

func (f *frame) admit(w *sdr.Window) error {
	if n := len(w.Recordings) + len(w.Missing); n > tdoa.MaxSensors {
		return fmt.Errorf("%d sensors are past the limit of %d: correlate them in groups", n, tdoa.MaxSensors)
	}
	for i := range w.Recordings {
		r := &w.Recordings[i]
		if err := r.Validate(); err != nil {
			return err
		}
		if w.Recording(r.Sensor) != r {
			return fmt.Errorf("two recordings are of sensor %s: give each its own id", r.Sensor)
		}
		if c, flaw := newChannel(i, r); c != nil {
			f.channels = append(f.channels, c)
		} else {
			f.unusable[i] = failf(tdoa.PairNoData, "%s %s", r.Sensor, flaw)
		}
	}
	slices.SortFunc(f.channels, func(a, b *channel) int {
		p, q := a.recording, b.recording
		return cmp.Or(bytes.Compare(p.Data, q.Data), p.Start.Compare(q.Start), cmp.Compare(p.Sensor, q.Sensor))
	})
	return nil
}

// keepMost keeps the largest set of channels whose extents share a point.
func (f *frame) keepMost(extent func(*channel) interval, why func(c *channel, point float64) failure) {
	point, most := 0.0, 0
	for _, c := range f.channels {
		candidate, count := extent(c).lo, 0
		for _, other := range f.channels {
			if e := extent(other); e.lo <= candidate && candidate < e.hi {
				count++
			}
		}
		if count > most {
			point, most = candidate, count
		}
	}
	f.channels = slices.DeleteFunc(f.channels, func(c *channel) bool {
		if e := extent(c); most == 0 || e.lo <= point && point < e.hi {
			return false
		}
		f.unusable[c.index] = why(c, point)
		return true
	})
}

func (f *frame) keepSimultaneous() {
	origin := f.channels[0].recording.Start
	extent := func(c *channel) interval {
		return interval{0, c.recording.DurationS()}.moved(c.recording.Start.Sub(origin))
	}
	f.keepMost(extent, func(c *channel, point float64) failure {
		return failf(tdoa.PairNoOverlap, "by its timestamps %s starts %s from the others, and shares no time with them: check its clock",
			c.recording.Sensor, tdoa.FormatDuration(math.Abs(extent(c).lo-point)))
	})
}

// tunedHz returns the channel's radio frequency. One that does not say is taken
// to be tuned like the others.
func (f *frame) tunedHz(c *channel) float64 {
	tuned := c.recording.FreqHz
	for _, other := range f.channels {
		tuned = cmp.Or(tuned, other.recording.FreqHz)
	}
	return tuned
}

// heardHz returns the radio frequencies that a channel holds.
func (f *frame) heardHz(c *channel) interval {
	heard := around(f.tunedHz(c), c.recording.RateHz)
	if c.recording.Type.IsReal() {
		heard.lo = heard.centre() // the lower half is only a mirror image
	}
	return heard
}

func (f *frame) keepCotuned() {
	heard := map[*channel]interval{}
	for _, c := range f.channels {
		heard[c] = f.heardHz(c)
	}
	f.keepMost(func(c *channel) interval { return heard[c] }, func(c *channel, _ float64) failure {
		return failf(tdoa.PairNoOverlap, "%s is tuned to %s, and shares no frequency with the others: tune all sensors alike",
			c.recording.Sensor, tdoa.FormatQuantity(heard[c].centre(), "Hz"))
	})
}

// setAxes takes the axes from the slowest channel, and relates the others to them.
func (f *frame) setAxes() {
	slowest := slices.MinFunc(f.channels, func(a, b *channel) int { return cmp.Compare(a.recording.RateHz, b.recording.RateHz) })
	f.epoch, f.rateHz, f.centreHz = slowest.recording.Start, slowest.recording.RateHz, f.tunedHz(slowest)
	f.common = around(0, 1)
	f.channels = slices.DeleteFunc(slices.Clone(f.channels), func(c *channel) bool {
		r := c.recording
		if r.RateHz > largestRateRatio*f.rateHz {
			f.unusable[c.index] = failf(tdoa.PairNoOverlap, "%s is sampled over %d times as fast as %s: check their rates",
				r.Sensor, largestRateRatio, slowest.recording.Sensor)
			return true
		}
		heard := f.heardHz(c).moved(-f.centreHz)
		f.common = f.common.within(interval{heard.lo / f.rateHz, heard.hi / f.rateHz})
		c.nominal = track{
			offset:  f.epoch.Sub(r.Start) * r.RateHz,
			stretch: r.RateHz/f.rateHz - 1,
			freq:    (f.centreHz - f.tunedHz(c)) / r.RateHz,
		}
		if c.nominal.stretch > largestStretch {
			c.resample(&f.memory)
			f.common = f.common.within(around(0, 2*resampledPass))
		}
		return false
	})
}

// reachS returns the longest delay that geometry allows between any two sensors.
func reachS(sensors []tdoa.Reception) float64 {
	longestM := 0.0
	for i, a := range sensors {
		for _, b := range sensors[:i] {
			if a.Position == nil || b.Position == nil || a.Position.Frame != b.Position.Frame {
				return assumedReachS
			}
			longestM = max(longestM, a.Position.DistanceM(*b.Position))
		}
	}
	return longestM / tdoa.SpeedOfLight
}

// applyBand narrows the frame to Options.Band, read as radio frequencies if it
// can be, and otherwise as offsets.
func (f *frame) applyBand() {
	f.band = f.common
	if wanted := f.opts.Band; wanted != (Band{}) {
		offsets := interval{wanted.LowHz / f.rateHz, wanted.HighHz / f.rateHz}
		if f.band = f.common.within(offsets.moved(-f.centreHz / f.rateHz)); f.band.width() == 0 {
			f.band = f.common.within(offsets)
		}
	}
	if f.band.width() > 0 {
		return
	}
	why := failf(tdoa.PairNoOverlap, "the sensors share no frequency: tune them alike")
	if heard := f.hertz(f.common); f.common.width() > 0 {
		why.reason = fmt.Sprintf("--band lies outside what the sensors share, %s to %s: change it",
			tdoa.FormatQuantity(f.centreHz+heard.LowHz, "Hz"), tdoa.FormatQuantity(f.centreHz+heard.HighHz, "Hz"))
	}
	for _, c := range f.channels {
		f.unusable[c.index] = why
	}
}

// hertz returns frequencies as offsets from the centre.
func (f *frame) hertz(v interval) Band { return Band{v.lo * f.rateHz, v.hi * f.rateHz} }

// duration formats a number of samples for people.
func (f *frame) duration(samples float64) string {
	return tdoa.FormatDuration(samples / f.rateHz)
}

// shared returns the time that all channels cover, by their timestamps.
func (f *frame) shared() interval {
	all := interval{math.Inf(-1), math.Inf(1)}
	for _, c := range f.channels {
		all = all.within(c.coverage(c.nominal))
	}
	return all
}

func (f *frame) middle() float64 { return f.shared().centre() }
