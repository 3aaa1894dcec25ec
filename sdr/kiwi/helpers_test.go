package kiwi

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/fakekiwi"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// These tests run in the virtual time of testing/synctest, over pipes in memory.

const (
	freqHz = 77_500
	// slowHz is for a silent bystander, with which a long time passes in few messages.
	slowHz = 1000
)

// wires is a network on which every address leads to one handler.
type wires chan net.Conn

func (w wires) Accept() (net.Conn, error) {
	if conn, ok := <-w; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (w wires) Close() error   { return nil }
func (w wires) Addr() net.Addr { return &net.TCPAddr{} }

// opener returns how to dial a handler.
func opener(t *testing.T, handler http.Handler, config Config) live.ReopenFunc {
	network := make(wires)
	go func() { _ = http.Serve(network, handler) }()
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		network <- far
		return near, nil
	}}
	t.Cleanup(func() {
		close(network)
		time.Sleep(time.Hour) // for the server to notice the end
	})
	return func(ctx context.Context) (live.Receiver, error) {
		return dial(ctx, transport, "kiwi://example.org", config)
	}
}

// clockTone tells the time by its phase, which is zero at every whole millisecond.
func clockTone(block []complex64, at time.Time, rateHz float64) {
	for i := range block {
		block[i] = complex64(cmplx.Rect(0.9, 2*math.Pi*1000*(float64(at.Nanosecond())/1e9+float64(i)/rateHz)))
	}
}

// worstErrorS returns the largest error in the time of any sample of a clockTone.
func worstErrorS(r *sdr.Recording) (worstS float64) {
	heard, want := make([]complex64, r.Len()), make([]complex64, r.Len())
	r.Samples(heard, 0)
	clockTone(want, r.Start.UTC(), r.RateHz)
	for i := range heard {
		worstS = max(worstS, math.Abs(cmplx.Phase(complex128(heard[i]/want[i])))/(2*math.Pi*1000))
	}
	return worstS
}

// rig records from servers, as the sensors A, B, C and so on.
type rig struct {
	*live.Recorder
	t        *testing.T
	warnings strings.Builder
}

func record(t *testing.T, windowS float64, servers ...*fakekiwi.Server) *rig {
	time.Sleep(time.Until(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))) // virtual time begins before today's leap seconds
	var sensors []live.Sensor
	for i, server := range servers {
		if server.RateHz != slowHz {
			server.Hears = clockTone
		}
		sensor := live.Sensor{ID: string(rune('A' + i)), Optional: true, Reopener: opener(t, server, Config{FreqHz: freqHz})}
		var err error
		if sensor.Receiver, err = sensor.Reopener.Reopen(t.Context()); err != nil {
			sensor.Receiver = live.Absent(err)
		}
		sensors = append(sensors, sensor)
	}
	s := &rig{t: t}
	var err error
	if s.Recorder, err = live.Record(t.Context(), sensors, live.Plan{
		Segments: []live.Segment{{FreqHz: freqHz, DurationS: windowS}}, PatienceS: 3,
		Warn: func(format string, args ...any) { fmt.Fprintf(&s.warnings, format+"\n", args...) },
	}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// take returns n windows, in which every sample must have its true time to within 100 ns.
func (s *rig) take(n int) (windows []*sdr.Window) {
	s.t.Helper()
	for range n {
		w, err := s.Next(s.t.Context())
		if err != nil {
			s.t.Fatal(err)
		}
		for _, r := range w.Recordings {
			if errorS := worstErrorS(&r); errorS > 100e-9 {
				s.t.Errorf("window %s: a sample of %s is %g s off", w.Event, r.Sensor, errorS)
			}
		}
		windows = append(windows, w)
	}
	return windows
}

// later returns an edit that spares the first second, in which Dial succeeds.
func later(edit func(*fakekiwi.Block)) func(*fakekiwi.Block) {
	return func(b *fakekiwi.Block) {
		if b.Number >= 30 {
			edit(b)
		}
	}
}
