package beacon

import (
	"context"
	"errors"
	"fmt"

	"github.com/hyperfix/hyperfix/calsource"
)

// Radio is a transmitter, such as hackrf.Transmitter. It is an interface so
// that xcorr, which shares this package, does not link a radio's library.
type Radio interface {
	Send(context.Context, []complex64) error
	Flush(context.Context) (underruns int, err error)
	Close() error
}

// radioSink transmits all that comes between two pauses as one burst.
type radioSink struct {
	player
	open    func(rateHz float64) (Radio, error)
	askedHz float64
	radio   Radio
}

// NewRadioSink returns a Sink that transmits. A zero rate is twice the
// bandwidth, within what a HackRF does well.
func NewRadioSink(rateHz float64, open func(rateHz float64) (Radio, error)) Sink {
	return &radioSink{open: open, askedHz: rateHz}
}

func (s *radioSink) Prepare(ctx context.Context, w calsource.Waveform, fault func(error)) error {
	// Below 8 MS/s a HackRF's filter lets images of the signal through.
	const leastHz, mostHz = 8e6, 20e6
	rateHz := s.askedHz
	if rateHz == 0 {
		rateHz = min(mostHz, max(leastHz, 2*w.BandwidthHz))
	}
	rateHz, err := chooseRate(rateHz, w)
	if err == nil && s.radio != nil && rateHz == s.rateHz {
		return nil
	}
	if err := errors.Join(err, s.Pause(ctx, fault), s.Close()); err != nil {
		return err
	}
	radio, err := s.open(rateHz)
	if err == nil {
		s.radio, s.rateHz = radio, rateHz
	}
	return err
}

func (s *radioSink) Send(ctx context.Context, round *calsource.Round) error {
	return s.play(ctx, round, func(samples []complex64) error { return s.radio.Send(ctx, samples) })
}

func (s *radioSink) Pause(ctx context.Context, fault func(error)) error {
	if s.radio == nil {
		return nil
	}
	underruns, err := s.radio.Flush(ctx)
	if err == nil && underruns > 0 {
		fault(fmt.Errorf("the radio ran out of samples (underruns: %d), which delayed the later slots: issue a new round, with a lower --rate or less load on this computer", underruns))
	}
	return err
}

func (s *radioSink) Close() error {
	radio := s.radio
	if s.radio = nil; radio == nil {
		return nil
	}
	return radio.Close()
}
