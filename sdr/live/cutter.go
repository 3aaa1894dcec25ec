package live

import (
	"context"
	"os"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
)

// A stream holds finished windows up to backlogBytes, which is 1.2 s of a
// HackRF at full rate, but never fewer than backlogWindows.
const (
	backlogBytes   = 48 << 20
	backlogWindows = 2
)

const excuseLoss = "samples were lost"

// piece is one sensor's part of a window.
type piece struct {
	number     int64 // in the schedule's windows
	first, end int64 // positions in the stream
	planned    int64 // bytes
	data       []byte
	clock      sampleClock // as it was set at the time
	origin     time.Time   // of the stream, by the computer's clock
	finishedAt time.Time
	afterSkip  bool
}

// isWorthKeeping reports whether half of what was planned lies between two positions.
func (p *piece) isWorthKeeping(first, end int64) bool {
	return end > first && 2*(end-first) >= p.planned
}

// cutter copies the scheduled windows out of a stream.
type cutter struct {
	windows *series  // nil until recording begins
	number  int64    // the window being filled or awaited
	filling *piece   // nil between windows
	queue   []*piece // finished, though perhaps not confirmed
	excuse  string   // why a window was last left out
	skipped bool     // Stream.Skip was called since the last piece began

	bufferBytes int // enough for any window
	room        int // windows in the queue
	spare       chan []byte
}

func (c *cutter) sizeFor(info Info, longestWindowS float64) {
	// Rounding at its two ends can add a sample to a window.
	c.bufferBytes = (int(info.RateHz*longestWindowS) + 2) * info.Type.Size()
	c.room, c.spare = max(backlogBytes/c.bufferBytes, backlogWindows), make(chan []byte)
}

// supply keeps a buffer ready, its pages already in memory. Getting a large one
// takes longer than a radio can wait for Write.
func (c *cutter) supply(ctx context.Context) {
	for {
		buffer := sdr.NewBuffer(c.bufferBytes)
		for i := 0; i < len(buffer); i += os.Getpagesize() {
			buffer[i] = 0
		}
		select {
		case c.spare <- buffer:
		case <-ctx.Done():
			return
		}
	}
}

func (c *cutter) buffer() []byte {
	select {
	case buffer := <-c.spare:
		return buffer
	default: // several windows to a block, so small ones
		return sdr.NewBuffer(c.bufferBytes)
	}
}

// cut takes the bytes that begin at a position.
func (s *Stream) cut(data []byte, position int64) {
	c := &s.cutter
	if c.windows == nil || !s.clock.running {
		return
	}
	end := position + int64(len(data))
	for at := position; c.filling != nil || s.beginPiece(at, end); {
		p := c.filling
		at = max(at, p.first)
		at += int64(copy(p.data[at-p.first:], data[at-position:]))
		if at < p.end {
			return
		}
		c.finishAt(p.end)
		if p.end <= s.confirmed {
			s.wake()
		}
	}
}

// beginPiece opens the next window, if it starts between two positions.
func (s *Stream) beginPiece(from, before int64) bool {
	c := &s.cutter
	from = (from + s.clock.size - 1) / s.clock.size * s.clock.size
	for ; ; c.number++ {
		if c.number%int64(len(c.windows.spans)) == 0 {
			s.followHost()
		}
		c.number = max(c.number, c.windows.unfinished(s.clock.time(from).UTC()))
		cycle, window := c.windows.at(c.number)
		first, end := s.clock.position(cycle.Add(window.from)), s.clock.position(cycle.Add(window.to))
		if max(first, from) >= before {
			return false
		}
		p := &piece{number: c.number, first: max(first, from), end: end, planned: end - first, clock: s.clock, origin: s.arrivals.origin}
		if p.isWorthKeeping(p.first, p.end) && s.hasRoom() {
			p.data = c.buffer()[:p.end-p.first]
			c.filling, p.afterSkip, c.skipped = p, c.skipped, false
			return true
		}
		s.wake()
	}
}

// hasRoom drops whole windows when the reader is slow. The count of samples
// goes on, so the timing of later windows does not suffer.
func (s *Stream) hasRoom() bool {
	c := &s.cutter
	if len(c.queue) < c.room {
		return true
	}
	s.noteSeldom("skips windows, since the output does not keep up: record less often, or at a lower rate")
	c.excuse = "the output did not keep up"
	return false
}

// finishAt queues the window being filled, up to a position.
func (c *cutter) finishAt(end int64) {
	if p := c.filling; p != nil && p.isWorthKeeping(p.first, end) {
		p.end, p.data, p.finishedAt = end, p.data[:end-p.first], time.Now()
		c.queue = append(c.queue, p)
		c.number++
	}
	c.filling = nil
}

// dropAfter forgets every window that reaches past a position.
func (c *cutter) dropAfter(position int64) {
	c.filling = nil
	for n := len(c.queue); n > 0 && c.queue[n-1].end > position; n-- {
		c.queue = slices.Delete(c.queue, n-1, n)
	}
}

// earliest returns the number of the first window that this stream may yet deliver.
func (c *cutter) earliest() int64 {
	if len(c.queue) > 0 {
		return c.queue[0].number
	}
	return c.number
}

func (c *cutter) pop() *piece {
	p := c.queue[0]
	c.queue[0], c.queue = nil, c.queue[1:]
	return p
}
