package beacon

import (
	"context"
	"io"
	"slices"
	"strconv"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// streamSink writes the IQ stream, one window for each slot. It is stamped as if
// it had begun the moment that its first round was issued.
type streamSink struct {
	player
	writer          *sigmf.Writer
	askedHz, freqHz float64
	windows         int
	next            tdoa.Time
}

// NewStreamSink returns a Sink that writes to w. A zero rate is twice the
// bandwidth; freqHz, which may be zero, only labels the stream.
func NewStreamSink(w io.Writer, rateHz, freqHz float64) Sink {
	return &streamSink{writer: sigmf.NewWriter(w), askedHz: rateHz, freqHz: freqHz}
}

func (s *streamSink) Prepare(_ context.Context, w calsource.Waveform, _ func(error)) (err error) {
	s.rateHz, err = chooseRate(s.askedHz, w)
	return err
}

func (s *streamSink) Send(ctx context.Context, round *calsource.Round) error {
	var data []byte
	if s.windows == 0 {
		s.next = tdoa.FromTime(round.Issued())
	}
	start, sent := s.next, 0
	return s.play(ctx, round, func(samples []complex64) error {
		size := len(samples) * sdr.CI8.Size()
		data = slices.Grow(data[:0], size)[:size]
		sdr.CI8.Encode(data, samples)
		window := &sdr.Window{Event: strconv.Itoa(s.windows + 1), Recordings: []sdr.Recording{{
			Sensor: "source", Start: s.next, Timing: tdoa.TimingHost, RateHz: s.rateHz, FreqHz: s.freqHz, Type: sdr.CI8, Data: data,
		}}}
		s.windows++
		sent += len(samples)
		s.next = start.Add(float64(sent) / s.rateHz)
		return s.writer.Write(window)
	})
}

func (*streamSink) Pause(context.Context, func(error)) error { return nil }

// Close leaves the output empty if nothing was answered.
func (s *streamSink) Close() error {
	if s.windows == 0 {
		return nil
	}
	return s.writer.Close()
}
