package xcorr_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// These are waveforms that scenes cannot make, built sample by sample at 2 MS/s.

const (
	waveRateHz = 2e6
	waveLag    = 23 // samples by which S1 hears a waveform after S2
	waveDelayS = waveLag / waveRateHz
	waveLength = 1 << 16
)

// hearing is how two sensors hear a waveform.
type hearing struct {
	noise     float32 // rms
	offTuneHz float64 // of S2
	seed      uint64
	opts      xcorr.Options
	spoil     func(sensor int, x []complex64)
}

func (h hearing) measure(t *testing.T, wave []complex64) tdoa.Measurement {
	t.Helper()
	w, _ := scene{
		sensors: 2, window: fmt.Sprint(float64(len(wave)-waveLag)/waveRateHz, "s"), receivers: []string{`datatype = "cf32_le"`},
	}.first(t)
	for i := range w.Recordings {
		edit(&w.Recordings[i], func(x []complex64) {
			dsp.Mix(x, wave[i*waveLag:], float64(i)*h.offTuneHz/waveRateHz, 0.3*float64(i))
			dsp.NewNoise(h.seed, uint64(i)).Add(x, h.noise)
			if h.spoil != nil {
				h.spoil(i, x)
			}
		})
	}
	return measure(t, w, h.opts)
}

// modulated returns a carrier whose frequency follows a function of the sample number.
func modulated(length int, hertz func(i int) float64) []complex64 {
	wave, phase := make([]complex64, length), 0.0
	for i := range wave {
		phase += 2 * math.Pi * hertz(i) / waveRateHz
		wave[i] = complex64(cmplx.Rect(1, phase))
	}
	return wave
}

// symbols returns a function that holds a random value in [0, 1) for every so many samples.
func symbols(seed uint64, samples int) func(i int) float64 {
	return func(i int) float64 { return rand.New(rand.NewPCG(seed, uint64(i/samples))).Float64() }
}

func whiteNoise(length int) []complex64 {
	wave := make([]complex64, length)
	dsp.NewNoise(99, 0).Add(wave, 1)
	return wave
}

func warnings(m tdoa.Measurement) (all string) {
	for _, s := range m.Sensors {
		all += fmt.Sprint(s.Warnings)
	}
	return all
}

func TestImpulsesAtEachSensorAreBlanked(t *testing.T) {
	for seed := range uint64(4) {
		m := hearing{noise: 1, seed: seed, spoil: func(sensor int, x []complex64) {
			random := rand.New(rand.NewPCG(seed, uint64(sensor)))
			for range 12 {
				x[random.IntN(len(x))] += 400
			}
		}}.measure(t, whiteNoise(waveLength))
		wantRight(t, m.Pairs[0], waveDelayS, 1.3*bound(0, 0, waveLength/waveRateHz, waveRateHz))
	}
}

func TestImpulsesThatAreTheSignalAreKept(t *testing.T) {
	wave, random := make([]complex64, waveLength), rand.New(rand.NewPCG(1, 1))
	for range 60 {
		wave[random.IntN(len(wave))] = 100
	}
	wantRight(t, hearing{noise: 1}.measure(t, wave).Pairs[0], waveDelayS, 1e-9)
}

func TestSweepIsNoSharperThanTheTuning(t *testing.T) {
	const slope = 1e6 / waveLength // hertz per sample
	wave := modulated(waveLength, func(i int) float64 { return slope*float64(i) - 5e5 })
	locked := hearing{noise: 0.3, opts: xcorr.Options{MaxPPM: -1}}.measure(t, wave)
	wantRight(t, locked.Pairs[0], waveDelayS, 1.3*bound(13, 13, waveLength/waveRateHz, 1e6))

	// 3 kHz passes for 98 µs.
	for _, offTuneHz := range []float64{0, 3e3} {
		m := hearing{noise: 0.3, offTuneHz: offTuneHz}.measure(t, wave)
		wantRight(t, m.Pairs[0], waveDelayS, 5e-3)
		if !strings.Contains(warnings(m), "sweep") {
			t.Errorf("%g Hz off tune: want a warning of the sweep, got %s", offTuneHz, warnings(m))
		}
	}
}

func TestRepeatedSweepsInTune(t *testing.T) {
	wave := modulated(waveLength, func(i int) float64 { return 500*float64(i%2000) - 5e5 })
	for seed := range uint64(4) {
		wantRight(t, hearing{noise: 1.4, seed: seed}.measure(t, wave).Pairs[0], waveDelayS, 6e-9)
	}
}

func TestSweepsThatCarryDataOffTune(t *testing.T) {
	const symbol = 2048 // LoRa, with a spreading factor of 7 in 125 kHz
	for seed := range uint64(8) {
		start := symbols(seed, symbol)
		wave := modulated(2*waveLength, func(i int) float64 {
			return 125e3 * (math.Mod(float64(i)/symbol+math.Floor(128*start(i))/128, 1) - 0.5)
		})
		wantRight(t, hearing{noise: 1, seed: seed, offTuneHz: 12345}.measure(t, wave).Pairs[0], waveDelayS, 40e-9)
	}
}

func TestPauseInSpeechIsNoLostSample(t *testing.T) {
	voice := symbols(1, 400)
	wave := modulated(4*waveLength, func(i int) float64 {
		if i > waveLength && i < 3*waveLength {
			return 0
		}
		return 12e3 * (voice(i) - 0.5)
	})
	wantRight(t, hearing{noise: 1}.measure(t, wave).Pairs[0], waveDelayS, 1e-6)
}

