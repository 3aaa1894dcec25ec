package detect_test

import (
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

func wantBand(t *testing.T, got, want num.Interval) {
	t.Helper()
	const tolerance = 0.01
	stagetest.Near(t, "the lower edge", got.Lo, want.Lo, tolerance)
	stagetest.Near(t, "the upper edge", got.Hi, want.Hi, tolerance)
}

func TestOccupiedBandIsFound(t *testing.T) {
	for name, c := range map[string]struct {
		band num.Interval
		snr  float64
	}{
		"wide":   {num.Around(0, 0.6), 10},
		"narrow": {num.Around(0.31, 0.02), 10},
		"faint":  {num.Around(-0.2, 0.2), 2},
	} {
		t.Run(name, func(t *testing.T) {
			f := stagetest.Scene{Band: c.band, Sensors: stagetest.Sensors(c.snr, 0, 100)}.Frame(t)
			r := detect.Signals(f)
			if !r.Occupied || len(r.Detections) != 2 {
				t.Fatalf("occupied is %v with %d detections, want the signal and the whole band", r.Occupied, len(r.Detections))
			}
			wantBand(t, r.Detections[0].Band, c.band)
			wantBand(t, r.Detections[1].Band, f.Band)
		})
	}
}

func TestStrongestBandAndClearestSensorComeFirst(t *testing.T) {
	weak := stagetest.Scene{Seed: 1, Band: num.Around(-0.3, 0.1), Sensors: stagetest.Sensors(4, 0, 0, 0)}
	s := stagetest.Scene{Band: num.Around(0.2, 0.1), Sensors: []stagetest.Sensor{{SNR: 20}, {SNR: 200}, {SNR: 60}}, Also: &weak}
	r := detect.Signals(s.Frame(t))
	if len(r.Detections) < 3 {
		t.Fatalf("%d detections, want two signals and the whole band", len(r.Detections))
	}
	wantBand(t, r.Detections[0].Band, s.Band)
	wantBand(t, r.Detections[1].Band, weak.Band)
	var order []int
	for _, reception := range r.Detections[0].Receptions {
		order = append(order, reception.Channel.Index)
	}
	if !slices.Equal(order, []int{1, 2, 0}) {
		t.Errorf("the sensors come in the order %v, want 1, 2, 0", order)
	}
}

func TestNoiseAndCarriersOccupyNothing(t *testing.T) {
	for lines, spoil := range []func([]complex64){nil, stagetest.Tone(0.123, 2)} {
		for seed := range uint64(8) {
			f := stagetest.Scene{Seed: seed, Sensors: []stagetest.Sensor{{Spoil: spoil}, {Spoil: spoil}}}.Frame(t)
			r := detect.Signals(f)
			if r.Occupied || len(r.Detections) != 1 || r.Channels[0].Lines != lines {
				t.Fatalf("seed %d: occupied is %v with %d detections and %d lines, want only the whole band and %d lines",
					seed, r.Occupied, len(r.Detections), r.Channels[0].Lines, lines)
			}
			wantBand(t, r.Detections[0].Band, f.Band)
		}
	}
}

func TestGivenBandHidesAStrongerSignal(t *testing.T) {
	weak := stagetest.Scene{Seed: 1, Band: num.Around(-0.3, 0.1), Sensors: stagetest.Sensors(4, 0, 0)}
	s := stagetest.Scene{Band: num.Around(0.2, 0.1), Sensors: stagetest.Sensors(100, 0, 0), Also: &weak}
	f := stagetest.Frame(t, s.Window(), align.Limits{BandHz: num.Interval{Lo: -350e3, Hi: -250e3}})
	wantBand(t, detect.Signals(f).Detections[0].Band, weak.Band)
}

func TestWelchMeasuresDensities(t *testing.T) {
	const snr = 9
	s := stagetest.Scene{Band: num.Around(0.2, 0.2), Sensors: stagetest.Sensors(snr, 0, 0)}
	f := s.Frame(t)
	psd, noise := detect.Welch(f, f.Channels[0]), num.Square(f.Channels[0].Gain)
	lo, hi := psd.Grid.Indices(s.Band.Widened(-0.01))
	mean := 0.0
	for _, p := range psd.Power[lo:hi] {
		mean += float64(p) / float64(hi-lo)
	}
	stagetest.Near(t, "the floor", psd.Floor/noise, 1, 0.1)
	stagetest.Near(t, "the density in the band", mean/noise, 1+snr, 0.7)
	if !psd.Occupied(s.Band) || psd.Occupied(num.Around(-0.2, 0.4)) {
		t.Error("want the signal's band occupied, and no other")
	}
}

// Blocks that resolve most signals would take these for one, or for a line.
func TestNarrowBandsGetAFinerLook(t *testing.T) {
	upper := stagetest.Scene{Seed: 1, Band: num.Around(0.1032, 0.002), Sensors: stagetest.Sensors(30, 0, 0)}
	s := stagetest.Scene{Band: num.Around(0.1, 0.002), Sensors: stagetest.Sensors(100, 0, 0), Also: &upper}
	d := detect.Signals(s.Frame(t)).Detections[0]
	stagetest.Near(t, "the centre", d.Band.Centre(), 0.1, 0.0003)
	if len(d.Neighbours) != 1 {
		t.Errorf("the neighbours are %v, want one", d.Neighbours)
	}
}

func TestCombIsSearchedAsAWhole(t *testing.T) {
	s := stagetest.Scene{Band: num.Around(0, 0.5), Shape: stagetest.Repeat(100), Sensors: stagetest.Sensors(100, 0, 0)}
	stagetest.Near(t, "the first band's width", detect.Signals(s.Frame(t)).Detections[0].Band.Width(), 0.5, 0.05)
}
