package worker

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// A worker that takes over reads again the windows of the last warmUpS, of which there
// are at most warmUpWindows. So it knows which responses have counted, and since when
// each sensor has listened.
const warmUpS, warmUpWindows = 10, 1000

// verifyInTurn waits for the turn to verify responses, and keeps it while the session lasts.
// The turn is a message that is never acknowledged, so the server passes it on when its holder dies.
func (s *session) verifyInTurn(ctx context.Context, group *errgroup.Group) error {
	stream, err := s.in.Make(ctx, transport.Turn)
	if err != nil {
		return err
	}
	data, err := transport.Encode("turn", struct{}{})
	if err == nil {
		_, err = stream.Append(ctx, s.in.Subject(transport.Turn, "next"), 0, data)
	}
	if err != nil && !errors.Is(err, transport.ErrOvertaken) {
		return err
	}
	consumer, err := stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: consumerName, AckPolicy: jetstream.AckExplicitPolicy, AckWait: ackWait, MaxAckPending: 1,
	})
	if err != nil {
		return err
	}
	turn, err := pull(ctx, consumer)
	if err != nil {
		return err
	}
	start(group, func() error {
		for transport.Sleep(ctx, heartbeat) == nil {
			_ = turn.InProgress() // a lost connection ends the session anyway
		}
		return nil
	})
	return s.verify(ctx)
}

// verification is the source of the windows that hold responses. An empty window stands
// for the target's between them, since those end a run of calibration.
type verification struct {
	*session
	feed  *transport.Feed
	after uint64 // the last window that had a result when the turn came

	read     uint64      // the last window that was taken from the feed
	inRun    bool        // it was one of calibration, and its run has not been ended
	ahead    *sdr.Window // it has yet to be returned
	open     []uint64    // the windows that have been returned, and are not yet done
	lines    []tdoa.Measurement
	brokenBy error
}

func (s *session) verify(ctx context.Context) error {
	v := &verification{session: s, after: s.stored.Load()}
	from, err := v.warmUpFrom(ctx)
	if err != nil {
		return err
	}
	if v.feed, err = s.windows.Follow(ctx, s.in.Subject(transport.Windows, "next"), from); err != nil {
		return err
	}
	opts := s.Responses
	opts.Emit = func(m tdoa.Measurement) error {
		v.lines = append(v.lines, m)
		return nil
	}
	opts.Note = func(line string) {
		if ctx.Err() == nil && v.brokenBy == nil && len(v.open) > 0 && v.open[len(v.open)-1] > v.after {
			s.Responses.Note(line)
		}
	}
	opts.Done = func(event string) error { return v.done(ctx, event) }
	opts.Targets = func(ctx context.Context, targets sdr.Source) error {
		for {
			if _, err := targets.Next(ctx); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
		}
	}
	err = beacon.Correlate(ctx, v, s.Correlator, opts)
	if v.brokenBy != nil || ctx.Err() != nil {
		return cmp.Or(v.brokenBy, ctx.Err())
	}
	return transport.Fatal(err)
}

func (v *verification) warmUpFrom(ctx context.Context) (from uint64, err error) {
	var end tdoa.Time
	// Under --ready, no round that was issued for another worker counts.
	for from = v.after + 1; from > 1 && v.after+1-from < warmUpWindows && v.Responses.Ready == ""; from-- {
		data, err := v.windows.Get(ctx, v.in.Subject(transport.Windows, "next"), from-1)
		if transport.IsGone(err) {
			break
		} else if err != nil {
			return 0, err
		}
		if w, _ := parseWindow(data); w != nil {
			if end.IsZero() {
				end = w.End
			}
			if backS := end.Sub(w.End); backS > warmUpS || backS < 0 {
				break
			}
		}
	}
	return from, nil
}

func (v *verification) Next(ctx context.Context) (w *sdr.Window, err error) {
	defer func() { v.brokenBy = cmp.Or(v.brokenBy, err) }()
	for v.ahead == nil {
		m, err := v.feed.Next(ctx)
		if err != nil {
			return nil, err
		}
		if m.Seq == 0 {
			if settled := v.settled.Load(); settled != nil && *settled == v.read && v.endRun() {
				return &sdr.Window{}, nil
			}
			continue
		}
		window, err := v.window(m.Seq, m.Data)
		if err != nil {
			return nil, err
		}
		if window == nil || !v.holdsResponses(window) {
			if v.read = m.Seq; v.endRun() {
				return &sdr.Window{}, nil
			}
			continue
		}
		if v.ahead, err = v.load(ctx, m.Seq, window); err != nil {
			return nil, err
		}
		// The last worker ended its run here, whatever follows.
		if v.read = m.Seq; m.Seq == v.after+1 && v.endRun() {
			return &sdr.Window{}, nil
		}
	}
	w, v.ahead = v.ahead, nil
	v.open, v.inRun = append(v.open, v.read), v.Responses.Reference == ""
	return w, nil
}

// endRun reports whether a run of calibration is under way, which an empty target window then ends.
func (v *verification) endRun() (due bool) {
	due, v.inRun = v.inRun, false
	return due
}

func (*verification) Close() error { return nil }

// done hands over the lines of the windows up to an event, and waits until they are stored.
func (v *verification) done(ctx context.Context, event string) error {
	last, err := strconv.ParseUint(event, 10, 64)
	count := slices.Index(v.open, last) + 1
	if err != nil || count == 0 {
		return err
	}
	o := &outcome{first: v.open[0], last: last, lines: v.lines, verified: make(chan struct{})}
	v.open, v.lines = slices.Delete(v.open, 0, count), nil
	if err := send(ctx, v.outcomes, o); err != nil {
		return err
	}
	select {
	case <-o.verified:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
