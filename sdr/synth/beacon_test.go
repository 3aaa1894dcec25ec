package synth_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
)

// slots is a beacon that is already in memory.
type slots struct {
	windows []*sdr.Window
	end     error
}

func (s *slots) Next(context.Context) (*sdr.Window, error) {
	if len(s.windows) == 0 {
		return nil, cmp.Or(s.end, io.EOF)
	}
	w := s.windows[0]
	s.windows = s.windows[1:]
	return w, nil
}

func (*slots) Close() error { return nil }

// newBeacon returns 20 slots of 2 ms, 600 kHz wide, and their samples.
func newBeacon(t *testing.T) (*slots, []complex128) {
	windows := play(t, twoSensors+"[scene]\nseed = 99\nwindow = \"2ms\"\nwindows = 20"+atOrigin+`bandwidth = "600k"`+noiseless)
	for _, w := range windows {
		w.Recordings = w.Recordings[:1]
	}
	return &slots{windows: windows}, samples(0, windows...)
}

const beaconScene = twoSensors + "[scene]\nwindow = \"3ms\"" + sourceAtA + atOrigin

func TestBeaconReachesEverySensorWhole(t *testing.T) {
	beacon, sent := newBeacon(t)
	src := open(t, beaconScene+noiseless+onlyB+"clock_offset = \"-25ms\"\n[[attack.replay]]\ndelay = \"70ms\"", synth.Options{Beacon: beacon})
	windows := sourcetest.ReadAll(t, src)
	last := len(windows) - 1
	if src.Windows() != len(windows) || windows[last].Source != nil || windows[last-1].Source.ID != "CS" {
		t.Fatalf("got %d of %d windows, want the beacon's and then the target's", len(windows), src.Windows())
	}
	// The beacon starts a millisecond into B's recording, and so 26 ms into A's.
	near(t, "the length of the round", float64(last)*3e-3, 26e-3+40e-3+70e-3, 3e-3)
	for sensor, directS := range []float64{26e-3, 1e-3 + 5000/c} {
		x := samples(sensor, windows[:last]...)
		for _, lagS := range []float64{directS, directS + 70e-3} {
			var got, model []complex128
			for n := 100; n < len(sent)-100; n += 11 {
				at := n + int(lagS*2e6)
				got, model = append(got, x[at]), append(model, between(sent, float64(at)-lagS*2e6))
			}
			if _, residualDB := fit(got, model); !(residualDB < -70) {
				t.Errorf("sensor %d's copy at %g s differs from the beacon by %.1f dB", sensor, lagS, residualDB)
			}
		}
	}
}

func TestBeaconHasTheScenesSNR(t *testing.T) {
	beacon, _ := newBeacon(t)
	clear(beacon.windows[0].Recordings[0].Data) // a refused challenge
	x := samples(0, sourcetest.ReadAll(t, open(t, beaconScene, synth.Options{Beacon: beacon}))...)[4000:][:65536]
	near(t, "the SNR", decibels(bandPower(x, -0.15, 0.15)/bandPower(x, 0.2, 0.5)-1), 10, 0.5)
}

func TestBrokenBeacons(t *testing.T) {
	for want, test := range map[string]struct {
		damage  func(*slots)
		windows float64
	}{
		"cut short":        {func(s *slots) { s.end = errors.New("cut short") }, math.Ceil(41.0 / 3)},
		"empty or silent":  {func(s *slots) { s.windows = nil }, 0},
		"its rate changes": {func(s *slots) { s.windows[10].Recordings[0].RateHz = 1e6 }, math.Ceil(21.02 / 3)},
		"has 2 recordings": {func(s *slots) { s.windows = play(t, twoSensors) }, 0},
	} {
		beacon, _ := newBeacon(t)
		test.damage(beacon)
		windows, err := sourcetest.Drain(t, open(t, beaconScene, synth.Options{Beacon: beacon}))
		if err == nil || !strings.Contains(err.Error(), want) || float64(len(windows)) != test.windows {
			t.Errorf("got %d windows and %v, want %v and %q", len(windows), err, test.windows, want)
		}
	}
}
