//go:build linux

package fakeusb

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Ruler is a signal for a radio to hear, every stretch of which tells its own
// place. A recording of it shows any lost sample, and the error of its timestamp.
type Ruler []byte

// NewRuler returns so many random 8-bit samples, short of full scale if signed.
func NewRuler(seed byte, samples int) Ruler {
	ruler := make(Ruler, 2*samples)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(ruler) // it cannot fail
	for i, b := range ruler {
		ruler[i] = byte(int8(b) / 2)
	}
	return ruler
}

// ClockError returns by how many samples a recording's timestamp is late, to
// within whole lengths of the ruler. It fails the test unless the recording is
// one unbroken stretch.
func (r Ruler) ClockError(t testing.TB, recording *sdr.Recording) float64 {
	t.Helper()
	const key = 16
	place := bytes.Index(r, recording.Data[:key])
	if place < 0 { // across the seam
		place = bytes.Index(r, recording.Data[key:2*key]) - key + len(r)
	}
	for rest, at := recording.Data, place%len(r); len(rest) > 0; at = 0 {
		n := min(len(rest), len(r)-at)
		if at%2 != 0 || !bytes.Equal(rest[:n], r[at:at+n]) {
			t.Fatalf("the recording of %s at %s is not one unbroken stretch of its signal", recording.Sensor, recording.Start)
		}
		rest = rest[n:]
	}
	length := float64(len(r) / 2)
	second := tdoa.Unix(recording.Start.UTC().Unix(), 0)
	stamped := math.Mod(float64(second.UTC().Unix())*recording.RateHz, length) + recording.Start.Sub(second)*recording.RateHz
	return math.Remainder(stamped-float64(place/2), length)
}
