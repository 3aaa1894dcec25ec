package synth_test

import (
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

func TestSceneWithFadingDoesNotPassForOneWithoutMultipath(t *testing.T) {
	const scene = "[[sensor]]\nid = 'A'\nx = 0\ny = 0\n[[sensor]]\nid = 'B'\nx = 900\ny = 0\n[[transmitter]]\nx = 50\ny = 70\n"
	const fading = "fading = {profile = 'eva'}\n"
	for more, want := range map[string]tdoa.Timing{
		"": tdoa.TimingSimulated, fading: tdoa.TimingGNSS, fading + "[[receiver]]\ntiming = 'host'\n": tdoa.TimingHost,
	} {
		if got := play(t, scene+more)[0].Recordings[0].Timing; got != want {
			t.Errorf("with %q the timing is %s, want %s", more, got, want)
		}
	}
}
