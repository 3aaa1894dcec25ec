package iqfile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/blocking"
)

// blockS keeps a live pipe's latency low.
const blockS = 0.05

// NewStream reads raw samples from r, which need not seek or end. They come in
// windows of some 50 ms, back to back, with no timestamps. The name is read as
// by Read. Closing the source does not close r.
func NewStream(name string, r io.Reader, hints Hints) (sdr.Source, error) {
	head, err := parseName(name).describe(hints)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &stream{name: name, r: r, head: head}, nil
}

type stream struct {
	name    string
	r       io.Reader
	head    sdr.Recording
	call    blocking.Call[*sdr.Window]
	blocks  int
	samples int64
	err     error // met after the samples of the last block
}

func (s *stream) Next(ctx context.Context) (*sdr.Window, error) { return s.call.Do(ctx, s.read) }

func (s *stream) Close() error { return nil }

func (s *stream) read() (*sdr.Window, error) {
	r, size := s.head, s.head.Type.Size()
	if s.err == nil {
		data := sdr.NewBuffer(size * int(min(max(blockS*r.RateHz, 256), 1<<18)))
		var n int
		n, s.err = io.ReadFull(s.r, data)
		if s.blocks == 0 {
			if err := CheckRaw(data[:n]); err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
		}
		if r.Data = data[:n-n%size]; n%size != 0 {
			r.Warnings = append(slices.Clip(r.Warnings), endsWithinSample)
		}
	}
	switch {
	case r.Len() > 0:
	case !errors.Is(s.err, io.EOF) && s.err != io.ErrUnexpectedEOF: //nolint:errorlint // a wrapped one is the reader's own
		return nil, fmt.Errorf("%s: %w", s.name, s.err)
	case s.samples == 0:
		return nil, fmt.Errorf("%s: the input is empty: see whether the command before it failed", s.name)
	default:
		return nil, io.EOF
	}
	r.Start = r.Start.Add(float64(s.samples) / r.RateHz)
	s.samples += int64(r.Len())
	s.blocks++
	return &sdr.Window{Event: strconv.Itoa(s.blocks), Recordings: []sdr.Recording{r}}, nil
}
