package xcorr

import (
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/semaphore"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
)

// bytesInFlight bounds the samples of the windows being worked on. A larger
// window has all the cores to itself.
const bytesInFlight = 40 << 20

// job is a window on its way through the correlator.
type job struct {
	window *sdr.Window
	weight int64
	done   chan struct{}

	measurements []tdoa.Measurement
	err          error
}

// Run measures every window of src and passes the results to emit, in order, on
// the caller's goroutine. A window gives one for each of its Options.Emitters.
// It releases the windows, and does not close src.
//
// When src fails or ctx ends, the windows already read are still measured and
// emitted before the error is returned.
func Run(ctx context.Context, src sdr.Source, opts Options, emit func(tdoa.Measurement) error) error {
	if err := opts.Validate(); err != nil {
		return err
	}
	p := &runner{correlator: newCorrelator(opts), room: semaphore.NewWeighted(bytesInFlight)}
	p.steps.Limits = p.opts.limits()
	p.jobs = make(chan *job, 2*p.opts.Threads) // deep enough that no core waits for the reader
	reading, stopReading := context.WithCancel(ctx)
	working, stopWorking := context.WithCancel(context.WithoutCancel(ctx))
	defer stopReading()
	defer stopWorking()
	p.pending = make(chan *job, cap(p.jobs))
	go p.read(reading, working, src)
	for range p.opts.Threads { // they last, so that their stacks need grow only once
		go p.work(working)
	}

	var err error
	for j := range p.jobs {
		<-j.done
		if err == nil {
			if err = p.deliver(working, j, emit); err != nil {
				stopReading()
				stopWorking()
			}
		}
		j.window.Release()
		p.room.Release(j.weight)
	}
	if err == nil && !errors.Is(p.readErr, io.EOF) {
		return p.readErr
	}
	return err
}

type runner struct {
	correlator
	room    *semaphore.Weighted
	jobs    chan *job // in order, for delivery
	pending chan *job // the same, for the workers
	steps   integrity.Watch
	readErr error // set before jobs is closed
}

// read makes a job for each window of src, as fast as there is room.
func (p *runner) read(reading, working context.Context, src sdr.Source) {
	defer close(p.jobs)
	defer close(p.pending)
	defer func() {
		if cause := recover(); cause != nil {
			p.readErr = fmt.Errorf("a bug in reading the input, please report it: %v", cause)
		}
	}()
	for {
		j := &job{done: make(chan struct{})}
		if p.readErr = reading.Err(); p.readErr != nil {
			return
		}
		if j.window, p.readErr = src.Next(reading); p.readErr != nil {
			return
		}
		for _, r := range j.window.Recordings {
			j.weight = min(j.weight+int64(len(r.Data)), bytesInFlight)
		}
		if p.readErr = p.room.Acquire(working, j.weight); p.readErr != nil {
			return
		}
		p.jobs <- j
		p.pending <- j
	}
}

func (p *runner) work(ctx context.Context) {
	for j := range p.pending {
		j.measurements, j.err = p.measure(ctx, j.window)
		close(j.done)
	}
}

func (p *runner) deliver(ctx context.Context, j *job, emit func(tdoa.Measurement) error) error {
	if j.err != nil {
		return j.err
	}
	p.steps.Check(&j.measurements[0]) // it allows for any transmitter, so one of a window is enough
	for i, m := range j.measurements {
		p.inspect(ctx, j.window, i, m)
		if err := emit(m); err != nil {
			return err
		}
	}
	return nil
}
