package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Recorder is an sdr.Source of windows from radios.
//
// A sensor that loses samples, is late or dies is named and left out, while the
// others go on; a window that no sensor delivered is skipped. Next fails once
// all are dead, and none has returned within Plan.ReturnS.
type Recorder struct {
	// Process, if set before the first Next, may change each window before it is delivered.
	Process func(*sdr.Window) error

	plan     Plan
	schedule *schedule
	changed  chan struct{}

	mu      sync.Mutex // taken before any stream's
	streams []*Stream  // a radio that returns gets a new one

	number    int64 // the next window of the schedule
	delivered int
	settings  []int // of each sensor's clock in its last recording; 0 for none

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Record starts the receivers, and returns once their clocks are set, in about
// a second. It takes them over: they are closed when it fails, and by Close.
func Record(ctx context.Context, sensors []Sensor, plan Plan) (*Recorder, error) {
	plan.Segments = slices.Clone(plan.Segments)
	r := &Recorder{plan: plan, changed: make(chan struct{}, 1), settings: make([]int, len(sensors))}
	for _, sensor := range sensors {
		r.streams = append(r.streams, newStream(sensor, r.changed))
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	r.stop = stop
	err := r.prepare()
	if err == nil {
		err = startAll(r.streams)
	}
	if err == nil {
		for _, s := range r.streams {
			r.tend(s)
		}
		err = r.awaitClocks(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	for i, s := range r.current() {
		r.spawn(s, func() { r.supervise(running, i, s) })
	}
	return r, nil
}

// tend runs what a started stream needs, until it ends.
func (r *Recorder) tend(s *Stream) {
	r.spawn(s, func() { s.watch(s.life) })
	r.spawn(s, func() { s.cutter.supply(s.life) })
}

func (r *Recorder) current() []*Stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.streams)
}

func (r *Recorder) spawn(s *Stream, work func()) {
	r.workers.Go(func() {
		defer s.endOnPanic(new(error))
		work()
	})
}

func (r *Recorder) checkSensors() error {
	if len(r.streams) == 0 || len(r.streams) > tdoa.MaxSensors {
		return fmt.Errorf("cannot record %d sensors: the range is 1 to %d", len(r.streams), tdoa.MaxSensors)
	}
	bytes := 0.0
	for i, s := range r.streams {
		if slices.ContainsFunc(r.streams[:i], func(t *Stream) bool { return t.sensor.ID == s.sensor.ID }) {
			return fmt.Errorf("sensor %s has two radios", s.sensor.ID)
		}
		blank := s.describe(r.plan.Segments[0].FreqHz)
		if err := blank.Validate(); err != nil {
			return fmt.Errorf("%s: %w", s.sensor.ID, err)
		}
		bytes += s.arrivals.bytesPerS * r.schedule.longestWindowS()
	}
	if bytes >= sdr.MaxWindowBytes {
		return fmt.Errorf("one window would take %.0f MiB, and the limit is %d: record shorter windows", bytes/(1<<20), sdr.MaxWindowBytes>>20)
	}
	return nil
}

// prepare checks all that can be checked before a sample flows.
func (r *Recorder) prepare() (err error) {
	if r.schedule, err = r.plan.schedule(); err != nil {
		return err
	}
	if err := r.checkSensors(); err != nil {
		return err
	}
	for _, s := range r.streams {
		if err := s.failStart(r.setUp(s)); err != nil {
			return err
		}
	}
	return nil
}

// setUp tries every frequency, and ends on the first.
func (r *Recorder) setUp(s *Stream) error {
	s.cutter.sizeFor(s.info, r.schedule.longestWindowS())
	for _, segment := range slices.Backward(r.plan.Segments) {
		if err := s.tune(segment.FreqHz); err != nil {
			return err
		}
	}
	return nil
}

// failStart returns an error in starting under the sensor's name, unless the
// others can begin without that sensor.
func (s *Stream) failStart(err error) error {
	switch {
	case err == nil:
	case s.sensor.Optional:
		s.End(err)
	default:
		return fmt.Errorf("%s: %w", s.sensor.ID, err)
	}
	return nil
}

func (r *Recorder) awaitClocks(ctx context.Context) error {
	for {
		if begun, err := r.begin(); begun || err != nil {
			r.passNotes()
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-r.changed:
		}
	}
}

// begin hands out the schedule, if every clock runs.
func (r *Recorder) begin() (begun bool, err error) {
	defer r.lockAll()()
	for _, s := range r.streams {
		if s.err != nil && !s.sensor.Optional {
			s.notes = nil
			if errors.Is(s.err, io.EOF) {
				return false, fmt.Errorf("%s: the samples ended before the first window: it takes a second of a live stream to set the clock", s.sensor.ID)
			}
			return false, fmt.Errorf("%s: %w", s.sensor.ID, s.err)
		}
	}
	if slices.ContainsFunc(r.streams, func(s *Stream) bool { return s.err == nil && !s.clock.running }) {
		return false, nil
	}
	adoptTriggers(r.streams)
	lag, alive := usualLag(r.streams)
	if !alive {
		for _, s := range r.streams {
			s.notes = nil // the error says it all
		}
		return false, cmp.Or(r.deaths(), io.EOF)
	}
	for _, s := range r.streams {
		if s.checkStamps(lag); s.err == nil {
			r.schedule.skipTo(time.Now().Add(-s.behind()))
			// A block that has just come may end within a sample, which is then gone too.
			r.schedule.skipTo(s.clock.time(s.position + s.clock.size - 1).UTC())
		}
	}
	for _, s := range r.streams {
		r.admit(s)
	}
	return true, nil
}

// admit has a stream follow the schedule from now on. The caller holds its lock.
func (r *Recorder) admit(s *Stream) {
	s.cutter.windows, s.cutter.number, s.cutter.excuse = &r.schedule.windows, r.number, "its clock was set past this window"
	r.spawn(s, func() { s.retune(s.life, &r.schedule.segments) })
}

// lockAll holds every stream still, until the function that it returns is called.
func (r *Recorder) lockAll() (unlock func()) {
	r.mu.Lock()
	streams := slices.Clone(r.streams)
	for _, s := range streams {
		s.mu.Lock()
	}
	return func() {
		for _, s := range streams {
			s.mu.Unlock()
		}
		r.mu.Unlock()
	}
}

// FirstCycle returns when the recording begins.
func (r *Recorder) FirstCycle() tdoa.Time { return tdoa.FromTime(r.schedule.windows.first) }

// Next waits for the next window.
func (r *Recorder) Next(ctx context.Context) (*sdr.Window, error) {
	for {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		window, patience, err := r.collect()
		if err != nil {
			return nil, err
		}
		if r.passNotes(); window != nil {
			return r.process(window)
		}
		select {
		case <-ctx.Done():
		case <-r.changed:
		case <-patience:
		}
	}
}

func (r *Recorder) process(window *sdr.Window) (*sdr.Window, error) {
	if r.Process != nil {
		if err := r.Process(window); err != nil {
			return nil, err
		}
	}
	return window, nil
}

func (r *Recorder) passNotes() {
	for _, s := range r.current() {
		s.mu.Lock()
		notes := s.notes
		s.notes = nil
		s.mu.Unlock()
		for _, note := range notes {
			if r.plan.Warn != nil {
				r.plan.Warn("%s", note)
			}
		}
	}
}

// Err names the radios that have died and not returned, each with its cause.
func (r *Recorder) Err() error {
	defer r.lockAll()()
	return r.deaths()
}

func (r *Recorder) deaths() error {
	var errs []error
	for _, s := range r.streams {
		if s.err != nil && !errors.Is(s.err, io.EOF) {
			errs = append(errs, fmt.Errorf("%s: %w", s.sensor.ID, s.err))
		}
	}
	return errors.Join(errs...)
}

// Close stops the radios.
func (r *Recorder) Close() error {
	r.stop()
	var errs []error
	for _, s := range r.current() {
		s.End(io.EOF)
		errs = append(errs, s.sensor.Receiver.Close())
	}
	r.workers.Wait()
	return errors.Join(errs...)
}
