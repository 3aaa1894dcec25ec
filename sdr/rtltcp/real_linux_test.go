package rtltcp

import (
	"math"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestRealServerOverASimulatedDongle(t *testing.T) {
	const referenceHz, targetHz = 227.36e6, 96.9e6
	heard := map[float64]fakeusb.Ruler{referenceHz: fakeusb.NewRuler(1, 1_000_003), targetHz: fakeusb.NewRuler(2, 1_000_003)}
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "dongle", IsRTL: true,
		Hears: map[float64][]byte{referenceHz: heard[referenceHz], targetHz: heard[targetHz]}})
	name, process := bus.Serve()
	receiver, err := Dial(t.Context(), name, Config{RateHz: 2e6, GainDB: 49.6, PPM: -3, BiasTee: true})
	if err != nil {
		t.Fatal(err)
	}
	_, err = receiver.Tune(2.4e9)
	testkit.WantWords(t, err, "R820T")
	// The guard is long, for a server that waits its turn on a busy computer.
	recorder, err := live.Record(t.Context(), []live.Sensor{{ID: "S1", Receiver: receiver}}, live.Plan{Segments: []live.Segment{
		{FreqHz: referenceHz, DurationS: 0.6, GuardS: 0.4}, {FreqHz: targetHz, DurationS: 0.6, GuardS: 0.4},
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = recorder.Close() }()

	var before float64
	for i := range 4 {
		w, err := recorder.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		r := &w.Recordings[0]
		if r.Type != sdr.CU8 || r.Timing != tdoa.TimingHost || math.Abs(r.RateHz-bus.Setting("dongle", "rate")) > 1e-6 {
			t.Fatalf("%s with timing %s at %f S/s, but the dongle runs at %f", r.Type, r.Timing, r.RateHz, bus.Setting("dongle", "rate"))
		}
		late := heard[r.FreqHz].ClockError(t, r)
		if i > 0 && !r.Stepped && math.Abs(late-before) > 0.75 { // the ruler is good to half a sample at this rate
			t.Errorf("the clock moved by %g samples across a retune", late-before)
		}
		before = late
	}
	// librtlsdr writes -ppm × 2²⁴ / 10⁶ to the demodulator.
	for name, want := range map[string]float64{"lna-step": 15, "bias-tee": 1, "correction-low-byte": 50} {
		if got := bus.Setting("dongle", name); got != want {
			t.Errorf("%s is %g, want %g", name, got, want)
		}
	}

	if err := process.Kill(); err != nil {
		t.Fatal(err)
	}
	for err == nil {
		_, err = recorder.Next(t.Context())
	}
	testkit.WantWords(t, err, "S1: ", "check rtl_tcp")
}

// dialReal connects to the real rtl_tcp. Its obeyed function returns once the
// server has worked through every command so far.
func dialReal(t *testing.T, config Config, serverFlags ...string) (r *receiver, bus *fakeusb.Bus, obeyed func()) {
	bus = fakeusb.New(t, fakeusb.Radio{Serial: "dongle", IsRTL: true})
	name, _ := bus.Serve(serverFlags...)
	config.RateHz = 2.4e6
	r = testkit.Must(Dial(t.Context(), name, config)).(*receiver)
	t.Cleanup(func() { _ = r.Close() })
	return r, bus, func() {
		const mostGain, lastStep = 496, 15
		testkit.NoError(t, r.send(setGain.append(nil, mostGain)))
		for deadline := time.Now().Add(time.Minute); bus.Setting("dongle", "lna-step") != lastStep; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("rtl_tcp does not obey")
			}
		}
	}
}

func TestTheLimitOfTuningIsTheDrivers(t *testing.T) {
	r, bus, obeyed := dialReal(t, Config{})
	_, err := r.Tune(1800e6)
	testkit.WantWords(t, err, "1800 MHz", "R820T", "1766 MHz")
	testkit.Must(r.Tune(r82xxHighestHz))
	testkit.NoError(t, r.send(setFreq.append(nil, 1800e6))) // unchecked, and ignored
	obeyed()
	if got := bus.Setting("dongle", "freq"); !(r82xxHighestHz < got && got < 1770e6) {
		t.Errorf("the synthesizer is at %g MHz, want just above the limit", got/1e6)
	}
}

func TestTheServersOwnSettingsStayUnlessAskedFor(t *testing.T) {
	// librtlsdr writes -ppm × 2²⁴ / 10⁶ to the demodulator: -956 for 57 ppm.
	for config, want := range map[Config][2]float64{{}: {-956 & 0xff, 1}, {ResetPPM: true, ResetBiasTee: true}: {0, 0}} {
		_, bus, obeyed := dialReal(t, config, "-P", "57", "-T")
		obeyed()
		if got := [2]float64{bus.Setting("dongle", "correction-low-byte"), bus.Setting("dongle", "bias-tee")}; got != want {
			t.Errorf("%+v: the correction and the bias tee are %v, want %v", config, got, want)
		}
	}
}
