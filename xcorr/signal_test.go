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
)

// Each of these scenes has one right answer, which default options must find.
// sigmaS is the bound for what the scene leaves of the signal, with some room.
func TestFindsTheTrueDelay(t *testing.T) {
	clean := bound(10, 10, 0.02, 1e6)
	echo := func(sensor, delay string, gainDB float64) string {
		return fmt.Sprintf(`{sensors = [%q], delay = %q, gain_db = %g, phase_deg = 70}`, sensor, delay, gainDB)
	}
	for _, c := range []struct {
		name   string
		sigmaS float64
		scene
	}{
		{"clear", 1.1 * clean, scene{}},
		{"band off centre", 1.1 * clean, scene{receivers: []string{`freq_offset = "400k"`}}},
		{"whole band", 1.2 * bound(10, 10, 0.02, 1.9e6), scene{signal: `bandwidth = "1.9M"`}},
		{"weak", 1.3 * bound(-10, -10, 0.02, 1e6), scene{signal: `snr_db = -10`}},
		{"no noise", 0.1 * clean, scene{receivers: []string{`noise = false, datatype = "cf32_le"`}}},
		{"short window", 1.2 * bound(10, 10, 0.001, 1e6), scene{window: "1ms"}},
		{"QPSK", 1.5 * clean, scene{signal: `kind = "qpsk"`}},
		{"broadcast FM", 30e-9, scene{signal: `kind = "fm", bandwidth = "200k"`}},
		{"narrow FM", 2e-6, scene{window: "60ms", signal: `kind = "fm", bandwidth = "12.5k", deviation = "2.5k", snr_db = 20`}},
		{"narrow FM off tune by twice its width", 2e-6, scene{
			window: "60ms", signal: `kind = "fm", bandwidth = "12.5k", deviation = "2.5k", snr_db = 20`,
			receivers: []string{`sensors = ["S2"], carrier_ppm = 60`},
		}},
		{"2% burst", 1.3 * bound(10, 10, 0.0004, 1e6), scene{signal: `burst = "400us", burst_start = "3ms"`}},
		{"2% burst off tune", 1.3 * bound(10, 10, 0.0004, 1e6), scene{
			signal: `burst = "400us", burst_start = "15ms"`, receivers: []string{`sensors = ["S2"], carrier_ppm = 40, clock_offset = "-2ms"`},
		}},
		{"several bursts", 1.5 * bound(10, 10, 0.002, 1e6), scene{signal: `burst = "500us", burst_every = "5ms"`}},
		{"burst late in a long window", 1.3 * bound(10, 10, 0.004, 1e6), scene{
			sensors: 2, window: "400ms", signal: `burst = "4ms", burst_start = "380ms"`,
		}},
		{"clock 8 ms off", 1.2 * bound(10, 10, 0.012, 1e6), scene{receivers: []string{`sensors = ["S2"], clock_offset = "8ms"`}}},
		{"a third of the window shared", 1.2 * bound(10, 10, 0.006, 1e6), scene{receivers: []string{`sensors = ["S3"], clock_offset = "-13ms"`}}},
		{"carriers off", 1.1 * clean, scene{receivers: []string{`sensors = ["S1"], carrier_ppm = 99`, `sensors = ["S2"], carrier_ppm = -99`}}},
		{"weak, off tune and off time", 1.4 * bound(-9, -9, 0.015, 1e6), scene{
			sensors: 2, signal: `snr_db = -9`, receivers: []string{`sensors = ["S2"], carrier_ppm = 20, clock_offset = "4ms"`},
		}},
		{"DC spike", 1.2 * clean, scene{receivers: []string{`dc_db = 25`}}},
		{"shared spurs", 1.2 * clean, scene{receivers: []string{
			`spur = [{offset = "200k", level_db = 20}, {offset = "-310k", level_db = 0}, {offset = "700k", level_db = -18}]`,
		}}},
		{"clipping", 3 * clean, scene{receivers: []string{`datatype = "cu8", level_db = 6`}}},
		{"mixed radios", 1.2 * clean, scene{receivers: []string{
			`sensors = ["S1"], rate = "2.4M", datatype = "cu8", freq_offset = "250k"`,
			`sensors = ["S2"], rate = "2.048M", datatype = "cf32_le", freq_offset = "-130k"`,
		}}},
		{"real samples", 1.2 * bound(10, 10, 0.02, 5e5), scene{
			signal: `bandwidth = "500k"`, receivers: []string{`datatype = "ri16_le", freq_offset = "-500k"`},
		}},
		{"real beside complex", 1.2 * bound(10, 10, 0.02, 5e5), scene{
			signal: `bandwidth = "500k"`, receivers: []string{`sensors = ["S2"], rate = "4M", datatype = "rf32_le", freq_offset = "-1M"`},
		}},
		{"fainter echo", 3 * clean, scene{transmitter: "echo = [" + echo("S2", "3us", -4) + "]"}},
		{"louder echo", 5 * clean, scene{transmitter: "echo = [" + echo("S2", "4us", 5) + "]"}},
		{"much louder echo", 12 * clean, scene{transmitter: "echo = [" + echo("S1", "9us", 14) + "]"}},
		{"louder echo far behind", 5 * clean, scene{transmitter: "echo = [" + echo("S3", "120us", 4) + "]"}},
		{"louder echo milliseconds behind", 5 * clean, scene{transmitter: "echo = [" + echo("S3", "2.5ms", 6) + "]"}},
		{"nearly equal echo", 5 * clean, scene{transmitter: "echo = [" + echo("S3", "6us", 0.5) + "]"}},
		{"louder echoes at two sensors", 8 * clean, scene{transmitter: "echo = [" + echo("S1", "5us", 4) + "," + echo("S2", "13us", 6) + "]"}},
		{"two louder echoes at one sensor", 8 * clean, scene{transmitter: "echo = [" + echo("S2", "5us", 2) + "," + echo("S2", "13us", 8) + "]"}},
		{"louder echo of QPSK", 8 * clean, scene{signal: `kind = "qpsk"`, transmitter: "echo = [" + echo("S2", "6us", 4) + "]"}},
		{"louder echo of FM", 200e-9, scene{signal: `kind = "fm", bandwidth = "200k", snr_db = 20`, transmitter: "echo = [" + echo("S2", "40us", 4) + "]"}},
		{"fainter transmitter in the same band", 4 * clean, scene{others: []string{`x = -5000, y = 2000, snr_db = 2`}}},
		{"fainter transmitter next door", 1.3 * bound(15, 15, 0.02, 4e5), scene{
			signal: `bandwidth = "400k", freq = "434M"`, transmitter: `freq = "434.25M", snr_db = 15`,
			others: []string{`x = 3400, y = -800, freq = "433.75M", snr_db = 9`},
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			w, truth := c.first(t)
			for _, p := range measure(t, w, xcorr.Options{}).Pairs {
				wantRight(t, p, truth.TDOA(p.A, p.B), c.sigmaS)
			}
		})
	}
}

