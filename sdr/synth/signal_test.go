package synth_test

import (
	"math"
	"math/cmplx"
	"slices"
	"strconv"
	"testing"

	"github.com/hyperfix/hyperfix/sdr/synth"
)

const oneWindow = twoSensors + "[scene]\nwindow = \"65.536ms\"\n"

func TestSNRIsWithinTheBand(t *testing.T) {
	for _, keys := range []string{
		`kind = "noise"`, `kind = "fm"`, `kind = "qpsk"`, `kind = "carrier"`, "kind = \"qpsk\"\nrolloff = 0.05",
		"[[receiver]]\ndatatype = \"cu8\"", "[[receiver]]\ndatatype = \"ci32_be\"", "period = \"3ms\"",
	} {
		w := play(t, oneWindow+atOrigin+"bandwidth = \"400k\"\nsnr_db = 12\nsnr_db_at = {B = 3}\n"+keys)
		for sensor, wantDB := range []float64{12, 3} {
			x := samples(sensor, w...)
			noise := bandPower(x, 0.3, 0.5) // as wide as the signal
			near(t, keys+": the SNR", decibels(bandPower(x, -0.1, 0.1)/noise-1), wantDB, 0.25)
			near(t, keys+": the level", decibels(power(x)), -15, 0.25)
		}
	}
}

func TestRealSamplesKeepTheSNR(t *testing.T) {
	x := samples(0, play(t, oneWindow+atOrigin+"bandwidth = \"400k\"\n[[receiver]]\ndatatype = \"ri16_le\"\nfreq_offset = \"-300k\"")...)
	near(t, "the SNR", decibels(bandPower(x, 0.05, 0.25)/bandPower(x, 0.29, 0.49)-1), 10, 0.25)
}

func TestNoiseSignalIsFlatToItsEdges(t *testing.T) {
	x := samples(0, play(t, oneWindow+atOrigin+noiseless)...)
	for _, low := range []float64{-0.25, -0.025, 0.2} {
		near(t, "a tenth of the band's share of the power", bandPower(x, low, low+0.05)/power(x), 0.1, 0.005)
	}
	near(t, "the share outside the band", bandPower(x, 0.252, 0.5)/power(x), 0, 1e-4)
}

func TestFMHasAConstantEnvelopeAndItsDeviation(t *testing.T) {
	x := samples(0, play(t, twoSensors+"[scene]\nwindow = \"2s\""+atOrigin+"kind = \"fm\"\nbandwidth = \"12.5k\"\ndeviation = \"2.5k\""+noiseless+`rate = "100k"`)...)
	var squares, ripple float64
	for n := 1; n < len(x); n++ {
		hz := cmplx.Phase(x[n]/x[n-1]) / (2 * math.Pi) * 100e3
		squares, ripple = squares+hz*hz, max(ripple, math.Abs(cmplx.Abs(x[n]/x[0])-1))
	}
	near(t, "the rms deviation", math.Sqrt(squares/float64(len(x))), 1250, 40)
	near(t, "the envelope's ripple", ripple, 0, 0.01)
}

func TestQPSKHasFourPhases(t *testing.T) {
	x := samples(0, play(t, oneWindow+atOrigin+`kind = "qpsk"`+noiseless)...)
	line := func(order complex128) float64 {
		var sum complex128
		for _, v := range x {
			sum += cmplx.Pow(v/complex(cmplx.Abs(v), 0), order)
		}
		return cmplx.Abs(sum) / float64(len(x))
	}
	if second, fourth := line(2), line(4); second > 0.02 || fourth < 0.2 {
		t.Errorf("the carrier line is %.3f when squared and %.3f at the fourth power, want it only at the fourth", second, fourth)
	}
}

func TestWaveformsRepeat(t *testing.T) {
	for _, kind := range []string{`"noise"`, `"fm"`, `"qpsk"`} {
		x := samples(0, play(t, oneWindow+atOrigin+"period = \"2.0365ms\"\nkind = "+kind+noiseless)...)
		if _, residualDB := fit(x[4073:], x[:len(x)-4073]); !(residualDB < -60) {
			t.Errorf("%s differs by %.1f dB after one period", kind, residualDB)
		}
	}
}

func TestBurstsLieWhereTheyAreAsked(t *testing.T) {
	x := samples(0, play(t, oneWindow+atOrigin+"burst = \"1ms\"\nburst_every = \"30ms\"\nburst_start = \"5ms\""+noiseless)...)
	for _, start := range []int{10000, 70000, 130000} {
		near(t, "a burst's level", decibels(power(x[start+20:start+1000])), -15, 0.7)
		clear(x[start:min(start+2000, len(x))])
	}
	near(t, "the power between bursts", power(x), 0, 1e-12)
}

