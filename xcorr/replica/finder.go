// Package replica finds a known signal in each sensor's recording by matched
// filter, and times its first arrival.
//
// The signal is a [Round] of unpredictable slots, sent back to back at an
// unknown time. Each sensor is treated alone, in four steps:
//
//   - search: a few secret stretches of the round are sought in the whole
//     recording, in a way that no carrier offset disturbs;
//   - track: from each find, the round is followed slot by slot, back and forth;
//   - look: all copies of a slot near its predicted time are fitted together and
//     subtracted, which lays bare any fainter copy to further looks and searches;
//   - arrival: of all copies of a slot, the earliest counts.
//
// A [Finder] does that for rounds that have the air to themselves. A [Canceller]
// follows rounds that never end, under an unknown transmitter. It takes them out
// of each window, and times them over that transmitter's [Activity].
package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Round is a known signal of noise-like slots, sent back to back.
type Round struct {
	ID          string
	BandwidthHz float64
	SlotS       float64
	Slots       int
	Responses   []int     // the slots that a Finder reports, counted from 0
	Issued      tdoa.Time // tells a Canceller about when to expect it
	// Render sets dst[i] to a slot's signal at startS + i/rateHz after the slot
	// begins, which is zero outside the slot. Several goroutines call it at once.
	Render func(dst []complex64, slot int, startS, rateHz float64)
	// Fresh, if set, says what shows that a sensor could not have missed an earlier
	// sending of what it heard at a time of its own clock.
	Fresh func(sensor string, at tdoa.Time) tdoa.Freshness
}

// Options steer a Finder.
type Options struct {
	// MaxPPM is how far the carrier may be off at a sensor.
	MaxPPM float64
	// CentreHz is where the signal lies, as a radio frequency or as an offset in
	// the samples. Zero means where the sensors were tuned.
	CentreHz float64
	// Threads is the number of cores to use, or zero for all. It never changes a result.
	Threads int
	// Live says that windows come in real time, so that a Canceller's search must not hold them up.
	Live bool
}

// Finder finds rounds in a sequence of windows, in bounded memory. Slots may
// straddle the windows.
type Finder struct {
	rounds   []Round
	opts     Options
	signal   *signal // laid out once the radio frequency is known
	sensors  []*sensor
	reported map[slotID]bool
}

// NewFinder returns a Finder for rounds of one bandwidth.
func NewFinder(rounds []Round, opts Options) (*Finder, error) {
	if len(rounds) == 0 {
		return nil, errors.New("there is no round to find")
	}
	for _, r := range rounds {
		if err := r.validate(); err != nil {
			return nil, fmt.Errorf("round %s: %w", r.ID, err)
		}
		if r.BandwidthHz != rounds[0].BandwidthHz {
			return nil, fmt.Errorf("rounds %s and %s differ in bandwidth: find them in separate runs", rounds[0].ID, r.ID)
		}
	}
	return &Finder{rounds: slices.Clone(rounds), opts: opts, reported: map[slotID]bool{}}, nil
}

func (r *Round) validate() error {
	outside := func(slot int) bool { return slot < 0 || slot >= r.Slots }
	switch cells := r.BandwidthHz * r.SlotS; {
	case !(r.SlotS > 0 && cells >= minOverlapCells && cells <= maxSlotSamples/2):
		return fmt.Errorf("bandwidth times slot length is %g, not %d to %d", cells, minOverlapCells, maxSlotSamples/2)
	case len(r.Responses) == 0 || slices.ContainsFunc(r.Responses, outside):
		return errors.New("its responses must be one or more of its slots")
	case r.Render == nil:
		return errors.New("it has no Render function")
	}
	return nil
}

// Add searches the next window, and keeps none of its data.
func (f *Finder) Add(ctx context.Context, w *sdr.Window) error {
	for i := range w.Recordings {
		if err := w.Recordings[i].Validate(); err != nil {
			return fmt.Errorf("window %s: %w", w.Event, err)
		}
	}
	if f.signal == nil && len(w.Recordings) > 0 {
		f.signal = newSignal(f.rounds, radioFrequency(w, f.opts.CentreHz), f.opts)
		f.signal.probes = f.signal.chooseProbes()
	}
	for _, rec := range w.Recordings {
		f.sensor(rec.Sensor).describe(&rec)
	}
	for _, absent := range w.Missing {
		f.sensor(absent.Sensor).problem = absent.Reason
	}
	return f.eachSensor(func(s *sensor) error {
		if rec := slices.IndexFunc(w.Recordings, func(r sdr.Recording) bool { return r.Sensor == s.id }); rec >= 0 {
			return s.add(ctx, f.signal, &w.Recordings[rec])
		}
		return nil
	})
}

// Flush ends a stretch of windows. It returns one measurement for each response
// that was first heard in them, in order of time, with Response set and Source
// not. If there is none, it returns one measurement without Response, whose
// pairs say so. Add may be called again.
func (f *Finder) Flush() ([]tdoa.Measurement, error) {
	if err := f.eachSensor(func(s *sensor) error { s.closeTape(); return nil }); err != nil {
		return nil, err
	}
	return f.measurements(), nil
}

// sensor returns the sensor of that id, which is new if it was not seen before.
func (f *Finder) sensor(id string) *sensor {
	i := slices.IndexFunc(f.sensors, func(s *sensor) bool { return s.id == id })
	if i < 0 {
		i, f.sensors = len(f.sensors), append(f.sensors, &sensor{receiver: receiver{id: id}})
	}
	return f.sensors[i]
}

// eachSensor works on the sensors in parallel, and returns the first error.
func (f *Finder) eachSensor(work func(*sensor) error) error {
	return inParallel(f.opts.Threads, len(f.sensors), func(i int) error { return work(f.sensors[i]) })
}

func inParallel(threads, count int, work func(i int) error) error {
	workers := make(pool.Workers, cmp.Or(max(threads, 0), runtime.GOMAXPROCS(0)))
	workers.Acquire()
	errs := make([]error, count)
	workers.Each(len(errs), func(i int) {
		defer func() {
			if fault := recover(); fault != nil {
				errs[i] = fmt.Errorf("a bug in the matched filter, please report it: %v", fault)
			}
		}()
		errs[i] = work(i)
	})
	return cmp.Or(errs...)
}
