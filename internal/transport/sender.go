package transport

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hyperfix/hyperfix/sdr"
)

const (
	// DefaultBufferBytes is 50 s of an RTL-SDR.
	DefaultBufferBytes = 250e6
	// A burst is sent before any acknowledgement is awaited. Its size is kept near a second of the link.
	leastBurstBytes, greatestBurstBytes = smallPartBytes, 2 << 20
)

// Sender publishes the windows of a site.
type Sender struct {
	background
	link   *Link
	radio  bool
	outbox *outbox

	// These belong to the sending goroutine.
	run     string
	number  uint64
	sensors map[string]bool
	batch   []*letter // what is being sent; it outlasts a connection
	ending  bool      // that is the end marks
	burst   int
}

// letter is one sensor's part of a window, on its way.
type letter struct {
	Recording
	sensor    string
	unsent    []byte // of its samples
	partBytes int    // the same at each try, so that the server knows the parts again
}

// NewSender starts to connect. While the server is out of reach, windows wait in up to
// bufferBytes of memory. Then the oldest are dropped if they are from radios, and
// otherwise Send waits.
func NewSender(link *Link, bufferBytes int64, radio bool) *Sender {
	s := &Sender{link: link, radio: radio, outbox: newOutbox(bufferBytes, radio), run: rand.Text(), sensors: map[string]bool{}, burst: leastBurstBytes}
	if !radio {
		link.GiveUpFirst = firstChance
	}
	s.background = inBackground(link, s.session)
	return s
}

// Send takes a window over, and releases it later.
func (s *Sender) Send(ctx context.Context, w *sdr.Window) error {
	for _, r := range w.Recordings {
		if err := r.Validate(); err != nil {
			return fmt.Errorf("window %s: sensor %.60s: %w", w.Event, r.Sensor, err)
		}
	}
	// A window without samples has no time, and so no place among those of other sites.
	if w.Recordings = slices.DeleteFunc(w.Recordings, func(r sdr.Recording) bool { return len(r.Data) == 0 }); len(w.Recordings) == 0 {
		return nil
	}
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.running, cancel)()
	dropping, err := s.outbox.put(waiting, w)
	if dropping {
		s.link.Warnf("full", "the buffer of %s is full, and the oldest windows are being dropped: mend the link, send less with --band or --every, or raise --buffer", formatBytes(s.outbox.limit))
	}
	return cmp.Or(context.Cause(s.running), err)
}

// Close returns once the server has every window, or shortly after ctx has ended.
func (s *Sender) Close(ctx context.Context) error {
	s.outbox.update(func() { s.outbox.closed = true })
	err := s.finish(ctx)
	dropped, unsent := s.outbox.remains()
	s.report(dropped)
	switch {
	case !errors.Is(err, context.Canceled):
		return err
	case unsent.windows > 0:
		return fmt.Errorf("%s: %v were not sent before the end", s.link.Address, unsent)
	}
	return nil
}

func (s *Sender) report(dropped loss) {
	if dropped.windows > 0 {
		s.link.warn("dropped %v, since the buffer was full", dropped)
	}
}

func (s *Sender) session(ctx context.Context, c *Conn) error {
	defer s.outbox.update(func() { s.outbox.flowing = false })
	for found := false; ; found = true {
		if s.batch == nil {
			if err := s.fill(ctx); err != nil {
				return err
			}
		}
		if !found && s.batch != nil {
			if err := s.awaitStream(ctx, c); err != nil {
				return err
			}
		}
		if err := s.send(ctx, c); err != nil || s.ending {
			return err
		}
		s.batch = nil
		s.report(s.outbox.sent())
	}
}

// awaitStream returns once an empty part has been stored. A site may have no right to ask
// whether the stream exists, and between accounts the server does not say that it is missing.
func (s *Sender) awaitStream(ctx context.Context, c *Conn) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	subject, answers := c.SensorSubject(s.batch[0].sensor, "part"), make(chan error)
	for mayMake := true; ; {
		go func() { // earlier ones go on waiting, for a link that is only slow
			_, err := c.JS.Publish(ctx, subject, nil, jetstream.WithRetryAttempts(0))
			if !errors.Is(err, context.DeadlineExceeded) {
				select {
				case answers <- err:
				case <-ctx.Done():
				}
			}
		}()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(2 * retryEvery):
		case err := <-answers:
			if !errors.Is(err, jetstream.ErrNoStreamResponse) {
				return err
			}
			if !mayMake {
				_ = Sleep(ctx, retryEvery)
			}
		}
		if !mayMake {
			s.link.Warnf("no stream", "%s: the network does not answer, and this user may not make it: waiting for the first xcorr worker", s.link.Address)
			continue
		}
		// It takes a connection of its own, which a refusal ends.
		err := s.link.Try(ctx, func(ctx context.Context, c *Conn) error {
			_, err := c.Make(ctx, Recordings)
			if err == nil {
				_, err = c.Make(ctx, Samples)
			}
			return err
		})
		if mayMake = !errors.Is(err, errForbidden); mayMake && err != nil {
			return err
		}
	}
}

