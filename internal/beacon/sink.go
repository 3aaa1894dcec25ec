package beacon

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// play renders each slot of a round in turn, on one grid of samples even where
// a slot is not a whole number of them.
func play(ctx context.Context, round *calsource.Round, rateHz float64, send func([]complex64) error) error {
	var samples []complex64
	slotS, first := round.Waveform().SlotS, 0
	for slot := 0; slot < round.Slots() && ctx.Err() == nil; slot++ {
		end := int(math.Round(float64(slot+1) * slotS * rateHz))
		samples = slices.Grow(samples[:0], end-first)[:end-first]
		round.Render(samples, slot, float64(first)/rateHz-float64(slot)*slotS, rateHz)
		if err := send(samples); err != nil {
			return err
		}
		first = end
	}
	return ctx.Err()
}

// streamSink writes the IQ stream, one window for each slot.
type streamSink struct {
	writer          *sigmf.Writer
	askedHz, rateHz float64
	freqHz          float64
	windows         int
	next            tdoa.Time
}

// NewStreamSink returns a Sink that writes to w. A zero rate is twice the
// bandwidth; freqHz, which may be zero, only labels the stream.
func NewStreamSink(w io.Writer, rateHz, freqHz float64) Sink {
	return &streamSink{writer: sigmf.NewWriter(w), askedHz: rateHz, freqHz: freqHz}
}

func (s *streamSink) Prepare(w calsource.Waveform) (err error) {
	s.rateHz, err = chooseRate(s.askedHz, w)
	return err
}

func (s *streamSink) Send(ctx context.Context, round *calsource.Round) error {
	var data []byte
	start, sent := s.next, 0
	return play(ctx, round, s.rateHz, func(samples []complex64) error {
		size := len(samples) * sdr.CI8.Size()
		data = slices.Grow(data[:0], size)[:size]
		sdr.CI8.Encode(data, samples)
		window := &sdr.Window{Event: strconv.Itoa(s.windows + 1), Recordings: []sdr.Recording{{
			Sensor: "source", Start: s.next, Timing: tdoa.TimingNone, RateHz: s.rateHz, FreqHz: s.freqHz, Type: sdr.CI8, Data: data,
		}}}
		s.windows++
		sent += len(samples)
		s.next = start.Add(float64(sent) / s.rateHz)
		return s.writer.Write(window)
	})
}

// Close leaves the output empty if nothing was answered.
func (s *streamSink) Close() error {
	if s.windows == 0 {
		return nil
	}
	return s.writer.Close()
}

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