// The promise in small; internal/accuracy has it in full. Each limit is the
// promise widened by the scatter of 120 errors.
func TestErrorIsAtTheBound(t *testing.T) {
	for _, snrDB := range [][2]float64{{20, 20}, {3, 3}, {-5, 15}} {
		s := scene{
			sensors: 2, window: "10ms", windows: 120, receivers: []string{`jitter = "2us"`},
			signal: fmt.Sprintf("snr_db_at = {S1 = %g, S2 = %g}", snrDB[0], snrDB[1]),
		}
		var squares, variances float64
		s.each(t, func(m tdoa.Measurement, truth synth.Truth) {
			squares += math.Pow(m.Pairs[0].TDOAS-truth.TDOA("S1", "S2"), 2) / float64(s.windows)
			variances += m.Pairs[0].SigmaS * m.Pairs[0].SigmaS / float64(s.windows)
		})
		want := bound(snrDB[0], snrDB[1], 0.01, 1e6)
		if ratio := math.Sqrt(squares) / want; !(0.8 < ratio && ratio < 1.2) {
			t.Errorf("%v dB: the rms error is %.2f times the bound", snrDB, ratio)
		}
		if ratio := math.Sqrt(variances) / want; !(0.95 < ratio && ratio < 1.1) {
			t.Errorf("%v dB: sigma is %.2f times the bound", snrDB, ratio)
		}
	}
}

