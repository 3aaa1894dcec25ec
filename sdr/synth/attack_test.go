package synth_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestSpoofingGivesTheFalsePlacesDelays(t *testing.T) {
	scene, err := synth.Load("../../fixtures/strong-attack.toml")
	if err != nil {
		t.Fatal(err)
	}
	for place, opts := range map[tdoa.Position]synth.Options{
		tdoa.XYZ(-4000, 4300, 0): {},
		tdoa.XYZ(100, 200, 300):  {SpoofTo: []float64{100, 200, 300}},
	} {
		src, err := scene.Open(opts)
		if err != nil {
			t.Fatal(err)
		}
		truth, _ := src.Truth("16")
		sensors := scene.Network().Sensors
		for _, b := range sensors[1:] {
			wantS := (place.DistanceM(sensors[0].Position) - place.DistanceM(b.Position)) / c
			near(t, "the TDOA with "+b.ID, truth.TDOA("S1", b.ID), wantS, 1e-15)
		}
	}
}

func TestOptionsOverrideTheFileForOneRun(t *testing.T) {
	scene, err := synth.Parse("scene.toml", strings.NewReader(twoSensors+"[attack]\ndelay = {A = 1e-6, B = 2e-6}"))
	if err != nil {
		t.Fatal(err)
	}
	for _, delays := range []map[string]float64{{"B": 5e-6}, nil} {
		src, err := scene.Open(synth.Options{DelaysS: delays})
		if err != nil {
			t.Fatal(err)
		}
		truth, _ := src.Truth("1")
		near(t, "A's offset", truth.ClockOffsetS["A"], 1e-6, 0)
		near(t, "B's offset", truth.ClockOffsetS["B"], max(delays["B"], 2e-6), 0)
	}
	for want, opts := range map[string]synth.Options{
		`no sensor "C": the scene has A, B`: {DelaysS: map[string]float64{"C": 0}},
		"the delay of A is NaN":             {DelaysS: map[string]float64{"A": math.NaN()}},
		"no [[transmitter]] to spoof":       {SpoofTo: []float64{1, 2}},
		"add a [[calibration_source]]":      {Beacon: &slots{}},
	} {
		if _, err := scene.Open(opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// copyAt returns the amplitude with which x holds sent, lagS late, over 400 samples.
func copyAt(x, sent []complex128, first int, lagS float64) float64 {
	model := make([]complex128, 400)
	for n := range model {
		model[n] = between(sent, float64(first+n)-lagS*2e6)
	}
	gain, _ := fit(x[first:], model)
	return cmplx.Abs(gain)
}

const round = twoSensors + "calibration = [{windows = 41}]\n[scene]\nwindow = \"1ms\"\nwindows = 0" + sourceAtA + noiseless

func TestReplayComesOnTopOfTheDirectSignal(t *testing.T) {
	sent := samples(0, play(t, round)...)
	for keys, wantS := range map[string][2]float64{
		"":                           {10e-3 + 3e-6, 10e-3 + 5000/c},
		"hide = true":                {10e-3 + 3e-6, 10e-3 + 5000/c + 3e-6},
		`frame = {B = "7us"}`:        {10e-3 + 3e-6, 10e-3 + 5000/c + 7e-6},
		"x = 3000\ny = 0\nz = 0.001": {10e-3 + 3e-6 + 6000/c, 10e-3 + 7000/c},
	} {
		w := play(t, round+"[attack]\ndelay = {A = \"3us\"}\n[[attack.replay]]\ndelay = \"10ms\"\ngain_db = 6\n"+keys)
		for sensor, directS := range []float64{3e-6, 5000 / c} {
			x := samples(sensor, w...)
			near(t, keys+": the replay", copyAt(x, sent, 50000, wantS[sensor]), math.Sqrt(0.8), 0.1)
			near(t, keys+": the direct signal", copyAt(x, sent, 50000, directS), math.Sqrt(0.2), 0.15)
		}
	}
}

func TestJammerTakesItsShareOfSlots(t *testing.T) {
	sent := samples(0, play(t, round)...)
	w := play(t, round+"[[attack.replay]]\ndelay = \"20us\"\njam = 0.45\nsensors = [\"B\"]")
	heard := samples(1, w...)
	var pattern string
	for slot := range 40 {
		first := slot*2000 + 500
		direct, replayed := copyAt(heard, sent, first, 5000/c), copyAt(heard, sent, first, 5000/c+20e-6)
		near(t, fmt.Sprint("the stronger copy in slot ", slot), max(direct, replayed), math.Sqrt(0.5), 0.01)
		pattern += map[bool]string{true: "J", false: "-"}[replayed > direct]
	}
	if strings.Count(pattern, "J") != 18 || pattern[:20] == pattern[20:] {
		t.Errorf("the jammed slots are %s, want 18 of 40 at random", pattern)
	}
	if _, residualDB := fit(samples(0, w...), sent); !(residualDB < -100) {
		t.Errorf("A was not attacked, and differs by %.1f dB", residualDB)
	}
}
