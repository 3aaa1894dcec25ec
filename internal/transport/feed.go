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
	feedTick = 250 * time.Millisecond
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
// message is the only kind that has a reply subject.
type Feed struct {
	Began time.Time // by the server's clock

	conn    *Conn
	request string
	inbox   string
	replies chan *nats.Msg

	owed      int       // messages, of the request that is out
	asked     time.Time // when it was made
	delivered uint64
	behind    bool          // the server has more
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
	f := &Feed{Began: info.Created, conn: s.conn, request: "$JS.API.CONSUMER.MSG.NEXT." + info.Stream + "." + info.Name, ahead: time.Until(info.Created)}
	f.inbox, f.replies = s.conn.NATS.NewInbox(), make(chan *nats.Msg, 2*feedBatch)
	if _, err := s.conn.NATS.ChanSubscribe(f.inbox, f.replies); err != nil {
		return nil, err
	}
	s.conn.feeds.Store("$JS.API.CONSUMER.DELETE."+info.Stream+"."+info.Name, nil)
	return f, nil
}

// Next returns the next message, or after a short wait the empty one.
func (f *Feed) Next(ctx context.Context) (Message, error) {
	for {
		if f.owed == 0 {
			f.owed, f.asked = feedBatch, time.Now()
			if err := f.conn.NATS.PublishRequest(f.request, f.inbox, fmt.Appendf(nil, `{"batch":%d,"expires":%d}`, feedBatch, feedTick)); err != nil {
				return Message{}, err
			}
		}
		var m *nats.Msg
		select {
		case m = <-f.replies:
		case <-time.After(answerWithin):
			return Message{}, errors.New("the server has stopped answering")
		case <-ctx.Done():
			return Message{}, ctx.Err()
		}
		switch {
		case m.Reply != "":
			return f.stored(m)
		case m.Header.Get("Status") != "408": // the request has expired
			return Message{}, fmt.Errorf("the server has stopped this reader: %.100q", m.Header.Get("Description"))
		}
		quiet := f.owed == feedBatch
		if f.owed = 0; quiet || !f.behind {
			f.idle = true
			return Message{Time: f.asked.Add(feedTick + f.ahead).Round(0)}, nil
		}
	}
}

func (f *Feed) stored(m *nats.Msg) (Message, error) {
	meta, err := m.Metadata()
	if err != nil {
		return Message{}, err
	}
	if f.delivered++; meta.Sequence.Consumer != f.delivered {
		return Message{}, errors.New("a message went missing on its way from the server")
	}
	f.owed, f.behind = f.owed-1, meta.NumPending > 0
	if f.idle { // so this one is new, and shows how the clocks have drifted
		f.idle, f.ahead = false, time.Until(meta.Timestamp)
	}
	return Message{m.Subject, meta.Sequence.Stream, meta.Timestamp, m.Data}, nil
}