// Without noise, any bias shows. A three-point parabola is off by 20 ns here.
func TestNoBiasAtAnyFractionOfASample(t *testing.T) {
	for tenth := range 10 {
		w, truth := scene{sensors: 2, receivers: []string{
			`noise = false, datatype = "cf32_le"`, fmt.Sprintf(`sensors = ["S2"], clock_offset = "%dns"`, 50*tenth),
		}}.first(t)
		p := measure(t, w, xcorr.Options{}).Pairs[0]
		if miss := p.TDOAS - truth.TDOA("S1", "S2"); math.Abs(miss) > 50e-12 {
			t.Errorf("%d tenths of a sample: off by %.3g s", tenth, miss)
		}
	}
}

// Short blocks that ignored the fraction of a sample would be off by 120 ps here.
func TestNoBiasOnTheQuickWay(t *testing.T) {
	const halfSampleOff = 24.45/2e6 - 11.765374e-6 // less the delay by geometry
	s := scene{
		sensors: 2, window: "300ms", windows: 12, signal: "snr_db = 23",
		receivers: []string{fmt.Sprintf(`sensors = ["S1"], clock_offset = %g`, halfSampleOff)},
	}
	meanS := 0.0
	s.each(t, func(m tdoa.Measurement, truth synth.Truth) {
		meanS += (m.Pairs[0].TDOAS - truth.TDOA("S1", "S2")) / float64(s.windows)
	})
	if limitS := 3.5 * bound(23, 23, 0.3*float64(s.windows), 1e6); math.Abs(meanS) > limitS {
		t.Errorf("the mean error is %.3g s, and chance allows %.3g s", meanS, limitS)
	}
}

func TestEveryWeightingIgnoresSpursAndEdges(t *testing.T) {
	w, truth := scene{receivers: []string{`dc_db = 20, spur = [{offset = "100k", level_db = 10}]`}}.first(t)
	for _, weighting := range []xcorr.Weighting{xcorr.WeightingML, xcorr.WeightingPlain, xcorr.WeightingPHAT, xcorr.WeightingSCOT} {
		for _, p := range measure(t, w, xcorr.Options{Weighting: weighting}).Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 1.4*bound(10, 10, 0.02, 1e6))
		}
	}
}

// FM's power is at its centre and its timing at its edges, so plain weights lose.
func TestMaximumLikelihoodIsTheSharpestWeighting(t *testing.T) {
	w, _ := scene{sensors: 2, signal: `kind = "fm", bandwidth = "400k", snr_db = 3`}.first(t)
	best := measure(t, w, xcorr.Options{}).Pairs[0].SigmaS
	for _, weighting := range []xcorr.Weighting{xcorr.WeightingPlain, xcorr.WeightingPHAT, xcorr.WeightingSCOT} {
		if sigma := measure(t, w, xcorr.Options{Weighting: weighting}).Pairs[0].SigmaS; sigma <= best {
			t.Errorf("%s has a sigma of %.3g s, and ml %.3g s", weighting, sigma, best)
		}
	}
}