func TestTransmittersKeepToTheirFrequencies(t *testing.T) {
	x := samples(0, play(t, oneWindow+"[signal]\nfreq = \"100M\"\nbandwidth = \"200k\""+
		atOrigin+"freq = \"100.5M\""+atOrigin+"freq = \"99.7M\"\nsnr_db = 20"+atOrigin+"freq = \"102M\"\nsnr_db = 40"+noiseless)...)
	near(t, "the share at 100.5 MHz", bandPower(x, 0.2, 0.3)/power(x), 1.0/11, 0.005)
	near(t, "the share at 99.7 MHz", bandPower(x, -0.2, -0.1)/power(x), 10.0/11, 0.005)
}

func TestInterferenceIsHeardDuringCalibration(t *testing.T) {
	for keys, want := range map[string]bool{"": false, "always = true": true} {
		w := play(t, twoSensors+`calibration = [{kind = "none", windows = 1}]`+sourceAtA+atOrigin+keys+noiseless)
		if heard := power(samples(0, w[0])) > 0; heard != want {
			t.Errorf("with %q, heard is %v", keys, heard)
		}
	}
}

func TestSensorsShareSpursButNotNoise(t *testing.T) {
	quiet := play(t, oneWindow+"windows = 2")
	for _, other := range [][]complex128{samples(1, quiet[0]), samples(0, quiet[1])} {
		gain, _ := fit(samples(0, quiet[0]), other)
		near(t, "the correlation of noise", cmplx.Abs(gain), 0, 0.012)
	}
	w := play(t, oneWindow+"[[receiver]]\ndc_db = 3\nspur = [{offset = \"-250k\", level_db = 10}]")
	for sensor := range 2 {
		x := samples(sensor, w...)
		noise := 4 * bandPower(x, 0.25, 0.5)
		near(t, "the DC spike", decibels(bandPower(x, 0, 0)/noise), 3, 0.15)
		near(t, "the spur", decibels(bandPower(x, -0.125, -0.125)/noise), 10, 0.15)
	}
}

func TestLoudSignalsClip(t *testing.T) {
	data := play(t, oneWindow+atOrigin+"[[receiver]]\ndatatype = \"cu8\"\nlevel_db = 0")[0].Recordings[0].Data
	inside := slices.DeleteFunc(slices.Clone(data), func(v byte) bool { return v == 0 || v == 255 })
	// Each component has a variance of one half, and rounds to the last code from 127/128.
	near(t, "the share clipped", 1-float64(len(inside))/float64(len(data)), math.Erfc(127.0/128), 0.005)
}

func TestJitterHasItsSigmaAndLastsARound(t *testing.T) {
	src := open(t, `sensor = [{id = "A", x = 0, y = 0, clock_sigma_s = 30e-9}, {id = "B", x = 9, y = 9}]
[scene]
windows = 2000`+sourceAtA, synth.Options{})
	offsetsS := jitterOf(src)
	if round := slices.Compact(slices.Clone(offsetsS[:15])); len(round) != 1 {
		t.Errorf("the offset changes within a round: %v", round)
	}
	var squares float64
	for _, s := range offsetsS[15:] {
		squares += s * s
	}
	near(t, "the rms jitter", math.Sqrt(squares/2000), 30e-9, 1.5e-9)
}

func jitterOf(src *synth.Source) (offsetsS []float64) {
	for i := range src.Windows() {
		truth, _ := src.Truth(strconv.Itoa(i + 1))
		offsetsS = append(offsetsS, truth.ClockOffsetS["A"])
	}
	return offsetsS
}

func TestWaypointsAndGroundPaths(t *testing.T) {
	// Along the equator the geodesic is the circle itself.
	src := open(t, `sensor = [{id = "A", lat = 0, lon = 0}, {id = "B", lat = 0, lon = 30}]
[scene]
propagation = "ground"
window = "2s"
windows = 3
every = "499s"
[[transmitter]]
lat = 0
lon = 10
waypoint = [{at = "800s", lat = 0, lon = 12, alt = 800}]`, synth.Options{})
	const metresPerDegree = 6378137 * math.Pi / 180
	for event, wantDeg := range map[string]float64{"2": 11.25, "3": 12} {
		truth, _ := src.Truth(event)
		near(t, "the longitude", truth.Position.LonDeg, wantDeg, 2e-5)
		near(t, "the height", truth.Position.AltM, 400*(wantDeg-10), 0.01)
		near(t, "the TDOA", truth.TDOA("A", "B"), (2*truth.Position.LonDeg-30)*metresPerDegree/c, 1e-12)
	}
	if _, ok := src.Truth("4"); ok {
		t.Error("there is a truth about a fourth window")
	}
}
