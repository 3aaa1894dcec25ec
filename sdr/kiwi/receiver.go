package kiwi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

// answerPatience covers the connection, the login and the first stamps.
const answerPatience = 15 * time.Second

type receiver struct {
	name     string
	session  session
	timeline timeline
	samples  int64 // since the connection was opened

	// As they were when Dial returned.
	info     live.Info
	position *tdoa.Position

	streams chan *live.Stream // from Start to feed
	skipped atomic.Int64      // samples that came before the stream's first
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Dial connects to the receiver "kiwi://HOST:PORT", tunes it, and returns once
// its samples come with good GNSS stamps. They are sdr.CI16, at the receiver's
// own rate. A recording that has no position gets the one that the owner states.
func Dial(ctx context.Context, name string, config Config) (live.Receiver, error) {
	return dial(ctx, http.DefaultTransport, name, config)
}

func dial(ctx context.Context, transport http.RoundTripper, name string, config Config) (live.Receiver, error) {
	hostPort, err := Address(name)
	if err != nil {
		return nil, err
	}
	opening, cancel := context.WithTimeout(ctx, answerPatience)
	defer cancel()
	conn, err := connect(opening, transport, hostPort)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, cmp.Or(ctx.Err(), err))
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	r := &receiver{name: name, session: session{conn: conn, config: config, reachHz: highestHz}, streams: make(chan *live.Stream, 1), stop: stop}
	r.session.send(opening, config.login())
	r.workers.Go(func() { r.session.keepAlive(running) })
	for good := (*time.Time)(nil); good == nil && err == nil; {
		_, good, err = r.nextBlock(opening)
	}
	if err != nil && opening.Err() != nil {
		err = cmp.Or(ctx.Err(), refuse(afterHangUp, "no samples came in %s: check the link to it, or use another receiver", answerPatience))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, errors.Join(err, r.Close()))
	}
	r.info = live.Info{Type: sdr.CI16, RateHz: r.session.rateHz, ReportsLoss: true, Locked: true, Stamped: true}
	r.position = r.session.position
	r.workers.Go(func() { r.feed(running) })
	return r, nil
}

// nextBlock returns samples, and the time of the first if its stamp is good.
func (r *receiver) nextBlock(ctx context.Context) (samples []byte, at *time.Time, err error) {
	body, err := r.session.nextSound(ctx)
	if err != nil {
		return nil, nil, err
	}
	stamp, samples, err := parseSound(body, r.samples)
	if err != nil {
		return nil, nil, live.Refusal(live.Never, err)
	}
	r.samples += int64(len(samples) / sampleBytes)
	good, err := r.timeline.add(stamp, r.session.rateHz)
	if good {
		at = new(utc(stamp))
	}
	return samples, at, cmp.Or(r.session.checkBand(), err)
}

// feed reads from the start, so that no backlog grows while other radios are
// opened. Losses are found later, by Date.
func (r *receiver) feed(ctx context.Context) {
	var stream *live.Stream
	var written int64
	for {
		first := r.samples
		samples, at, err := r.nextBlock(ctx)
		if err != nil {
			r.end(ctx, stream, fmt.Errorf("%s: %w", r.name, err))
			return
		}
		if stream == nil && at != nil && len(r.streams) > 0 {
			stream = <-r.streams
			r.skipped.Store(first)
		}
		if stream == nil {
			r.timeline.forget(first, r.info.RateHz)
			continue
		}
		if at != nil {
			stream.Stamp(*at, tdoa.TimingGNSS)
		}
		written += int64(len(samples))
		stream.Confirm(written)
		if _, err := stream.Write(samples); err != nil {
			return
		}
		r.timeline.forget(r.skipped.Load()+stream.Oldest(), r.info.RateHz)
	}
}

// end frees the receiver's channel, and passes the cause on, if need be to a
// stream that is yet to start.
func (r *receiver) end(ctx context.Context, stream *live.Stream, cause error) {
	_ = r.session.conn.CloseNow()
	if stream == nil {
		select {
		case stream = <-r.streams:
		case <-ctx.Done():
			return
		}
	}
	stream.End(cause)
}

func (r *receiver) Info() live.Info { return r.info }

// Tune allows only the frequency of Dial, which every sample has had.
func (r *receiver) Tune(freqHz float64) (settled time.Time, err error) {
	if freqHz != r.session.config.FreqHz {
		return settled, refuse(live.Never, "%s: a KiwiSDR is not retuned, since it does not say when that takes effect: record one frequency at a time", r.name)
	}
	return time.Unix(0, 0), nil
}

func (r *receiver) Start(stream *live.Stream) error {
	r.streams <- stream
	return nil
}

func (r *receiver) Date(recording *sdr.Recording, first int64) error {
	switch {
	case recording.Position != nil:
	case r.position == nil:
		recording.Warnings = append(recording.Warnings, "its owner states no position: give one in a network file")
	default:
		recording.Position = new(*r.position)
		recording.Warnings = append(recording.Warnings, fmt.Sprintf(
			"its position (%s) is only stated by its owner, not measured, and may be kilometres off: a network file overrides it", r.position))
	}
	return r.timeline.date(recording, r.skipped.Load()+first)
}

func (r *receiver) Close() error {
	r.stop()
	_ = r.session.conn.CloseNow() // it fails only when closed already
	r.workers.Wait()
	return nil
}
