// Package sdr is timestamped IQ and where it comes from. Scenes, files and
// radios, in the subpackages, all deliver it through one interface, [Source].
package sdr

import (
	"context"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Source delivers windows in order of time.
type Source interface {
	// Next returns the next window, which then belongs to the caller. After the
	// last one it returns io.EOF, on every call. It gives up when ctx ends.
	Next(ctx context.Context) (*Window, error)
	// Close frees files and devices. It may be called more than once.
	Close() error
}

// Window is what the sensors heard over the same short time, each by its own clock.
type Window struct {
	Event      string       // unique within its Source
	Source     *tdoa.Source // the calibration source that was heard; nil for the unknown transmitter
	Recordings []Recording  // at most one per sensor
	Missing    []Absence    // sensors that were expected, and left out
}

// Recording returns the recording of a sensor, or nil if there is none.
func (w *Window) Recording(sensor string) *Recording {
	for i := range w.Recordings {
		if w.Recordings[i].Sensor == sensor {
			return &w.Recordings[i]
		}
	}
	return nil
}

// Absence names a sensor that has no recording in a window.
type Absence struct {
	Sensor string
	Reason string
}

// Recording is one sensor's unbroken run of samples, in their native type.
type Recording struct {
	Sensor      string
	Position    *tdoa.Position // nil when unknown
	ClockSigmaS float64

	// Start is the time of the first sample by the sensor's clock. Under
	// tdoa.TimingNone it counts from the zero Time at the start of the file.
	Start  tdoa.Time
	Timing tdoa.Timing
	RateHz float64 // samples per second, as true as is known
	FreqHz float64 // the radio frequency at 0 Hz in the samples; 0 when unknown
	// SignalOffsetHz is where the wanted signal lies in the samples, when the
	// radio was tuned aside to keep its DC spike out of it.
	SignalOffsetHz float64
	// BandwidthHz is the width of the band around 0 Hz that was wanted, when the
	// samples were filtered down to it; else 0. Beyond it lies only what is left
	// of the neighbouring channels.
	BandwidthHz float64

	Type Datatype
	Data []byte

	// Stepped says that an unknown number of samples was lost since this
	// sensor's previous recording, so that Start is off by a new amount.
	Stepped  bool
	Warnings []string // what a user should know, in plain words
}

// Len returns the number of samples.
func (r *Recording) Len() int { return len(r.Data) / r.Type.Size() }

// DurationS returns the length in seconds.
func (r *Recording) DurationS() float64 { return float64(r.Len()) / r.RateHz }

// highestAudioRateHz is the fastest that sound cards and ultrasonic recorders sample.
const highestAudioRateHz = 500e3

// IsSound reports whether the samples can be taken to have passed no mixer: they
// are real, at an audio rate, and have no radio frequency.
func (r *Recording) IsSound() bool {
	return r.FreqHz == 0 && r.Type.IsReal() && r.RateHz <= highestAudioRateHz
}

// Samples fills dst from sample number first onward, as Datatype.Decode does.
// It panics if they are not all within the recording.
func (r *Recording) Samples(dst []complex64, first int) {
	size := r.Type.Size()
	r.Type.Decode(dst, r.Data[first*size:(first+len(dst))*size])
}

// Slice returns the recording of n samples from number first onward. It shares
// memory with r, so only one of the two may be released.
func (r *Recording) Slice(first, n int) Recording {
	part := r.after(int64(first))
	part.Data = r.Data[first*r.Type.Size():][:n*r.Type.Size()]
	return part
}

// after describes what follows the first so many samples, without the data.
func (r *Recording) after(samples int64) Recording {
	rest := *r
	rest.Data = nil
	rest.Start = r.Start.Add(float64(samples) / r.RateHz)
	rest.Stepped = r.Stepped && samples == 0
	rest.Warnings = slices.Clip(r.Warnings) // so that appending to one leaves the other alone
	return rest
}
