package live

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
)

// These tests run in the virtual time of testing/synctest, so that they are
// exact, quick, and blind to load.

const (
	testRateHz = 10_000
	blockTime  = 50 * time.Millisecond
	blockSize  = 500
	latency    = time.Millisecond
	settleTime = 10 * time.Millisecond
)

// radio is a Receiver whose every sample tells the truth about itself: its
// number by the radio's crystal, and the frequency that it was taken on.
type radio struct {
	info     Info
	ppm      float64
	tuneTime time.Duration // how long a retune takes
	startLag time.Duration // from Start to the first sample
	// fault says what befalls the block that is ready so long after the first sample.
	fault func(at time.Duration) fate

	mu      sync.Mutex
	first   time.Time
	tunings []tuning
	stop    context.CancelFunc
}

type fate struct {
	drop   bool
	heldTo time.Duration // it arrives no earlier than this, after the first sample
	end    error
}

func (r *radio) Info() Info {
	r.info.Type = sdr.CF32 // for its eight bytes
	r.info.RateHz = cmp.Or(r.info.RateHz, testRateHz)
	return r.info
}

func (r *radio) Tune(freqHz float64) (time.Time, error) {
	time.Sleep(r.tuneTime)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tunings = append(r.tunings, tuning{freqHz: freqHz, from: time.Now()})
	return time.Now().Add(settleTime), nil
}

// takenAt returns the true time of a sample.
func (r *radio) takenAt(number uint32) time.Time {
	return r.first.Add(duration(float64(number) / r.info.RateHz / (1 + r.ppm*1e-6)))
}

func (r *radio) block(first uint32) (data []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for n := first; n < first+blockSize; n++ {
		for len(r.tunings) > 1 && !r.takenAt(n).Before(r.tunings[1].from) {
			r.tunings = r.tunings[1:]
		}
		data = binary.LittleEndian.AppendUint32(data, n)
		data = binary.LittleEndian.AppendUint32(data, uint32(r.tunings[0].freqHz))
	}
	return data
}

func (r *radio) Start(stream *Stream) error {
	ctx, stop := context.WithCancel(context.Background())
	r.first, r.stop = time.Now().Add(r.startLag), stop
	go r.feed(ctx, stream)
	return nil
}

func (r *radio) feed(ctx context.Context, stream *Stream) {
	var position int64
	for n := uint32(0); ; n += blockSize {
		ready := r.takenAt(n + blockSize)
		var f fate
		if r.fault != nil {
			f = r.fault(ready.Sub(r.first))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(time.Until(ready.Add(latency)), time.Until(r.first.Add(f.heldTo)))):
		}
		data := r.block(n)
		switch {
		case f.end != nil:
			stream.End(f.end)
			return
		case f.drop && r.info.ReportsLoss:
			stream.Lose(position, "overrun")
		case !f.drop:
			_, _ = stream.Write(data[:13]) // a network splits samples
			_, _ = stream.Write(data[13:])
			if position += int64(len(data)); r.info.ReportsLoss {
				stream.Confirm(position)
			}
		}
	}
}

func (r *radio) Close() error {
	if r.stop != nil {
		r.stop()
	}
	return nil
}

// between returns a fault for the blocks that are ready in a stretch of seconds.
func between(fromS, toS float64, f fate) func(time.Duration) fate {
	return func(at time.Duration) fate {
		if fromS <= at.Seconds() && at.Seconds() < toS {
			return f
		}
		return fate{}
	}
}

// inspect fails the test unless a recording is unbroken and all on its
// frequency. It returns by how much its timestamp is late.
func (r *radio) inspect(t *testing.T, recording *sdr.Recording) (lateS float64) {
	t.Helper()
	first := binary.LittleEndian.Uint32(recording.Data)
	for i := range recording.Len() {
		sample := recording.Data[8*i:]
		number, freqHz := binary.LittleEndian.Uint32(sample), float64(binary.LittleEndian.Uint32(sample[4:]))
		if number != first+uint32(i) || freqHz != recording.FreqHz {
			t.Fatalf("%s at %s: sample %d is number %d after the first, on %g Hz for %g Hz",
				recording.Sensor, recording.Start, i, number-first, freqHz, recording.FreqHz)
		}
	}
	return recording.Start.UTC().Sub(r.takenAt(first)).Seconds()
}

// rig records radios, as the sensors A, B, C and so on.
type rig struct {
	*Recorder
	t        *testing.T
	radios   map[string]*radio
	warnings strings.Builder
}

func tryRecord(t *testing.T, plan Plan, radios ...*radio) (*rig, error) {
	s := &rig{t: t, radios: map[string]*radio{}}
	var sensors []Sensor
	for i, r := range radios {
		id := string(rune('A' + i))
		s.radios[id], sensors = r, append(sensors, Sensor{ID: id, Receiver: r})
	}
	plan.Warn = func(format string, args ...any) { fmt.Fprintf(&s.warnings, format+"\n", args...) }
	var err error
	if s.Recorder, err = Record(t.Context(), sensors, plan); err == nil {
		t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

func record(t *testing.T, plan Plan, radios ...*radio) *rig {
	t.Helper()
	s, err := tryRecord(t, plan, radios...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// take returns the next n windows, every recording inspected.
func (s *rig) take(n int) (windows []*sdr.Window) {
	s.t.Helper()
	for range n {
		w, err := s.Next(s.t.Context())
		if err != nil {
			s.t.Fatal(err)
		}
		for i := range w.Recordings {
			s.radios[w.Recordings[i].Sensor].inspect(s.t, &w.Recordings[i])
		}
		windows = append(windows, w)
	}
	return windows
}

// story tells, in a letter a window, how a sensor fared: recorded (.), stepped
// (S) or missing (m). Runs of a letter are written once.
func story(windows []*sdr.Window, sensor string) string {
	var letters []byte
	for _, w := range windows {
		switch r := w.Recording(sensor); {
		case r == nil:
			letters = append(letters, 'm')
		case r.Stepped:
			letters = append(letters, 'S')
		default:
			letters = append(letters, '.')
		}
	}
	return string(slices.Compact(letters))
}

// offGrid returns how far a recording starts from a multiple of a period in UTC.
func offGrid(r *sdr.Recording, period time.Duration) float64 {
	return math.Remainder(time.Duration(r.Start.UTC().UnixNano()%int64(period)).Seconds(), period.Seconds())
}

func windowsOf(seconds float64) Plan {
	return Plan{Segments: []Segment{{FreqHz: 100, DurationS: seconds}}, PatienceS: 3}
}
