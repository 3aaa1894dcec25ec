// Package kiwitime dates a KiwiSDR's samples by the GNSS stamps on their blocks,
// alike for files and for live receivers.
package kiwitime

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// StampBytes is the length of a stamp, in a file and in a message.
	StampBytes = 10
	// WeekS is the period after which stamps repeat.
	WeekS = 7 * 24 * 3600

	// The age of the GNSS fix is in seconds. It stops counting at 252, and what
	// lies above means that there never was one.
	noFixAgeS = 252
	// staleAgeS lets an error of 0.03 ppm in the held rate grow to 1 µs.
	staleAgeS = 30
	// roughS is several times the scatter of a healthy receiver's stamps.
	roughS = 500e-9
)

// Stamp is the GPS time of a block's first sample.
type Stamp struct {
	Position int64 // the number of that sample
	WeekNS   int64 // nanoseconds into the week
	AgeS     uint8
}

// Parse reads a stamp from the first StampBytes of body.
func Parse(body []byte, position int64) Stamp {
	le := binary.LittleEndian
	return Stamp{position, int64(le.Uint32(body[2:]))*1e9 + int64(le.Uint32(body[6:])), body[0]}
}

// Locked reports whether the receiver had a GNSS fix.
func (s Stamp) Locked() bool { return s.AgeS < noFixAgeS }

// Since returns the seconds from earlier to s, the short way round the week.
func (s Stamp) Since(earlier Stamp) float64 {
	const weekNS = WeekS * 1e9
	return float64(((s.WeekNS-earlier.WeekNS)%weekNS+weekNS*3/2)%weekNS-weekNS/2) / 1e9
}

// gpsEpoch is the start of GPS week 0.
var gpsEpoch = tdoa.Unix(315964800, 0)

// InFirstWeek returns the stamp as a time in January 1980, with today's leap seconds.
func (s Stamp) InFirstWeek() tdoa.Time {
	return tdoa.Unix(s.WeekNS/1e9, s.WeekNS%1e9*1000).Add(gpsEpoch.Sub(tdoa.Time{}) - currentLeapS)
}

// UTC returns the stamp as a time in the week that puts it nearest to another.
func (s Stamp) UTC(near tdoa.Time) tdoa.Time {
	t := s.InFirstWeek()
	return t.Add(WeekS*math.Round(near.Sub(t)/WeekS) + currentLeapS - leapSeconds(near))
}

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

// PeriodS returns the fitted seconds per sample.
func (s Stretch) PeriodS() float64 { return fitLine(s.Stamps).periodS }

// Date gives head the time of sample From and the true rate, and says how far
// they can be trusted. firstStamp is the time that Stamps[0] stands for.
func (s Stretch) Date(head *sdr.Recording, firstStamp tdoa.Time) {
	fit := fitLine(s.Stamps)
	head.RateHz = 1 / fit.periodS
	head.Start = firstStamp.Add(fit.offsetS + float64(s.From-s.Stamps[0].Position)*fit.periodS)
	head.Timing, head.Warnings = tdoa.TimingGNSS, slices.Clone(head.Warnings)
	oldest := slices.MaxFunc(s.Stamps, func(a, b Stamp) int { return cmp.Compare(a.AgeS, b.AgeS) })
	switch {
	case !oldest.Locked():
		head.Timing = tdoa.TimingHost
		head.Warnings = append(head.Warnings, "it has no GNSS fix: its timestamps look smooth but may be far off, and are of no use for TDOA without a calibration source")
	case oldest.AgeS > staleAgeS:
		head.Warnings = append(head.Warnings, fmt.Sprintf("its last GNSS fix was up to %d s old: its clock may have drifted by microseconds", oldest.AgeS))
	}
	if fit.scatterS > roughS {
		head.ClockSigmaS = max(head.ClockSigmaS, fit.scatterS)
		head.Warnings = append(head.Warnings, fmt.Sprintf("its GNSS timestamps scatter by %s: check its antenna", tdoa.FormatDuration(fit.scatterS)))
	}
}
