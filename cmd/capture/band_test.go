package main

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

const channelFlag = "--band 433.91375M:433.92625M "

// channelScene has a 12.5 kHz channel, and one that is 30 dB stronger where a rate of
// 16 kS/s would fold it onto the first. The sites differ in rate and tuning, and A is a dongle.
const channelScene = `
sensor = [{id = "A", x = 0.0, y = 0.0}, {id = "B", x = 9000.0, y = 0.0}]
receiver = [
  {datatype = "cu8", rate = "2.4M", freq_offset = "-300k"},
  {sensors = ["B"], datatype = "ci16_le", rate = "250k", freq_offset = "40k", carrier_ppm = 0.3},
]
transmitter = [
  {x = 2000.0, y = 0.0, bandwidth = "12.5k", snr_db = 15.0},
  {x = 8000.0, y = 0.0, bandwidth = "12k", snr_db = 45.0, freq = "433.936M"},
]
[scene]
window = "100ms"
windows = 50
`

// linkBytes is the size of the stream that a site would send for one sensor.
func linkBytes(windows []*sdr.Window, sensor string) float64 {
	var own []*sdr.Window
	for _, w := range windows {
		own = append(own, &sdr.Window{Event: w.Event, Recordings: []sdr.Recording{*w.Recording(sensor)}})
	}
	return float64(len(sourcetest.Stream(own...)))
}

func TestChannelTakesAFiftiethOfTheLinkAndMovesNoDelay(t *testing.T) {
	const trueS = (2000.0 - 7000) / tdoa.SpeedOfLight
	stream := captureCommand(t, "--scene", testkit.TempFile(t, "scene.toml", channelScene)).output(0)
	wide, narrow := windowsOf(t, stream), windowsOf(t, captureCommand(t, channelFlag+"-").from(bytes.NewReader(stream)).output(0))
	ratio := linkBytes(wide, "A") / linkBytes(narrow, "A")
	if len(narrow) != len(wide) || ratio < 50 {
		t.Fatalf("%d windows of %d take 1/%.1f of the link", len(narrow), len(wide), ratio)
	}
	measure := func(w *sdr.Window, band xcorr.Band) tdoa.Pair {
		pair := testkit.Must(xcorr.Measure(t.Context(), w, xcorr.Options{Band: band})).Pairs[0]
		if pair.Status != tdoa.PairOK {
			t.Fatalf("window %s: %s", w.Event, pair.Reason)
		}
		return pair
	}
	var shift, sigmaRatio, squaredError float64
	n := float64(len(wide))
	for i := range wide {
		before, after := measure(wide[i], xcorr.Band{LowHz: 433.91375e6, HighHz: 433.92625e6}), measure(narrow[i], xcorr.Band{})
		shift += (after.TDOAS - before.TDOAS) / before.SigmaS / n
		sigmaRatio += after.SigmaS / before.SigmaS / n
		sigmas := (after.TDOAS - trueS) / after.SigmaS
		squaredError += sigmas * sigmas / n
	}
	t.Logf("1/%.1f of the link, mean shift %.3f sigma, sigma times %.3f, rms error %.2f sigma", ratio, shift, sigmaRatio, math.Sqrt(squaredError))
	if math.Abs(shift) > 0.1 || sigmaRatio > 1.1 || math.Abs(math.Sqrt(squaredError)-1) > 0.3 {
		t.Error("want a shift under 0.1, the same sigma, and an error of 1 sigma")
	}
}

func TestClippingAtTheRadioIsReportedBehindTheFilter(t *testing.T) {
	scene := testkit.TempFile(t, "scene.toml", smallScene+"[[receiver]]\nsensors = ['S2']\nlevel_db = -1.0\n")
	for _, r := range windowsOf(t, captureCommand(t, "--band -50k:50k --scene", scene).output(0, "S2: its samples are clipping"))[1].Recordings {
		if clips := strings.Contains(strings.Join(r.Warnings, ""), "clipping"); r.RateHz != 128e3 || clips != (r.Sensor == "S2") {
			t.Errorf("%s has %g S/s and the warnings %q", r.Sensor, r.RateHz, r.Warnings)
		}
	}
}

func TestBandThatNoRecordingHasIsAnError(t *testing.T) {
	raw := testkit.TempFile(t, "A_433.92M_250k.cu8", ramp(4000))
	captureCommand(t, "--band 96M:97M", raw).output(1, "outside", "433.795 MHz")
	captureCommand(t, "--band 96M:97M --calibration CS", raw).output(1, "no recording", "outside")
	captureCommand(t, "--band 0:100", raw).output(1, "longer --window")
	captureCommand(t, "--band 5k:1k", raw).output(2, "lower edge first")
}

func TestBandNarrowsARadio(t *testing.T) {
	t.Parallel()
	windows := windowsOf(t, captureCommand(t, channelFlag+"S1=- --datatype cu8 --rate 100k --freq 433.9M --window 50ms --windows 2").from(pacedRamp(t)).output(0))
	for _, w := range windows {
		if r := w.Recording("S1"); r.Timing != tdoa.TimingHost || r.RateHz != 16e3 || r.FreqHz != 433.92e6 || r.DurationS() < 0.045 {
			t.Errorf("window %s has %g s at %g S/s and %g Hz, timed by %s", w.Event, r.DurationS(), r.RateHz, r.FreqHz, r.Timing)
		}
	}
	if len(windows) != 2 {
		t.Errorf("%d windows, want 2", len(windows))
	}
}
