package hackrf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	blockBytes = 256 << 10 // one USB transfer
	// queueBlocks is 0.2 s at 20 MS/s, to ride out a busy computer.
	queueBlocks = 32
	// sendPatience is far above the 2.4 s that a full queue lasts at the lowest rate.
	sendPatience = 15 * time.Second
	// libhackrf's flush waits behind the last three transfers, and after release
	// 2026.01.3 gives up in 100 ms. Three whole blocks last 197 ms at 2 MS/s, so a
	// burst ends with three short blocks of silence.
	tailBlocks = 3
	tailBlockS = 0.01
)

// TransmitConfig sets up a Transmitter.
type TransmitConfig struct {
	FreqHz float64
	RateHz float64 // 2e6 to 20e6
	GainDB int     // 0 to 47
	Amp    bool    // the RF amplifier, about 11 dB
}

// Transmitter sends samples through one radio, in bursts: any number of calls
// to Send, then Flush. It is for one goroutine.
//
// Transmitting needs a licence, or a cable with an attenuator in place of the antenna.
type Transmitter struct {
	name      string
	device    *device
	amp       bool
	id        uintptr
	tailBytes int // in each block of the tail

	partial []byte // the block that Send is filling
	onAir   bool

	// Shared with the callbacks.
	queue   chan []byte
	spare   chan []byte
	ending  atomic.Bool  // the queue holds the end of the burst
	starved atomic.Bool  // the last block was silence, for want of samples
	gaps    atomic.Int64 // runs of such blocks
	tail    atomic.Int32 // blocks asked for since the last of the burst
	flushed chan bool
}

// OpenTransmitter opens the named radio and sets it up. Nothing is sent yet.
func OpenTransmitter(name string, config TransmitConfig) (*Transmitter, error) {
	t := &Transmitter{
		name:    name,
		queue:   make(chan []byte, queueBlocks),
		spare:   make(chan []byte, queueBlocks),
		flushed: make(chan bool, 1),
	}
	// No model tunes lower than a Pro. The rest is checked once the model is known.
	err := cmp.Or(boardPro.checkFreq(min(config.FreqHz, 6e9)), checkRate(config.RateHz), checkGain("transmit", config.GainDB, 47, 1))
	if err == nil {
		t.device, err = openDevice(name)
	}
	if err != nil {
		return nil, t.named(err)
	}
	d := t.device
	if err := cmp.Or(
		d.setRate(config.RateHz),
		d.tune(config.FreqHz),
		d.lib.setTXVGAGain(d.handle, uint32(config.GainDB)).failedTo("set the transmit gain"),
		// Should this process be killed, the radio goes off the air after a second.
		d.lib.setTXUnderrunLimit(d.handle, uint32(2*config.RateHz)).failedTo("limit underruns"),
	); err != nil {
		d.close()
		return nil, t.named(err)
	}
	t.amp, t.tailBytes = config.Amp, min(2*int(tailBlockS*config.RateHz), blockBytes)
	t.id = register(t)
	return t, nil
}

func (t *Transmitter) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", t.name, err)
}

// Send queues samples, with full scale at 1 in I and in Q. The burst goes on
// the air once the queue is full, and from then on Send keeps pace with the radio.
func (t *Transmitter) Send(ctx context.Context, samples []complex64) error {
	for len(samples) > 0 {
		if t.partial == nil {
			select {
			case t.partial = <-t.spare:
			default:
				t.partial = make([]byte, 0, blockBytes)
			}
		}
		used := len(t.partial)
		n := min(len(samples), (blockBytes-used)/2)
		t.partial = t.partial[:used+2*n]
		dsp.ToInt8(t.partial[used:], samples[:n])
		samples = samples[n:]
		if len(t.partial) == blockBytes {
			if err := t.enqueue(ctx); err != nil {
				return t.named(err)
			}
		}
	}
	return nil
}

func (t *Transmitter) enqueue(ctx context.Context) error {
	if len(t.queue) == cap(t.queue) {
		if err := t.start(); err != nil {
			return err
		}
	}
	if err := t.await(ctx, func() bool { return len(t.queue) < cap(t.queue) }); err != nil {
		return err
	}
	t.queue <- t.partial
	t.partial = nil
	return nil
}

func (t *Transmitter) start() error {
	if t.onAir {
		return nil
	}
	d := t.device
	// The firmware switches the amplifier off whenever the radio falls idle.
	if err := cmp.Or(
		d.setSwitches(t.amp, false, false),
		d.noteStale(),
		d.lib.enableTXFlush(d.handle, flushCallback(), t.id).failedTo("prepare to transmit"),
	); err != nil {
		return err
	}
	t.onAir = true
	return d.lib.startTX(d.handle, transmitCallback(), t.id).failedTo("start transmitting")
}

// await waits for the radio to make done true.
func (t *Transmitter) await(ctx context.Context, done func() bool) error {
	deadline := time.Now().Add(sendPatience)
	for !done() {
		if _, err := t.device.counters(); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return errors.New("the radio takes no more samples: reset it")
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollInterval):
		}
	}
	return nil
}

// fill gives the radio its next block and returns the length, 0 after the last.
func (t *Transmitter) fill(buffer []byte) int {
	ending := t.ending.Load() // read first: it is set after the last block is queued
	select {
	case block := <-t.queue:
		t.starved.Store(false)
		n := copy(buffer, block)
		select {
		case t.spare <- block[:0]:
		default:
		}
		return n
	default:
	}
	if ending {
		if t.tail.Add(1) > tailBlocks {
			return 0
		}
		clear(buffer[:t.tailBytes])
		return t.tailBytes
	}
	if !t.starved.Swap(true) {
		t.gaps.Add(1)
	}
	clear(buffer)
	return len(buffer)
}

// Flush ends the burst, and returns once its last sample has left the radio.
// Each underrun is a stretch of silence in the burst, which delayed all that followed.
func (t *Transmitter) Flush(ctx context.Context) (underruns int, err error) {
	if t.partial != nil {
		if err := t.enqueue(ctx); err != nil {
			return 0, t.named(err)
		}
	}
	if !t.onAir && len(t.queue) == 0 {
		return 0, nil
	}
	t.ending.Store(true)
	if err := t.start(); err != nil {
		return 0, t.named(err)
	}
	if err := t.await(ctx, func() bool { return len(t.flushed) > 0 }); err != nil {
		return 0, t.named(err)
	}
	if !<-t.flushed || len(t.queue) > 0 {
		return 0, t.named(errUnplugged)
	}
	underruns, err = t.stop()
	return underruns, t.named(err)
}

// stop idles the radio, and counts the underruns of the burst.
func (t *Transmitter) stop() (underruns int, err error) {
	d := t.device
	if err := d.lib.stopTX(d.handle).failedTo("stop transmitting"); err != nil {
		return 0, err
	}
	t.onAir = false
	t.ending.Store(false)
	t.tail.Store(0)
	underruns = int(t.gaps.Swap(0))
	if t.starved.Swap(false) {
		underruns-- // silence after the last sample harms nothing
	}
	d.stale = m0State{} // a burst may count just what the one before it did
	state, err := d.counters()
	return underruns + int(state.shortfalls), err
}

// Close silences the radio at once and frees it. What was not flushed is lost.
func (t *Transmitter) Close() error {
	if t.device != nil {
		t.device.close()
		t.device = nil
		owners.Delete(t.id)
	}
	return nil
}
