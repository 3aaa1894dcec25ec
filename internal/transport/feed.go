package transport

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// feedBatch keeps what is on its way below the server's limit for one connection.
	feedBatch = 64
	// feedTick is how often an idle feed says that it has everything.
	feedTick = 200 * time.Millisecond
	// miscountedAfter so long, messages that the server counts and does not send have expired.
	miscountedAfter = 5 * time.Second
)

// Message is a stored message. One with no Seq stands for none, and then its Time
// says that every message from before has been read.
type Message struct {
	Subject string
	Seq     uint64
	Time    time.Time // by the server's clock
	Data    []byte
}

// Feed reads a stream in order, through a consumer of its own that acknowledges nothing.
//
// It makes its own pull requests, because the client library takes any empty message
// with a status header for the server's word, and a site can store one. A stored
// message is the only kind that has a reply subject. The requests do not expire, since
// version 2.9 of the server says nothing of one that expires just as a message comes.
type Feed struct {
	Began time.Time // by the server's clock

	conn           *Conn
	consumer       jetstream.Consumer
	request, inbox string
	replies        chan *nats.Msg

	owed      int // messages, of the request that is out
	delivered uint64
	heard     time.Time     // when the last came
	idle      bool          // the last that Next returned was the empty message
	ahead     time.Duration // the server's clock, of ours
}

// Follow returns a feed of the subjects that match filter, from a sequence number on.
func (s *Stream) Follow(ctx context.Context, filter string, from uint64) (*Feed, error) {
	consumer, err := s.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: filter, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: max(from, 1),
		AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: 5 * time.Minute, MemoryStorage: true, Replicas: 1,
	})
	if err != nil {
		return nil, err
	}
	info := consumer.CachedInfo()
	s.conn.feeds.Store("$JS.API.CONSUMER.DELETE."+info.Stream+"."+info.Name, nil)
	f := &Feed{
		Began: info.Created, conn: s.conn, consumer: consumer, heard: time.Now(), ahead: time.Until(info.Created),
		request: "$JS.API.CONSUMER.MSG.NEXT." + info.Stream + "." + info.Name, inbox: s.conn.NATS.NewInbox(), replies: make(chan *nats.Msg, 2*feedBatch),
	}
	_, err = s.conn.NATS.ChanSubscribe(f.inbox, f.replies)
	return f, err
}

// Next returns the next message, or after a short wait the empty one.
func (f *Feed) Next(ctx context.Context) (Message, error) {
	if f.owed == 0 {
		f.owed = feedBatch
		if err := f.conn.NATS.PublishRequest(f.request, f.inbox, fmt.Appendf(nil, `{"batch":%d}`, feedBatch)); err != nil {
			return Message{}, err
		}
	}
	for began := time.Now(); ; {
		select {
		case <-ctx.Done():
			return Message{}, ctx.Err()
		case m := <-f.replies:
			return f.stored(m)
		case <-time.After(feedTick):
		}
		asked := time.Now()
		info, err := f.consumer.Info(ctx)
		switch {
		case err != nil:
			return Message{}, err
		case info.Delivered.Consumer == f.delivered && (info.NumPending == 0 || time.Since(f.heard) > miscountedAfter):
			f.idle = true
			return Message{Time: asked.Add(f.ahead).Round(0)}, nil
		case len(f.replies) == 0 && asked.Sub(began) > answerWithin:
			return Message{}, errMissing
		}
	}
}

var errMissing = errors.New("a message went missing on its way from the server")

func (f *Feed) stored(m *nats.Msg) (Message, error) {
	if why := m.Header.Get("Description"); m.Reply == "" && why == "Server Shutdown" {
		return Message{}, errLost
	} else if m.Reply == "" {
		return Message{}, fmt.Errorf("the server has stopped this reader: %.100q", why)
	}
	meta, err := m.Metadata()
	if err != nil {
		return Message{}, err
	}
	if f.delivered++; meta.Sequence.Consumer != f.delivered {
		return Message{}, errMissing
	}
	f.owed, f.heard = f.owed-1, time.Now()
	if f.idle { // so this one is new, and shows how the clocks have drifted
		f.idle, f.ahead = false, time.Until(meta.Timestamp)
	}
	return Message{m.Subject, meta.Sequence.Stream, meta.Timestamp, m.Data}, nil
}
