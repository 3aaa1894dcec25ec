package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// segmenter applies --segments to a stream. It labels and trims the samples as
// they pass; a recutter then gathers them.
type segmenter struct {
	sdr.Source
	flags    *Flags
	position map[string]int64 // samples so far, by sensor
	steps    steps
	ready    []*sdr.Window
	reached  int  // segments that have had samples
	warned   bool // of samples past the last segment
	finished bool // every sensor is past it, so an endless pipe need not be read
}

func (s *segmenter) Next(ctx context.Context) (*sdr.Window, error) {
	for len(s.ready) == 0 {
		if s.finished {
			return nil, io.EOF
		}
		w, err := s.Source.Next(ctx)
		if errors.Is(err, io.EOF) && s.reached < len(s.flags.Segments) {
			err = fmt.Errorf("the input ends before segment %d, or within its guard time: check --segments, --guard and --datatype", s.reached+1)
		}
		if err != nil {
			return nil, err
		}
		s.steps.note(w)
		for i := range s.flags.Segments {
			if part := s.part(w, i); len(part.Recordings) > 0 {
				s.ready, s.reached = append(s.ready, part), max(s.reached, i+1)
			}
		}
		s.advance(w)
		w.Release()
	}
	w := s.ready[0]
	s.ready = s.ready[1:]
	s.steps.mark(w)
	return w, nil
}

func (s *segmenter) part(w *sdr.Window, i int) *sdr.Window {
	segment := s.flags.Segments[i]
	part := &sdr.Window{Missing: slices.Clone(w.Missing)}
	if segment.Source != "" {
		part.Source = &tdoa.Source{ID: segment.Source}
	}
	for _, r := range w.Recordings {
		from, to := sdr.SegmentBounds(s.flags.Segments, i, s.flags.guard(), r.RateHz)
		if from, to = max(from-s.position[r.Sensor], 0), min(to-s.position[r.Sensor], int64(r.Len())); from < to {
			piece := r.Slice(int(from), int(to-from))
			piece.Data, piece.FreqHz = clone(piece.Data), segment.FreqHz
			part.Recordings = append(part.Recordings, piece)
		}
	}
	return part
}

func (s *segmenter) advance(w *sdr.Window) {
	_, total := sdr.SegmentBounds(s.flags.Segments, len(s.flags.Segments)-1, 0, 1)
	for _, r := range w.Recordings {
		if s.position[r.Sensor] += int64(r.Len()); s.position[r.Sensor] > total && !s.warned {
			s.warned = true
			s.flags.warn("%s has more samples than the %d that the segments add up to: the rest is left out", r.Sensor, total)
		}
	}
	s.finished = s.warned && s.reached == len(s.flags.Segments) && slices.Min(slices.Collect(maps.Values(s.position))) >= total
}
