package live

import (
	"cmp"
	"errors"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
)

// collect gathers the next window from the streams. If it is not ready, the
// channel, unless nil, tells when patience with a late or lost sensor runs out.
func (r *Recorder) collect() (*sdr.Window, <-chan time.Time, error) {
	defer r.lockAll()()
	for {
		number, alive := r.earliestOffer()
		switch {
		case number == math.MaxInt64 && !alive:
			if left := r.awaitedReturn(); left > 0 {
				return nil, time.After(left), nil
			}
			return nil, nil, cmp.Or(r.deaths(), io.EOF)
		case number == math.MaxInt64:
			return nil, nil, nil
		}
		if awaited, offeredAt := r.awaited(number); awaited {
			if r.plan.PatienceS == 0 {
				return nil, nil, nil
			}
			if left := duration(r.plan.PatienceS) - time.Since(offeredAt); left > 0 {
				return nil, time.After(left), nil
			}
		}
		if window := r.assemble(number); len(window.Recordings) > 0 {
			r.delivered++
			window.Event = strconv.Itoa(r.delivered)
			return window, nil, nil
		}
	}
}

// offer returns the stream's first finished piece, once it is known to be whole.
func (s *Stream) offer() *piece {
	if queue := s.cutter.queue; len(queue) > 0 && queue[0].end <= s.confirmed {
		return queue[0]
	}
	return nil
}

// earliestOffer returns the first window that some stream can deliver now, or math.MaxInt64.
func (r *Recorder) earliestOffer() (number int64, alive bool) {
	number = math.MaxInt64
	for _, s := range r.streams {
		for len(s.cutter.queue) > 0 && s.cutter.earliest() < r.number {
			s.cutter.pop() // too late
		}
		if p := s.offer(); p != nil {
			number = min(number, p.number)
		}
		alive = alive || s.err == nil
	}
	return number, alive
}

// awaited reports whether a stream may yet deliver this window or an earlier
// one, and since when the others have been waiting for it.
func (r *Recorder) awaited(number int64) (awaited bool, since time.Time) {
	since = time.Now()
	for _, s := range r.streams {
		if p := s.offer(); p != nil {
			since = earlier(since, p.finishedAt)
		} else if s.err == nil && s.cutter.earliest() <= number {
			awaited = true
		}
	}
	return awaited, since
}

func (r *Recorder) assemble(number int64) *sdr.Window {
	r.number = number + 1
	_, planned := r.schedule.windows.at(number)
	window := new(sdr.Window)
	if planned.Source != nil {
		window.Source = new(*planned.Source)
	}
	for i, s := range r.streams {
		p, reason := s.take(number, planned.FreqHz)
		var recording sdr.Recording
		if p != nil {
			recording, reason = s.recording(p, planned.FreqHz)
		}
		if reason != "" || p == nil {
			window.Missing = append(window.Missing, sdr.Absence{Sensor: s.sensor.ID, Reason: reason})
			continue
		}
		recording.Stepped = r.settings[i] != 0 && r.settings[i] != p.clock.setting
		r.settings[i] = p.clock.setting
		window.Recordings = append(window.Recordings, recording)
	}
	return window
}

// take returns the stream's piece of a window, or why there is none.
func (s *Stream) take(number int64, freqHz float64) (p *piece, reason string) {
	switch p = s.offer(); {
	case p != nil && p.number == number:
		if s.trim(s.cutter.pop(), freqHz) {
			return p, ""
		}
		s.noteSeldom("skips windows, since it was retuned too late for them: lengthen the guard, or check the link to it")
		return nil, "it was retuned too late"
	case p == nil && errors.Is(s.err, io.EOF):
		return nil, "its samples have ended"
	case p == nil && s.err != nil:
		return nil, s.err.Error()
	case s.cutter.earliest() <= number && s.clock.running:
		s.noteSeldom("is late, and left out until it catches up: check the link to it")
		return nil, "its samples were late"
	}
	return nil, s.cutter.excuse
}

// recording returns a piece with its time, or why it has none.
func (s *Stream) recording(p *piece, freqHz float64) (recording sdr.Recording, reason string) {
	recording = s.describe(freqHz)
	recording.Data, recording.Start, recording.Timing = p.data, p.clock.time(p.first).Add(-s.info.DelayS), p.clock.timing
	if p.afterSkip {
		recording.Warnings = append(recording.Warnings, "an overflow lost samples before this window; the radio's counter kept its time")
	}
	if dater, ok := s.sensor.Receiver.(Dater); ok {
		if err := dater.Date(&recording, p.first/p.clock.size); err != nil {
			s.noteSeldom("skips windows: " + err.Error())
			return recording, err.Error()
		}
	}
	return recording, ""
}

// describe returns a recording with all but its samples and their time.
func (s *Stream) describe(freqHz float64) sdr.Recording {
	recording := sdr.Recording{
		Sensor:         s.sensor.ID,
		ClockSigmaS:    s.sensor.ClockSigmaS,
		Type:           s.info.Type,
		RateHz:         s.info.RateHz,
		FreqHz:         freqHz - s.info.SignalOffsetHz,
		SignalOffsetHz: s.info.SignalOffsetHz,
	}
	if s.sensor.Position != nil {
		recording.Position = new(*s.sensor.Position)
	}
	if s.tooFast {
		recording.Warnings = []string{"samples came faster than the stated rate"}
	}
	return recording
}
