package iqfile

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	kiwiChunkBytes = 10
	weekS          = 7 * 24 * 3600

	// The age of the GNSS fix is in seconds. It stops counting at 252, and what
	// lies above means that there never was one.
	kiwiNoFixAgeS = 252
	// kiwiStaleAgeS lets an error of 0.03 ppm in the held rate grow to 1 µs.
	kiwiStaleAgeS = 30
	// kiwiRoughS is several times the scatter of a healthy receiver's stamps.
	kiwiRoughS = 500e-9
	// nameSlackS is how well a file's name gives the time of its first sample.
	nameSlackS = 5
)

// gpsEpoch is the start of GPS week 0.
var gpsEpoch = tdoa.Unix(315964800, 0)

// kiwiStamp is the GPS time of a block's first sample.
type kiwiStamp struct {
	position int64 // of that sample: in bytes when parsed, then in samples
	weekNS   int64 // nanoseconds into the week
	ageS     uint8
}

func parseKiwiStamp(body []byte, position int64) kiwiStamp {
	return kiwiStamp{position, int64(le.Uint32(body[2:]))*1e9 + int64(le.Uint32(body[6:])), body[0]}
}

func (s kiwiStamp) locked() bool { return s.ageS < kiwiNoFixAgeS }

// since returns the seconds from earlier to s, the short way round the week.
func (s kiwiStamp) since(earlier kiwiStamp) float64 {
	const weekNS = weekS * 1e9
	return float64(((s.weekNS-earlier.weekNS)%weekNS+weekNS*3/2)%weekNS-weekNS/2) / 1e9
}

// kiwiTrack dates the samples of whole by their stamps, and breaks them into
// runs where blocks were lost.
func kiwiTrack(whole sdr.Run, stamps []kiwiStamp, frameBytes int64, named stamp) sdr.Track {
	stamps = slices.Clone(stamps)
	for i := range stamps {
		stamps[i].position /= frameBytes
	}
	size := int64(whole.Head.Type.Size())
	stretches := findStretches(stamps, whole.Samples, whole.Head.RateHz)
	if len(stretches) == 0 {
		track := newTrack(whole.Head, named, whole.Data, whole.Samples*size)
		track.Warn("its GNSS timestamps are absent or unusable, so the true sample rate is not known either")
		return track
	}
	track := sdr.Track{Sensor: whole.Head.Sensor}
	clock := newKiwiClock(stretches, named, &track)
	for _, s := range stretches {
		fit := fitLine(s.stamps)
		head := whole.Head
		head.RateHz = 1 / fit.periodS
		head.Start = clock.utc(s.stamps[0]).Add(fit.offsetS + float64(s.from-s.stamps[0].position)*fit.periodS)
		head.Warnings = slices.Clone(head.Warnings)
		judge(&head, s, fit)
		if n := len(track.Runs); n > 0 {
			noteBreak(&head, &track.Runs[n-1])
		}
		samples := s.to - s.from
		track.Runs = append(track.Runs, sdr.Run{Head: head, Samples: samples, Data: io.NewSectionReader(whole.Data, s.from*size, samples*size)})
		whole.Samples -= samples
	}
	if whole.Samples > 0 {
		track.Warn("%d samples are left out, because their timestamps do not agree with the rest", whole.Samples)
	}
	return track
}

// judge says how far a stretch's time can be trusted.
func judge(head *sdr.Recording, s stretch, fit line) {
	head.Timing = tdoa.TimingGNSS
	oldest := slices.MaxFunc(s.stamps, func(a, b kiwiStamp) int { return cmp.Compare(a.ageS, b.ageS) })
	switch {
	case !oldest.locked():
		head.Timing = tdoa.TimingHost
		head.Warnings = append(head.Warnings, "it has no GNSS fix: its timestamps look smooth but may be far off, and are of no use for TDOA without a calibration source")
	case oldest.ageS > kiwiStaleAgeS:
		head.Warnings = append(head.Warnings, fmt.Sprintf("its last GNSS fix was up to %d s old: its clock may have drifted by microseconds", oldest.ageS))
	}
	if fit.scatterS > kiwiRoughS {
		head.ClockSigmaS = fit.scatterS
		head.Warnings = append(head.Warnings, fmt.Sprintf("its GNSS timestamps scatter by %s: check its antenna", tdoa.FormatDuration(fit.scatterS)))
	}
}

// noteBreak tells the user of a jump in time between two runs.
func noteBreak(head *sdr.Recording, before *sdr.Run) {
	end := before.Head.Start.Add(float64(before.Samples) / before.Head.RateHz)
	if jumpS := head.Start.Sub(end); math.Abs(jumpS) > stampToleranceS {
		head.Warnings = append(head.Warnings, fmt.Sprintf("its timestamps jump by %s at %s (lost samples, or a step of its clock): no window spans that gap",
			tdoa.FormatDuration(jumpS), end.UTC().Format("2006-01-02T15:04:05.000Z")))
	}
}

// kiwiClock turns stamps, which know no week and no leap seconds, into UTC.
type kiwiClock struct {
	reference kiwiStamp
	time      tdoa.Time // of the reference
}

// newKiwiClock takes the week from the file's name, and notes in track what
// remains unknown.
func newKiwiClock(stretches []stretch, named stamp, track *sdr.Track) kiwiClock {
	first := stretches[max(0, slices.IndexFunc(stretches, func(s stretch) bool { return s.stamps[0].locked() }))]
	c := kiwiClock{reference: first.stamps[0]}
	c.time = tdoa.Unix(c.reference.weekNS/1e9, c.reference.weekNS%1e9*1000).Add(gpsEpoch.Sub(tdoa.Time{}))
	if named.origin == "" {
		c.time, track.PeriodS = c.time.Add(-currentLeapS), weekS
		return c
	}
	expected := named.time.Add(float64(c.reference.position) * fitLine(first.stamps).periodS)
	c.time = c.time.Add(weekS*math.Round(expected.Sub(c.time)/weekS) - leapSeconds(expected))
	if !c.reference.locked() && math.Abs(c.time.Sub(expected)) > nameSlackS {
		c.time, track.StepS = expected, named.stepS // it counts from when it was switched on
	}
	return c
}

func (c kiwiClock) utc(s kiwiStamp) tdoa.Time { return c.time.Add(s.since(c.reference)) }

// currentLeapS is how far GPS time has run ahead of UTC since 2017. A later leap
// second would move all sensors alike, and no delay.
const currentLeapS = 18

// leapSeconds is right from July 2015, before the first KiwiSDR.
func leapSeconds(t tdoa.Time) float64 {
	if t.UTC().Year() < 2017 {
		return currentLeapS - 1
	}
	return currentLeapS
}
