package transport

import (
	"context"
	"crypto/rand"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Publisher stores measurements as a series of their own. It is for a correlator
// whose input is not on a server.
type Publisher struct {
	background
	queue chan tdoa.Measurement

	series string
	count  uint64
	unsent []tdoa.Measurement
}

// NewPublisher starts to connect.
func NewPublisher(link *Link) *Publisher {
	p := &Publisher{queue: make(chan tdoa.Measurement, 256), series: rand.Text()}
	link.GiveUpFirst = firstChance
	p.background = inBackground(link, p.session)
	return p
}

// Send waits while the server is out of reach and the queue is full.
func (p *Publisher) Send(ctx context.Context, m tdoa.Measurement) error {
	if len(p.queue) < cap(p.queue) { // what was measured before an interruption is still sent
		ctx = context.WithoutCancel(ctx)
	}
	select {
	case p.queue <- m:
		return context.Cause(p.running)
	case <-p.running.Done():
		return context.Cause(p.running)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close returns once the server has every measurement, or shortly after ctx has ended.
func (p *Publisher) Close(ctx context.Context) error {
	close(p.queue)
	return p.finish(ctx)
}

func (p *Publisher) session(ctx context.Context, c *Conn) error {
	stream, err := c.Make(ctx, Measurements)
	if err != nil {
		return err
	}
	last, err := stream.Last(ctx, c.SeriesSubject(p.series))
	if err != nil {
		return err
	}
	if stored, _ := ParseResult(last.Data); stored.Window == p.count { // only its acknowledgement was lost
		p.unsent = nil
	}
	for ; ; p.unsent = nil {
		if p.unsent == nil {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case m, more := <-p.queue:
				if !more {
					return nil
				}
				p.unsent, p.count = []tdoa.Measurement{m}, p.count+1
			}
		}
		if last.Seq, err = stream.AppendResult(ctx, p.series, last.Seq, Result{Window: p.count}, p.unsent); err != nil {
			return err
		}
	}
}
