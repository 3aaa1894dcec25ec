package sdr

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Segment is one stretch of a continuous recording between two retunes.
type Segment struct {
	Source  string // id of the calibration source; empty for the unknown transmitter
	FreqHz  float64
	Samples int64
}

// maxSegmentSamples is over a day at 100 MS/s, and keeps sums far from overflow.
const maxSegmentSamples = 1e13

// ParseSegments reads a list such as "CS@227.36M:1.2M,target@96.9M:1.2M". Each
// entry is a calibration source or the word target, a frequency, and a number
// of samples.
func ParseSegments(spec string) ([]Segment, error) {
	var segments []Segment
	for entry := range strings.SplitSeq(spec, ",") {
		segment, err := parseSegment(strings.TrimSpace(entry))
		if err != nil {
			return nil, fmt.Errorf("segment %.60q: %w: write NAME@HZ:SAMPLES, like CS@227.36M:1.2M,target@96.9M:1.2M", entry, err)
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

func parseSegment(entry string) (Segment, error) {
	at := strings.LastIndexByte(entry, '@')
	freq, count, ok := strings.Cut(entry[at+1:], ":")
	if at < 1 || !ok {
		return Segment{}, errors.New("a part is missing")
	}
	name := strings.TrimSpace(entry[:at])
	if err := tdoa.ValidateID(name); err != nil {
		return Segment{}, err
	}
	if strings.EqualFold(name, "target") {
		name = ""
	}
	freqHz, err := tdoa.ParseQuantity(freq)
	if err != nil || !(freqHz > 0 && freqHz <= maxHz) {
		return Segment{}, fmt.Errorf("%.30q is not a radio frequency", freq)
	}
	samples, err := tdoa.ParseQuantity(count)
	if err != nil || !(samples >= 1 && samples <= maxSegmentSamples) || math.Abs(samples-math.Round(samples)) > 0.01 {
		return Segment{}, fmt.Errorf("%.30q is not a number of samples", count)
	}
	return Segment{name, freqHz, int64(math.Round(samples))}, nil
}

// defaultGuardSamples covers a retune that comes a whole RTL-SDR block of
// 131,072 samples late, and a quarter block more for the tuner to settle.
const defaultGuardSamples = 163_840

// GuardSamples returns how many samples to drop after the retune into s. A
// negative guardS asks for the default: 163,840 samples, but at most half of s.
func (s Segment) GuardSamples(guardS, rateHz float64) int64 {
	if guardS < 0 {
		return min(defaultGuardSamples, s.Samples/2)
	}
	return int64(min(math.Round(guardS*rateHz), float64(s.Samples)))
}

// SegmentBounds returns the numbers of the first sample of segments[i] after its
// guard, and of the first sample of the next. The first segment follows no
// retune, and so has no guard.
func SegmentBounds(segments []Segment, i int, guardS, rateHz float64) (from, to int64) {
	for _, s := range segments[:i] {
		from += s.Samples
	}
	to = from + segments[i].Samples
	if i > 0 {
		from += segments[i].GuardSamples(guardS, rateHz)
	}
	return from, to
}
