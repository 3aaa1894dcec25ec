package soapy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

const (
	// settleTime covers the synthesizer's lock, and samples that were on their way.
	settleTime = 20 * time.Millisecond
	// A read asks for at least shortestReadS of samples, to keep the calls few.
	shortestReadS = 0.002
	readTimeout   = 100 * time.Millisecond
)

// formats are those that are recorded as they are. For a packed one, such as
// CS12, the driver is asked for CS16.
var formats = map[string]sdr.Datatype{"CS8": sdr.CI8, "CU8": sdr.CU8, "CS16": sdr.CI16, "CF32": sdr.CF32}

type receiver struct {
	name   string
	config Config
	info   live.Info
	stream handle

	life    context.Context // ends with Close
	stop    context.CancelFunc
	reading sync.WaitGroup

	mu     sync.Mutex // for all calls but readStream, which may run beside them
	device *device    // nil once closed
}

// OpenReceiver opens the named radio and sets it up. Its samples keep the radio's own type.
func OpenReceiver(name string, config Config) (live.Receiver, error) {
	if config.Trigger != "" {
		config.ClockSource, config.TimeSource = cmp.Or(config.ClockSource, "external"), cmp.Or(config.TimeSource, "external")
	}
	r := &receiver{name: name, config: config}
	r.life, r.stop = context.WithCancel(context.Background())
	if err := r.open(); err != nil {
		return nil, r.named(errors.Join(err, r.Close()))
	}
	return r, nil
}

func (r *receiver) open() (err error) {
	if err := r.config.validate(); err != nil {
		return err
	}
	if r.device, err = openDevice(r.name); err != nil {
		return err
	}
	d, stamped := r.device, r.config.Trigger != ""
	// Many drivers miss some losses, so all others are also watched by their arrival times.
	r.info = live.Info{SignalOffsetHz: r.config.OffsetHz, Locked: isOutside(r.config.ClockSource), Stamped: stamped, ReportsLoss: stamped}
	if r.info.RateHz, err = r.config.apply(d); err != nil {
		return err
	}
	format := d.text(d.getNativeStreamFormat(d.handle, receive, d.channel, new(float64)))
	if formats[format] == "" {
		format = "CS16"
	}
	r.info.Type = formats[format]
	err = d.try("set up a stream", func() { r.stream = d.setupStream(d.handle, receive, format, &d.channel, 1, nil) })
	if err == nil && r.stream == 0 {
		err = errors.New("its driver cannot stream samples")
	}
	return err
}

func (r *receiver) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", r.name, err)
}

func (r *receiver) Info() live.Info { return r.info }

// use calls f on the device, unless that is closed.
func (r *receiver) use(f func(d *device)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.device != nil {
		f(r.device)
	}
}

var errClosed = errors.New("the radio is closed")

func (r *receiver) Tune(freqHz float64) (settled time.Time, err error) {
	err = errClosed
	r.use(func(d *device) { err = d.tune(freqHz - r.config.OffsetHz) })
	return time.Now().Add(settleTime), r.named(err)
}

// Start leaves the wait for a pulse to the background, so that several radios share it.
func (r *receiver) Start(stream *live.Stream) error {
	err := errClosed
	r.use(func(d *device) {
		err = nil
		r.reading.Go(func() { stream.End(r.named(r.run(d, stream))) })
	})
	return err
}

// run returns what ended the stream.
func (r *receiver) run(d *device, stream *live.Stream) error {
	err := r.awaitLocks(r.life)
	if err == nil && r.info.Stamped {
		err = r.setTimeAtPulse(r.life)
	}
	if err != nil {
		return err
	}
	var status int32
	var samples uint
	r.use(func(d *device) {
		samples = max(d.getStreamMTU(d.handle, r.stream), uint(shortestReadS*r.info.RateHz), 1)
		err = d.try("start receiving", func() { status = d.activateStream(d.handle, r.stream, 0, 0, 0) })
	})
	if err != nil || status != 0 {
		return cmp.Or(err, fmt.Errorf("cannot start receiving: SoapySDR error %d; check that no other program has the radio", status))
	}
	defer r.use(func(d *device) { d.deactivateStream(d.handle, r.stream, 0, 0) })
	return r.feed(d, stream, samples)
}

func (r *receiver) feed(d *device, stream *live.Stream, samples uint) error {
	size := r.info.Type.Size()
	buffer := make([]byte, int(samples)*size)
	first, count := &buffer[0], counter{stream: stream, info: r.info}
	for overflowed := false; r.life.Err() == nil; {
		var flags int32
		var timeNS int64
		switch n := d.readStream(d.handle, r.stream, &first, samples, &flags, &timeNS, int(readTimeout.Microseconds())); {
		case n == 0 || n == timedOut: // the stream notices a lasting silence
		case n == overflow || n == corrupted:
			overflowed = true
		case n < 0 || uint(n) > samples:
			return fmt.Errorf("the radio stopped streaming, with SoapySDR error %d: check its cable and power", n)
		default:
			if err := count.account(block{int64(n), flags&flagHasTime != 0, timeNS, overflowed}); err != nil {
				return err
			}
			if _, err := stream.Write(buffer[:int(n)*size]); err != nil {
				return err
			}
			overflowed = false
		}
	}
	return errClosed
}

func (r *receiver) Close() error {
	r.stop()
	r.reading.Wait()
	r.use(func(d *device) { // these can only fail on a radio that is gone
		if r.stream != 0 {
			d.closeStream(d.handle, r.stream)
		}
		d.unmake(d.handle)
		r.device = nil
	})
	return nil
}
