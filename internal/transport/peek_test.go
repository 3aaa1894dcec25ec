//go:build unix

package transport_test

import (
	"context"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/tdoa"
)

// with runs a session on the rig's network.
func (r *rig) with(session func(context.Context, *transport.Conn) error) error {
	r.t.Helper()
	link, err := transport.NewLink(r.address, new(transport.Flags))
	r.must(err)
	return link.Try(r.t.Context(), session)
}

// consumer returns the state of the workers' consumer, which is zero until there is one.
func (r *rig) consumer() (info jetstream.ConsumerInfo) {
	_ = r.with(func(ctx context.Context, c *transport.Conn) error {
		consumer, err := c.JS.Consumer(ctx, "hyperfix_city_windows", "workers")
		if err == nil {
			info = *consumer.CachedInfo()
		}
		return err
	})
	return info
}

// recordings counts those on the server.
func (r *rig) recordings() (count uint64) {
	_ = r.with(func(ctx context.Context, c *transport.Conn) error {
		stream, err := c.Open(ctx, transport.Recordings)
		if err == nil {
			count = stream.CachedInfo().State.Msgs
		}
		return err
	})
	return count
}

// takeWindows asks for the first windows before any worker can, and never answers for them.
func (r *rig) takeWindows(count int) {
	nc, err := nats.Connect(r.server.Host)
	r.must(err)
	r.t.Cleanup(nc.Close)
	r.must(r.with(func(ctx context.Context, c *transport.Conn) error {
		stream, err := c.Make(ctx, transport.Windows)
		if err == nil {
			_, err = stream.CreateConsumer(ctx, jetstream.ConsumerConfig{Durable: "workers", AckWait: 2 * time.Second, MaxAckPending: 1024})
		}
		return err
	}))
	js, err := jetstream.New(nc)
	r.must(err)
	consumer, err := js.Consumer(r.t.Context(), "hyperfix_city_windows", "workers")
	r.must(err)
	_, err = consumer.Fetch(count, jetstream.FetchMaxWait(patient))
	r.must(err)
	r.must(nc.Flush())
}

// measurements returns all that are on the server, as xcorr would have written them.
func (r *rig) measurements() string {
	link, err := transport.NewLink(r.address, &transport.Flags{QuitIdleS: 0.01})
	r.must(err)
	var lines strings.Builder
	r.must(transport.NewReader(link, "").Run(r.t.Context(), func(m tdoa.Measurement, _ transport.Bookmark) {
		line, err := m.MarshalJSON()
		r.must(err)
		lines.WriteString(string(line) + "\n")
	}))
	return lines.String()
}

// sendGarbage stores what no capture would, among the samples.
func (r *rig) sendGarbage() {
	r.must(r.with(func(ctx context.Context, c *transport.Conn) error {
		const head = "hyperfix-recording 1\n" + `{"run":"r","number":1,"from":"2026-03-01T12:00:00Z","to":"2026-03-01T12:00:00.01Z","source":{"id":"CS"},` +
			`"start":"2026-03-01T12:00:00Z","rate_hz":2e6,"datatype":"ci8","bytes":40000,`
		for _, m := range []struct{ sensor, status, data string }{
			{"junk", "", "\x00\xff not a recording"},
			{"junk", "", "hyperfix-recording 1\n{\"run\":"},
			{"junk", "503", ""}, // like the server's own answers
			{"junk", "409", ""},
			{"later", "", "hyperfix-recording 2\n{}\n"},
			{"%zz", "", head + `"parts":[1]}`},
			{"thief", "", head + `"parts":[2]}`}, // another sensor's samples
			{"ghost", "", head + `"parts":[99999]}`},
		} {
			message := &nats.Msg{Subject: "hyperfix.city.samples." + m.sensor + ".recording", Data: []byte(m.data)}
			if m.status != "" {
				message.Header = nats.Header{"Status": {m.status}}
			}
			if _, err := c.JS.PublishMsg(ctx, message); err != nil {
				return err
			}
		}
		return nil
	}))
}
