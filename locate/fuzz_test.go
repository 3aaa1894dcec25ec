package locate

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// FuzzLocator feeds it whatever the reader accepts: no input may panic, hang,
// or give a fix that JSON cannot hold.
func FuzzLocator(f *testing.F) {
	w := radioWorld(72)
	w.driftSigma = 1e-7
	var lines []byte
	for _, m := range slices.Concat(w.round(1), []tdoa.Measurement{w.target(paperTarget)}, w.responses("a", 0)[:1]) {
		line, err := json.Marshal(m)
		if err != nil {
			f.Fatal(err)
		}
		lines = append(append(lines, line...), '\n')
	}
	f.Add(string(lines), uint8(1))
	f.Add("event,sensor,toa_s,source,sigma_s\n1,S1,0,S4,\n1,S2,1e-6,S4,1e-9\n1,S3,500,S4,\n2,S1,0,,\n2,S2,2e-6,,\n2,S3,500,,1e-18\n2,S4,1,,\n", uint8(1))
	f.Add("event,a,b,tdoa_s,sigma_s,alt_m\n1,S1,S2,1e-6,1e-9,9\n1,S3,S4,0,1e9,9\n1,S1,S3,1e11,,9\n1,S5,S3,1e-5,,9\n", uint8(3))
	for _, mode := range []uint8{48, 99, 150} {
		f.Add("event,sensor,toa_s,time\n1,S1,0,1\n1,S2,2e-6,1\n1,S3,3e-6,1\n1,S4,1e-6,1\n2,S1,0,2\n2,S2,2e-6,2\n2,S3,3e-6,2\n2,S5,-2e-5,2\n3,S1,0,3\n3,S2,2e-6,3\n4,S3,1,4\n", mode)
	}
	f.Fuzz(func(t *testing.T, text string, mode uint8) {
		opts := Options{Method: []Method{Robust, Correct, Naive}[mode%3], Dim: 2 + int(mode/3%2), Contrast: true, Network: &tdoa.Network{}}
		for i, at := range paperWorld(0).withHeights().sensors {
			if mode/6%2 == 1 {
				at = tdoa.LatLonAlt(at.Y/1e3, at.X/1e3, at.Z)
			}
			opts.Network.Sensors = append(opts.Network.Sensors, tdoa.Sensor{ID: sensorID(i), Position: at})
		}
		if mode/12%2 == 1 {
			opts.Network = nil
		}
		if mode/24%2 == 1 && opts.Dim == 2 {
			opts.Propagation = Ground
		}
		opts.Track = []Tracking{"", TrackLive, TrackSmooth, TrackStill}[mode/48%4]
		locator, err := New(opts)
		if err != nil {
			t.Fatal(err)
		}
		var fixes []Fix
		reader := tdoa.NewReader("fuzz", strings.NewReader(text))
		for m, err := reader.Read(); err == nil; m, err = reader.Read() {
			ready, _ := locator.Add(m) // refusing a window is fine
			fixes = append(fixes, ready...)
		}
		for _, fix := range append(fixes, locator.Flush()...) {
			wantSound(t, fix)
		}
	})
}

func wantSound(t *testing.T, fix Fix) {
	t.Helper()
	if _, err := json.Marshal(fix); err != nil || (fix.Status == StatusOK) != (fix.Error95M > 0) || len(fix.Verdict()) < 2 {
		t.Fatalf("%v: %+v", err, fix)
	}
}

// The fuzzer seldom spells valid extreme numbers, so this test draws them.
func TestExtremeNumbers(t *testing.T) {
	t.Parallel()
	for seed := range uint64(300 * *moreTrials) {
		w := radioWorld(seed)
		extreme := func(lowest, highest float64) float64 { return math.Pow(10, lowest+(highest-lowest)*w.Float64()) }
		centre := []tdoa.Position{tdoa.XYZ(0, 0, 0), tdoa.LatLonAlt(90*float64(w.IntN(2)), 0, 0)}[w.IntN(2)]
		w.sensors = nil
		for range 2 + w.IntN(5) {
			w.sensors = append(w.sensors, w.near(centre, float64(w.IntN(4))*extreme(-3, 7)))
		}
		w.stepS, w.independent, w.driftSigma = float64(w.IntN(2))*extreme(-12, 1), w.IntN(2) == 0, float64(w.IntN(2))*extreme(-18, 3)
		stream := slices.Concat(w.roundOf("CS", centre, w.IntN(6)), []tdoa.Measurement{w.target(w.near(centre, 1e4))}, w.roundOf("CS", centre, w.IntN(3)))
		authenticated := w.IntN(3) == 0
		for _, m := range stream {
			if m.Source != nil {
				m.Source.Authenticated = authenticated
			}
			for i := range m.Pairs {
				field := []*float64{&m.Pairs[i].TDOAS, &m.Pairs[i].SigmaS, &m.Pairs[i].PeriodS, &m.Sensors[0].SigmaS, &m.Sensors[1].ClockSigmaS}[w.IntN(5)]
				if w.IntN(8) == 0 {
					*field = extreme(-18, 12)
				}
			}
		}
		opts := Options{Method: []Method{Robust, Correct, Naive}[w.IntN(3)], Dim: 2 + w.IntN(2), Select: []Selection{SelectMajority, SelectPeak}[w.IntN(2)]}
		if opts.Dim == 2 && w.IntN(4) == 0 {
			opts.Propagation = Ground
		}
		wantSound(t, lastFix(t, opts, stream...))
	}
}
