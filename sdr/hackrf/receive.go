package hackrf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

const (
	// settleTime covers the synthesizers' lock, and samples that were on their way.
	settleTime = 5 * time.Millisecond
	// deviceBufferBytes is how far the firmware's count may be from the stream's.
	deviceBufferBytes = 32 << 10
	// clockPatience is thrice what a HackRF One r9 may take to see a new clock
	// at CLKIN, whose edges it counts for 50 ms at a time.
	clockPatience = 300 * time.Millisecond
)

var filtersHz = []float64{1.75e6, 2.5e6, 3.5e6, 5e6, 5.5e6, 6e6, 7e6, 8e6, 9e6, 10e6, 12e6, 14e6, 15e6, 20e6, 24e6, 28e6}

// ReceiveConfig sets up a receiver.
type ReceiveConfig struct {
	RateHz   float64 // 2e6 to 20e6; moved by up to 10 Hz, to one that the radio makes exactly
	FilterHz float64 // one of the baseband filter's widths; zero for about three quarters of the rate, which is all that a Pro has
	// OffsetHz tunes this far below the wanted signal, to keep the DC spike out of it.
	OffsetHz float64

	LNAGainDB int  // 0 to 40, in steps of 8
	VGAGainDB int  // 0 to 62, in steps of 2
	Amp       bool // the RF amplifier, about 11 dB
	BiasTee   bool // 3.3 V on the antenna port

	ClockIn  bool // refuse to start without 10 MHz at CLKIN
	ClockOut bool // give 10 MHz at CLKOUT
	// Trigger implies ClockOut when it is live.TriggerOut, and else ClockIn:
	// separate crystals undo a common start within a millisecond.
	Trigger live.Trigger
}

func (c *ReceiveConfig) validate() error {
	err := cmp.Or(checkRate(c.RateHz), checkGain("LNA", c.LNAGainDB, 40, 8), checkGain("VGA", c.VGAGainDB, 62, 2))
	switch {
	case err != nil:
		return err
	case c.FilterHz != 0 && !slices.Contains(filtersHz, math.Round(c.FilterHz)):
		return fmt.Errorf("there is no %g MHz filter: a HackRF has 1.75M, 2.5M, 3.5M, 5M, 5.5M, 6M, 7M, 8M, 9M, "+
			"10M, 12M, 14M, 15M, 20M, 24M and 28M", c.FilterHz/1e6)
	case !(math.Abs(c.OffsetHz) < min(c.RateHz, cmp.Or(c.FilterHz, max(0.75*c.RateHz, filtersHz[0])))/2):
		return fmt.Errorf("an offset of %g MHz puts the signal outside the filter: lower it, or raise the rate", c.OffsetHz/1e6)
	case !slices.Contains([]live.Trigger{"", live.TriggerOut, live.TriggerIn, live.TriggerPPS}, c.Trigger):
		return fmt.Errorf("%q is not a trigger", c.Trigger)
	}
	return nil
}

type receiver struct {
	config ReceiveConfig
	delayS float64
	id     uintptr

	mu     sync.Mutex
	device *device // nil once closed
}

