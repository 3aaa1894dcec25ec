package sdr

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// align puts tracks on one time scale. Exact timestamps are left alone. The
// others are moved to the anchor, which is the track with the best timestamps,
// as far as they allow it.
func align(tracks []Track) {
	anchor := &tracks[0]
	for i := range tracks {
		if t := &tracks[i]; t.rank() < anchor.rank() || (t.rank() == anchor.rank() && t.start().Compare(anchor.start()) < 0) {
			anchor = t
		}
	}
	periodsS := map[string]float64{} // a sensor's files all lie in one zone or week
	for i := range tracks {
		t := &tracks[i]
		if t.Sensor == anchor.Sensor || !anchor.timed() {
			continue
		}
		if t.PeriodS > 0 {
			if _, ok := periodsS[t.Sensor]; !ok {
				periodsS[t.Sensor] = periodsTo(anchor, t)
			}
			t.moveTo(t.start().Add(periodsS[t.Sensor]))
		}
		switch offsetS := math.Abs(t.start().Sub(anchor.start())); {
		case !t.timed():
			t.moveTo(anchor.start())
			t.Warn("%s", startsWith(anchor.Sensor))
		case offsetS > 0 && offsetS <= t.StepS && !t.keepsSchedule():
			// Files that began together may well be stamped one step apart.
			t.moveTo(anchor.start())
			t.Warn("its timestamp cannot tell its start from that of %s, so they are taken to start together", anchor.Sensor)
		}
	}
}

// keepsSchedule reports whether a start one step from the others is to be believed.
// The track must be so long that it overlaps them even if that is wrong.
func (t *Track) keepsSchedule() bool { return t.Scheduled && t.end().Sub(t.start()) >= 4*t.StepS }

func startsWith(sensor string) string {
	return fmt.Sprintf("it has no timestamps, and is taken to start together with %s", sensor)
}

// rank orders tracks by their timestamps, the best first.
func (t *Track) rank() int {
	rank := 0
	for i, fault := range []bool{t.Runs[0].Head.Timing == tdoa.TimingHost, t.StepS > 0, t.PeriodS > 0, !t.timed()} {
		if fault {
			rank |= 1 << i
		}
	}
	return rank
}

// periodsTo returns the whole periods, in seconds, that make t overlap the
// anchor, or 0 if it does already or none do.
func periodsTo(anchor, t *Track) float64 {
	for _, shiftS := range []float64{0, math.Round(anchor.start().Sub(t.start())/t.PeriodS) * t.PeriodS} {
		if t.start().Sub(anchor.end())+shiftS <= t.StepS && anchor.start().Sub(t.end())-shiftS <= t.StepS {
			return shiftS
		}
	}
	return 0
}

func (t *Track) moveTo(start tdoa.Time) {
	old := t.start()
	for i := range t.Runs {
		head := &t.Runs[i].Head
		head.Start = start.Add(head.Start.Sub(old))
		if head.Timing == tdoa.TimingNone {
			head.Timing = tdoa.TimingHost // it has a date now, but no better than a guess
		}
	}
}

// lane is all the runs of one sensor, from any number of files.
type lane struct {
	sensor string
	runs   []Run
}

// lanesOf gathers tracks by sensor, in the order of first appearance. One sensor
// may have several files only if their timestamps put them one after another.
func lanesOf(tracks []Track) ([]lane, error) {
	var lanes []lane
	files := map[string][]*Track{}
	for i := range tracks {
		t := &tracks[i]
		if files[t.Sensor] == nil {
			lanes = append(lanes, lane{sensor: t.Sensor})
		}
		files[t.Sensor] = append(files[t.Sensor], t)
	}
	if len(lanes) > tdoa.MaxSensors {
		return nil, fmt.Errorf("%d sensors are over the limit of %d: give fewer files, or the same ID= to all files of one sensor", len(lanes), tdoa.MaxSensors)
	}
	for i := range lanes {
		own := files[lanes[i].sensor]
		slices.SortStableFunc(own, func(a, b *Track) int { return a.start().Compare(b.start()) })
		for j, t := range own {
			if j > 0 && !own[j-1].precedes(t) {
				return nil, fmt.Errorf("%s and %s are both sensor %s at the same time: give each its own id, as ID=FILE", own[j-1].File, t.File, t.Sensor)
			}
			lanes[i].runs = append(lanes[i].runs, t.Runs...)
		}
		lanes[i].countSteps()
	}
	return lanes, nil
}

func (l lane) countSteps() {
	steps := 0
	for i := range l.runs {
		if l.runs[i].Head.Stepped {
			steps++
		}
		l.runs[i].steps = steps
	}
}

// precedes allows for the error of a computer's clock, in split recordings.
func (t *Track) precedes(next *Track) bool {
	lengthS := t.end().Sub(t.start())
	return t.end().Sub(next.start()) <= min(max(t.StepS, clockSlackS), lengthS/2)
}
