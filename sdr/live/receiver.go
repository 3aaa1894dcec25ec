// Package live cuts the endless streams of radios into timestamped windows.
//
// A radio's clock is the count of its samples, set against the computer's clock,
// a hardware trigger or the radio's own timestamps. Windows start on a grid in
// UTC, so that sites that know nothing of each other record the same moments.
// No window spans lost samples, and the first one after a loss says so.
//
// The packages hackrf, rtltcp, kiwi and soapy provide receivers, and [NewPipe] any other.
package live

import (
	"math"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Receiver is a radio that streams without a pause, at a fixed rate.
type Receiver interface {
	// Info describes the samples. It never changes.
	Info() Info
	// Tune puts freqHz at Info.SignalOffsetHz, without stopping the sample
	// clock. It returns the time from which new samples are sure to be of it.
	Tune(freqHz float64) (settled time.Time, err error)
	// Start begins to feed the stream, or arms the trigger, and returns.
	Start(stream *Stream) error
	// Close stops the radio. It may be called twice, and during Tune.
	Close() error
}

// Info describes a Receiver.
type Info struct {
	Type           sdr.Datatype
	RateHz         float64 // as true as is known
	SignalOffsetHz float64 // as in sdr.Recording
	// DelayS is the known delay of the radio's filters. It is taken off every timestamp.
	DelayS float64

	// ReportsLoss says that the receiver calls Stream.Confirm and Stream.Lose.
	// For any other, losses are found from the times at which samples arrive.
	ReportsLoss bool
	// Locked says that the sample clock is shared with the other sensors, so
	// that its drift from the computer's clock is no cause to set it again.
	Locked  bool
	Trigger Trigger
	// Stamped says that the radio knows UTC, and that the receiver calls
	// Stream.Stamp. It needs ReportsLoss, and no Trigger.
	Stamped bool
}

// Trigger is what makes a receiver take its first sample. The empty value is
// the computer's command.
type Trigger string

// The hardware triggers.
const (
	TriggerOut Trigger = "out" // the computer's command; this starts those that wait
	TriggerIn  Trigger = "in"  // one edge, common to the receivers of this recording
	TriggerPPS Trigger = "pps" // a pulse on every second of UTC
)

// Sensor is a receiver and what its recordings say of it.
type Sensor struct {
	ID          string
	Position    *tdoa.Position // nil when unknown
	ClockSigmaS float64
	Receiver    Receiver
	// Optional lets the recording begin without this sensor, if it fails to start.
	Optional bool
	// Reopener, if not nil, is asked after the radio has failed, at growing
	// intervals until it works again. The next recording is marked as stepped.
	Reopener Reopener
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds * float64(time.Second)))
}
