// Package sourcetest holds the conformance test that every sdr.Source passes.
package sourcetest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Run checks the contract of sdr.Source. It calls open several times, one
// source after another; each must end by itself after at least one window.
func Run(t *testing.T, open func(t *testing.T) sdr.Source) {
	t.Helper()
	t.Run("windows are valid, in order, and the caller's own", func(t *testing.T) {
		windows := ReadAll(t, open(t))
		if len(windows) == 0 {
			t.Fatal("no window")
		}
		checkWindows(t, windows)
		checkOwnership(t, windows)
	})
	t.Run("gives up when the context ends", func(t *testing.T) {
		source := open(t)
		defer closeTwice(t, source)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := source.Next(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("Next with an ended context: %v, want context.Canceled", err)
		}
	})
	t.Run("closes midway", func(t *testing.T) {
		source := open(t)
		defer closeTwice(t, source)
		w, err := source.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		w.Release()
	})
}

// ReadAll returns every window of a source that must end well, and closes it.
func ReadAll(t testing.TB, source sdr.Source) []*sdr.Window {
	t.Helper()
	windows, err := Drain(t, source)
	if err != nil {
		t.Fatalf("after %d windows: %v", len(windows), err)
	}
	return windows
}

// Drain returns the windows of a source up to its end or its first error, and
// closes it.
func Drain(t testing.TB, source sdr.Source) ([]*sdr.Window, error) {
	t.Helper()
	defer closeTwice(t, source)
	var windows []*sdr.Window
	for {
		w, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			if _, again := source.Next(t.Context()); !errors.Is(again, io.EOF) {
				t.Errorf("Next after the end: %v, want io.EOF again", again)
			}
			return windows, nil
		}
		if err != nil {
			return windows, err
		}
		windows = append(windows, w)
	}
}

func closeTwice(t testing.TB, source sdr.Source) {
	t.Helper()
	for range 2 {
		if err := source.Close(); err != nil {
			t.Errorf("Close: %v", err)
		}
	}
}

func checkWindows(t *testing.T, windows []*sdr.Window) {
	events := map[string]bool{}
	latest := map[string]tdoa.Time{}
	for _, w := range windows {
		if w.Event == "" || events[w.Event] {
			t.Errorf("event %q is empty or repeated", w.Event)
		}
		events[w.Event] = true
		for i := range w.Recordings {
			r := &w.Recordings[i]
			if err := r.Validate(); err != nil || r.Len() == 0 || w.Recording(r.Sensor) != r {
				t.Fatalf("window %s: sensor %q is invalid (%v), empty or repeated", w.Event, r.Sensor, err)
			}
			if before, ok := latest[r.Sensor]; ok && r.Start.Compare(before) <= 0 {
				t.Errorf("window %s: %s starts at %s, not after %s", w.Event, r.Sensor, r.Start, before)
			}
			latest[r.Sensor] = r.Start
		}
		for _, a := range w.Missing {
			if a.Reason == "" || w.Recording(a.Sensor) != nil {
				t.Errorf("window %s: %s is missing for no reason, or is there after all", w.Event, a.Sensor)
			}
		}
	}
}

// checkOwnership fills each recording with a mark of its own, to its capacity
// as reuse may: one that shares memory loses its mark.
func checkOwnership(t *testing.T, windows []*sdr.Window) {
	var buffers [][]byte
	for _, w := range windows {
		for _, r := range w.Recordings {
			buffers = append(buffers, r.Data[:cap(r.Data)])
		}
	}
	for i, data := range buffers {
		for j := range data {
			data[j] = byte(i)
		}
	}
	for i, data := range buffers {
		if bytes.Count(data, []byte{byte(i)}) != len(data) {
			t.Fatalf("recording %d shares memory with a later one", i)
		}
	}
}

// EndAfter makes an endless source, such as a recorder of radios, end by itself.
// It closes the source before reading window number n, as the end of its radios would.
func EndAfter(n int, source sdr.Source) sdr.Source { return &ending{source, n} }

type ending struct {
	sdr.Source
	left int
}

func (e *ending) Next(ctx context.Context) (*sdr.Window, error) {
	if e.left--; e.left == 0 {
		if err := e.Close(); err != nil {
			return nil, err
		}
	}
	return e.Source.Next(ctx)
}
