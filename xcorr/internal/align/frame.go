// Package align puts the recordings of one window on common axes: time in
// samples from an epoch, and frequency in cycles per sample from a centre.
package align

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// ShortestSpan is the fewest samples that two sensors must share.
	ShortestSpan = 256
	// Rates closer than largestDrift are treated as drift, and need no resampling.
	largestDrift = 30e-6
	// resampledPass is the flat part of a resampled channel, in cycles per sample.
	resampledPass = 0.45
	// largestRateRatio bounds the length of the resampler's filter.
	largestRateRatio = 4096
)

// Failure is why a sensor or a pair was not measured. The zero value is success.
type Failure struct {
	Status tdoa.PairStatus
	Reason string
}

// Failf formats a Failure.
func Failf(status tdoa.PairStatus, format string, args ...any) Failure {
	return Failure{status, fmt.Sprintf(format, args...)}
}

// Failed reports whether there is a failure.
func (f Failure) Failed() bool { return f.Status != "" }

// Frame is one window on common axes. No stage changes it.
type Frame struct {
	// Channels are ordered by their samples, so that neither the names nor the
	// order of the sensors can change a result.
	Channels []*Channel
	Unusable map[int]Failure // by index of the recording
	Workers  pool.Workers

	RateHz    float64
	CentreHz  float64      // 0 when unknown
	Common    num.Interval // the frequencies that every channel has
	Band      num.Interval // those of them to look in
	BandGiven bool         // the user chose them, so all are of one signal

	// What may lie between two sensors.
	MaxCarrier float64 // cycles per sample
	MaxDrift   float64
	InTune     bool    // their carriers are known to agree, but for motion
	Reach      float64 // delay by geometry, in samples
	Located    bool    // Reach is from their positions
	EchoReach  float64 // how late an echo may be

	limits Limits
	memory pool.Scratch
}

// New returns a window's frame, which the caller must release, also after an error.
func New(w *sdr.Window, limits Limits, workers pool.Workers) (*Frame, error) {
	f := &Frame{limits: limits, Workers: workers, Unusable: map[int]Failure{}}
	if err := f.admit(w); err != nil || len(f.Channels) == 0 {
		return f, err
	}
	f.keepSimultaneous()
	f.keepCotuned()
	f.setAxes()
	f.setLimits()
	f.applyBand()
	return f, nil
}

// Release frees the memory of resampled channels.
func (f *Frame) Release() { f.memory.Release() }

// Pair returns a frame of two channels, if asked with I and Q swapped in the second. It needs no release.
func (f *Frame) Pair(first, second *Channel, swapped bool) *Frame {
	view := *f
	view.Channels = []*Channel{first, new(*second)}
	view.Channels[1].mirrored = swapped
	return &view
}

// Hertz returns frequencies as offsets from the centre.
func (f *Frame) Hertz(v num.Interval) num.Interval {
	return num.Interval{Lo: v.Lo * f.RateHz, Hi: v.Hi * f.RateHz}
}

// Duration formats a number of samples for people.
func (f *Frame) Duration(samples float64) string { return tdoa.FormatDuration(samples / f.RateHz) }

// Shared returns the time that all channels cover, by their timestamps.
func (f *Frame) Shared() num.Interval {
	all := num.Everywhere()
	for _, c := range f.Channels {
		all = all.Within(c.AsStamped().Coverage())
	}
	return all
}

// Longest returns the number of samples in the longest channel.
func (f *Frame) Longest() (samples int) {
	for _, c := range f.Channels {
		samples = max(samples, c.Length)
	}
	return samples
}

func (f *Frame) admit(w *sdr.Window) error {
	if n := len(w.Recordings) + len(w.Missing); n > tdoa.MaxSensors {
		return fmt.Errorf("%d sensors exceed the limit of %d: correlate them in groups", n, tdoa.MaxSensors)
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
			f.Channels = append(f.Channels, c)
		} else {
			f.Unusable[i] = Failf(tdoa.PairNoData, "%s %s", r.Sensor, flaw)
		}
	}
	slices.SortFunc(f.Channels, func(a, b *Channel) int {
		p, q := a.Recording, b.Recording
		return cmp.Or(bytes.Compare(p.Data, q.Data), p.Start.Compare(q.Start), cmp.Compare(p.Sensor, q.Sensor))
	})
	return nil
}

// keepMost keeps the largest set of channels whose extents share a point.
func (f *Frame) keepMost(extent func(*Channel) num.Interval, why func(c *Channel, point float64) Failure) {
	point, most := 0.0, 0
	for _, c := range f.Channels {
		candidate, count := extent(c).Lo, 0
		for _, other := range f.Channels {
			if e := extent(other); e.Lo <= candidate && candidate < e.Hi {
				count++
			}
		}
		if count > most {
			point, most = candidate, count
		}
	}
	f.Channels = slices.DeleteFunc(f.Channels, func(c *Channel) bool {
		if e := extent(c); most == 0 || e.Lo <= point && point < e.Hi {
			return false
		}
		f.Unusable[c.Index] = why(c, point)
		return true
	})
}

