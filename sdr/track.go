package sdr

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Track is one sensor's samples in a file, of any length. [Cut] makes windows
// of tracks.
type Track struct {
	File   string // names it in messages
	Sensor string
	Runs   []Run // in the order of the file

	// StepS is the resolution of timestamps that are known to be rounded, such
	// as 1 for those in a file name.
	StepS float64
	// PeriodS is set when the timestamps are known only up to whole periods: a
	// GPS week, or the quarter hour by which time zones differ.
	PeriodS float64
	// Scheduled says that the recorder may have been set to start on a whole step.
	Scheduled bool

	startDoubt string
}

// Run is a stretch of a track with no gap and no retune.
type Run struct {
	Head    Recording   // describes the first sample; Sensor and Data are unused
	Samples int64       // how many there are
	Data    io.ReaderAt // the samples, from offset 0

	steps int // of the sensor's clock so far: unlike Head.Stepped, slices keep it
}

// Warn adds a warning to every recording that will be made of t.
func (t *Track) Warn(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)
	for i := range t.Runs {
		t.Runs[i].Head.Warnings = append(slices.Clip(t.Runs[i].Head.Warnings), warning)
	}
}

func (t *Track) start() tdoa.Time { return t.Runs[0].Head.Start }
func (t *Track) end() tdoa.Time   { return t.Runs[len(t.Runs)-1].end() }
func (t *Track) timed() bool      { return t.Runs[0].Head.Timing != tdoa.TimingNone }

// maxTrackS is 30 years, which keeps arithmetic on times far from overflow.
const maxTrackS = 1e9

// clean returns a copy of t that is valid and has no empty run.
func (t Track) clean() (Track, error) {
	t.Runs = slices.DeleteFunc(slices.Clone(t.Runs), func(r Run) bool { return r.Samples <= 0 })
	if len(t.Runs) == 0 {
		return t, fmt.Errorf("%s: the recording is empty: it holds no samples", t.File)
	}
	for i := range t.Runs {
		run := &t.Runs[i]
		run.Head.Sensor, run.Head.Data = t.Sensor, nil
		if err := run.Head.Validate(); err != nil {
			return t, fmt.Errorf("%s: %w", t.File, err)
		}
		if run.durationS() > maxTrackS {
			return t, fmt.Errorf("%s: the recording would last for decades: check its sample rate", t.File)
		}
	}
	return t, nil
}

func (r *Run) durationS() float64 { return float64(r.Samples) / r.Head.RateHz }
func (r *Run) end() tdoa.Time     { return r.Head.Start.Add(r.durationS()) }
func (r *Run) bytes() int64       { return r.Samples * int64(r.Head.Type.Size()) }

// index returns the number of the sample nearest t, held within the run.
func (r *Run) index(t tdoa.Time) int64 {
	return int64(min(max(t.Sub(r.Head.Start)*r.Head.RateHz+0.5, 0), float64(r.Samples)))
}

// slice returns the samples numbered from up to, but not including, to.
func (r *Run) slice(from, to int64) Run {
	size := int64(r.Head.Type.Size())
	data, offset := r.Data, from*size
	if section, ok := data.(*io.SectionReader); ok { // so that slices of slices do not nest
		outer, base, _ := section.Outer()
		data, offset = outer, offset+base
	}
	return Run{r.Head.after(from), to - from, io.NewSectionReader(data, offset, (to-from)*size), r.steps}
}

func (r *Run) read() (Recording, error) {
	recording := r.Head
	recording.Data = NewBuffer(int(r.bytes()))
	n, err := r.Data.ReadAt(recording.Data, 0)
	switch {
	case n == len(recording.Data):
		return recording, nil
	case errors.Is(err, io.EOF):
		err = errors.New("its file became shorter while it was read")
	}
	return recording, fmt.Errorf("sensor %s: %w", recording.Sensor, err)
}
