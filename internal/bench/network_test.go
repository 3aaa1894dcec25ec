package main

import (
	"errors"
	"testing"

	"github.com/hyperfix/hyperfix/internal/localnats"
	"github.com/hyperfix/hyperfix/internal/testkit"
)

// A trip fails unless it ends in a fix for each window. No time is judged here.
func TestTripThroughAServer(t *testing.T) {
	b := &bench{bin: testkit.Binaries(t), work: t.TempDir(), runs: 1, windows: 2}
	err := b.withStream(t.Context(), b.standard(), func(stream string) error {
		trip, err := b.carry(t.Context(), b.standard(), stream, 2)
		if err == nil && min(trip.workers.wallS, trip.workers.cpuS, trip.server.cpuS) <= 0 {
			t.Errorf("nothing was timed: %+v", trip)
		}
		return err
	})
	if errors.Is(err, localnats.ErrMissing) {
		testkit.Missing(t, err.Error())
	} else if err != nil {
		t.Fatal(err)
	}
}
