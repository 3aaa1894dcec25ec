package iqfile

import (
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// stamp is a starting time by a computer's clock. The zero value is none.
type stamp struct {
	time   tdoa.Time
	origin string // where it was found
	stepS  float64
	local  bool // the time zone is not known
}

// zoneStepS divides the difference between any two time zones.
const zoneStepS = 15 * 60

// apply dates a track of one run.
func (s stamp) apply(track *sdr.Track) {
	head := &track.Runs[0].Head
	if head.Timing = tdoa.TimingNone; s.origin == "" {
		return
	}
	head.Start, head.Timing, track.StepS = s.time, tdoa.TimingHost, s.stepS
	zone := ""
	if s.local {
		track.PeriodS, zone = zoneStepS, " in an unknown time zone"
	}
	track.Warn("its timestamp, from %s, is a computer's clock to %s%s: too coarse for TDOA without a calibration source in the same recording",
		s.origin, tdoa.FormatDuration(s.stepS), zone)
}

// plausible tells a date from an unset clock or a damaged field.
func plausible(t time.Time) bool { return t.Year() >= 1990 && t.Year() <= 2200 }
