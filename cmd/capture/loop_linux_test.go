package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr"
)

// transmitRound has calsource answer a round through a HackRF, and returns
// what left the antenna and the log of the responses.
func transmitRound(t *testing.T) (sent []byte, log string) {
	bus, keys := fakeusb.New(t, fakeusb.Radio{Serial: "cafe"}), filepath.Join(t.TempDir(), "keys")
	log = filepath.Join(t.TempDir(), "round.log")
	tool(t, "calsource", "keygen", keys).output(0)
	challenges := tool(t, "calsource", "challenge --responses 32 --slot 5ms --keys", filepath.Join(keys, "center"), "--log", log).output(0)
	tool(t, "calsource", "emit --transmit hackrf:cafe --freq 433.92M --rate 2M --keys", filepath.Join(keys, "source")).
		with(bus.Env()).from(bytes.NewReader(challenges)).output(0)
	if gain := bus.Setting("cafe", "tx-gain"); gain != 0 {
		t.Errorf("the gain was %g dB, want the lowest", gain)
	}
	return bus.Sent("cafe"), log
}

func TestWholeLoopThroughHackRFs(t *testing.T) {
	t.Parallel()
	sent, log := transmitRound(t)
	// The air repeats every second, in step with the segments: the round from
	// 0.2 s on, and the target in the last 0.4 s. They share a frequency, so that
	// a late retune on a busy computer costs no window.
	beacon, target := make([]complex64, 1_200_000), noiseSignal(1, 800_000)
	sdr.CI8.Decode(beacon[400_000:][:len(sent)/2], sent)
	var radios []fakeusb.Radio
	for i, skewS := range []float64{0, 410e-9, 170e-9} { // a trigger is good to one sample only
		air := append(propagate(beacon, sourceAt, i, skewS, 2e6, sdr.CI8), propagate(target, targetAt, i, skewS, 2e6, sdr.CI8)...)
		radios = append(radios, fakeusb.Radio{Serial: fmt.Sprint("0", i+1), Hears: map[float64][]byte{433.92e6: air}})
	}
	network := networkFile(t, sourceTable+"authenticated = true\n")

	for timing, wiring := range map[string]string{
		"trigger":    "--trigger in --device S1=hackrf:01,trigger=out",
		"host clock": "--clock-in --device S1=hackrf:01,clock-out,clock-in=false",
	} {
		t.Run(timing, func(t *testing.T) {
			t.Parallel()
			recorder := captureCommand(t, wiring+" --device S2=hackrf:02 --device S3=hackrf:03 --rate 2M "+
				"--segments CS@433.92M:1.2M,target@433.92M:400k --every 1s --windows 2 --network", network).with(fakeusb.New(t, radios...).Env())
			xcorr := tool(t, "xcorr", "--responses", log).from(recorder.stream())
			// The round was sent before the recording began, which only the test can vouch for.
			fix := locateFrom(t, xcorr, "--method correct --assume-fresh", network).next()
			t.Logf("%.2f m off, in a region of %.2f m", checkFix(t, fix), fix.Error95M)
			if recorder.expect(0); !fix.Authenticated {
				t.Error("the fix is not authenticated")
			}
		})
	}
}

func TestThreeDonglesAndABroadcastReference(t *testing.T) {
	t.Parallel()
	const rateHz = 1.024e6
	reference, target := noiseSignal(1, 1<<19), noiseSignal(2, 1<<19)
	var devices string
	for i := range 3 {
		name, _ := fakeusb.New(t, fakeusb.Radio{Serial: "dongle", IsRTL: true, Hears: map[float64][]byte{
			227.36e6: propagate(reference, sourceAt, i, 0, rateHz, sdr.CU8),
			96.9e6:   propagate(target, targetAt, i, 0, rateHz, sdr.CU8),
		}}).Serve()
		devices += fmt.Sprintf("--device S%d=%s ", i+1, name)
	}
	network := networkFile(t, sourceTable)
	recorder := captureCommand(t, devices+"--rate 1.024M --segments CS@227.36M:500k,target@96.9M:500k,CS@227.36M:500k --guard 250ms --windows 15 --network", network)
	results := locateFrom(t, tool(t, "xcorr", "").from(recorder.stream()), "--method correct", network)
	fix := results.next()
	for fix.Status != locate.StatusOK { // a busy computer may spoil a round
		fix = results.next()
	}
	t.Logf("%.2f m off, in a region of %.2f m", checkFix(t, fix), fix.Error95M)
}

// sites runs four captures with GNSS-timed HackRFs into one xcorr, kills the
// fourth after so many fixes from all, and awaits as many from the rest.
func sites(t testing.TB, schedule string, count int) (worstM float64, xcorr *process) {
	network, target := networkFile(t, ""), noiseSignal(1, 500_000)
	xcorr = tool(t, "xcorr", "/dev/fd/3 /dev/fd/4 /dev/fd/5 /dev/fd/6 --network", network)
	var last *process
	for i := range sensorsAt {
		bus := fakeusb.New(t, fakeusb.Radio{Serial: "a0", ClockIn: true, PPS: true,
			Hears: map[float64][]byte{433.92e6: propagate(target, targetAt, i, 0, 2e6, sdr.CI8)}})
		last = captureCommand(t, fmt.Sprintf("--device S%d=hackrf --trigger pps --rate 2M --freq 433.92M %s", i+1, schedule)).with(bus.Env())
		xcorr.ExtraFiles = append(xcorr.ExtraFiles, last.stream())
	}
	results := locateFrom(t, xcorr, "", network)
	for _, pairs := range []int{6, 3} {
		for got, tries := 0, 0; got < count; tries++ {
			if fix := results.next(); usable(fix) == pairs {
				worstM = max(worstM, checkFix(t, fix))
				got++
			} else if tries > 200+count {
				t.Fatalf("no fixes from %d pairs; the last was %+v", pairs, fix)
			}
		}
		_ = last.Process.Kill() // the second time, it is dead
	}
	testkit.NoError(t, xcorr.Process.Signal(os.Interrupt))
	if _ = xcorr.Wait(); !strings.Contains(xcorr.stderr.String(), "S4") {
		t.Errorf("the dead site is not named in: %s", &xcorr.stderr)
	}
	return worstM, xcorr
}

func usable(fix locate.Fix) (pairs int) {
	for _, pair := range fix.Pairs {
		if pair.Weight > 0 && fix.Status == locate.StatusOK {
			pairs++
		}
	}
	return pairs
}

func TestFourSitesOutliveOne(t *testing.T) {
	t.Parallel()
	sites(t, "--window 20ms --every 200ms", 3)
}
