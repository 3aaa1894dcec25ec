package input

import (
	"context"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
)

// recutter gives a stream windows of another length. It joins windows that
// follow on without a break, and cuts each such burst from its start.
type recutter struct {
	sdr.Source
	flags   *Flags
	budget  *budget
	largest int64 // of its windows so far, in bytes

	held   *sdr.Window // the burst so far, less what was delivered
	cuts   float64     // windows delivered of this burst
	closed bool        // the burst has ended
	ahead  *sdr.Window // the start of the next burst
	err    error       // what comes after the burst instead
}

func (c *recutter) Next(ctx context.Context) (*sdr.Window, error) {
	for {
		switch {
		case c.held == nil && c.ahead == nil && c.err != nil:
			return nil, c.err
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case c.held == nil && c.ahead != nil:
			c.held, c.ahead, c.cuts, c.closed = c.ahead, nil, 0, false
			if err := c.check(); err != nil {
				c.held, c.err = nil, err
			}
		case c.held != nil && (c.closed || c.filled() >= 1):
			if w := c.cut(); w != nil {
				return w, nil
			}
		default:
			c.read(ctx)
		}
	}
}

func (c *recutter) read(ctx context.Context) {
	w, err := c.Source.Next(ctx)
	switch {
	case err != nil && ctx.Err() != nil: // it may be asked again
	case err != nil:
		c.closed, c.err = true, err
	case c.held != nil && continuesWindow(c.held, w):
		for i := range w.Recordings {
			c.makeRoom(&c.held.Recordings[i], len(w.Recordings[i].Data))
			extend(&c.held.Recordings[i], &w.Recordings[i])
		}
		w.Release()
	default:
		c.closed, c.ahead = true, w
	}
	if err := c.charge(); err != nil {
		c.held, c.ahead, c.err = nil, nil, err
	}
}

// charge counts what is held of the next window against the limit.
func (c *recutter) charge() error {
	var size int64
	for i := 0; c.held != nil && i < len(c.held.Recordings); i++ {
		r := &c.held.Recordings[i]
		size += int64(min(float64(r.Len()), c.wanted(r))) * int64(r.Type.Size())
	}
	if size > c.largest {
		c.budget.largest.Add(size - c.largest)
		c.largest = size
	}
	return c.budget.check(size)
}

// makeRoom grows r in a few large steps, up to a window. The many small steps of
// append would leave twice a window of garbage behind.
func (c *recutter) makeRoom(r *sdr.Recording, more int) {
	if size := len(r.Data); size+more > cap(r.Data) {
		room := min(8*float64(size), c.wanted(r)*float64(r.Type.Size()), sdr.MaxWindowBytes)
		r.Data = append(make([]byte, 0, max(int(room), size)+more), r.Data...)
	}
}

func (c *recutter) check() error {
	for i := range c.held.Recordings {
		if err := sdr.CheckWindow(c.flags.WindowS, &c.held.Recordings[i]); err != nil {
			return err
		}
	}
	return nil
}

// wanted returns the samples of r in the next window. Counting from the start
// of the burst keeps sensors with different rates in step.
func (c *recutter) wanted(r *sdr.Recording) float64 {
	windowS := c.flags.WindowS
	if windowS == 0 {
		windowS = math.Inf(1)
		for _, other := range c.held.Recordings {
			windowS = min(windowS, sdr.DefaultWindowSamples/other.RateHz)
		}
	}
	return max(1, math.Round((c.cuts+1)*windowS*r.RateHz)-math.Round(c.cuts*windowS*r.RateHz))
}

// filled returns the share of the next window that is held: for the sensor that
// has least while more may come, else for the one that has most. One that falls
// far behind does not hold up the rest.
func (c *recutter) filled() float64 {
	least, most := 1.0, 0.0
	for i := range c.held.Recordings {
		r := &c.held.Recordings[i]
		share := float64(r.Len()) / c.wanted(r)
		least, most = min(least, share), max(most, share)
	}
	if c.closed || most >= 2 {
		return most
	}
	return least
}

// cut takes the next window from what is held. It returns nil for a scrap.
func (c *recutter) cut() *sdr.Window {
	held, filled := c.held, c.filled()
	if len(held.Recordings) == 0 {
		c.held = nil
		return held
	}
	if filled == 0 || (filled < 0.5 && c.cuts > 0 && !c.flags.Convert) {
		c.held = nil
		return nil
	}
	w := &sdr.Window{Source: held.Source, Missing: slices.Clone(held.Missing)}
	for i := range held.Recordings {
		r := &held.Recordings[i]
		n := int(min(c.wanted(r), float64(r.Len())))
		if n == 0 {
			w.Missing = append(w.Missing, sdr.Absence{Sensor: r.Sensor, Reason: "its recording does not cover this window"})
			continue
		}
		part, rest := r.Slice(0, n), r.Slice(n, r.Len()-n)
		switch { // the larger of the two keeps the memory
		case rest.Len() == 0:
			rest.Data = nil
		case rest.Len() < n:
			rest.Data = clone(rest.Data)
		default:
			part.Data = clone(part.Data)
		}
		w.Recordings, *r = append(w.Recordings, part), rest
	}
	c.cuts++
	return w
}
