package sdr

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"

	"github.com/hyperfix/hyperfix/tdoa"
)

// CutOptions says how tracks become windows.
type CutOptions struct {
	// WindowS is the length of a window. With zero, tracks are one window, or
	// equal parts when they are longer than DefaultWindowSamples.
	WindowS float64
	// Segments, if any, says when each sensor was retuned, by its own count of samples.
	Segments []Segment
	GuardS   float64 // dropped after each retune: see Segment.GuardSamples
	// KeepAll keeps even what cannot be correlated: samples that only one sensor
	// has, and scraps of under half a window.
	KeepAll bool
}

// DefaultWindowSamples is the longest window that is made unasked.
const DefaultWindowSamples = 1 << 22

// Cut aligns tracks by their timestamps and delivers them window by window.
// Tracks without timestamps start together with the others. No recording spans
// two runs. Several tracks may have the same sensor, at different times.
func Cut(tracks []Track, options CutOptions) (Source, error) {
	if len(tracks) == 0 {
		return nil, errors.New("there is no recording to read")
	}
	tracks = slices.Clone(tracks)
	for i := range tracks {
		var err error
		if tracks[i], err = tracks[i].clean(); err != nil {
			return nil, err
		}
		if err := CheckWindow(options.WindowS, &tracks[i].Runs[0].Head); err != nil {
			return nil, fmt.Errorf("%s: %w", tracks[i].File, err)
		}
	}
	align(tracks)
	lanes, err := lanesOf(tracks)
	if err != nil {
		return nil, err
	}
	c := &cutter{lanes: lanes, options: options, steps: map[string]int{}}
	c.options.KeepAll = options.KeepAll || len(lanes) == 1
	c.next, c.stop = iter.Pull2(c.windows)
	return c, nil
}

type cutter struct {
	lanes   []lane
	options CutOptions
	next    func() (*Window, error, bool)
	stop    func()
	events  int
	steps   map[string]int // of each sensor's clock, up to its last recording
	err     error
}

func (c *cutter) Next(ctx context.Context) (*Window, error) {
	if c.err != nil {
		return nil, c.err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	w, err, ok := c.next()
	if !ok {
		err = io.EOF
	}
	c.err = err
	return w, err
}

func (c *cutter) Close() error {
	c.stop()
	return nil
}

func (c *cutter) windows(yield func(*Window, error) bool) {
	for i := range max(1, len(c.options.Segments)) {
		lanes, source, err := c.segment(i)
		if err != nil {
			yield(nil, err)
			return
		}
		for episode := range episodes(lanes) {
			for runs := range split(episode, c.options) {
				if !yield(c.read(runs, source)) {
					return
				}
			}
		}
	}
}

func (c *cutter) read(runs []Run, source string) (*Window, error) {
	var size int64
	for i := range runs {
		size += runs[i].bytes()
	}
	if size > MaxWindowBytes {
		return nil, ErrWindowTooLarge
	}
	c.events++
	w := &Window{Event: strconv.Itoa(c.events)}
	if source != "" {
		w.Source = &tdoa.Source{ID: source}
	}
	for i := range runs {
		r, err := runs[i].read()
		if err != nil {
			return nil, err
		}
		r.Stepped, c.steps[r.Sensor] = runs[i].steps != c.steps[r.Sensor], runs[i].steps
		w.Recordings = append(w.Recordings, r)
	}
	for _, l := range c.lanes {
		if w.Recording(l.sensor) == nil {
			w.Missing = append(w.Missing, Absence{l.sensor, "its recording does not cover this window"})
		}
	}
	return w, nil
}

// segment returns what is left of segment i after its guard, and the source
// that it heard. Without segments, that is everything.
func (c *cutter) segment(i int) ([]lane, string, error) {
	segments := c.options.Segments
	if len(segments) == 0 {
		return slices.Clone(c.lanes), "", nil
	}
	var lanes []lane
	for _, l := range c.lanes {
		if part := l.segment(segments, i, c.options.GuardS); len(part.runs) > 0 {
			lanes = append(lanes, part)
		}
	}
	if len(lanes) == 0 {
		return nil, "", fmt.Errorf("no recording has samples in segment %d after its guard: check --segments, --guard and --datatype", i+1)
	}
	return lanes, segments[i].Source, nil
}

func (l lane) segment(segments []Segment, i int, guardS float64) lane {
	part := lane{sensor: l.sensor}
	var position int64
	for _, run := range l.runs {
		from, to := SegmentBounds(segments, i, guardS, run.Head.RateHz)
		if from, to = max(from-position, 0), min(to-position, run.Samples); from < to {
			piece := run.slice(from, to)
			piece.Head.FreqHz = segments[i].FreqHz
			part.runs = append(part.runs, piece)
		}
		position += run.Samples
	}
	if _, total := SegmentBounds(segments, len(segments)-1, 0, 1); position != total {
		track := Track{Runs: part.runs}
		track.Warn("it has %d samples, but the segments add up to %d: check --segments and --datatype", position, total)
	}
	return part
}
