package tdoa

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// This file decides what a second arrival at one sensor means.

const (
	// Arrivals at one sensor that are more than maxEchoS apart are hardly of one transmission.
	maxEchoS = 1
	// Without an event column, only those within maxAntennaGapS are taken to be.
	maxAntennaGapS = 10e-6
)

// isOver reports that a row has the event's number only because its counter has started again.
func (e *event) isOver(r *row) bool {
	trial := *r
	if t := trial.time("time"); !t.IsZero() && !e.Time.IsZero() && e.sensorIndex(cmp.Or(r.text("sensor"), r.text("a"))) >= 0 && math.Abs(t.Sub(e.Time)) > maxEchoS {
		return true
	}
	if i := e.sensorIndex(r.text("sensor")); i >= 0 && i < len(e.arrivals) {
		a := trial.arrival()
		return a.heard && e.arrivals[i].heard && math.Abs(a.after(e.arrivals[i])) > maxEchoS
	}
	return r.header.sensors != nil || slices.ContainsFunc(e.Pairs, func(p Pair) bool { return p.A == r.text("a") && p.B == r.text("b") })
}

// addArrival keeps a sensor's earliest arrival, since any later one came by a longer path.
func (e *event) addArrival(r *row, sensor Reception, a arrival) {
	i := e.sensorIndex(sensor.ID)
	if i < 0 {
		e.Sensors, e.arrivals = append(e.Sensors, sensor), append(e.arrivals, a)
		return
	}
	gapS := a.after(e.arrivals[i])
	if gap := FormatDuration(math.Abs(gapS)); a.heard && e.arrivals[i].heard {
		switch {
		case !r.header.has("event") && math.Abs(gapS) > maxAntennaGapS:
			r.fail("sensor", fmt.Errorf("%q has two arrivals, %s apart, and the header has no column event: add one, with the same name in all rows of one transmission", sensor.ID, gap))
		case math.Abs(gapS) > maxEchoS:
			r.warnf("reused", "%s has two arrivals in event %q, %s apart, and only the earlier is used: if they are different transmissions, give each its own event", sensor.ID, e.Event, gap)
		default:
			r.warnf("repeat", "%s has two arrivals in event %q, %s apart: a sensor's earliest arrival is used, here and in later events", sensor.ID, e.Event, gap)
		}
	}
	if a.heard && (gapS < 0 || !e.arrivals[i].heard) {
		e.Sensors[i], e.arrivals[i] = sensor, a
	}
}
