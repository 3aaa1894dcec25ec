package worker

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/internal/transport/plan"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

const (
	// bytesInFlight bounds the samples that are being worked on. A larger window is alone.
	bytesInFlight = 40 << 20
	// A window that fails on a worker's first try shows that its flags are wrong, unless
	// it has been tried triesOnFlags times. One that was taken mostTries times kills its workers.
	triesOnFlags, mostTries = 3, 20
)

// job is a window that this worker has taken from the shared consumer.
type job struct {
	seq     uint64
	message jetstream.Msg
}

// measureAll takes a window whenever a core is free, and one more to load meanwhile.
func (s *session) measureAll(ctx context.Context, group *errgroup.Group) error {
	places, room := semaphore.NewWeighted(int64(s.Correlator.Threads+1)), semaphore.NewWeighted(bytesInFlight)
	for {
		if err := places.Acquire(ctx, 1); err != nil {
			return err
		}
		m, err := pull(ctx, s.consumer)
		if err != nil {
			return err
		}
		meta, err := m.Metadata()
		if err != nil {
			return err
		}
		seq := meta.Sequence.Stream
		window, err := s.window(seq, m.Data())
		if err == nil {
			err = send(ctx, s.jobs, &job{seq, m})
		}
		if err != nil {
			return err
		}
		if seq <= s.stored.Load() || window != nil && s.holdsResponses(window) {
			places.Release(1)
			continue
		}
		start(group, func() (err error) {
			defer places.Release(1)
			o := &outcome{first: seq, last: seq}
			if window != nil {
				weight := min(window.Bytes(), bytesInFlight)
				if err := room.Acquire(ctx, weight); err != nil {
					return err
				}
				defer room.Release(weight)
				if o.lines, err = s.measure(ctx, seq, window, meta.NumDelivered); err != nil {
					return err
				}
			}
			return send(ctx, s.outcomes, o)
		})
	}
}

func (s *session) measure(ctx context.Context, seq uint64, window *plan.Window, tries uint64) (lines []tdoa.Measurement, err error) {
	if tries > mostTries {
		return s.giveUp(ctx, seq, window, fmt.Sprintf("%d workers have taken this window, and none has finished it", mostTries))
	}
	w, err := s.load(ctx, seq, window)
	if err != nil {
		return nil, err
	}
	if err := s.cores.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer s.cores.Release(1)
	switch lines, err = s.correlate(ctx, w); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err == nil:
		s.proven.Store(true)
		return lines, nil
	case !s.proven.Load() && tries <= triesOnFlags:
		return nil, transport.Fatal(err)
	}
	return s.giveUp(ctx, seq, window, err.Error())
}

func (s *session) correlate(ctx context.Context, w *sdr.Window) (lines []tdoa.Measurement, err error) {
	opts := s.Responses
	opts.Log, opts.Ready, opts.Note = "", "", func(string) {}
	opts.Emit = func(m tdoa.Measurement) error {
		lines = append(lines, m)
		return nil
	}
	err = beacon.Correlate(ctx, &single{w}, s.Correlator, opts)
	return lines, err
}

// giveUp returns the measurement of a window in which no sensor counts.
func (s *session) giveUp(ctx context.Context, seq uint64, window *plan.Window, why string) ([]tdoa.Measurement, error) {
	w := &sdr.Window{Event: event(seq), Source: window.Source}
	for _, sensor := range window.Sensors {
		w.Missing = append(w.Missing, sdr.Absence{Sensor: sensor.ID, Reason: why})
	}
	s.label(w)
	m, err := xcorr.Measure(ctx, w, s.Correlator)
	for i := range m.Sensors {
		m.Sensors[i].Stepped = window.Sensors[i].Stepped
	}
	return []tdoa.Measurement{m}, err
}

func event(seq uint64) string { return strconv.FormatUint(seq, 10) }

// single is the source of one window.
type single struct{ window *sdr.Window }

func (s *single) Next(context.Context) (w *sdr.Window, err error) {
	if w, s.window = s.window, nil; w == nil {
		return nil, io.EOF
	}
	return w, nil
}

func (*single) Close() error { return nil }

// load fetches a window's samples. A sensor whose samples cannot be had is left out.
func (s *session) load(ctx context.Context, seq uint64, window *plan.Window) (*sdr.Window, error) {
	recordings := make([]sdr.Recording, len(window.Sensors))
	group, loading := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for i, sensor := range window.Sensors {
		group.Go(func() (err error) {
			if recordings[i], err = s.loadSensor(loading, sensor, window.Span); transport.IsGone(err) {
				return nil
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	w := &sdr.Window{Event: event(seq), Source: window.Source}
	for i, sensor := range window.Sensors {
		switch {
		case len(recordings[i].Data) > 0:
			w.Recordings = append(w.Recordings, recordings[i])
		case len(sensor.Use) > 0:
			sensor.Absent = "the server has dropped its samples, or they are damaged: add workers, or raise --stream-age and --stream-size"
			fallthrough
		default:
			w.Missing = append(w.Missing, sdr.Absence{Sensor: sensor.ID, Reason: sensor.Absent})
		}
	}
	s.label(w)
	return w, nil
}

func (s *session) loadSensor(ctx context.Context, sensor plan.Sensor, span input.Span) (joined sdr.Recording, err error) {
	var pieces sdr.Window
	for _, seq := range sensor.Use {
		data, err := s.recordings.Get(ctx, s.in.SensorSubject(sensor.ID, "recording"), seq)
		if err != nil {
			return joined, err
		}
		r, err := transport.ParseRecording(data)
		if err != nil || r.Bytes == 0 {
			return joined, transport.ErrGone
		}
		if data, err = s.samples.Load(ctx, s.in.SensorSubject(sensor.ID, "part"), r.Body); err != nil {
			return joined, err
		}
		pieces.Recordings = append(pieces.Recordings, r.With(sensor.ID, data))
	}
	switch {
	case len(pieces.Recordings) == 0:
		return joined, nil
	case sensor.Cut:
		joined = input.Within(pieces.Recordings, span)
		pieces.Release()
	default:
		joined = pieces.Recordings[0]
	}
	joined.Stepped = joined.Stepped || sensor.Stepped
	return joined, nil
}
