package soapy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// atPulse makes the calls for the hardware time refer to the last or the next pulse.
	atPulse = "PPS"
	// pulseSlack is how far the computer's clock may be from the pulse. It is well
	// short of half a second, where the next would fit as well.
	pulseSlack = 250 * time.Millisecond
	// pulseTries outlasts a computer that is busy just when a pulse comes.
	pulseTries = 3

	pollInterval  = 5 * time.Millisecond
	pulsePatience = 2 * time.Second
	lockPatience  = 2 * time.Second
)

// await polls the radio, and reports whether done came true in time.
func (r *receiver) await(ctx context.Context, patience time.Duration, done func(d *device) bool) bool {
	for range patience / pollInterval {
		var ok bool
		if r.use(func(d *device) { ok = done(d) }); ok || ctx.Err() != nil {
			return ok
		}
		time.Sleep(pollInterval)
	}
	return false
}

// awaitLocks checks the sensors that a USRP has for its outside sources. Without
// a reference it runs on all the same.
func (r *receiver) awaitLocks(ctx context.Context) error {
	var sensors []string
	r.use(func(d *device) {
		sensors = d.texts(func(length *uint) **byte { return d.listSensors(d.handle, length) })
	})
	for _, lock := range []struct {
		sensor, fault string
		needed        bool
	}{
		{"ref_locked", "the radio does not lock to its clock source: check the 10 MHz and its cable", isOutside(r.config.ClockSource)},
		{"gps_locked", "the radio's GPSDO has no fix: check its antenna, and give it some minutes", strings.EqualFold(r.config.TimeSource, "gpsdo")},
	} {
		if lock.needed && slices.Contains(sensors, lock.sensor) &&
			!r.await(ctx, lockPatience, func(d *device) bool { return d.text(d.readSensor(d.handle, lock.sensor)) == "true" }) {
			return errors.New(lock.fault)
		}
	}
	return nil
}

// awaitPulse returns just after the next one.
func (r *receiver) awaitPulse(ctx context.Context) error {
	var last int64
	r.use(func(d *device) { last = d.getHardwareTime(d.handle, atPulse) })
	if !r.await(ctx, pulsePatience, func(d *device) bool { return d.getHardwareTime(d.handle, atPulse) != last }) {
		return fmt.Errorf("no pulse came in %s: check the cable at the PPS input, and the time source", pulsePatience)
	}
	return nil
}

// setTimeAtPulse makes the radio's counter read UTC. The pulse gives the edge,
// and the computer's clock the number of the second.
func (r *receiver) setTimeAtPulse(ctx context.Context) error {
	if err := r.awaitPulse(ctx); err != nil {
		return err
	}
	var off time.Duration
	for range pulseTries {
		var err error
		r.use(func(d *device) {
			next := time.Now().Round(time.Second).Add(time.Second)
			err = d.try("set the time", func() { d.setHardwareTime(d.handle, next.UnixNano(), atPulse) })
		})
		if err == nil {
			err = r.awaitPulse(ctx)
		}
		if err != nil {
			return err
		}
		// Some USRPs show the time of that pulse only at the next, so ask for the present.
		r.use(func(d *device) { off = time.Since(time.Unix(0, d.getHardwareTime(d.handle, ""))) })
		if off.Abs() < pulseSlack {
			return nil
		}
	}
	return fmt.Errorf("after it was set at a pulse, the radio's time is %s from the computer's: check that the pulse marks UTC, and the computer's clock",
		off.Abs().Round(time.Millisecond))
}