// Either tone alone would give about 60 ns.
func TestBothTonesOfFSKAreOneSignal(t *testing.T) {
	bits := symbols(1, 80)
	m := hearing{noise: 0.45}.measure(t, modulated(waveLength, func(i int) float64 { return math.Copysign(50e3, bits(i)-0.5) }))
	wantRight(t, m.Pairs[0], waveDelayS, 20e-9)
	if strings.Contains(warnings(m), "several") {
		t.Errorf("got the warnings %s", warnings(m))
	}
}

// 112 pulses of one sample, as in an ADS-B message, at 20 dB: the bound is about 3 ns.
func TestOneMessageOfPulsesIsTimedOverTheWholeBand(t *testing.T) {
	wave, bits := make([]complex64, waveLength), symbols(1, 1)
	for i := range 112 {
		wave[waveLength/3+2*i+int(2*bits(i))] = 1
	}
	wantRight(t, hearing{noise: 0.1}.measure(t, wave).Pairs[0], waveDelayS, 6e-9)
}

// withEcho gives S1 an echo that is 3.5 dB louder than the direct path.
func withEcho(lag int) func(int, []complex64) {
	return func(sensor int, x []complex64) {
		for i := len(x) - 1; sensor == 0 && i >= lag; i-- {
			x[i] += (0.9 + 1.2i) * x[i-lag]
		}
	}
}

func TestNotchesOfAnEchoDoNotPartASignal(t *testing.T) {
	for _, lag := range []int{3, 10, 50} {
		m := hearing{spoil: func(sensor int, x []complex64) {
			withEcho(lag)(sensor, x)
			dsp.NewNoise(1, uint64(sensor)).Add(x, 0.3)
		}}.measure(t, whiteNoise(waveLength))
		wantRight(t, m.Pairs[0], waveDelayS, 4*bound(10, 10, waveLength/waveRateHz, waveRateHz))
	}
}

func TestCrestsOfAnEchoAreNoSpurs(t *testing.T) {
	for delayUS := 18; delayUS <= 21; delayUS++ {
		w, truth := scene{
			window: "60ms", signal: `kind = "qpsk", bandwidth = "600k"`,
			transmitter: fmt.Sprintf(`echo = [{sensors = ["S2"], delay = "%dus", gain_db = 3.5, phase_deg = 170}]`, delayUS),
		}.first(t)
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 6*bound(10, 10, 0.06, 6e5))
		}
	}
}

func TestCyclicPrefixIsNoEcho(t *testing.T) {
	const symbol, prefix = 1024, 256
	wave := whiteNoise(waveLength)
	for i := 0; i+symbol+prefix <= len(wave); i += symbol + prefix {
		copy(wave[i:i+prefix], wave[i+symbol:])
	}
	for lag := 65; lag < 110; lag += 10 {
		m := hearing{spoil: func(sensor int, x []complex64) {
			withEcho(lag)(sensor, x)
			dsp.NewNoise(1, uint64(sensor)).Add(x, 0.15)
		}}.measure(t, wave)
		wantRight(t, m.Pairs[0], waveDelayS, 2e-9)
	}
}

func TestNarrowSignalInAShortWindow(t *testing.T) {
	for seed := range uint64(5) {
		w, truth := scene{window: "2ms", seed: seed, signal: `bandwidth = "50k", snr_db = 20`}.first(t)
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 3*bound(20, 20, 0.002, 5e4))
		}
	}
}

func TestFaintSignalIsNoSweep(t *testing.T) {
	scene{sensors: 4, windows: 13, signal: `snr_db = -13`}.each(t, func(m tdoa.Measurement, _ synth.Truth) {
		if strings.Contains(warnings(m), "sweep") {
			t.Errorf("window %s has the warnings %s", m.Event, warnings(m))
		}
	})
}

func TestSigmaHoldsWithoutNoise(t *testing.T) {
	scene{
		windows: 10, signal: `kind = "fm", bandwidth = "200k"`, receivers: []string{`noise = false, datatype = "cf32_le", jitter = "1us"`},
	}.each(t, func(m tdoa.Measurement, truth synth.Truth) {
		for _, p := range m.Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 2e-9)
		}
	})
}

func TestBurstThatOnlyTwoSensorsShareIsNotTheSteadySignal(t *testing.T) {
	w, _ := scene{window: "60ms", signal: `snr_db_at = {S1 = 5, S2 = 0, S3 = -60}`, receivers: []string{`datatype = "cf32_le"`}}.first(t)
	for sensor, at := range map[int]int{0: 50000, 2: 61000} {
		edit(&w.Recordings[sensor], func(x []complex64) {
			rms := math.Sqrt(real(dsp.Dot(x, x)) / float64(len(x)))
			dsp.AddScaled(x[at:at+150], whiteNoise(150), complex(float32(2.5*rms), 0))
		})
	}
	pairs := measure(t, w, xcorr.Options{}).Pairs
	if pairs[0].Status == tdoa.PairOK && pairs[1].Status == tdoa.PairOK {
		t.Errorf("S1-S2 and S1-S3 are both ok, yet they are of different transmitters")
	}
}

func TestGapOfTheDCSpikeIsNoPath(t *testing.T) {
	scene{
		window: "60ms", windows: 25, signal: `bandwidth = "1.5M", snr_db = 15`,
		transmitter: `echo = [{sensors = ["S1"], delay = "8.02us", gain_db = -2.3}]`,
		receivers:   []string{`dc_db = -3`, `sensors = ["S2"], carrier_ppm = 30`, `sensors = ["S3"], carrier_ppm = -35`},
	}.each(t, func(m tdoa.Measurement, truth synth.Truth) {
		for _, p := range m.Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 2e-9)
		}
	})
}