// OpenReceiver opens the named radio and sets it up. Its samples are sdr.CI8.
func OpenReceiver(name string, config ReceiveConfig) (live.Receiver, error) {
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	config.OffsetHz = math.Round(config.OffsetHz)
	config.ClockIn = config.ClockIn || config.awaitsTrigger()
	config.ClockOut = config.ClockOut || config.Trigger == live.TriggerOut
	d, err := openDevice(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	config.RateHz = d.board.exactRate(config.RateHz)
	if err := config.apply(d); err != nil {
		d.close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &receiver{config: config, delayS: d.board.delayS(config.RateHz), device: d}, nil
}

func (c *ReceiveConfig) awaitsTrigger() bool {
	return c.Trigger == live.TriggerIn || c.Trigger == live.TriggerPPS
}

func (c *ReceiveConfig) apply(d *device) error {
	if d.board == boardPro && c.FilterHz != 0 {
		return errors.New("a HackRF Pro sets its filter itself, and ignores any other: set the filter only for the other radios")
	}
	err := d.setRate(c.RateHz)
	if err == nil && c.FilterHz != 0 {
		err = d.lib.setBasebandFilterBandwidth(d.handle, uint32(math.Round(c.FilterHz))).failedTo("set the filter")
	}
	return cmp.Or(err,
		d.lib.setLNAGain(d.handle, uint32(c.LNAGainDB)).failedTo("set the LNA gain"),
		d.lib.setVGAGain(d.handle, uint32(c.VGAGainDB)).failedTo("set the VGA gain"),
		d.lib.setRXOverrunLimit(d.handle, 0).failedTo("lift the overrun limit"),
		d.lib.setClkoutEnable(d.handle, c.ClockOut).failedTo("switch the clock output"),
	)
}

func (r *receiver) Info() live.Info {
	return live.Info{
		Type:           sdr.CI8,
		RateHz:         r.config.RateHz,
		SignalOffsetHz: r.config.OffsetHz,
		DelayS:         r.delayS,
		ReportsLoss:    true,
		Locked:         r.config.ClockIn || r.config.ClockOut,
		Trigger:        r.config.Trigger,
	}
}

// use calls f on the device, which cannot be closed meanwhile.
func (r *receiver) use(f func(d *device) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.device == nil {
		return errors.New("the radio is closed")
	}
	return f(r.device)
}

func (r *receiver) Tune(freqHz float64) (settled time.Time, err error) {
	err = r.use(func(d *device) error { return d.tune(freqHz - r.config.OffsetHz) })
	return time.Now().Add(settleTime), err
}

func (r *receiver) Start(stream *live.Stream) error {
	return r.use(func(d *device) error {
		// Not before now: the radio that gives the clock may have been opened later.
		if r.config.ClockIn {
			if err := d.requireClock(); err != nil {
				return err
			}
		}
		if err := cmp.Or(d.setSwitches(r.config.Amp, r.config.BiasTee, r.config.awaitsTrigger()), d.noteStale()); err != nil {
			return err
		}
		r.id = register(stream)
		if err := d.lib.startRX(d.handle, receiveCallback(), r.id).failedTo("start receiving"); err != nil {
			return err
		}
		go r.poll(stream)
		return nil
	})
}

func (d *device) requireClock() error {
	for range clockPatience / pollInterval {
		var detected uint8
		if err := d.lib.getClkinStatus(d.handle, &detected).failedTo("look for a clock"); err != nil || detected != 0 {
			return err
		}
		time.Sleep(pollInterval)
	}
	return errors.New("there is no clock at CLKIN, which a trigger needs too: " +
		"connect 10 MHz from another radio's CLKOUT, switched on, or from a GNSS reference")
}

// poll vouches for the samples until the radio is closed or lost. Overruns
// leave no mark in the stream, but the firmware counts them beside the bytes,
// which places each between two polls.
func (r *receiver) poll(stream *live.Stream) {
	var last m0State
	var position int64
	for range time.Tick(pollInterval) {
		var state m0State
		if err := r.use(func(d *device) (err error) {
			if d.lib.isStreaming(d.handle) != streaming {
				return errUnplugged
			}
			state, err = d.counters()
			return err
		}); err != nil {
			stream.End(err)
			return
		}
		position += int64(state.bytes - last.bytes)
		if state.shortfalls != last.shortfalls {
			stream.Lose(position+deviceBufferBytes, "an overrun lost samples: lower the rate, or give the radio a USB bus of its own")
		} else {
			stream.Confirm(position - deviceBufferBytes)
		}
		last = state
	}
}

func (r *receiver) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.device != nil {
		r.device.lib.setHWSyncMode(r.device.handle, false) // or the next program would wait for a trigger
		r.device.close()
		r.device = nil
		owners.Delete(r.id)
	}
	return nil
}
