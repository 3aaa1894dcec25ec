package iqfile

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/kiwitime"
	"github.com/hyperfix/hyperfix/tdoa"
)

// nameSlackS is how well a file's name gives the time of its first sample.
const nameSlackS = 5

// kiwiTrack dates the samples of whole by their stamps, and breaks them into
// runs where blocks were lost.
func kiwiTrack(whole sdr.Run, stamps []kiwitime.Stamp, frameBytes int64, named stamp) sdr.Track {
	stamps = slices.Clone(stamps)
	for i := range stamps {
		stamps[i].Position /= frameBytes
	}
	size := int64(whole.Head.Type.Size())
	stretches := kiwitime.Straighten(kiwitime.Stretches(stamps, whole.Samples, whole.Head.RateHz))
	if len(stretches) == 0 {
		track := newTrack(whole.Head, named, whole.Data, whole.Samples*size)
		track.Warn("its GNSS timestamps are absent or unusable, so the true sample rate is not known either")
		return track
	}
	track := sdr.Track{Sensor: whole.Head.Sensor}
	clock := newKiwiClock(stretches, named, &track)
	for _, s := range stretches {
		head := whole.Head
		s.Date(&head, clock.utc(s.Stamps[0]))
		if n := len(track.Runs); n > 0 {
			noteBreak(&head, &track.Runs[n-1])
		}
		samples := s.To - s.From
		track.Runs = append(track.Runs, sdr.Run{Head: head, Samples: samples, Data: io.NewSectionReader(whole.Data, s.From*size, samples*size)})
		whole.Samples -= samples
	}
	if whole.Samples > 0 {
		track.Warn("%d samples are left out, because their timestamps do not agree with the rest", whole.Samples)
	}
	return track
}

// noteBreak tells the user of a jump in time between two runs.
func noteBreak(head *sdr.Recording, before *sdr.Run) {
	end := before.Head.Start.Add(float64(before.Samples) / before.Head.RateHz)
	if jumpS := head.Start.Sub(end); math.Abs(jumpS) > kiwitime.ToleranceS {
		head.Warnings = append(head.Warnings, fmt.Sprintf("its timestamps jump by %s at %s (lost samples, or a step of its clock): no window spans that gap",
			tdoa.FormatDuration(jumpS), end.UTC().Format("2006-01-02T15:04:05.000Z")))
	}
}

// kiwiClock turns stamps, which know no week and no leap seconds, into UTC.
type kiwiClock struct {
	reference kiwitime.Stamp
	time      tdoa.Time // of the reference
}

// newKiwiClock takes the week from the file's name, and notes in track what
// remains unknown.
func newKiwiClock(stretches []kiwitime.Stretch, named stamp, track *sdr.Track) kiwiClock {
	first := stretches[max(0, slices.IndexFunc(stretches, func(s kiwitime.Stretch) bool { return s.Stamps[0].Locked() }))]
	c := kiwiClock{reference: first.Stamps[0]}
	if named.origin == "" {
		c.time, track.PeriodS = c.reference.InFirstWeek(), kiwitime.WeekS
		return c
	}
	expected := named.time.Add(float64(c.reference.Position) * first.PeriodS())
	c.time = c.reference.UTC(expected)
	if !c.reference.Locked() && math.Abs(c.time.Sub(expected)) > nameSlackS {
		c.time, track.StepS = expected, named.stepS // it counts from when it was switched on
	}
	return c
}

func (c kiwiClock) utc(s kiwitime.Stamp) tdoa.Time { return c.time.Add(s.Since(c.reference)) }
