package xcorr_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// Each scene is refused, wrong or vague without the rule that it names. The delays
// are those of geometry, give or take the spread of a fading channel.
func TestScenesThatNeedOneRule(t *testing.T) {
	for _, c := range []struct {
		name                   string
		largestSigmaS, spreadS float64
		scene
	}{
		{"a sweep found without its carrier lies on a sidelobe", 5e-08, 0, scene{
			sensors: 3, window: "100ms", signal: `kind = "lora", snr_db = 5`,
			receivers: []string{`rate = "250k"`, `sensors = ["S2"], carrier_ppm = 0.3`}, seed: 90,
		}},
		{"only all of a slow sweep tells where on its ridge it lies", 1e-07, 0, scene{
			sensors: 3, window: "1s", signal: `kind = "lora", spreading_factor = 12, snr_db = 0`,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.0032, gain_db = 3}]`,
			receivers:   []string{`rate = "250k"`, `sensors = ["S2"], carrier_ppm = 9.3`}, seed: 5,
		}},
		{"data cuts dips into the ridge of a preamble", 1e-08, 0, scene{
			sensors: 3, window: "1s", signal: `kind = "lora", spreading_factor = 12, snr_db = 25`,
			receivers: []string{`rate = "250k"`, `sensors = ["S2"], carrier_ppm = 9.3`, `sensors = ["S1"], clock_offset = 0.7`}, seed: 54,
		}},
		{"a preamble matches in tune some symbols off", 1e-04, 1.6e-05, scene{
			sensors: 3, window: "1s", signal: `kind = "lora", spreading_factor = 12, snr_db = 35`, seed: 40,
			transmitter: "fading = {delays = [0, 1.6e-05], powers_db = [0, -2], doppler = 0.5}",
			receivers:   []string{`rate = "250k"`, `sensors = ["S2"], carrier_ppm = -2.1`},
		}},
		{"a louder echo is beyond the part that is searched", 2e-08, 0, scene{
			sensors: 2, signal: `snr_db = 5`, transmitter: `echo = [{sensors = ["S1"], delay = 0.0004, gain_db = 9}]`, seed: 16,
		}},
		{"an echo has its own copy of each sidelobe", 1e-07, 0, scene{
			sensors: 3, window: "100ms", signal: `kind = "lora", snr_db = 25`,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.0032, gain_db = 3}]`,
			receivers:   []string{`rate = "250k"`, `sensors = ["S1"], clock_offset = 0.003`}, seed: 83,
		}},
		{"speech matches a pitch off tune for a syllable", 3e-07, 0, scene{
			sensors: 2, window: "1s", signal: `kind = "nfm", snr_db = 25`,
			receivers: []string{`rate = "48k"`, `sensors = ["S2"], carrier_ppm = 0.3`}, seed: 30,
		}},
		{"the carrier of OOK matches at every lag", 2e-06, 0, scene{
			sensors: 3, window: "100ms", signal: `kind = "ook", snr_db = 15`, receivers: []string{`rate = "250k"`}, seed: 33,
			transmitter: `echo = [{sensors = ["S1"], delay = 0.002, gain_db = 9}]`,
		}},
		{"noise may hide a first path from a part", 2e-07, 0, scene{
			sensors: 2, window: "30ms", signal: `kind = "tdma", snr_db = 5`, receivers: []string{`rate = "1M"`}, seed: 93,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.00067, gain_db = 9}]`,
		}},
		{"a lag that geometry allows beats a louder, late copy", 2e-05, 0, scene{
			sensors: 2, window: "100ms", signal: `kind = "ook", snr_db = 0`,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.04, gain_db = 3}]`,
			receivers:   []string{`rate = "250k"`}, seed: 38,
		}},
		{"a hopper is elsewhere between its bursts", 5e-09, 0, scene{
			sensors: 3, window: "30ms", signal: `kind = "hopper", snr_db = 5`,
			receivers: []string{`rate = "2M"`, `datatype = "ci8", dc_db = 0`}, seed: 54,
		}},
		{"the top of a ridge may be a cell off", 2e-05, 0, scene{
			sensors: 2, window: "20ms", signal: `kind = "sweep", sweep_time = "2ms", snr_db = 5`,
			receivers: []string{`rate = "2M"`, `sensors = ["S2"], carrier_ppm = -2.1`}, seed: 63,
		}},
		{"a near repeat is no path", 2e-08, 0, scene{
			sensors: 2, window: "20ms", signal: `period = "1ms", similarity = 0.8, snr_db = 0`,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.0004, gain_db = 9}]`,
			receivers:   []string{`rate = "2M"`}, seed: 88,
		}},
		{"a far echo is the louder at the second sensor", 3e-08, 0, scene{
			sensors: 3, window: "10ms", signal: `kind = "ofdm", unused = [[5, 12]], snr_db = 35`,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.00013, gain_db = 3}]`,
			receivers:   []string{`rate = "2M"`, `sensors = ["S2"], carrier_ppm = -2.1`}, seed: 61,
		}},
		{"the loudest syllable does not outweigh the rest", 1e-06, 0, scene{
			sensors: 4, window: "2s", signal: `kind = "ssb", freq = "14.2M", snr_db = 35`,
			receivers: []string{`rate = "12k"`, `sensors = ["S2"], carrier_ppm = -2.1`}, seed: 18,
		}},
		{"a narrow notch parts no signal", 2e-03, 0, scene{
			sensors: 3, signal: `kind = "sweep", sweep_time = "20ms", snr_db = 10`, seed: 44,
			receivers: []string{`rate = "2M"`, `sensors = ["S2"], carrier_ppm = -2.1`, `sensors = ["S1"], clock_offset = 0.0006`},
		}},
		{"noise is smoothed over bins with few looks", 3e-03, 0, scene{
			sensors: 3, window: "100ms", signal: `kind = "fsk", snr_db = 0`, seed: 84,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.004, gain_db = 9}]`,
			receivers:   []string{`rate = "250k"`, `sensors = ["S1"], clock_offset = 0.07`},
		}},
		{"sub-bands show an echo that is not resolved", 5e-07, 0, scene{
			sensors: 3, window: "30ms", signal: `kind = "hopper", snr_db = 25`,
			transmitter: `echo = [{sensors = ["S1"], delay = 7.1e-07, gain_db = 9}]`,
			receivers:   []string{`rate = "2M"`, `sensors = ["S1"], clock_offset = -0.006`}, seed: 6,
		}},
		{"the skirts of a pulse are taken in", 3e-08, 0, scene{
			sensors: 2, window: "40ms", signal: `kind = "radar", random_phase = true, snr_db = 25`,
			transmitter: `echo = [{sensors = ["S1"], delay = 1.7e-06, gain_db = -10}]`,
			receivers:   []string{`rate = "2M"`}, seed: 85,
		}},
		{"fading paths are not modelled", 3e-05, 2e-05, scene{
			sensors: 3, window: "20ms", signal: `kind = "fm", bandwidth = "200k", snr_db = 15`,
			transmitter: "fading = {delays = [0, 2e-05], powers_db = [0, -2], doppler = 5}",
			receivers:   []string{`rate = "2M"`, `datatype = "ci8", dc_db = 0`}, seed: 20,
		}},
		{"fading is no lost sample", 5e-06, 2e-06, scene{
			sensors: 3, window: "20ms", signal: `kind = "noise", snr_db = 35`,
			transmitter: "fading = {delays = [0, 2e-06], powers_db = [0, -2], doppler = 5}",
			receivers:   []string{`rate = "2M"`}, seed: 0,
		}},
		{"a louder echo is beyond the blocks of a burst", 2e-07, 0, scene{
			sensors: 4, signal: `burst = "1ms", burst_start = "7ms", snr_db = 35`, seed: 72,
			transmitter: `echo = [{sensors = ["S1"], delay = "20us", gain_db = 3}]`,
		}},
		{"the same for two sensors and TDMA", 2e-07, 0, scene{
			sensors: 2, window: "30ms", signal: `kind = "tdma", snr_db = 25`, seed: 87,
			transmitter: `echo = [{sensors = ["S2"], delay = "130us", gain_db = 3}]`,
			receivers:   []string{`rate = "1M"`, `sensors = ["S1"], clock_offset = 0.0009`},
		}},
		{"the same for radar pulses", 2e-07, 0, scene{
			sensors: 4, window: "40ms", signal: `kind = "radar", random_phase = true, snr_db = 15`, seed: 44,
			transmitter: `echo = [{sensors = ["S1"], delay = "67us", gain_db = 3}]`,
			receivers:   []string{`sensors = ["S1"], clock_offset = -0.008`},
		}},
		{"the echo of a near repeat is no first path", 1e-08, 0, scene{
			sensors: 4, signal: `period = "1ms", similarity = 0.8, snr_db = 10`, seed: 53,
			transmitter: `echo = [{sensors = ["S1"], delay = "100us", gain_db = -10}]`,
		}},
		{"fast fading matches only in short snippets, and with another reference", 1e-04, 0.0033, scene{
			sensors: 3, window: "3s", signal: `kind = "timecode", freq = "77.5k", snr_db = 15`, seed: 76,
			transmitter: "fading = {delays = [0, 0.0033], powers_db = [0, -2], doppler = 5}", receivers: []string{`rate = "12k"`},
		}},
		{"a sweep goes on in the neighbouring bands", 1e-04, 0, scene{
			sensors: 4, signal: `kind = "sweep", sweep_time = "20ms", snr_db = 10`, seed: 8,
			receivers: []string{`rate = "2M"`, `datatype = "ci8", dc_db = 0`},
		}},
		{"fading gives each slice a phase of its own", 1e-05, 1.6e-05, scene{
			sensors: 3, window: "100ms", signal: `kind = "lora", snr_db = 35`, seed: 43,
			transmitter: "fading = {delays = [0, 1.6e-05], powers_db = [0, -2], doppler = 30}",
			receivers:   []string{`rate = "250k"`, `sensors = ["S1"], clock_offset = -0.02`},
		}},
		{"hops join only once the phase between them is known", 2e-05, 0, scene{
			sensors: 2, window: "30ms", signal: `kind = "hopper", snr_db = 35`, seed: 84,
			transmitter: `echo = [{sensors = ["S1"], delay = 5.7e-06, gain_db = 3}]`,
			receivers:   []string{`rate = "2M"`, `sensors = ["S2"], carrier_ppm = 0.3`, `sensors = ["S1"], clock_offset = 0.021`},
		}},
		{"a fit that does not settle keeps the scatter of its last step", 3e-06, 0, scene{
			sensors: 4, window: "60ms", signal: `kind = "fm", bandwidth = "200k", snr_db = -10`, seed: 187,
		}},
		{"no echo is later than half of a near repeat", 4e-07, 0, scene{
			sensors: 2, window: "30ms", signal: `kind = "lora", snr_db = 0`, seed: 87,
			transmitter: `echo = [{sensors = ["S1"], delay = 3.2e-05, gain_db = 3}]`, receivers: []string{`rate = "2M"`},
		}},
		{"an echo may escape whitening", 2e-05, 0, scene{
			sensors: 3, window: "100ms", signal: `kind = "ook", snr_db = 0`, seed: 44,
			transmitter: `echo = [{sensors = ["S2"], delay = 0.002, gain_db = 3}]`,
			receivers:   []string{`rate = "250k"`, `sensors = ["S2"], carrier_ppm = 0.3`, `sensors = ["S1"], clock_offset = 0.003`},
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			w, truth := c.first(t)
			for _, p := range measure(t, w, xcorr.Options{}).Pairs {
				want := truth.TDOA(p.A, p.B)
				if p.Status != tdoa.PairOK || math.Abs(p.TDOAS-want) > c.spreadS+5*p.SigmaS || p.SigmaS > c.largestSigmaS {
					t.Errorf("%+v, want %g s", p, want)
				}
			}
		})
	}
}

// The mean of n independent errors scatters by 1/√n of each.
func TestSigmaShowsAJitteringClock(t *testing.T) {
	const parts, jitterSamples = 12, 0.03
	wave, taps := make([]complex64, waveLength), dsp.LowPass(0.1, 0.15)
	dsp.Filter(wave, whiteNoise(waveLength+len(taps)), taps, 1)
	p := hearing{noise: 0.05, spoil: func(sensor int, x []complex64) {
		steady := slices.Clone(x)
		for i := 1; sensor == 1 && i < len(x)-1; i++ {
			shift := jitterSamples * float32(1-2*(i*parts/len(x)%2))
			x[i] += complex(shift/2, 0) * (steady[i+1] - steady[i-1])
		}
	}}.measure(t, wave).Pairs[0]
	wantS := jitterSamples / math.Sqrt(parts) / waveRateHz
	if wantRight(t, p, waveDelayS, 2*wantS); p.SigmaS < wantS/2 {
		t.Errorf("sigma is %g s, want about %g s", p.SigmaS, wantS)
	}
}

// Two narrow bands give a fringe each microsecond, and noise decides which is the highest.
func TestSigmaCoversAWrongFringe(t *testing.T) {
	taps, narrow := dsp.LowPass(0.002, 0.004), make([]complex64, 2*waveLength)
	dsp.Filter(narrow, whiteNoise(len(narrow)+len(taps)), taps, 1)
	wave, upper := make([]complex64, waveLength), make([]complex64, waveLength)
	dsp.Mix(wave, narrow, -0.25, 0)
	dsp.Mix(upper, narrow[waveLength:], 0.25, 0)
	dsp.AddScaled(wave, upper, 1)
	for seed := range uint64(6) {
		m := hearing{noise: 0.5, seed: seed, opts: xcorr.Options{Band: xcorr.Band{LowHz: -0.6e6, HighHz: 0.6e6}}}.measure(t, wave)
		wantRight(t, m.Pairs[0], waveDelayS, 0.25/8e3) // a quarter of one band's cell
	}
}

// A drifting clock's delay holds only at the burst's own time. This burst has less energy than the window's noise.
func TestFaintBurstIsDatedByItsMiddle(t *testing.T) {
	const startS, lengthS = 0.0295, 0.0012
	for seed := range uint64(6) {
		w, _ := scene{
			window: "60ms", seed: seed, signal: `kind = "qpsk", bandwidth = "500k", snr_db = 15`,
			transmitter: fmt.Sprintf("burst = %g, burst_start = %g", lengthS, startS),
			receivers: []string{
				`datatype = "cu8", dc_db = 0`, `sensors = ["S2"], clock_offset = "7ms", clock_ppm = 13, carrier_ppm = 80`,
				`sensors = ["S3"], clock_offset = "4ms", clock_ppm = 16, carrier_ppm = 95`,
			},
		}.first(t)
		m := measure(t, w, xcorr.Options{})
		if got := m.Time.Sub(w.Recordings[0].Start); math.Abs(got-(startS+lengthS/2)) > lengthS/8 {
			t.Errorf("seed %d: dated %g s into the window, want %g s", seed, got, startS+lengthS/2)
		}
	}
}
