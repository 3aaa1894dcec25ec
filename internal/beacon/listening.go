package beacon

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// A gap breaks a run if it passes maxGapSamples, which is a tenth of the shortest
	// slot, or maxGapShare of the recording before it. Timestamps may jitter by less.
	maxGapSamples, maxGapShare = 50, 0.01
	// maxRuns are remembered of each sensor. Responses in older ones are not fresh.
	maxRuns = 256
	// maxEarlyS is how long before its challenge a response may be stamped. More
	// shows that the sensor's clock and the center's cannot be compared.
	maxEarlyS = 1
)

// listening follows when each sensor was listening for a source.
//
// Whoever holds the link to the source can have it answer while nobody listens,
// and replay that later. So a response is fresh only within a run of samples that
// began before its challenge could be known.
type listening struct {
	ready   *readyFile // nil to go by timestamps
	windows int
	source  string           // that the latest window was tuned to
	runs    map[string][]run // by sensor, in order
}

// run is a sensor's samples between two breaks.
type run struct {
	start, end     tdoa.Time
	slackS         float64
	window         int // the first, counted from 1
	lastWindow     int
	timed          bool
	rateHz, freqHz float64
}

// add notes a window that is about to be searched for a source.
func (l *listening) add(w *sdr.Window, source string) error {
	if l.windows++; source != l.source || len(l.runs) > 2*tdoa.MaxSensors {
		l.source, l.runs = source, map[string][]run{}
	}
	began := false
	for i := range w.Recordings {
		rec := &w.Recordings[i]
		runs := l.runs[rec.Sensor]
		if len(runs) == 0 || !runs[len(runs)-1].continuedBy(rec, l.windows) {
			runs, began = append(slices.Delete(runs, 0, max(0, len(runs)+1-maxRuns)), run{
				start: rec.Start, window: l.windows, timed: rec.Timing != tdoa.TimingNone, rateHz: rec.RateHz, freqHz: rec.FreqHz,
			}), true
		}
		r := &runs[len(runs)-1]
		r.end, r.lastWindow = rec.Start.Add(rec.DurationS()), l.windows
		r.slackS = min(maxGapSamples, maxGapShare*float64(rec.Len())) / rec.RateHz
		l.runs[rec.Sensor] = runs
	}
	if l.ready == nil {
		return nil
	}
	return l.ready.update(l.windows, began, len(w.Missing) == 0)
}

// stop notes that the sensors have turned to something else.
func (l *listening) stop() error {
	if l.source = ""; l.ready == nil {
		return nil
	}
	return l.ready.withdraw()
}

func (r *run) continuedBy(rec *sdr.Recording, window int) bool {
	return window == r.lastWindow+1 && !rec.Stepped && rec.RateHz == r.rateHz && rec.FreqHz == r.freqHz && math.Abs(rec.Start.Sub(r.end)) <= r.slackS
}

// fresh returns the evidence for a response of a round that a sensor heard at some
// time. Where timestamps ran backward, every run that holds that time must show it.
func (l *listening) fresh(round *calsource.Round, sensor string, at tdoa.Time) (evidence tdoa.Freshness) {
	halfSlotS := round.Waveform().SlotS / 2 // the middle of a slot may lie beyond what was recorded of it
	for _, r := range l.runs[sensor] {
		if at.Sub(r.start) < -halfSlotS || at.Sub(r.end) > halfSlotS {
			continue
		}
		switch issued := tdoa.FromTime(round.Issued()); {
		case l.ready != nil && l.ready.follows(round.Ready(), r.window):
			evidence = tdoa.FreshByOrder
		case l.ready == nil && r.timed && r.start.Compare(issued) <= 0 && issued.Sub(at) <= maxEarlyS:
			evidence = tdoa.FreshByTimestamps
		default:
			return ""
		}
	}
	return evidence
}
