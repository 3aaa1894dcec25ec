package replica

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// receiver is what a measurement tells of a sensor, beside its arrivals.
type receiver struct {
	id        string
	reception tdoa.Reception // what its recordings say about it
	problem   string         // why it had no usable samples at some time
	epoch     tdoa.Time      // its arrivals count from here
	rateHz    float64        // in samples at this rate
}

// sensor is one receiver's part in a Finder's search.
type sensor struct {
	receiver
	steps    []tdoa.Time // when it lost samples, since the last Flush
	*tracker             // nil until it has usable samples
}

// describe takes over what a recording says about its sensor.
func (s *receiver) describe(rec *sdr.Recording) {
	s.reception.Position, s.reception.ClockSigmaS, s.reception.Timing = rec.Position, rec.ClockSigmaS, rec.Timing
	for _, warning := range rec.Warnings {
		if !slices.Contains(s.reception.Warnings, warning) {
			s.reception.Warnings = append(s.reception.Warnings, warning)
		}
	}
}

// add puts a recording on the tape, and searches as far as that allows.
func (s *sensor) add(ctx context.Context, sig *signal, rec *sdr.Recording) error {
	if rec.Stepped {
		s.steps = append(s.steps, rec.Start)
	}
	if problem := unusable(sig, rec); problem != "" {
		s.problem = problem
		return nil
	}
	if s.tracker == nil {
		s.epoch, s.rateHz, s.tracker = rec.Start, sig.rateHz, newTracker(sig)
	}
	start := rec.Start.Sub(s.epoch) * sig.rateHz
	if s.tape != nil && !s.tape.continuedBy(sig, rec, start) {
		s.closeTape()
	}
	if s.tape == nil {
		s.load(newTape(sig, rec, start, s.storage, nil))
	}
	for first, count := range pieces(rec) {
		if ctx.Err() != nil {
			break
		}
		s.tape.record(rec, first, count)
		s.advance()
	}
	return ctx.Err()
}

// unusable says why a recording cannot hold the signal, if that is so.
func unusable(sig *signal, rec *sdr.Recording) string {
	const leastShare, mostDecimation = 0.9, 1e4
	bandwidthHz, offsetHz := sig.rounds[0].BandwidthHz, sig.offsetIn(rec)
	rate, width := tdoa.FormatQuantity(rec.RateHz, "S/s"), tdoa.FormatQuantity(bandwidthHz, "Hz")
	switch {
	case math.Abs(offsetHz)+leastShare*bandwidthHz/2 > rec.RateHz/2:
		return fmt.Sprintf("its sample rate of %s is too low for a signal that is %s wide and %s from the centre: "+
			"raise the rate, retune, or give calsource challenge a smaller --bandwidth",
			rate, width, tdoa.FormatQuantity(offsetHz, "Hz"))
	case rec.RateHz > mostDecimation*bandwidthHz:
		return fmt.Sprintf("its sample rate of %s is over %.0f times the signal's bandwidth of %s: record at a lower rate", rate, mostDecimation, width)
	}
	return ""
}

// closeTape finishes the current run of samples, if there is one.
func (s *sensor) closeTape() {
	if s.tracker != nil && s.tape != nil {
		s.finish()
	}
}
