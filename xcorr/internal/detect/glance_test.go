package detect_test

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

func TestGlanceFindsOneStrongSignal(t *testing.T) {
	for _, band := range []num.Interval{num.Around(-0.1, 0.4), num.Around(0.3, 0.03)} {
		s := stagetest.Scene{Samples: 1 << 16, Band: band, Sensors: []stagetest.Sensor{{SNR: 10}, {SNR: 100}, {SNR: 20}}}
		d := detect.Glance(s.Frame(t))
		if len(d.Receptions) != 3 || d.Receptions[0].Channel.Index != 1 {
			t.Fatalf("%v: got %+v, want all three sensors and the clearest first", band, d)
		}
		wantBand(t, d.Band, band)
		for _, r := range d.Receptions {
			snr := s.Sensors[r.Channel.Index].SNR
			stagetest.Near(t, "the noise", r.Noise/num.Square(r.Channel.Gain), 1, 0.15)
			stagetest.Near(t, "the signal's share", r.Share, snr/(1+snr), 0.12)
		}
	}
}

func TestGlanceShowsACarrierOffset(t *testing.T) {
	s := stagetest.Scene{Samples: 1 << 16, Band: num.Around(0.1, 0.02), Sensors: []stagetest.Sensor{{SNR: 30}, {SNR: 30}, {SNR: 100, Carrier: 0.009}}}
	d := detect.Glance(s.Frame(t))
	if d.Receptions == nil {
		t.Fatal("nothing was found")
	}
	for _, r := range d.Receptions {
		stagetest.Near(t, "the centre", d.Band.Centre()+r.Offset, 0.1+s.Sensors[r.Channel.Index].Carrier, 0.002)
	}
}

func TestGlanceLeavesAnythingElseToTheFullLook(t *testing.T) {
	band, beside := num.Around(-0.2, 0.2), num.Around(0.3, 0.1)
	for name, s := range map[string]stagetest.Scene{
		"silence":        {Sensors: stagetest.Sensors(0, 0, 0, 0)},
		"a faint signal": {Band: band, Sensors: stagetest.Sensors(0.5, 0, 0, 0)},
		"a deaf sensor":  {Band: band, Sensors: []stagetest.Sensor{{SNR: 100}, {SNR: 100}, {}}},
		"two signals":    {Band: band, Sensors: stagetest.Sensors(100, 0, 0, 0), Also: &stagetest.Scene{Seed: 1, Band: beside, Sensors: stagetest.Sensors(5, 0, 0, 0)}},
		"a burst between the blocks": {Band: band, Sensors: stagetest.Sensors(100, 0, 0, 0), Also: &stagetest.Scene{
			Seed: 1, Band: beside, Shape: stagetest.Burst(10850, 11150), Sensors: stagetest.Sensors(2000, 0, 0, 0),
		}},
	} {
		if d := detect.Glance(s.Frame(t)); d.Receptions != nil {
			t.Errorf("%s passes for one signal in %v", name, d.Band)
		}
	}
}

// An echo at every sensor, or a transmitter's own filter, gives the spectrum crests.
func TestGlanceSeesThroughTheRippleOfAWideSignal(t *testing.T) {
	rippled := stagetest.Sensor{SNR: 100, Echo: stagetest.Echo{Delay: 5, Gain: 0.35}}
	s := stagetest.Scene{Band: num.Around(0, 0.8), Sensors: []stagetest.Sensor{rippled, rippled, rippled}}
	d := detect.Glance(s.Frame(t))
	stagetest.Near(t, "the width", d.Band.Width(), 0.8, 0.05)
	if len(d.Receptions) != 3 || d.Receptions[0].Share != 0 {
		t.Errorf("got %+v, want three receptions that promise nothing", d.Receptions)
	}
}

func TestStrongLinesCountAsTheHighestContrast(t *testing.T) {
	for amplitude, want := range map[float64]bool{0: false, 4: true} { // 16 of the 23 in all
		sensor := stagetest.Sensor{SNR: 30, Spoil: stagetest.Tone(0.05, amplitude)}
		s := stagetest.Scene{Band: num.Around(0, 0.2), Sensors: []stagetest.Sensor{sensor, sensor}}
		if contrast := detect.Signals(s.Frame(t)).Detections[0].Contrast; math.IsInf(contrast, 1) != want || contrast < 31 {
			t.Errorf("with a line of %g the contrast is %g", amplitude, contrast)
		}
	}
}
