package replica

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// sensor is one receiver's part in the search.
type sensor struct {
	id        string
	reception tdoa.Reception // what its recordings say about it
	problem   string         // why it had no usable samples at some time
	steps     []tdoa.Time    // when it lost samples, since the last Flush

	epoch    tdoa.Time // time zero of its tracker
	*tracker           // nil until it has usable samples
}

// describe takes over what a recording says about its sensor.
func (s *sensor) describe(rec *sdr.Recording) {
	s.reception.Position, s.reception.ClockSigmaS, s.reception.Timing = rec.Position, rec.ClockSigmaS, rec.Timing
	for _, warning := range rec.Warnings {
		if !slices.Contains(s.reception.Warnings, warning) {
			s.reception.Warnings = append(s.reception.Warnings, warning)
		}
	}
	if rec.Stepped {
		s.steps = append(s.steps, rec.Start)
	}
}

// add puts a recording on the tape, and searches as far as that allows.
func (s *sensor) add(ctx context.Context, sig *signal, rec *sdr.Recording) error {
	if problem := unusable(sig, rec); problem != "" {
		s.problem = problem
		return nil
	}
	if s.tracker == nil {
		s.epoch, s.tracker = rec.Start, newTracker(sig)
	}
	start := rec.Start.Sub(s.epoch) * sig.rateHz
	if s.tape != nil && !s.tape.continuedBy(sig, rec, start) {
		s.closeTape()
	}
	if s.tape == nil {
		s.load(newTape(sig, rec, start, s.storage))
	}
	pieces := (rec.Len() + pieceSamples - 1) / pieceSamples
	for i := 0; i < pieces && ctx.Err() == nil; i++ {
		first := i * rec.Len() / pieces
		s.tape.record(rec, first, (i+1)*rec.Len()/pieces-first)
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
		return fmt.Sprintf("its %s do not hold a signal %s wide and %s from their centre: raise the rate, retune, or challenge with less --bandwidth",
			rate, width, tdoa.FormatQuantity(offsetHz, "Hz"))
	case rec.RateHz > mostDecimation*bandwidthHz:
		return fmt.Sprintf("its %s are over %.0f times the signal's %s: record at a lower rate", rate, mostDecimation, width)
	}
	return ""
}

// closeTape finishes the current run of samples, if there is one.
func (s *sensor) closeTape() {
	if s.tracker != nil && s.tape != nil {
		s.finish()
	}
}
