package xcorr_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

// offTune are ordinary receivers: 8 bits, a DC spike, and carriers a few ppm apart.
var offTune = []string{
	`datatype = "ci8", dc_db = -10`,
	`sensors = ["S1"], carrier_ppm = 1.7`, `sensors = ["S2"], carrier_ppm = -2.1`, `sensors = ["S3"], carrier_ppm = 9.3`,
}

// hunted are the signals that people look for. widthHz is that over which a signal's
// power is spread, and onS the time for which it is on: they give a rough bound.
var hunted = []struct {
	name, rate, window, signal string
	widthHz, onS               float64
}{
	{"AM", "48k", "1s", `kind = "am", audio = "noise"`, 3e3, 0.1},
	{"OOK", "250k", "100ms", `kind = "ook"`, 10e3, 0.05},
	{"FSK", "250k", "100ms", `kind = "fsk"`, 25e3, 0.1},
	{"SSB speech", "12k", "2s", `kind = "ssb", freq = "14.2M"`, 1e3, 1},
	{"FM speech", "48k", "1s", `kind = "nfm"`, 2e3, 0.5},
	{"TDMA", "1M", "30ms", `kind = "tdma"`, 150e3, 0.003},
	{"hopper", "2M", "30ms", `kind = "hopper"`, 700e3, 0.001},
	{"OFDM", "2M", "10ms", `kind = "ofdm", unused = [[5, 12]]`, 800e3, 0.01},
	{"LoRa SF7", "250k", "100ms", `kind = "lora"`, 125e3, 0.1},
	{"LoRa SF12", "250k", "1s", `kind = "lora", spreading_factor = 12`, 125e3, 1},
	{"sweep", "2M", "20ms", `kind = "sweep", sweep_time = "200us"`, 1e6, 0.02},
	{"radar", "2M", "40ms", `kind = "radar", random_phase = true`, 300e3, 0.0004},
	{"time code", "12k", "3s", `kind = "timecode", freq = "77.5k"`, 600, 0.05},
	{"near repeat", "2M", "20ms", `period = "1ms", similarity = 0.8`, 1e6, 0.02},
}

func TestSignalsThatPeopleHunt(t *testing.T) {
	const snrDB = 15
	for _, c := range hunted {
		for name, receivers := range map[string][]string{"in tune": nil, "off tune": offTune} {
			t.Run(c.name+" "+name, func(t *testing.T) {
				t.Parallel()
				s := scene{
					window: c.window, windows: windows, signal: fmt.Sprint(c.signal, ", snr_db = ", snrDB),
					receivers: append([]string{fmt.Sprintf("rate = %q", c.rate)}, receivers...),
				}
				s.each(t, func(m tdoa.Measurement, truth synth.Truth) {
					for _, p := range m.Pairs {
						wantRight(t, p, truth.TDOA(p.A, p.B), 3*bound(snrDB, snrDB, c.onS, c.widthHz))
					}
					wantNoStep(t, m)
				})
			})
		}
	}
}

// windows is how many windows, or seeds, each scene is tried with.
const windows = 3

func wantNoStep(t *testing.T, m tdoa.Measurement) {
	t.Helper()
	for _, s := range m.Sensors {
		if s.Stepped {
			t.Errorf("window %s: %s lost no samples, but: %v", m.Event, s.ID, s.Warnings)
		}
	}
}

