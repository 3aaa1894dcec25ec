package sigmf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/layout"
	"github.com/hyperfix/hyperfix/sdr/internal/stamp"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Tracks returns one track for each channel, after checking the checksum if
// there is one. rateHz stands in for a sample rate that the metadata lacks.
func (r *Recording) Tracks(rateHz float64) ([]sdr.Track, error) {
	tracks, err := r.tracks(rateHz)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.label, err)
	}
	return tracks, nil
}

func (r *Recording) tracks(rateHz float64) ([]sdr.Track, error) {
	g := r.meta.Global
	switch {
	case r.samples == nil:
		return nil, errors.New("it has no samples: core:metadata_only is set")
	case g.Channels > tdoa.MaxSensors:
		return nil, fmt.Errorf("%d channels are over the limit of %d sensors", g.Channels, tdoa.MaxSensors)
	}
	channels := max(1, int(g.Channels))
	parts, err := r.describeParts(rateHz)
	if err != nil {
		return nil, err
	}
	size := parts[0].head.Type.Size()
	frames, warnings, err := r.locateParts(parts, int64(channels*size))
	if err != nil {
		return nil, err
	}
	if err := verify(r.reader(), g.SHA512, errChecksum); err != nil {
		return nil, err
	}
	parts, err = joinParts(slices.DeleteFunc(parts, func(p part) bool { return p.samples == 0 }))
	if err != nil {
		return nil, err
	}
	tracks := make([]sdr.Track, channels)
	for i := range tracks {
		t := &tracks[i]
		t.File, t.Sensor = r.label, layout.ChannelID(cmp.Or(g.Sensor, r.base), i, channels)
		data := layout.Channel{Frames: frames, Channels: channels, Index: i, Components: 1, Width: size}.Reader()
		for _, p := range parts {
			t.Runs = append(t.Runs, sdr.Run{Head: p.head, Samples: p.samples, Data: io.NewSectionReader(data, p.first*int64(size), p.samples*int64(size))})
		}
		for _, warning := range slices.Concat(warnings, r.doubts()) {
			t.Warn("%s", warning)
		}
		r.doubtStart(t)
	}
	return tracks, nil
}

// part is a capture, or several that follow on without a break.
type part struct {
	*capture
	head           sdr.Recording
	first, samples int64 // within the data file
	implied        bool  // it lies before the first capture
}

// describeParts reads the captures. SigMF has none inherit from the one before,
// but a frequency or place that is left out has in practice not changed.
func (r *Recording) describeParts(rateHz float64) ([]part, error) {
	captures, offset := r.meta.Captures, r.meta.Global.Offset
	if len(captures) == 0 {
		captures = []capture{{}}
	}
	if captures[0].SampleStart < offset {
		offset = 0 // it counts from the start of this file after all
	}
	var parts []part
	roundingS := r.roundingS()
	for i := range captures {
		head, err := r.meta.Global.recording(&captures[i])
		if err != nil {
			return nil, err
		}
		if head.RateHz = cmp.Or(head.RateHz, rateHz); head.RateHz == 0 {
			return nil, errors.New("the metadata has no core:sample_rate: pass --rate")
		}
		head.Sensor, head.ClockSigmaS = r.base, cmp.Or(head.ClockSigmaS, roundingS/math.Sqrt(12))
		if err := head.Validate(); err != nil {
			return nil, err
		}
		if i > 0 {
			before := &parts[i-1].head
			head.FreqHz, head.Position, head.Stepped = cmp.Or(head.FreqHz, before.FreqHz), cmp.Or(head.Position, before.Position), false
			if captures[i].SampleStart < captures[i-1].SampleStart {
				return nil, fmt.Errorf("capture %d starts before the one above it: sort them by core:sample_start", i+1)
			}
		}
		parts = append(parts, part{capture: &captures[i], head: head, first: int64(captures[i].SampleStart - offset)})
	}
	if lead := parts[0]; lead.first > 0 { // samples before the first capture lead up to it
		lead.capture, lead.first, lead.implied, lead.head.Timing = &capture{}, 0, true, tdoa.TimingNone
		parts = slices.Insert(parts, 0, lead)
	}
	return parts, nil
}

// locateParts counts each part's samples, and returns them all without the
// header and trailing bytes among them.
func (r *Recording) locateParts(parts []part, frameBytes int64) (*layout.Chunks, []string, error) {
	frames := &layout.Chunks{File: r.samples}
	var warnings []string
	offset, end := int64(0), r.samples.Size()-int64(r.meta.Global.TrailingBytes)
	for i := range parts {
		p := &parts[i]
		if end-offset < int64(p.HeaderBytes) {
			return nil, nil, errors.New("core:header_bytes and core:trailing_bytes reach beyond the data file: it was cut short, or they are wrong")
		}
		offset += int64(p.HeaderBytes)
		p.samples = (end - offset) / frameBytes
		if i+1 < len(parts) {
			if parts[i+1].first-p.first > p.samples {
				warnings = append(warnings, "the data file ends before the last capture begins: it was cut short")
				frames.Append(offset, p.samples*frameBytes)
				return frames, warnings, nil
			}
			p.samples = parts[i+1].first - p.first
		}
		frames.Append(offset, p.samples*frameBytes)
		offset += p.samples * frameBytes
	}
	if offset != end {
		warnings = append(warnings, "the data file ends within a sample: it was cut short, or core:datatype is wrong")
	}
	return frames, warnings, nil
}

// doubts lists what the user should know about metadata from other programs.
func (r *Recording) doubts() []string {
	var doubts []string
	for _, e := range r.meta.Global.Extensions {
		if !e.Optional && e.Name != extensionName && len(doubts) < 10 {
			doubts = append(doubts, fmt.Sprintf("its metadata requires the extension %.40q, which is not supported, and is ignored", e.Name))
		}
	}
	return doubts
}

func (r *Recording) doubtStart(t *sdr.Track) {
	digits := -1
	for _, c := range r.meta.Captures {
		if c.Datetime != "" {
			digits = max(digits, stamp.Decimals(c.Datetime))
		}
	}
	if r.meta.Global.Timing == "" && digits >= 0 && digits <= stamp.WholeDecimals {
		t.DoubtStart("its core:datetime is given to %s: too coarse for TDOA, unless a trigger started it at that very instant or it is calibrated",
			tdoa.FormatDuration(math.Pow10(-digits)))
	}
}

// roundingS returns the step that another program rounded the timestamps to, as
// Python does to six decimals, or 0. Whole milliseconds may be a trigger's, and exact.
func (r *Recording) roundingS() float64 {
	digits, odd := 0, false
	for _, c := range r.meta.Captures {
		digits = max(digits, stamp.Decimals(c.Datetime))
		t, err := tdoa.ParseTime(c.Datetime)
		odd = odd || err == nil && t.UTC().Nanosecond()%1e6 != 0
	}
	if g := r.meta.Global; !odd || digits <= stamp.WholeDecimals || digits >= stamp.ExactDecimals || g.Timing != "" || g.ClockSigmaS > 0 || g.Sensor != "" {
		return 0
	}
	return math.Pow10(-digits)
}
