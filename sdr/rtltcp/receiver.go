package rtltcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

const (
	answerPatience = 5 * time.Second
	// setupTime is thrown away: the server streams on its former settings until
	// it has worked through ours, each a slow exchange with the tuner.
	setupTime = 500 * time.Millisecond
	// settleTime is one such exchange, and the lock of the tuner's synthesizer.
	settleTime = 50 * time.Millisecond
)

type receiver struct {
	conn      net.Conn
	info      live.Info
	tuner     tuner
	roundTrip time.Duration
	arrived   time.Time // by when the last command reached the server, but for roundTrip

	started atomic.Bool
	heard   chan struct{} // signalled by every read, and closed after the last
	closed  sync.Once
}

// Dial connects to the server "rtltcp://HOST:PORT" and sets its dongle up. The
// port is 1234 if left out. The samples are sdr.CU8, or sdr.CI16 from an SDRplay
// server that announces 16 bits.
func Dial(ctx context.Context, name string, config Config) (live.Receiver, error) {
	hostPort, err := address(name)
	if err == nil {
		err = config.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	dialed := time.Now()
	conn, err := (&net.Dialer{Timeout: answerPatience}).DialContext(ctx, "tcp", hostPort)
	if err != nil {
		return nil, fmt.Errorf("%s: %w: check that rtl_tcp runs there, and listens on that address (its flag -a)", name, err)
	}
	r, err := greet(ctx, conn, config, dialed)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, errors.Join(err, conn.Close()))
	}
	return r, nil
}

func greet(ctx context.Context, conn net.Conn, config Config, dialed time.Time) (*receiver, error) {
	if err := conn.SetReadDeadline(time.Now().Add(answerPatience)); err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
	tuner, err := readGreeting(conn)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	r := &receiver{
		conn:  conn,
		info:  live.Info{Type: sdr.CU8, RateHz: trueRate(uint32(math.Round(config.RateHz))), SignalOffsetHz: math.Round(config.OffsetHz)},
		tuner: tuner,
		// The greeting took two round trips. Unlike the connection, it also
		// crossed any tunnel.
		roundTrip: time.Since(dialed) / 2,
		heard:     make(chan struct{}, 1),
	}
	if err := r.send(config.commands()); err != nil {
		return nil, err
	}
	rspType, err := readExtension(conn)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if rspType != "" {
		r.tuner, r.info.Type, r.info.RateHz = rspTuner, rspType, math.Round(config.RateHz)
	}
	return r, conn.SetReadDeadline(time.Time{})
}

func (r *receiver) Info() live.Info { return r.info }

func (r *receiver) send(message []byte) error {
	err := r.conn.SetWriteDeadline(time.Now().Add(answerPatience))
	if err == nil {
		_, err = r.conn.Write(message)
	}
	if err != nil {
		return fmt.Errorf("the server takes no commands (%w): check rtl_tcp and the link to it", err)
	}
	return nil
}

func (r *receiver) Tune(freqHz float64) (settled time.Time, err error) {
	freqHz = math.Round(freqHz - r.info.SignalOffsetHz)
	if !(0 < freqHz && freqHz <= r.tuner.highestHz) {
		return settled, fmt.Errorf("cannot tune to %g MHz: the %s tuner reaches %g MHz at most", freqHz/1e6, r.tuner.name, r.tuner.highestHz/1e6)
	}
	if err := r.send(setFreq.append(nil, uint32(freqHz))); err != nil {
		return settled, err
	}
	sent := time.Now()
	// A stall may hold the command up too, and TCP, backing off, as long again.
	// Later commands queue behind it.
	if arrived := sent.Add(2 * r.stall()); arrived.After(r.arrived) {
		r.arrived = arrived
	}
	return r.arrived.Add(r.roundTrip + settleTime), nil
}

// stall waits for the server's next sign of life, and returns how long that
// took if it was overdue.
func (r *receiver) stall() time.Duration {
	if !r.started.Load() {
		return 0
	}
	since := time.Now()
	select {
	case <-r.heard: // from before
	default:
	}
	<-r.heard
	block := time.Duration(blockBytes / 2 / r.info.RateHz * float64(time.Second))
	if waited := time.Since(since); waited > block+settleTime {
		return waited
	}
	return 0
}

func (r *receiver) Start(stream *live.Stream) error {
	r.started.Store(true)
	go func() {
		defer close(r.heard)
		if err := r.feed(stream); errors.Is(err, io.EOF) {
			stream.End(errors.New("the server hung up: check rtl_tcp and its dongle"))
		} else {
			stream.End(fmt.Errorf("the connection broke (%w): check rtl_tcp and the link to it", err))
		}
	}()
	return nil
}

// feed reads as fast as the server sends, so that the server has no cause to drop blocks.
func (r *receiver) feed(stream *live.Stream) error {
	buffer := make([]byte, blockBytes)
	setUp := time.Now().Add(setupTime)
	size := r.info.Type.Size()
	for rest := 0; ; { // bytes that are left of the last sample thrown away
		n, err := r.conn.Read(buffer)
		if err != nil {
			return err
		}
		select {
		case r.heard <- struct{}{}:
		default:
		}
		if time.Now().Before(setUp) {
			rest = (rest + size - n%size) % size
			continue
		}
		data := buffer[min(rest, n):n] // begin on an I
		rest -= min(rest, n)
		if _, err := stream.Write(data); err != nil {
			return err
		}
	}
}

func (r *receiver) Close() (err error) {
	r.closed.Do(func() { err = r.conn.Close() })
	return err
}
