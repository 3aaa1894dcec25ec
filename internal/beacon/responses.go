package beacon

import (
	"cmp"
	"fmt"
	"os"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

// maxNotes bounds what an endless run says, and remembers having said.
const maxNotes = 64

// responses is what both ways of verifying share: the log, and who listened when.
type responses struct {
	Options
	log       logReader
	listening listening
	said      map[string]bool
}

func newResponses(opts Options) (r *responses, err error) {
	opts.MaxPPM = cmp.Or(opts.MaxPPM, xcorr.DefaultMaxPPM)
	r = &responses{Options: opts, log: logReader{path: opts.Log, awaited: opts.Ready != ""}, said: map[string]bool{}}
	if opts.Ready != "" {
		r.listening.ready, err = newReadyFile(opts.Ready)
		if info, err := os.Stat(opts.Log); err == nil {
			r.log.skipped = info.Size() // no round that is there already can be fresh
		}
	}
	return r, err
}

func (r *responses) close() error {
	r.log.close()
	return r.listening.stop()
}

func (r *responses) replicaOptions() replica.Options {
	return replica.Options{MaxPPM: r.MaxPPM, CentreHz: r.CenterHz, Threads: r.Threads, Live: r.Ready != ""}
}

// expect describes a round for the matched filter, unless another source was to answer it.
func (r *responses) expect(round *calsource.Round, source string) (replica.Round, bool) {
	expected := replica.Round{
		ID: round.ID(), BandwidthHz: round.Waveform().BandwidthHz, SlotS: round.Waveform().SlotS,
		Slots: round.Slots(), Responses: round.Responses(), Issued: tdoa.FromTime(round.Issued()), Render: round.Render,
	}
	switch owner := cmp.Or(r.Source, round.Source()); owner {
	case source:
		expected.Fresh = func(sensor string, at tdoa.Time) tdoa.Freshness { return r.listening.fresh(round, sensor, at) }
	case "": // it may have been answered elsewhere, out of earshot
		r.noteOnce(fmt.Sprintf("warning: %s names no source, so its responses do not count as fresh: if it belongs to %s, give --responses %[2]s=%[1]s", r.Log, source))
	default:
		return expected, false
	}
	return expected, true
}

// misnamed says why a round was not sought in a source's windows.
func (r *responses) misnamed(round *calsource.Round, source string) string {
	return fmt.Sprintf("%s is the log of source %s, not of %s: name the source with calsource challenge --source, or give --responses %[3]s=%[1]s if the log does belong to that source",
		r.Log, cmp.Or(r.Source, round.Source()), source)
}

func (r *responses) noteOnce(line string) {
	if !r.said[line] && len(r.said) < maxNotes {
		r.said[line] = true
		r.Note(line)
	}
}

// silence is the measurement of a window in which nothing could be sought.
func silence(w *sdr.Window, reason string) (m tdoa.Measurement) {
	for i, rec := range w.Recordings {
		m.Sensors = append(m.Sensors, tdoa.Reception{ID: rec.Sensor, Position: rec.Position, ClockSigmaS: rec.ClockSigmaS, Timing: rec.Timing, Stepped: rec.Stepped})
		for _, other := range w.Recordings[i+1:] {
			m.Pairs = append(m.Pairs, tdoa.Pair{A: rec.Sensor, B: other.Sensor, Status: tdoa.PairNoPeak, Reason: reason})
		}
	}
	return m
}