// A peak cannot be later than the last tap, and is good to about the delay spread.
func TestMultipathIsNoReasonToRefuse(t *testing.T) {
	for _, c := range []struct {
		name    string
		withinS float64
		scene
	}{
		{"TDL-D", 0.3e-6, scene{signal: `kind = "ofdm", snr_db = 20`, transmitter: `fading = {profile = "tdl-d", delay_spread = "100ns"}`}},
		{"EVA", 2.6e-6, scene{signal: `kind = "ofdm", snr_db = 20`, transmitter: `fading = {profile = "eva"}`}},
		{"short wave", 1.3e-3, scene{
			window: "3s", signal: `kind = "ssb", freq = "14.2M", snr_db = 20`, receivers: []string{`rate = "12k"`},
			transmitter: `fading = {delays = [0, "1ms"], powers_db = [0, 0], doppler = 0.5}`,
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			measured, pairs := 0, 0
			c.windows = 12
			c.each(t, func(m tdoa.Measurement, truth synth.Truth) {
				wantNoStep(t, m)
				for _, p := range m.Pairs {
					if pairs++; p.Status != tdoa.PairOK {
						continue
					}
					if p.SigmaS <= 2*c.withinS { // a vaguer one is as good as refused
						measured++
					}
					if math.Abs(p.TDOAS-truth.TDOA(p.A, p.B)) > c.withinS {
						t.Errorf("window %s: %+v, want %g s", m.Event, p, truth.TDOA(p.A, p.B))
					}
				}
			})
			if measured < pairs*9/10 {
				t.Errorf("%d of %d pairs were measured", measured, pairs)
			}
		})
	}
}

// sound returns a scene of microphones 30 m apart. It holds one bang, or steady noise.
func sound(signal string, seed int) string {
	return fmt.Sprintf(`
		sensor = [{id = "A", x = 0, y = 0}, {id = "B", x = 30, y = 2}, {id = "C", x = 27, y = 25}]
		scene = {window = "1s", speed = 343, seed = %d}
		signal = {freq = "3k", bandwidth = "4k", snr_db = 30, %s}
		transmitter = [{x = 5, y = 9}]
		receiver = [{rate = "24k", datatype = "ri16_le", freq_offset = "-3k"}]`, seed, signal)
}

func TestOneBangIsTimedWhereGeometryBoundsIt(t *testing.T) {
	for seed := 1; seed <= windows; seed++ {
		w, truth := firstOf(t, sound(`kind = "pulse"`, seed))
		for _, p := range measure(t, w, xcorr.Options{SpeedMPerS: 343}).Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 20e-6)
		}
	}
}

func TestSparksAtUnrelatedTimesDoNotMatch(t *testing.T) {
	taps := dsp.LowPass(0.1, 0.2)
	for _, height := range []float32{30, 3000} {
		m := hearing{noise: 0.1, spoil: func(sensor int, x []complex64) {
			for i, tap := range taps {
				x[20000+9000*sensor+i] += complex(height*tap, 0)
			}
		}}.measure(t, make([]complex64, waveLength))
		wantStatus(t, m.Pairs[0], tdoa.PairNoPeak, "")
	}
}

func TestAnyOverlapOfATenthIsFound(t *testing.T) {
	for _, offsetS := range []float64{0.093, -0.27} {
		w, truth := scene{sensors: 2, window: "300ms", signal: `kind = "fm", bandwidth = "200k", snr_db = 15`, receivers: []string{
			`rate = "1M", datatype = "cu8", dc_db = -5`, fmt.Sprintf(`sensors = ["S2"], clock_offset = %g, carrier_ppm = 41`, offsetS),
		}}.first(t)
		wantRight(t, measure(t, w, xcorr.Options{}).Pairs[0], truth.TDOA("S1", "S2"), 30e-9)
	}
}

func TestMirroredSpectrumIsNamed(t *testing.T) {
	for _, signal := range []string{"", `kind = "fm", bandwidth = "200k"`} {
		w, truth := scene{signal: signal, receivers: []string{`freq_offset = "300k"`}}.first(t)
		edit(&w.Recordings[1], func(x []complex64) {
			for i, z := range x {
				x[i] = complex(imag(z), real(z))
			}
		})
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			if involves(p, "S2") {
				wantStatus(t, p, tdoa.PairNoPeak, "--swap-iq S2")
			} else {
				wantRight(t, p, truth.TDOA(p.A, p.B), 30e-9)
			}
		}
	}
}

