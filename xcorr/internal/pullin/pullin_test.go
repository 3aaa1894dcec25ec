package pullin_test

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pullin"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

func TestRoughModelIsPulledInOverTheWindow(t *testing.T) {
	// Each drift moves the delay by many widths of the peak.
	for name, c := range map[string]struct {
		band   num.Interval
		second stagetest.Sensor
	}{
		"steady":         {num.Around(0, 0.5), stagetest.Sensor{SNR: 10, Delay: 40.3}},
		"fast clock":     {num.Around(0, 0.5), stagetest.Sensor{SNR: 10, Delay: 40.3, Drift: 8e-5, Carrier: -8e-3}},
		"slow and faint": {num.Around(0.1, 0.5), stagetest.Sensor{SNR: 0.5, Delay: -700, Drift: -6e-5, Carrier: 6e-3}},
	} {
		t.Run(name, func(t *testing.T) {
			s := stagetest.Scene{Samples: 1 << 19, Seed: 1, Band: c.band, Sensors: []stagetest.Sensor{{SNR: 10}, c.second}}
			f, truth, length := s.Frame(t), s.Model(1), float64(s.Len())

			// Acquisition sees a part of the window, knows no drift, and is a little off.
			seen := num.Around(30000, 4000)
			rough := align.DelayModel{Offset: truth.Position(seen.Centre()) - seen.Centre() + 0.4, Freq: truth.Freq + 0.1/seen.Width()}
			h := acquire.Hypothesis{Band: s.Band, Members: []acquire.Member{
				{Aligned: f.Channels[0].AsStamped()},
				{Aligned: align.Aligned{Channel: f.Channels[1], Model: rough}, Seen: seen},
			}}
			csd, arrivals := pullin.Correlate(f, h, gcc.Settings{Signal: s.Band, MaxDrift: f.MaxDrift})
			defer csd.Release()
			if arrivals.Heard() != 2 {
				t.Fatal("the signal was lost")
			}

			a, b, model, bound := arrivals.Sensors[0], arrivals.Sensors[1], csd.Members[1].Model, s.Bound(0, 1)
			stagetest.Near(t, "the position", model.Position(arrivals.Time)+b.Lag-a.Lag, truth.Position(arrivals.Time), 4*bound)
			stagetest.Near(t, "sigma", math.Sqrt(a.Variance+b.Variance), bound, 0.25*bound)
			stagetest.Near(t, "the drift", model.Drift+b.Drift-a.Drift, truth.Drift, 4*bound*math.Sqrt(12)/length)
			stagetest.Near(t, "the carrier", model.Freq+b.Carrier-a.Carrier, truth.Freq, 0.05/length)
			if h.Members[1].Aligned.Model != rough {
				t.Error("the hypothesis was changed")
			}
		})
	}
}

func TestBandWidensToAllOfTheSignal(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: num.Around(0, 0.6), Sensors: stagetest.Sensors(10, 0, 0.3)}
	f := s.Frame(t)
	h := acquire.Hypothesis{Band: num.Around(0, 0.04)}
	for _, m := range stagetest.AsStamped(f) {
		h.Members = append(h.Members, acquire.Member{Aligned: m, Seen: m.Coverage()})
	}
	csd, arrivals := pullin.Correlate(f, h, gcc.Settings{Signal: h.Band, MaxDrift: f.MaxDrift})
	defer csd.Release()
	a, b := arrivals.Sensors[0], arrivals.Sensors[1]
	stagetest.Near(t, "the bandwidth", arrivals.Band.Width(), 0.6, 0.03)
	stagetest.Near(t, "sigma", math.Sqrt(a.Variance+b.Variance), s.Bound(0, 1), 0.25*s.Bound(0, 1))
}