// fill makes the next batch: of windows, or of the end marks once there are none.
func (s *Sender) fill(ctx context.Context) error {
	windows, err := s.outbox.take(ctx, int64(s.burst))
	if err != nil {
		return err
	}
	add := func(sensor string, r Recording, data []byte) {
		r.Run, r.Number, r.Radio, s.sensors[sensor] = s.run, s.number, s.radio, true
		s.batch = append(s.batch, &letter{r, sensor, data, min(s.burst, largePartBytes)})
	}
	for _, w := range windows {
		s.number++
		first, begun := &w.Recordings[0], len(s.batch)
		for i := range w.Recordings {
			add(w.Recordings[i].Sensor, describe(&w.Recordings[i]), w.Recordings[i].Data)
		}
		for _, absence := range w.Missing {
			add(absence.Sensor, Recording{Absent: cmp.Or(absence.Reason, "its site has no samples of it")}, nil)
		}
		for i, l := range s.batch[begun:] {
			l.Place, l.From, l.To, l.Source = i, first.Start, first.Start.Add(first.DurationS()), w.Source
		}
	}
	if s.ending = windows == nil; s.ending {
		s.number++
		for _, sensor := range slices.Sorted(maps.Keys(s.sensors)) {
			add(sensor, Recording{Last: true}, nil)
		}
	}
	return nil
}

// send stores the batch's samples, and then the messages that name them. After a
// failure it goes on from the last acknowledgement. A message that was stored without
// one is known to the server by its id, which holds the run: no other site can guess it.
func (s *Sender) send(ctx context.Context, c *Conn) error {
	b := burst{sender: s, conn: c}
	for _, l := range s.batch {
		offset := l.Bytes - len(l.unsent)
		for part := range slices.Chunk(l.unsent, c.partSize(l.partBytes)) {
			id := fmt.Sprint(s.run, " ", l.Number, " ", l.Place, " ", offset, " ", len(part))
			if err := b.add(ctx, c.SensorSubject(l.sensor, "part"), id, part, func(seq uint64) {
				l.Parts, l.unsent = append(l.Parts, seq), l.unsent[len(part):]
			}); err != nil {
				return err
			}
			offset += len(part)
		}
	}
	if err := b.await(ctx); err != nil {
		return err
	}
	for i, l := range s.batch {
		data, err := Encode("recording", &l.Recording)
		if err != nil {
			return Fatal(err)
		}
		if err := b.add(ctx, c.SensorSubject(l.sensor, "recording"), fmt.Sprint(s.run, " ", l.Number, " ", i), data, func(uint64) {}); err != nil {
			return err
		}
	}
	return b.await(ctx)
}

// burst is messages that have been published, and not yet acknowledged.
type burst struct {
	sender *Sender
	conn   *Conn

	began   time.Time
	bytes   int
	futures []jetstream.PubAckFuture
	stored  []func(seq uint64)
}

func (b *burst) add(ctx context.Context, subject, id string, data []byte, stored func(seq uint64)) error {
	if b.futures == nil {
		b.began = time.Now()
	}
	future, err := b.conn.JS.PublishAsync(subject, data, jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0))
	if err != nil {
		return err
	}
	b.futures, b.stored, b.bytes = append(b.futures, future), append(b.stored, stored), b.bytes+len(data)+overheadBytes
	if b.bytes < b.sender.burst {
		return nil
	}
	return b.await(ctx)
}

func (b *burst) await(ctx context.Context) error {
	s := b.sender
	for i, future := range b.futures {
		select {
		case ack := <-future.Ok():
			b.stored[i](ack.Sequence)
		case err := <-future.Err():
			s.burst = leastBurstBytes
			return err
		case <-ctx.Done():
			s.burst = leastBurstBytes
			return ctx.Err()
		}
	}
	if took := time.Since(b.began); b.bytes > s.burst/2 && took < time.Second {
		s.burst = min(2*s.burst, greatestBurstBytes)
	} else if b.bytes > 0 && took > 3*time.Second {
		s.burst = max(s.burst/2, leastBurstBytes)
	}
	b.futures, b.stored, b.bytes = nil, nil, 0
	return nil
}