// Noise that both channels of a sound card pick up is coherent at zero lag, and all that there is beside the signal.
func TestCrosstalkDoesNotPull(t *testing.T) {
	wave, common := make([]complex64, waveLength), make([]complex64, waveLength)
	taps := dsp.LowPass(0.03, 0.06)
	dsp.Filter(wave, whiteNoise(waveLength+len(taps)), taps, 1)
	dsp.NewNoise(5, 0).Add(common, 0.03)
	for _, weighting := range []xcorr.Weighting{xcorr.WeightingML, xcorr.WeightingPHAT} {
		m := hearing{noise: 0.002, opts: xcorr.Options{Weighting: weighting}, spoil: func(_ int, x []complex64) { dsp.AddScaled(x, common, 1) }}.measure(t, wave)
		wantRight(t, m.Pairs[0], waveDelayS, 0.2/waveRateHz)
	}
}

func TestSteadyTonesGiveTheDelayOrNone(t *testing.T) {
	measured := 0
	for seed := range uint64(windows) {
		wave, tone, random := make([]complex64, waveLength), make([]complex64, waveLength), rand.New(rand.NewPCG(seed, 0))
		ones := slices.Repeat([]complex64{1}, waveLength)
		for range 200 {
			dsp.Mix(tone, ones, 0.4*(random.Float64()-0.5), random.Float64())
			dsp.AddScaled(wave, tone, 0.07)
		}
		if p := (hearing{noise: 0.3, seed: seed}).measure(t, wave).Pairs[0]; p.Status == tdoa.PairOK {
			wantRight(t, p, waveDelayS, 0.1/waveRateHz)
			measured++
		}
	}
	if measured < windows/2 {
		t.Errorf("%d of %d were measured", measured, windows)
	}
}

func TestBandMeansAllOfIt(t *testing.T) {
	// Two transmitters at one place, 10 dB apart, with unrelated carriers.
	w, truth := scene{
		signal: `bandwidth = "100k", freq = "434M"`, transmitter: `freq = "434.3M", snr_db = 20`,
		others: []string{`x = 3333.3, y = -889.1, freq = "433.7M", snr_db = 10`},
	}.first(t)
	m := measure(t, w, xcorr.Options{Band: xcorr.Band{LowHz: 433.6e6, HighHz: 434.4e6}})
	if m.BandwidthHz < 650e3 || strings.Contains(warnings(m), "several") {
		t.Errorf("%g Hz were used, with the warnings %s", m.BandwidthHz, warnings(m))
	}
	for _, p := range m.Pairs {
		wantRight(t, p, truth.TDOA(p.A, p.B), 1e-6)
	}
}

// Each of two transmitters is the louder at two sensors, so a chain of the highest peaks is of neither.
func TestRivalTransmittersAreNotMixed(t *testing.T) {
	places := [][4]float64{{1200.8, 5677.3, -4542.2, 4336.2}, {-1552.5, -3203.2, 4968.6, -1640.8}, {-4899.4, 3907.3, 825.8, 4916}, {-4423.8, -2347.5, -753.7, -4158.6}}
	measured := 0
	for i, at := range places {
		for _, snrs := range [][4]float64{{10, 15, 6, 10}, {14, 14, 8, 9}, {9.9, 14.5, 14, 9.8}} {
			w, _ := firstOf(t, fmt.Sprintf(`sensor = [%s]
				scene = {window = "20ms", seed = %d}
				signal = {snr_db = 3}
				transmitter = [{x = %g, y = %g, snr_db_at = {S1 = %g, S2 = %g}}, {x = %g, y = %g, snr_db_at = {S3 = %g, S4 = %g}}]`,
				strings.Join(sites, ", "), i+1, at[0], at[1], snrs[0], snrs[1], at[2], at[3], snrs[2], snrs[3]))
			m, where := measure(t, w, xcorr.Options{}), map[string]tdoa.Position{}
			for _, s := range m.Sensors {
				where[s.ID] = *s.Position
			}
			for _, p := range m.Pairs {
				miss := func(x, y float64) float64 {
					from := tdoa.XYZ(x, y, 0)
					return math.Abs(p.TDOAS - (from.DistanceM(where[p.A])-from.DistanceM(where[p.B]))/tdoa.SpeedOfLight)
				}
				if off := min(miss(at[0], at[1]), miss(at[2], at[3])); p.Status == tdoa.PairOK && off > 6*p.SigmaS {
					t.Errorf("%v at %v dB: %+v is %g s from both", at, snrs, p, off)
				} else if p.Status == tdoa.PairOK && p.SigmaS < 100e-9 {
					measured++
				}
			}
		}
	}
	if measured == 0 {
		t.Error("no pair was measured")
	}
}