func (f *Frame) keepSimultaneous() {
	origin := f.Channels[0].Recording.Start
	extent := func(c *Channel) num.Interval {
		return num.Interval{Hi: c.Recording.DurationS()}.Moved(c.Recording.Start.Sub(origin))
	}
	f.keepMost(extent, func(c *Channel, point float64) Failure {
		return Failf(tdoa.PairNoOverlap, "by its timestamps %s starts %s from the others, and shares no time with them: check its clock",
			c.Recording.Sensor, tdoa.FormatDuration(math.Abs(extent(c).Lo-point)))
	})
}

// tunedHz returns the channel's radio frequency. One that does not say is taken
// to be tuned like the others.
func (f *Frame) tunedHz(c *Channel) float64 {
	tuned := c.Recording.FreqHz
	for _, other := range f.Channels {
		tuned = cmp.Or(tuned, other.Recording.FreqHz)
	}
	return tuned
}

// heardHz returns the radio frequencies that a channel holds.
func (f *Frame) heardHz(c *Channel) num.Interval {
	heard := num.Around(f.tunedHz(c), cmp.Or(c.Recording.BandwidthHz, c.Recording.RateHz))
	if c.Recording.Type.IsReal() {
		heard.Lo = heard.Centre() // the lower half is only a mirror image
	}
	return heard
}

func (f *Frame) keepCotuned() {
	heard := map[*Channel]num.Interval{}
	for _, c := range f.Channels {
		heard[c] = f.heardHz(c)
	}
	f.keepMost(func(c *Channel) num.Interval { return heard[c] }, func(c *Channel, _ float64) Failure {
		return Failf(tdoa.PairNoOverlap, "%s is tuned to %s, and shares no frequency with the others: tune all sensors to the same frequency",
			c.Recording.Sensor, tdoa.FormatQuantity(heard[c].Centre(), "Hz"))
	})
}

// setAxes takes the axes from the slowest channel, and relates the others to them.
func (f *Frame) setAxes() {
	slowest := slices.MinFunc(f.Channels, func(a, b *Channel) int { return cmp.Compare(a.Recording.RateHz, b.Recording.RateHz) })
	epoch := slowest.Recording.Start
	f.RateHz, f.CentreHz = slowest.Recording.RateHz, f.tunedHz(slowest)
	f.Common = num.Around(0, 1)
	f.Channels = slices.DeleteFunc(slices.Clone(f.Channels), func(c *Channel) bool {
		r := c.Recording
		if r.RateHz > largestRateRatio*f.RateHz {
			f.Unusable[c.Index] = Failf(tdoa.PairNoOverlap, "%s is sampled over %d times as fast as %s: check their rates",
				r.Sensor, largestRateRatio, slowest.Recording.Sensor)
			return true
		}
		heard := f.heardHz(c).Moved(-f.CentreHz)
		f.Common = f.Common.Within(num.Interval{Lo: heard.Lo / f.RateHz, Hi: heard.Hi / f.RateHz})
		c.Nominal = DelayModel{
			Offset: epoch.Sub(r.Start) * r.RateHz,
			Drift:  r.RateHz/f.RateHz - 1,
			Freq:   (f.CentreHz - f.tunedHz(c)) / r.RateHz,
		}
		if c.Nominal.Drift > largestDrift {
			c.resample(&f.memory)
			f.Common = f.Common.Within(num.Around(0, 2*resampledPass))
		}
		return false
	})
}

// applyBand narrows the frame to Limits.BandHz, read as radio frequencies if it
// can be, and otherwise as offsets.
func (f *Frame) applyBand() {
	f.Band = f.Common
	if wanted := f.limits.BandHz; wanted.Width() > 0 {
		offsets := num.Interval{Lo: wanted.Lo / f.RateHz, Hi: wanted.Hi / f.RateHz}
		f.BandGiven = true
		if f.Band = f.Common.Within(offsets.Moved(-f.CentreHz / f.RateHz)); f.Band.Width() == 0 {
			f.Band = f.Common.Within(offsets)
		}
	}
	if f.Band.Width() > 0 {
		return
	}
	why := Failf(tdoa.PairNoOverlap, "the sensors share no frequency: tune them to the same one")
	if heard := f.Hertz(f.Common); f.Common.Width() > 0 {
		why.Reason = fmt.Sprintf("--band lies outside what the sensors share, %s to %s: change it",
			tdoa.FormatQuantity(f.CentreHz+heard.Lo, "Hz"), tdoa.FormatQuantity(f.CentreHz+heard.Hi, "Hz"))
	}
	for _, c := range f.Channels {
		f.Unusable[c.Index] = why
	}
	f.Channels = nil
}

// IntoS returns how many seconds into a member's recording a time lies, by its own clock.
func (f *Frame) IntoS(m Aligned, time float64) float64 {
	return m.Model.Position(time) / (1 + m.Channel.Nominal.Drift) / f.RateHz
}
