package main

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakesoapy"
	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// No calibration source helps: the times are the radios' own, before and after an overflow.
func TestUSRPsGiveFixesFromTheirTimestamps(t *testing.T) {
	t.Parallel()
	network, target := networkFile(t, ""), noiseSignal(1, 200_000)
	env, arguments := append(os.Environ(), fakesoapy.Env(t)...), []string{"--network", network}
	for i, fault := range []string{"", "overflow_ms=1500", ""} {
		arguments = append(arguments, fmt.Sprintf("--device=S%d=%s", i+1, fakesoapy.Device(t, propagate(target, targetAt, i, 0, 2e6, sdr.CI16), fault)))
	}
	recorder := captureCommand(t, "--trigger pps --gain 30 --antenna RX2 --rate 2M --freq 433.92M --window 10ms --every 250ms --windows 8", arguments...).with(env)
	results := locateFrom(t, tool(t, "xcorr", "").from(recorder.stream()), "", network)
	var worstM float64
	for range 7 { // the overflow may spoil one
		fix := results.next()
		if usable(fix) < 3 {
			fix = results.next()
		}
		worstM = max(worstM, checkFix(t, fix))
	}
	recorder.expect(0, "S2 at ", "an overflow lost samples")
	t.Logf("the worst is %.2f m off", worstM)
}

// Its timestamps run at double speed, and must not be taken for losses.
func TestRealRTLSDRModuleOverASimulatedDongle(t *testing.T) {
	t.Parallel()
	heard := fakeusb.NewRuler(1, 1_000_003)
	unsigned := make([]byte, len(heard))
	for i, b := range heard {
		unsigned[i] = b + 128
	}
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "dongle", IsRTL: true, Hears: map[float64][]byte{96.9e6: unsigned}})
	env := append(bus.Env(), fakesoapy.RTLEnv(t)...)
	name := strings.TrimSpace(string(captureCommand(t, "--list-devices").with(env).output(0)))
	if name != "soapy:driver=rtlsdr,serial=dongle" {
		t.Fatalf("the list is %q", name)
	}
	stream := captureCommand(t, "--rate 2.048M --freq 96.9M --gain 49.6 --windows 5 --device S1="+name).with(env).output(0)
	var before float64
	for i, w := range windowsOf(t, stream) {
		r := w.Recording("S1")
		late := heard.ClockError(t, r)
		if r.Type != sdr.CI8 || r.Timing != tdoa.TimingHost || r.RateHz != 2.048e6 || len(r.Warnings) > 0 || i > 0 && !r.Stepped && math.Abs(late-before) > 1e-2 {
			t.Errorf("window %s: %s with timing %s at %f S/s; the clock moved by %g samples; warnings %q", w.Event, r.Type, r.Timing, r.RateHz, late-before, r.Warnings)
		}
		before = late
	}
	if steps := bus.Settings("dongle")["lna-step"]; steps[len(steps)-2] != 15 { // closing writes it once more
		t.Errorf("the gain went through the steps %v, want 15", steps)
	}
	captureCommand(t, "--rate 2.048M --freq 96.9M --trigger pps --device S1="+name).with(env).output(1, "cannot set the time at a pulse")
	captureCommand(t, "--rate 2.048M --freq 1800M --device S1="+name).with(env).output(1, "cannot set the frequency to 1.8 GHz")
}

func TestOneMissingLibraryLeavesTheOthersList(t *testing.T) {
	env := append(os.Environ(), fakesoapy.Env(t)...)
	list := captureCommand(t, "--list-devices").with(append(env, "HYPERFIX_LIBHACKRF=absent.so")).output(0, "apt install libhackrf0")
	testkit.WantWords(t, string(list), "soapy:driver=simulated,serial=a0\n")
	captureCommand(t, "--device S1=soapy:driver=simulated --rate 1M --freq 1G").with(append(env, "HYPERFIX_LIBSOAPYSDR=absent.so")).
		output(1, "S1: soapy:driver=simulated: cannot load", "apt install libsoapysdr0.8")
}