// Noise now and then passes for a second burst, which moves the middle of the span far from the true one.
func TestBurstsHaveTheSigmaOfTheirLength(t *testing.T) {
	s := scene{window: "60ms", windows: 24, signal: `snr_db = 20`, transmitter: `burst = "1.2ms", burst_start = "17ms"`}
	s.each(t, func(m tdoa.Measurement, truth synth.Truth) {
		for _, p := range m.Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 2*bound(20, 20, 1.2e-3, 1e6))
		}
	})
}

// An echo ripples its sensor's own spectrum. With two sensors, nothing else tells it from a second transmitter.
func TestWeakerTransmitterIsNoEcho(t *testing.T) {
	wide := num.Around(0, 0.5)
	for _, snr := range []float64{15, 30, 60, 90} {
		other := stagetest.Scene{Seed: 2, Band: wide, Sensors: stagetest.Sensors(snr, 0, 42)}
		w := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(100, 0, 30), Also: &other}.Window()
		p := measure(t, w, xcorr.Options{}).Pairs[0]
		if p.Status == tdoa.PairOK {
			wantRight(t, p, -30e-6, 12e-6)
		} else if len(p.CandidatesS) != 2 || math.Abs(p.CandidatesS[0]+42e-6)+math.Abs(p.CandidatesS[1]+30e-6) > 1e-6 {
			t.Errorf("beside an SNR of %g: %+v, want -42 and -30 µs", snr, p)
		}
	}
}

// Each sensor has spurs of its own, and at some carrier a few meet by chance.
func TestUnrelatedSpursDoNotMatch(t *testing.T) {
	ones := slices.Repeat([]complex64{1}, waveLength)
	for seed := range uint64(8) {
		m := hearing{noise: 0.001, seed: seed, spoil: func(sensor int, x []complex64) {
			tone, random := make([]complex64, len(x)), rand.New(rand.NewPCG(seed, uint64(sensor)))
			for range 1 + 2*seed {
				dsp.Mix(tone, ones, 0.4*random.Float64(), random.Float64())
				dsp.AddScaled(x, tone, 0.07)
			}
		}}.measure(t, make([]complex64, waveLength))
		if p := m.Pairs[0]; p.Status == tdoa.PairOK {
			t.Errorf("seed %d: %+v", seed, p)
		}
	}
}

// A magnetron's pulses have unrelated phases. Off tune, each one matches every other by its shape.
func TestPulseTrainIsNotMatchedAtAnotherPulse(t *testing.T) {
	for _, offset := range []string{"0", "3.05ms", "3ms"} {
		for seed := range uint64(3) {
			w, truth := scene{
				sensors: 2, window: "15ms", signal: `kind = "radar", random_phase = true, snr_db = 25, burst = "10us", burst_every = "200us"`,
				receivers: []string{`sensors = ["S2"], carrier_ppm = 3, clock_offset = "` + offset + `"`}, seed: seed,
			}.first(t)
			wantRight(t, measure(t, w, xcorr.Options{}).Pairs[0], truth.TDOA("S1", "S2"), 50e-9)
		}
	}
}
