package hackrf

import (
	"bytes"
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

// The three share one trigger, and the Pro hears all late by its filters: at
// 4 MS/s, 11 samples at 8 MS/s, 5 at 16 and 3 at 32, or 7⅛ in all.
func TestBenchOfAnOldOneAnR9AndAPro(t *testing.T) {
	late := append(bytes.Clone(target[len(target)-2*7:]), target[:len(target)-2*7]...)
	fakeusb.New(t, fakeusb.Radio{Serial: "a", Hears: air}, fakeusb.Radio{Serial: "b", Hears: air, Board: fakeusb.OneR9},
		fakeusb.Radio{Serial: "c", Hears: map[float64][]byte{targetHz: late}, Board: fakeusb.Pro}).Attach()
	s, err := record(t, steady, []string{"b", "c", "a"}, // the clock comes on last
		ReceiveConfig{Trigger: live.TriggerIn}, ReceiveConfig{Trigger: live.TriggerIn}, ReceiveConfig{Trigger: live.TriggerOut})
	testkit.NoError(t, err)
	s.until(func(w *sdr.Window) bool {
		for sensor, want := range map[string]float64{"b": 0, "c": -0.125} { // the simulation delays by whole samples
			r := w.Recording(sensor)
			if apart := target.ClockError(t, r) - target.ClockError(t, w.Recording("a")); r.Timing != tdoa.TimingTrigger || math.Abs(apart-want) > 1e-3 {
				t.Errorf("%s has timing %s, and is %g samples from the leader; want %g", sensor, r.Timing, apart, want)
			}
		}
		return true
	})
}

func TestWhatAProDoesOtherwise(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: "a"}, fakeusb.Radio{Serial: "c", Board: fakeusb.Pro}).Attach()
	_, err := OpenReceiver("hackrf:c", ReceiveConfig{RateHz: 10e6, FilterHz: 5e6})
	testkit.WantWords(t, err, "hackrf:c", "sets its filter itself")
	one, pro := testkit.Must(OpenReceiver("hackrf:a", ReceiveConfig{RateHz: 10e6})), testkit.Must(OpenReceiver("hackrf:c", ReceiveConfig{RateHz: 10e6}))
	defer func() { _, _ = one.Close(), pro.Close() }()
	_, err = one.Tune(198e3)
	testkit.WantWords(t, err, "HackRF One takes 1M")
	_, err = pro.Tune(198e3)
	testkit.NoError(t, err)
	if got, want := pro.Info().DelayS, 11/20e6+5/40e6; math.Abs(got-want) > 1e-12 || one.Info().DelayS != 0 {
		t.Errorf("the delays are %g and %g s, want %g and none", got, one.Info().DelayS, want)
	}
}

func TestTheRecordedRateIsTheRadios(t *testing.T) {
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "a"}).Attach()
	for askedHz, mayMoveHz := range map[float64]float64{9_142_857: 10, 19_999_999: 10, 2_000_003: 10, 9_143_000: 0, 1 << 22: 0} {
		receiver := testkit.Must(OpenReceiver("hackrf", ReceiveConfig{RateHz: askedHz}))
		if got, runs := receiver.Info().RateHz, bus.Setting("a", "rate"); got != runs || math.Abs(got-askedHz) > mayMoveHz {
			t.Errorf("asked for %f S/s, it runs at %f and records %f", askedHz, runs, got)
		}
		testkit.NoError(t, receiver.Close())
	}
}

func TestAnEarlierRunsFaultDoesNotStopATransmitter(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: serialA, Stale: fakeusb.StaleFault}).Attach()
	_, samples := burst(200_000)
	if underruns, err := send(t, openTransmitter(t, TransmitConfig{FreqHz: 1e9, RateHz: 4e6}), samples); underruns != 0 || err != nil {
		t.Errorf("%d underruns, error %v", underruns, err)
	}
}

func TestSlowBurstEndsBeforeTheFlushTimesOut(t *testing.T) {
	for _, rateHz := range []float64{2e6, 3e6} {
		bus := fakeusb.New(t, fakeusb.Radio{Serial: serialA, FlushTimesOut: true}).Attach()
		tx := openTransmitter(t, TransmitConfig{FreqHz: 1e9, RateHz: rateHz})
		data, samples := burst(4 * blockBytes / 2)
		underruns, err := send(t, tx, samples)
		if whole := bytes.HasPrefix(bus.Sent(serialA), data); underruns != 0 || err != nil || !whole {
			t.Errorf("at %g S/s: %d underruns, error %v, all sent: %t", rateHz, underruns, err, whole)
		}
		testkit.NoError(t, tx.Close())
	}
}
