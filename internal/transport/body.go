package transport

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/hyperfix/hyperfix/sdr"
)

const (
	// A small part crosses a link of 40 kbit/s within answerWithin. Large ones cost a third less processor time.
	smallPartBytes, largePartBytes = 128 << 10, 512 << 10
	// partsAtOnce are asked for together, to hide the round trip.
	partsAtOnce = 16
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Body names data of any size, which was stored in parts before the message that it belongs to.
type Body struct {
	Bytes int      `json:"bytes,omitempty"`
	CRC   uint32   `json:"crc32c,omitempty"`
	Parts []uint64 `json:"parts,omitempty"` // sequence numbers in the stream that has the parts
}

func newBody(data []byte) Body { return Body{Bytes: len(data), CRC: crc32.Checksum(data, castagnoli)} }

func (b Body) validate() error {
	for i := 1; i < len(b.Parts); i++ {
		if b.Parts[i] <= b.Parts[i-1] {
			return errors.New("its parts are out of order")
		}
	}
	if b.Bytes < len(b.Parts) || b.Bytes > sdr.MaxWindowBytes || int64(b.Bytes) > int64(len(b.Parts))*largePartBytes {
		return fmt.Errorf("%d parts cannot hold %d bytes", len(b.Parts), b.Bytes)
	}
	return nil
}

// partSize leaves room for the headers within the server's limit on a message.
func (c *Conn) partSize(wanted int) int {
	return int(max(min(int64(wanted), c.NATS.MaxPayload()-512), 512))
}

// ErrGone is what remains of data that the server does not have, or has damaged.
var ErrGone = errors.New("the server no longer has them whole")

// Get returns a message of a subject. Its error is ErrGone unless the connection is at fault.
func (s *Stream) Get(ctx context.Context, subject string, seq uint64) ([]byte, error) {
	m, err := s.GetMsg(ctx, seq)
	switch {
	case err == nil && m.Subject == subject:
		return m.Data, nil
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		return nil, err
	}
	// A server that is shutting down also says that it has no such message.
	if _, err := s.State(ctx); err != nil {
		return nil, err
	}
	return nil, ErrGone
}

// Load returns a body's data, in a buffer of package sdr.
func (s *Stream) Load(ctx context.Context, subject string, b Body) ([]byte, error) {
	parts := make([][]byte, len(b.Parts))
	group, ctx := errgroup.WithContext(ctx)
	for i, seq := range b.Parts {
		if s.conn.loading.Acquire(ctx, 1) != nil {
			break
		}
		group.Go(func() (err error) {
			defer s.conn.loading.Release(1)
			parts[i], err = s.Get(ctx, subject, seq)
			return err
		})
	}
	interrupted := ctx.Err()
	if err := group.Wait(); err != nil {
		return nil, err
	} else if interrupted != nil {
		return nil, interrupted
	}
	size, sum := 0, uint32(0)
	for _, part := range parts {
		size, sum = size+len(part), crc32.Update(sum, castagnoli, part)
	}
	if size != b.Bytes || sum != b.CRC {
		return nil, ErrGone
	}
	data := sdr.NewBuffer(size)[:0]
	for _, part := range parts {
		data = append(data, part...)
	}
	return data, nil
}

// store publishes data in parts, one after the other.
func (s *Stream) store(ctx context.Context, subject string, data []byte) (Body, error) {
	b := newBody(data)
	for part := range slices.Chunk(data, s.conn.partSize(smallPartBytes)) {
		ack, err := s.conn.JS.Publish(ctx, subject, part, jetstream.WithRetryAttempts(0))
		if err != nil {
			return Body{}, err
		}
		b.Parts = append(b.Parts, ack.Sequence)
	}
	return b, nil
}
