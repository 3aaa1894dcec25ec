package iqfile

import (
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// stamp is a starting time by a computer's clock. The zero value is none.
type stamp struct {
	time      tdoa.Time
	origin    string // where it was found
	stepS     float64
	local     bool // the time zone is not known
	scheduled bool // as in sdr.Track
}

// zoneStepS divides the difference between any two time zones.
const zoneStepS = 15 * 60

// apply dates a track whose times count from zero.
func (s stamp) apply(track *sdr.Track) {
	for i := range track.Runs {
		head := &track.Runs[i].Head
		if head.Timing = tdoa.TimingNone; s.origin != "" {
			head.Start, head.Timing = s.time.Add(head.Start.Sub(tdoa.Time{})), tdoa.TimingHost
		}
	}
	if s.origin == "" {
		return
	}
	track.StepS, track.Scheduled = s.stepS, s.scheduled
	zone := ""
	if s.local {
		track.PeriodS, zone = zoneStepS, " in an unknown time zone"
	}
	track.DoubtStart("its timestamp, from %s, is a computer's clock to %s%s: too coarse for TDOA, unless it started at that very instant or is calibrated; --file-start gives the exact time",
		s.origin, tdoa.FormatDuration(s.stepS), zone)
}

// plausible tells a date from an unset clock or a damaged field.
func plausible(t time.Time) bool { return t.Year() >= 1990 && t.Year() <= 2200 }
