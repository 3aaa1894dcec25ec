package beacon

import (
	"context"
	"io"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// lookahead shows a source's next window without taking it.
type lookahead struct {
	src  sdr.Source
	next *sdr.Window
	err  error // stays, once met
}

func (l *lookahead) peek(ctx context.Context) (*sdr.Window, error) {
	if l.next == nil && l.err == nil {
		l.next, l.err = l.src.Next(ctx)
	}
	return l.next, l.err
}

// stretch is the windows that come next from one calibration source, or from none.
type stretch struct {
	input  *lookahead
	source *tdoa.Source
}

func (s *stretch) Next(ctx context.Context) (*sdr.Window, error) {
	w, err := s.input.peek(ctx)
	if err != nil {
		return nil, err
	}
	if (w.Source == nil) != (s.source == nil) || w.Source != nil && w.Source.ID != s.source.ID {
		return nil, io.EOF
	}
	s.input.next = nil
	return w, nil
}

func (s *stretch) Close() error { return nil }