// On-off pulses have nine tenths of their power within 100 kHz of the carrier, and their timing in their edges.
func TestPulsesAreTimedByTheirEdges(t *testing.T) {
	w, _ := scene{sensors: 2, receivers: []string{`datatype = "cf32_le"`}}.first(t)
	pulses, random := make([]complex64, w.Recordings[0].Len()+7), rand.New(rand.NewPCG(1, 1))
	for i := 0; i+20 < len(pulses); i += 20 {
		for k := range 20 * random.IntN(2) {
			pulses[i+k] = 1
		}
	}
	for i, early := range []int{0, 7} {
		edit(&w.Recordings[i], func(x []complex64) {
			copy(x, pulses[early:])
			dsp.NewNoise(2, uint64(i)).Add(x, 0.05)
		})
	}
	// 1000 unit steps in noise of variance 0.00125 in each part put the bound near 0.5 ns.
	wantRight(t, measure(t, w, xcorr.Options{}).Pairs[0], 7/2e6, 1.5e-9)
}

func TestBandPicksOneSignal(t *testing.T) {
	w, truth := scene{
		signal: `bandwidth = "300k", freq = "434M"`, transmitter: `freq = "434.3M", snr_db = 5`,
		others: []string{`x = -5000, y = 2000, freq = "433.8M", snr_db = 17`},
	}.first(t)
	for _, band := range []xcorr.Band{{LowHz: 434.1e6, HighHz: 434.5e6}, {LowHz: 100e3, HighHz: 500e3}} {
		m := measure(t, w, xcorr.Options{Band: band})
		for _, p := range m.Pairs {
			wantRight(t, p, truth.TDOA(p.A, p.B), 1.2*bound(5, 5, 0.02, 3e5))
		}
		if math.Abs(m.FreqHz-434.3e6) > 10e3 || math.Abs(m.BandwidthHz-300e3) > 20e3 {
			t.Errorf("%v: the signal is said to be %g Hz wide at %g Hz", band, m.BandwidthHz, m.FreqHz)
		}
	}

	m := measure(t, w, xcorr.Options{})
	warned := slices.ContainsFunc(m.Sensors, func(s tdoa.Reception) bool { return strings.Contains(fmt.Sprint(s.Warnings), "--band") })
	if math.Abs(m.FreqHz-433.8e6) > 10e3 || !warned {
		t.Errorf("without a band, want the stronger signal and a warning; got %g Hz and %+v", m.FreqHz, m.Sensors)
	}
	wantStatus(t, measure(t, w, xcorr.Options{Band: xcorr.Band{LowHz: 96e6, HighHz: 97e6}}).Pairs[0], tdoa.PairNoOverlap, "--band")
}

func TestSNRAndSigmaOfEachSensor(t *testing.T) {
	want := []float64{15, 0, 6}
	for _, bandwidth := range []float64{1e6, 1.98e6} { // with and without a noise floor to see
		w, _ := scene{signal: fmt.Sprintf(`bandwidth = %g, snr_db_at = {S1 = 15, S2 = 0, S3 = 6}`, bandwidth)}.first(t)
		for i, s := range measure(t, w, xcorr.Options{}).Sensors {
			if s.SNRDB == nil || math.Abs(*s.SNRDB-want[i]) > 1 {
				t.Fatalf("%g Hz: %s has %+v, want %g dB", bandwidth, s.ID, s, want[i])
			}
			// Against a noiseless sensor, all of a pair's error would be this one's.
			if ratio := s.SigmaS / bound(want[i], 200, 0.02, bandwidth); ratio < 0.85 || ratio > 1.15 {
				t.Errorf("%g Hz: the sigma of %s is %.2f times its bound", bandwidth, s.ID, ratio)
			}
		}
	}
}

func TestPaperSigma(t *testing.T) {
	for snrDB, wantS := range map[float64]float64{
		3:  1.772e-9,                                                   // the high-SNR formula
		-6: math.Sqrt(12/(8*math.Pi*math.Pi*0.06*1e18)) / (2 / 23.811), // 1/γij = (2·3.981 + 3.981²)/2
	} {
		w, _ := scene{sensors: 2, window: "60ms", signal: fmt.Sprint("snr_db = ", snrDB)}.first(t)
		if got := measure(t, w, xcorr.Options{SigmaModel: xcorr.SigmaPaper}).Pairs[0].SigmaS; math.Abs(got/wantS-1) > 0.1 {
			t.Errorf("%g dB: sigma is %.4g s, want %.4g s", snrDB, got, wantS)
		}
	}
}

