package iqfile

import (
	"errors"
	"io"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/layout"
	"github.com/hyperfix/hyperfix/tdoa"
)

// metaToleranceS is above the rounding of rx_time, and below any radio's tick.
const metaToleranceS = 1e-9

// metaTimeline joins GNU Radio's segments into runs.
//
// Not every header's rx_time is the radio's. A full segment gets the time of the one
// before plus its length. A segment that another tag started repeats that time, which
// is then too early, as are those that follow from it. So only a time that is neither
// is believed, and the others are counted from it.
type metaTimeline struct {
	data    *layout.Chunks
	runs    []sdr.Run
	offsets []int64 // of each run within data

	stated, statedEnd tdoa.Time // by the last header
	tagged            int       // the first run that the radio dated, plus 1
}

func (l *metaTimeline) add(h metaHeader, dataAt int64) error {
	if err := h.Validate(); err != nil {
		return err
	}
	samples := h.dataBytes / int64(h.Type.Size())
	lengthS := float64(samples) / h.RateHz
	if samples == 0 {
		return nil
	} else if lengthS > 1e9 {
		return errors.New("the recording would last for decades: check its sample rate")
	}
	near := func(t tdoa.Time) bool { return math.Abs(h.Start.Sub(t)) <= metaToleranceS }
	isTag := !near(l.stated) && !near(l.statedEnd)
	l.stated, l.statedEnd = h.Start, h.Start.Add(lengthS)
	offset := l.data.Size()
	l.data.Append(dataAt, samples*int64(h.Type.Size()))

	if n := len(l.runs); n > 0 {
		last := &l.runs[n-1]
		end := last.Head.Start.Add(float64(last.Samples) / last.Head.RateHz)
		if !isTag {
			h.Start = end
		}
		if near(end) && h.RateHz == last.Head.RateHz && h.FreqHz == last.Head.FreqHz && h.Type == last.Head.Type {
			last.Samples += samples
			return nil
		}
		if l.tagged > 0 || !plausible(h.Start.UTC()) {
			noteBreak(&h.Recording, last)
		}
	}
	l.runs, l.offsets = append(l.runs, sdr.Run{Head: h.Recording, Samples: samples}), append(l.offsets, offset)
	if isTag && l.tagged == 0 {
		l.tagged = len(l.runs)
	}
	return nil
}

// track falls back on the file's name if the radio gave no times. The sink then counts from zero.
func (l *metaTimeline) track(named stamp) sdr.Track {
	track := sdr.Track{Sensor: l.runs[0].Head.Sensor, Runs: l.runs}
	for i := range l.runs {
		run := &l.runs[i]
		run.Data = io.NewSectionReader(l.data, l.offsets[i], run.Samples*int64(run.Head.Type.Size()))
	}
	switch {
	case l.tagged == 0:
		named.apply(&track)
	case !plausible(l.runs[l.tagged-1].Head.Start.UTC()):
		for i := range l.runs {
			l.runs[i].Head.Timing = tdoa.TimingHost
		}
		track.DoubtStart("its rx_time tags are no dates, but count from the radio's own zero: they hold only if all radios were set to zero by the same pulse")
	default: // samples before the first tag lead up to it
		for i, run := range slices.Backward(l.runs[:l.tagged-1]) {
			l.runs[i].Head.Start = l.runs[i+1].Head.Start.Add(-float64(run.Samples) / run.Head.RateHz)
		}
	}
	return track
}
