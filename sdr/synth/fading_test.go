package synth_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/synth"
)

// responses returns many draws of a channel's frequency response, in bins of
// 1/256 of the rate, of which the signal fills half. All sensors stand at the
// transmitter, and the first hears it without fading.
func responses(t *testing.T, rateHz float64, fading string) (draws [][]complex128) {
	t.Helper()
	var sensors, ids []string
	for i := range 21 {
		sensors, ids = append(sensors, fmt.Sprintf(`{id = "S%d", x = %g, y = 0}`, i, float64(i)*1e-3)), append(ids, fmt.Sprintf(`"S%d"`, i))
	}
	// The level is set by the receivers' own spur, so that it does not hide the fading.
	text := fmt.Sprintf("sensor = [%s]\n[scene]\nwindow = %v%speriod = %[2]v\nsnr_db = -40\nfading = {%[4]s, sensors = [%s]}%srate = %v\ndc_db = 0",
		strings.Join(sensors, ", "), 256/rateHz, atOrigin, fading, strings.Join(ids[1:], ", "), noiseless, rateHz)
	scene := testkit.Must(synth.Parse("scene.toml", strings.NewReader(text)))
	for seed := range uint64(50) {
		w := sourcetest.ReadAll(t, testkit.Must(scene.Open(synth.Options{Seed: &seed})))
		direct := spectrum(samples(0, w...))
		for i := 1; i < len(sensors); i++ {
			h := spectrum(samples(i, w...))
			for k := range h {
				h[k] /= direct[k]
			}
			draws = append(draws, h)
		}
	}
	return draws
}

// The correlation between two frequencies is the Fourier transform of the power
// delay profile, and the fourth moment of a Rice gain is 2 - (K/(K+1))².
func TestFadingTapsFollowTheirProfile(t *testing.T) {
	for fading, want := range map[string]struct{ meanS, spreadS, steadyShare float64 }{
		`profile = "eva"`: {254e-9, 357e-9, 0}, // TS 36.104 states 357 ns
		`profile = "tdl-d", delay_spread = "300ns"`: {0.1695 * 300e-9, 300e-9, 0.888},
		`delays = [0, "1us"], powers_db = [0, 0]`:   {500e-9, 500e-9, 0},
		// Four fifths come first, and three quarters of those are steady.
		`delays = [0, "1us"], powers_db = [6.02, 0], k_factor_db = 4.77`: {200e-9, 400e-9, 0.6},
	} {
		const rateHz, binHz = 4e6, 4e6 / 256
		draws := responses(t, rateHz, fading)
		var mean, fourth, slope, neighbours float64
		var cross complex128
		for i, h := range draws {
			for k := 1; k < 60; k++ {
				p := power(h[k : k+1])
				mean, fourth, cross = mean+p, fourth+p*p, cross+h[k]*cmplx.Conj(h[k+1])
				slope += power([]complex128{h[k+1] - h[k]})
			}
			neighbours += power(h[1:2]) * power(draws[(i+1)%len(draws)][1:2])
		}
		count := 59 * float64(len(draws))
		meanS := cmplx.Phase(cross) / (2 * math.Pi * binHz)
		squareS := slope / mean / (4 * math.Pi * math.Pi * binHz * binHz)
		near(t, fading+": the mean power", mean/count, 1, 0.06)
		near(t, fading+": the mean delay", meanS, want.meanS, 0.08*want.meanS)
		near(t, fading+": the delay spread", math.Sqrt(squareS-meanS*meanS), want.spreadS, 0.05*want.spreadS)
		near(t, fading+": the fourth moment", fourth*count/(mean*mean), 2-want.steadyShare*want.steadyShare, 0.15)
		near(t, fading+": the product of two sensors' powers", neighbours/float64(len(draws)), 1, 0.2)
	}
}

func TestFadingChangesAsClarkeSays(t *testing.T) {
	x := sent(t, 1000, 200, "kind = \"carrier\"\nfading = {delays = [0], powers_db = [0], doppler = 20}")
	near(t, "the mean power", power(x), 1, 0.05)
	for _, lag := range []int{5, 19, 30, 56} {
		near(t, fmt.Sprint("the correlation after ", lag, " ms"), real(correlation(x, lag)), math.J0(2*math.Pi*20*float64(lag)/1000), 0.05)
	}
	deep := slices.DeleteFunc(slices.Clone(x), func(v complex128) bool { return cmplx.Abs(v) > math.Sqrt(0.1) })
	near(t, "the share of fades deeper than 10 dB", float64(len(deep))/float64(len(x)), 1-math.Exp(-0.1), 0.01)
}

func TestFadingCanBeSwitchedOffForOneEmitter(t *testing.T) {
	plain := play(t, oneWindow+atOrigin)
	spared := play(t, oneWindow+"[signal]\nfading = {profile = \"eva\"}"+atOrigin+`fading = {profile = "none"}`)
	if !slices.Equal(samples(1, plain...), samples(1, spared...)) {
		t.Error("the samples differ from those of a scene without fading")
	}
}
