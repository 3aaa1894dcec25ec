// Package worker is xcorr in a standing network. Any number of workers run at once,
// and none leads. Each does four things:
//
//   - planning: it reads what the sites say of their recordings, and tries to append
//     the next window to the stream of windows. The server takes the first that tries.
//   - measuring: it takes windows from a consumer that all workers share. The server
//     gives a window to another if its worker falls silent.
//   - committing: it appends a window's result once that of the window before is
//     stored, and only then acknowledges the window.
//   - verifying: responses are followed from window to window, so one worker at a
//     time takes the windows that hold them.
package worker

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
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
	// A worker that has been silent for ackWait is taken for dead. If it is not, work
	// is done twice, but nothing is stored twice.
	ackWait, heartbeat = 2 * time.Second, 400 * time.Millisecond
	// maxAhead bounds the windows that all workers together hold.
	maxAhead = 1024

	consumerName = "workers"
)

// Options steer Run.
type Options struct {
	In  *transport.Link
	Out *transport.Link // nil to leave the measurements to Emit alone
	// Idle ends the work once there has been nothing to do for so long. Zero is never.
	Idle time.Duration

	Input      *input.Flags
	Correlator xcorr.Options
	// Responses.Emit is given the measurements that this worker commits, in order.
	Responses beacon.Options
	// TargetsOnly leaves the calibration windows to a worker that has the log of responses.
	TargetsOnly bool
}

// worker is what outlasts a connection.
type worker struct {
	Options
	planning plan.Options
	label    func(*sdr.Window)
	settings string
	cores    *semaphore.Weighted
	proven   atomic.Bool // the flags have worked on some window
	emitted  struct {
		series string
		window uint64
	}
}

// session is a worker on one connection.
type session struct {
	*worker
	in, out                               *transport.Conn
	recordings, samples, windows, results *transport.Stream
	consumer                              jetstream.Consumer
	series                                string

	jobs     chan *job     // that have been taken
	outcomes chan *outcome // that wait for their turn

	stored atomic.Uint64 // the last window that has a result
	// settled is the last window planned, while no more are to be expected; idle, while that has lasted for Idle.
	settled, idle atomic.Pointer[uint64]
}

// Run works until ctx ends, or until there has been nothing to do for opts.Idle.
func Run(ctx context.Context, opts Options) (err error) {
	w := &worker{Options: opts, planning: plan.Options{Patience: transport.Seconds(opts.Input.PatienceS)}}
	if w.Correlator.Threads <= 0 {
		w.Correlator.Threads = runtime.GOMAXPROCS(0)
	}
	if w.label, err = opts.Input.Labeller(); err != nil {
		return err
	}
	if network := opts.Responses.Network; network != nil {
		for _, sensor := range network.Sensors {
			w.planning.Expected = append(w.planning.Expected, sensor.ID)
		}
	}
	if inspect := opts.Correlator.Inspect; inspect != nil {
		var mutex sync.Mutex
		w.Correlator.Inspect = func(m tdoa.Measurement, diagnose func() *xcorr.Diagnostics) {
			mutex.Lock()
			defer mutex.Unlock()
			inspect(m, diagnose)
		}
	}
	w.settings, w.cores = w.digest(), semaphore.NewWeighted(int64(w.Correlator.Threads))
	return opts.In.Keep(ctx, func(ctx context.Context, in *transport.Conn) error {
		if opts.Out == nil {
			return w.serve(ctx, in, in)
		}
		return opts.Out.Try(ctx, func(ctx context.Context, out *transport.Conn) error { return w.serve(ctx, in, out) })
	})
}

// digest stands for the flags that change a result.
func (w *worker) digest() string {
	correlator := w.Correlator
	correlator.Threads, correlator.Inspect = 0, nil
	sum := sha256.Sum256(fmt.Append(nil, correlator, w.Responses.Reference, w.Responses.ReferenceBand, w.verifies(),
		w.Input.Calibration, w.Input.SwapIQ, w.Input.PatienceS, w.planning.Expected, w.Out == nil))
	return fmt.Sprintf("%x", sum[:4])
}

func (w *worker) verifies() bool { return w.Responses.Log != "" || w.TargetsOnly }

// holdsResponses reports a window that is for the verifying worker.
func (w *worker) holdsResponses(window *plan.Window) bool {
	return w.verifies() && (w.Responses.Reference != "" || w.Input.Calibration != "" || window.Source != nil)
}

var errIdle = errors.New("there is nothing to do")

func (w *worker) serve(ctx context.Context, in, out *transport.Conn) (err error) {
	s := &session{worker: w, in: in, out: out, jobs: make(chan *job), outcomes: make(chan *outcome)}
	// A site waits for the stream of samples, and takes that of recordings for granted.
	if s.recordings, err = in.Make(ctx, transport.Recordings); err != nil {
		return err
	}
	if s.samples, err = in.Make(ctx, transport.Samples); err != nil {
		return err
	}
	if s.windows, err = in.Make(ctx, transport.Windows); err != nil {
		return err
	}
	if s.results, err = out.Make(ctx, transport.Measurements); err != nil {
		return err
	}
	s.series = in.Name + "-" + s.windows.CachedInfo().Config.Description
	s.consumer, err = s.windows.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: consumerName, AckPolicy: jetstream.AckExplicitPolicy, AckWait: ackWait, MaxAckPending: maxAhead,
	})
	if err != nil {
		return err
	}
	c := &committer{session: s, held: map[uint64]*job{}}
	if err := c.sync(ctx); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	start(group, func() error { return s.plan(ctx) })
	start(group, func() error { return s.measureAll(ctx, group) })
	start(group, func() error { return c.run(ctx, group) })
	if w.Responses.Log != "" {
		start(group, func() error { return s.verifyInTurn(ctx, group) })
	}
	err = group.Wait()
	for _, j := range c.held {
		_ = j.message.Nak() // it only spares the others the wait
	}
	if errors.Is(err, errIdle) {
		return nil
	}
	return err
}

// start runs work in a group, where a panic is an error like any other.
func start(group *errgroup.Group, work func() error) {
	group.Go(func() (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = transport.Fatal(fmt.Errorf("a bug in the worker, please report it: %v", cause))
			}
		}()
		return work()
	})
}

func send[T any](ctx context.Context, channel chan<- T, value T) error {
	select {
	case channel <- value:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// pull waits for the next message of a consumer.
func pull(ctx context.Context, consumer jetstream.Consumer) (jetstream.Msg, error) {
	for ctx.Err() == nil {
		waiting, cancel := context.WithTimeout(ctx, 5*time.Second)
		m, err := consumer.Next(jetstream.FetchContext(waiting))
		cancel()
		if !errors.Is(err, nats.ErrTimeout) && !errors.Is(err, context.DeadlineExceeded) {
			return m, err
		}
	}
	return nil, ctx.Err()
}