func TestLongPeriodIsStated(t *testing.T) {
	// The first is within the first glance's reach, and the others are not.
	for _, periodS := range []float64{0.4e-3, 3e-3, 7e-3} {
		w, truth := scene{signal: fmt.Sprint("period = ", periodS), receivers: []string{`sensors = ["S2"], clock_offset = "3.1ms"`}}.first(t)
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			if math.Abs(p.PeriodS-periodS) > 2e-9 {
				t.Errorf("%s-%s has a period of %.9g s, want %g s", p.A, p.B, p.PeriodS, periodS)
			}
			wantRight(t, p, math.Remainder(truth.TDOA(p.A, p.B), periodS), 3e-9)
		}
	}
}

func TestShortPeriodIsAmbiguous(t *testing.T) {
	for _, period := range []string{"25us", "90us"} {
		w, truth := scene{signal: fmt.Sprintf("period = %q", period)}.first(t)
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			wantStatus(t, p, tdoa.PairAmbiguous, "repeats")
			wantCandidate(t, p, truth.TDOA(p.A, p.B))
		}
	}
}

func TestTwoEqualTransmittersAreAmbiguous(t *testing.T) {
	w, truth := scene{sensors: 2, others: []string{`x = -5000, y = 2000`}}.first(t)
	p := measure(t, w, xcorr.Options{}).Pairs[0]
	wantStatus(t, p, tdoa.PairAmbiguous, "two transmitters")
	wantCandidate(t, p, truth.TDOA("S1", "S2"))
}

func TestSensorsThatHearDifferentTransmittersDoNotClose(t *testing.T) {
	w, _ := scene{
		transmitter: `snr_db_at = {S3 = -40}`,
		others:      []string{`x = -5000, y = 2000, snr_db_at = {S2 = -40}`},
	}.first(t)
	ok := 0
	for _, p := range measure(t, w, xcorr.Options{}).Pairs {
		if p.Status == tdoa.PairOK {
			ok++
		}
	}
	if ok > 1 {
		t.Errorf("%d pairs are ok, yet no two of them are of one transmitter", ok)
	}
}

func TestNothingToTime(t *testing.T) {
	for _, c := range []struct {
		name, reason string
		scene
	}{
		{"noise", "noise", scene{signal: `kind = "none"`, window: "2ms", windows: 30}},
		{"carrier", "carrier", scene{signal: `kind = "carrier", snr_db = 30`, receivers: []string{`freq_offset = "123.4k"`}}},
		{"loud carrier", "carrier", scene{signal: `kind = "carrier", snr_db = 60`, receivers: []string{`freq_offset = "-55.5k"`}}},
		{"noiseless carrier", "carrier", scene{signal: `kind = "carrier"`, receivers: []string{`noise = false, freq_offset = "123.4k"`}}},
		{"carrier that 8 bits distort", "carrier", scene{
			signal: `kind = "carrier", snr_db = 59`, receivers: []string{`datatype = "cu8", freq_offset = 274707`},
		}},
		{"spurs", "spurs", scene{signal: `kind = "none"`, receivers: []string{
			`dc_db = 10, spur = [{offset = "200k", level_db = 5}, {offset = "-310k", level_db = -10}, {offset = "555k", level_db = -25}]`,
		}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.each(t, func(m tdoa.Measurement, _ synth.Truth) {
				for _, p := range m.Pairs {
					wantStatus(t, p, tdoa.PairNoPeak, c.reason)
				}
			})
		})
	}
}

func TestDeafSensorIsNamed(t *testing.T) {
	w, truth := scene{signal: `snr_db_at = {S2 = -60}`}.first(t)
	for _, p := range measure(t, w, xcorr.Options{}).Pairs {
		if involves(p, "S2") {
			wantStatus(t, p, tdoa.PairNoPeak, "S2 hears only noise")
		} else {
			wantRight(t, p, truth.TDOA(p.A, p.B), 2e-9)
		}
	}
}
