package main

import (
	"bytes"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/internal/fakekiwi"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

func serveKiwi(t *testing.T, server *fakekiwi.Server) string {
	loopback := httptest.NewServer(server)
	t.Cleanup(loopback.Close)
	return "kiwi://" + loopback.Listener.Addr().String()
}

// Their positions are only those that the receivers state.
func TestThreeKiwiSDRsAndABusyOneAcrossTheEndOfAWeek(t *testing.T) {
	t.Parallel()
	const signalRateHz, speedOfLight = 12e3, 299_792_458
	transmitter, signal, resampler := tdoa.LatLonAlt(50.0, 9.0, 0), noiseSignal(1, 10*signalRateHz), dsp.NewResampler(0.3, 0.7)
	// A GPS week ends 18 s before Sunday. This is the one nearest to now.
	weekEnds := time.Now().UTC().Add(-6 * 24 * time.Hour).Round(7 * 24 * time.Hour).Add(6*24*time.Hour - 18*time.Second)
	onAir, firstHeard := weekEnds.Add(-3*time.Second), sync.OnceValue(time.Now)
	devices := "--device D=" + serveKiwi(t, &fakekiwi.Server{Greeting: "too_busy=4"})
	for i, site := range []struct{ latDeg, lonDeg, rateHz float64 }{{52.4, 8.1, 12001.13}, {48.6, 12.3, 20250.9}, {48.2, 5.9, 11998.87}} {
		pathM, _ := transmitter.GroundPath(tdoa.LatLonAlt(site.latDeg, site.lonDeg, 0))
		noise := dsp.NewNoise(7, uint64(i))
		devices += fmt.Sprintf(" --device %c=%s,password=Open%%2Csesame", 'A'+i, serveKiwi(t, &fakekiwi.Server{
			RateHz: site.rateHz, Password: "Open,sesame", Place: fmt.Sprintf("(%f, %f)", site.latDeg, site.lonDeg),
			UTC: func() time.Time { return onAir.Add(time.Since(firstHeard())) },
			Hears: func(block []complex64, at time.Time, rateHz float64) {
				resampler.Resample(block, signal, (at.Sub(onAir).Seconds()-pathM/speedOfLight)*signalRateHz, signalRateHz/rateHz)
				noise.Add(block, 0.01)
			},
		}))
	}
	start := weekEnds.Add(-500 * time.Millisecond).Format(time.RFC3339Nano)
	recorder := captureCommand(t, devices+" --freq 77.5k --window 1s --windows 1 --start "+start)
	stream := recorder.output(1, "D is left out", "it is full", "only stated")
	if bytes.Contains(stream, []byte("sesame")) || strings.Contains(recorder.stderr.String(), "sesame") {
		t.Error("the password shows")
	}
	for _, r := range windowsOf(t, stream)[0].Recordings {
		if before := tdoa.FromTime(weekEnds).Sub(r.Start); !(0 < before && before < r.DurationS()) {
			t.Errorf("%s begins %g s before the week ends, and lasts %g s", r.Sensor, before, r.DurationS())
		}
	}
	xcorr := tool(t, "xcorr", "").from(bytes.NewReader(stream))
	fix := locateFrom(t, xcorr, "--propagation ground", "").next()
	// A hundredth of a sample is 250 m.
	if fix.Status != locate.StatusOK || fix.Position.DistanceM(transmitter) > 100 {
		t.Fatalf("the fix is %s at %v, want %v: %s", fix.Status, fix.Position, transmitter, fix.Reason)
	}
	t.Logf("%.1f m off, in a region of %.0f m", fix.Position.DistanceM(transmitter), fix.Error95M)
}

func TestNoMistakeShowsAPassword(t *testing.T) {
	t.Parallel()
	const kiwi = "kiwi://127.0.0.1:0"
	for words, want := range map[string]string{
		"--device " + kiwi + ",password=sesame":                           "id first",
		"--device A=" + kiwi + " --device A=" + kiwi + ",password=sesame": "has a radio already",
		"--device A=" + kiwi + ",password=open,sesame":                    "%2C for a comma",
		"--device A=" + kiwi + "?password=sesame":                         "follows a comma",
		"--device A=kiwi://:sesame@127.0.0.1:0":                           "follows a comma",
		"--device A=kiwy://:sesame@127.0.0.1:0":                           "is no radio",
		"A=" + kiwi + ",password=sesame":                                  "write --device",
		"--device A=" + kiwi + ",password=sesame --segments CS@1M:1M":     "not retuned",
	} {
		p := captureCommand(t, words+" --freq 77.5k")
		if p.output(2, want); strings.Contains(p.stderr.String(), "sesame") {
			t.Errorf("%s: it said %s", words, &p.stderr)
		}
	}
}
