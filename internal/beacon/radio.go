package beacon

import (
	"context"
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

// radioSink transmits each round as one burst.
type radioSink struct {
	open            func(rateHz float64) (Radio, error)
	askedHz, rateHz float64
	radio           Radio
}

// NewRadioSink returns a Sink that transmits. A zero rate is twice the
// bandwidth, within what a HackRF does well.
func NewRadioSink(rateHz float64, open func(rateHz float64) (Radio, error)) Sink {
	return &radioSink{open: open, askedHz: rateHz}
}

func (s *radioSink) Prepare(w calsource.Waveform) error {
	// Below 8 MS/s a HackRF's filter lets images of the signal through.
	const leastHz, mostHz = 8e6, 20e6
	rateHz := s.askedHz
	if rateHz == 0 {
		rateHz = min(mostHz, max(leastHz, 2*w.BandwidthHz))
	}
	rateHz, err := chooseRate(rateHz, w)
	if err != nil || s.radio != nil && rateHz == s.rateHz {
		return err
	}
	if err := s.Close(); err != nil {
		return err
	}
	radio, err := s.open(rateHz)
	if err == nil {
		s.radio, s.rateHz = radio, rateHz
	}
	return err
}

func (s *radioSink) Send(ctx context.Context, round *calsource.Round) error {
	if err := play(ctx, round, s.rateHz, func(samples []complex64) error { return s.radio.Send(ctx, samples) }); err != nil {
		return err
	}
	underruns, err := s.radio.Flush(ctx)
	if err == nil && underruns > 0 {
		err = fmt.Errorf("the radio had underruns in %v: %d, and each delayed the slots after it: issue a new round, with a lower --rate or less load on this computer",
			round, underruns)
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
