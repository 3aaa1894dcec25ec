package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const maxAlarmsLogged = 100

// clockAlarm is the start of some trouble with the clocks or, if its tone is good, the end.
type clockAlarm struct {
	moment
	Ordinal int    `json:"ordinal"`
	Tone    string `json:"tone"`
	Text    string `json:"text"`

	cause alarmCause
}

// alarmCause tells a new alarm from one whose figures have changed.
type alarmCause int

const (
	causeNone alarmCause = iota
	causeOffset
	causeUnchecked
	causeLowTrust
	causeCorrupt
)

func (h *health) watchClocks(fix locate.Fix) {
	for _, c := range fix.Clocks {
		s := h.sensor(c.ID)
		// Clocks that run free are expected to differ. One that was in step is not.
		expected := fix.Method == locate.Correct && s.Clock != "trusted" && (s.alarm == nil || s.alarm.cause != causeOffset)
		next := clockAlarm{Tone: "good", Text: fmt.Sprintf("The clock of %s is trusted again.", c.ID)}
		switch s.Clock = "distrusted"; {
		case c.Trusted:
			s.Clock = "trusted"
		case c.Reason != "":
			next = clockAlarm{cause: causeUnchecked, Tone: "warn", Text: fmt.Sprintf("The clock of %s cannot be checked: %s.", c.ID, c.Reason)}
		case expected:
			s.Clock, next.Text = "corrected", fmt.Sprintf("The clock of %s is corrected again.", c.ID)
		case fix.Method == locate.Correct:
			s.Clock, next = "corrected", clockAlarm{cause: causeOffset, Tone: "warn", Text: describeOffset(c) + ", and is corrected."}
		default:
			next = clockAlarm{cause: causeOffset, Tone: "bad", Text: describeOffset(c) + "."}
		}
		h.change(&s.alarm, next, fix)
	}
	h.watchCalibration(fix)
	h.calibrated = h.calibrated || fix.CFD != nil
}

func describeOffset(c locate.Clock) string {
	switch offset := tdoa.FormatDuration(math.Abs(c.OffsetS)); {
	case c.OffsetS > 0:
		return fmt.Sprintf("The clock of %s is %s ahead", c.ID, offset)
	case c.OffsetS < 0:
		return fmt.Sprintf("The clock of %s is %s behind", c.ID, offset)
	}
	return fmt.Sprintf("The clock of %s agrees with no other", c.ID)
}

func (h *health) watchCalibration(fix locate.Fix) {
	next := clockAlarm{Tone: "good", Text: "Calibration shows that enough clocks agree again."}
	switch {
	case fix.Status == locate.StatusCorrupt:
		next = clockAlarm{cause: causeCorrupt, Tone: "bad", Text: "Too few clocks can be trusted to give a position."}
	case fix.CFD == nil && h.calibrated && len(fix.Setting.Sensors) > 0:
		next = clockAlarm{cause: causeUnchecked, Tone: "bad", Text: "Calibration has stopped, so no clock is checked."}
		for _, s := range h.sensors {
			s.Clock = ""
		}
	case fix.Position == nil && (h.network == nil || h.network.cause != causeUnchecked || fix.CFD == nil):
		return // a window without the transmitter's signal does not test the clocks
	case fix.Position != nil && fix.Trust == locate.TrustLow:
		next = clockAlarm{cause: causeLowTrust, Tone: "warn", Text: "Trust in the clocks is low."}
	}
	h.change(&h.network, next, fix)
}

// change logs an alarm if its cause is not that of the standing one, and puts it in that one's place.
func (h *health) change(standing **clockAlarm, next clockAlarm, fix locate.Fix) {
	if old := *standing; old == nil && next.cause == causeNone {
		return
	} else if old != nil && old.cause == next.cause {
		old.Text = next.Text
		return
	}
	next.moment, next.Ordinal = momentOf(fix), h.windows
	h.log = append(h.log[max(len(h.log)+1-maxAlarmsLogged, 0):], next)
	if *standing = &next; next.cause == causeNone {
		*standing = nil
	}
}

// standing lists the alarms that have not ended: that of the network, and then wrong clocks, the newest first.
func (h *health) standing() (alarms []clockAlarm) {
	for _, s := range h.sensors {
		if s.alarm != nil {
			alarms = append(alarms, *s.alarm)
		}
	}
	slices.SortFunc(alarms, func(a, b clockAlarm) int {
		return cmp.Or(int(a.cause-b.cause), b.Ordinal-a.Ordinal, strings.Compare(a.Text, b.Text))
	})
	if h.network != nil {
		alarms = slices.Insert(alarms, 0, *h.network)
	}
	return alarms
}
