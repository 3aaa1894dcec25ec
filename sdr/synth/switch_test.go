package synth_test

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr/synth"
)

const throughout = "\n[[calibration]]\nwhen = ['throughout']\n"

// An attack of 5 µs delays what A records by ten samples, for as long as it is on.
func TestClocksSwitch(t *testing.T) {
	const scene = twoSensors + "[scene]\nwindow = '3ms'\nwindows = 2" + sourceAtA + throughout + atOrigin +
		"burst = '1ms'\nburst_start = '2.5ms'\nburst_count = 1" + noiseless
	honest := samples(0, play(t, scene)...)
	for when, onS := range map[string][][2]float64{
		"switch_at = ['1ms', '1.25ms', '4ms']": {{1e-3, 1.25e-3}, {4e-3, 1}},
		"during = 'target'":                    {{2.5e-3, 3.505e-3}},
	} {
		got := samples(0, play(t, scene+"[attack]\ndelay = { A = '5us' }\n"+when)...)
		for n := 10; n < len(got); n++ {
			from := n
			for _, on := range onS {
				if n >= int(math.Round(on[0]*2e6)) && n < int(math.Round(on[1]*2e6)) {
					from -= 10
				}
			}
			if power([]complex128{got[n] - honest[from]}) > 1e-6*power(honest[:100]) {
				t.Fatalf("%s: sample %d is not the honest clock's sample %d", when, n, from)
			}
		}
	}
}

func TestBeaconIsOnThroughout(t *testing.T) {
	beacon, sent := newBeacon(t)
	windows := sourcetest.ReadAll(t, open(t, twoSensors+"[scene]\nwindow = '3ms'\nwindows = 10"+sourceAtA+throughout+noiseless, synth.Options{Beacon: beacon}))
	if len(windows) != 10 || windows[0].Source != nil {
		t.Fatalf("%d windows, the first of source %v: want the scene's own", len(windows), windows[0].Source)
	}
	x := samples(0, windows...)[2000:] // it begins after a millisecond
	if _, residualDB := fit(x, sent[:len(x)]); !(residualDB < -70) {
		t.Errorf("the windows differ from the beacon by %.1f dB", residualDB)
	}
}

func TestJammingByNoiseLeavesTheSourceUnderIt(t *testing.T) {
	beacon, sent := newBeacon(t)
	x := samples(0, sourcetest.ReadAll(t, open(t, beaconScene+noiseless+"[[attack.replay]]\ndelay = 0\ngain_db = -200\njam = 0.45\njam_db = 10", synth.Options{Beacon: beacon}))...)
	jammed := 0
	for slot := range 20 {
		if _, residualDB := fit(x[2000+slot*4000+50:][:3900], sent[slot*4000+50:][:3900]); residualDB > -60 {
			jammed++
			near(t, "the source's share of a jammed slot", decibels(1-math.Pow(10, residualDB/10)), decibels(1./11), 2)
		}
	}
	near(t, "the jammed slots", float64(jammed), 9, 0)
}
