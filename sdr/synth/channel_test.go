package synth_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"github.com/hyperfix/hyperfix/sdr/synth"
)

// periodic makes a window hold exactly one period, so that the shift theorem
// holds bin by bin.
const periodic = `
[scene]
window = "2.048ms"
[signal]
period = "2.048ms"
`

// delayS returns how much later b is than a, from the slope of their
// cross-spectrum's phase about a guess, and the phase at the centre.
func delayS(a, b []complex128, guessS float64) (delayS, phaseCycles float64) {
	fa, fb := spectrum(a), spectrum(b)
	cross := make([]complex128, len(a))
	var mean complex128
	for k := range cross {
		cross[k] = fb[k] * cmplx.Conj(fa[k]) * turn(binFreq(k, len(a))*2e6*guessS)
		mean += cross[k]
	}
	var sw, sf, sff, sp, sfp float64
	for k, v := range cross {
		w, f, p := cmplx.Abs(v), binFreq(k, len(a))*2e6, cmplx.Phase(v/mean)/(2*math.Pi)
		sw, sf, sff, sp, sfp = sw+w, sf+w*f, sff+w*f*f, sp+w*p, sfp+w*f*p
	}
	return guessS - (sw*sfp-sf*sp)/(sw*sff-sf*sf), cmplx.Phase(mean) / (2 * math.Pi)
}

func TestDelayIsExactAtEveryFractionOfASample(t *testing.T) {
	for _, signal := range []string{
		`bandwidth = "1M"`, `bandwidth = "1.5M"`, `bandwidth = "200k"`,
		"kind = \"qpsk\"\nbandwidth = \"1M\"", "kind = \"fm\"\nbandwidth = \"200k\"",
	} {
		worstS := 0.0
		for i := range 11 {
			offsetS := float64(i) * 47.3e-9
			w := play(t, twoSensors+periodic+signal+atOrigin+noiseless+onlyB+fmt.Sprint("clock_offset = ", offsetS))
			wantS := 5000/c + offsetS
			gotS, _ := delayS(samples(0, w...), samples(1, w...), wantS)
			worstS = max(worstS, math.Abs(gotS-wantS))
		}
		t.Logf("%q: %.2f ps", signal, worstS*1e12)
		near(t, signal+": the worst error of the delay", worstS, 0, 0.5e-12)
	}
}

func TestCarrierPhaseFollowsThePath(t *testing.T) {
	phase := func(yM float64) float64 {
		w := play(t, fmt.Sprintf(`sensor = [{id = "A", x = 0, y = 0}, {id = "B", x = 0, y = %v}]`, yM)+periodic+atOrigin+noiseless)
		_, cycles := delayS(samples(0, w...), samples(1, w...), yM/c)
		return cycles
	}
	const furtherM = 1234.5678
	near(t, "the phase, against the wavelengths further", math.Remainder(phase(100+furtherM)-phase(100)+furtherM*433.92e6/c, 1), 0, 1e-4)
}

// Each case says, in closed form, when what B records at reading r was sent,
// and the carrier's phase. The waveform comes from a perfect receiver that
// stands at the transmitter.
func TestReceptionMatchesTheory(t *testing.T) {
	const freqHz, flightS = 433.92e6, 5000 / c
	steady := func(trueS float64) (sentS, cycles float64) { return trueS - flightS, 0 }
	for name, test := range map[string]struct {
		transmitter, rest string
		model             func(r float64) (sentS, cycles float64)
	}{
		"offset": {rest: onlyB + `clock_offset = "1.2345ms"`, model: func(r float64) (float64, float64) { return steady(r - 1.2345e-3) }},
		"attack": {rest: "[attack]\ndelay = {B = \"-2.47us\"}", model: func(r float64) (float64, float64) { return steady(r + 2.47e-6) }},
		"one crystal": {rest: onlyB + "clock_ppm = 35", model: func(r float64) (float64, float64) {
			trueS := r / (1 + 35e-6)
			return trueS - flightS, -freqHz * 35e-6 * trueS
		}},
		"carrier apart from clock": {rest: onlyB + "clock_ppm = -50\ncarrier_ppm = 80", model: func(r float64) (float64, float64) {
			trueS := r / (1 - 50e-6)
			return trueS - flightS, -freqHz * 80e-6 * trueS
		}},
		"ramp": {rest: "[attack]\nramp_ppm = {B = 0.5}", model: func(r float64) (float64, float64) {
			trueS := r / (1 + 0.5e-6)
			return trueS - flightS, -freqHz * 0.5e-6 * trueS
		}},
		"warming": {rest: onlyB + "warming_ppm = 10\nwarming_time = \"1s\"", model: func(r float64) (float64, float64) {
			gained := func(t float64) float64 { return 10e-6 * (t - 1 + math.Exp(-t)) }
			gainedS := gained(r - gained(r))
			return r - gainedS - flightS, -freqHz * gainedS
		}},
		"other rate and centre": {rest: onlyB + "rate = \"2.4M\"\nfreq_offset = \"300k\"", model: func(r float64) (float64, float64) {
			return r - flightS, -300e3 * r
		}},
		"lost samples": {rest: onlyB + `loss = [{at = "4ms", samples = 777}]`, model: func(r float64) (float64, float64) {
			if r > 4e-3-1e-9 {
				r += 777 / 2e6
			}
			return steady(r)
		}},
		"Doppler": {transmitter: "velocity = [180, 240]\n", model: func(r float64) (float64, float64) {
			sentS := (r - flightS) / (1 - 300/c) // straight at B
			return sentS, freqHz * (sentS - r)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			const head = twoSensors + "[scene]\nwindow = \"5ms\"\nwindows = 2\n" + atOrigin
			sent := samples(0, play(t, head+noiseless)...)
			w := play(t, head+test.transmitter+noiseless+test.rest)
			heard, rateHz := samples(1, w...), w[0].Recordings[1].RateHz
			var got, model []complex128
			for n := int(2e-3 * rateHz); n < int(9e-3*rateHz); n += 7 {
				sentS, cycles := test.model(float64(n) / rateHz)
				got, model = append(got, heard[n]), append(model, between(sent, sentS*2e6)*turn(cycles))
			}
			if _, residualDB := fit(got, model); !(residualDB < -70) {
				t.Errorf("the samples differ from theory by %.1f dB", residualDB)
			}
		})
	}
}

// A passing sound source bends the delay so much that no straight line fits it.
func TestSoundFromAPassingSource(t *testing.T) {
	const head = `sensor = [{id = "A", x = 0, y = 0}, {id = "B", x = 30, y = 10}]
[scene]
speed = 343
window = "2s"
[signal]
freq = "3k"
bandwidth = "2k"` + atOrigin
	const receiver = noiseless + `rate = "8k"`
	sent := samples(0, play(t, head+receiver)...)
	heard := samples(1, play(t, head+"velocity = [30, 0]"+receiver)...)
	var got, model []complex128
	for n := 2000; n < 15000; n += 5 {
		// 343²(r - s)² = (30 s - 30)² + 10², solved for the time of sending s.
		r := float64(n) / 8000
		qa, qb, qc := 343.0*343-900, -2*343*343*r+1800, 343*343*r*r-1000
		sentS := (-qb - math.Sqrt(qb*qb-4*qa*qc)) / (2 * qa)
		got, model = append(got, heard[n]), append(model, between(sent, sentS*8000)*turn(3000*(sentS-r)))
	}
	if _, residualDB := fit(got, model); !(residualDB < -55) {
		t.Errorf("the samples differ from theory by %.1f dB", residualDB)
	}
}

func TestEchoHasItsDelayGainAndPhase(t *testing.T) {
	w := play(t, twoSensors+periodic+atOrigin+`echo = [{sensors = ["B"], delay = "3.21us", gain_db = 6, phase_deg = 90}]`+noiseless)
	model, heard := spectrum(samples(0, w...)), spectrum(samples(1, w...))
	for k := range model {
		hz := 433.92e6 + binFreq(k, len(model))*2e6
		model[k] *= turn(-hz*5000/c) * (1 + complex(math.Pow(10, 6.0/20), 0)*turn(0.25-hz*3.21e-6))
	}
	if _, residualDB := fit(heard, model); !(residualDB < -70) {
		t.Errorf("the spectrum differs from the two-path channel by %.1f dB", residualDB)
	}
}

func TestSignalBeyondTheBandIsFilteredNotAliased(t *testing.T) {
	w := play(t, twoSensors+"[scene]\nwindow = \"16.384ms\""+atOrigin+noiseless+onlyB+`freq_offset = "-1M"`)
	heard := samples(1, w...) // the signal lies from 0.25 to 0.75 of the rate
	if aliasDB := decibels(bandPower(heard, -0.49, 0.2) / bandPower(heard, 0.25, 0.5)); !(aliasDB < -35) {
		t.Errorf("the alias is at %.1f dB", aliasDB)
	}
	sent := samples(0, w...)
	for n := range heard {
		heard[n] *= turn(-0.5 * float64(n))
	}
	model, got := spectrum(sent), spectrum(heard)
	var kept, want []complex128
	for k := range model {
		if f := binFreq(k, len(model)); -0.24 < f && f < -0.06 {
			kept, want = append(kept, got[k]), append(want, model[k]*turn(-f*2e6*5000/c))
		}
	}
	if _, residualDB := fit(kept, want); !(residualDB < -20) { // the window's ends differ
		t.Errorf("the part within the band differs from theory by %.1f dB", residualDB)
	}
}

func TestTruthIsWhatTheSamplesHold(t *testing.T) {
	text := `sensor = [{id = "A", lat = 46.5, lon = 6.6, alt = 900}, {id = "B", lat = 46.9, lon = 7.4, clock_sigma_s = 30e-9}]` +
		periodic + "[[transmitter]]\nlat = 46.2\nlon = 6.1\nalt = 9000" + noiseless + onlyB + `clock_offset = "-1us"`
	truth, _ := open(t, text, synth.Options{}).Truth("1")
	w := play(t, text)
	gotS, _ := delayS(samples(0, w...), samples(1, w...), truth.TDOA("B", "A"))
	near(t, "the delay", gotS, truth.TDOA("B", "A"), 0.5e-12)
	near(t, "the flight to A", truth.FlightS["A"], truth.Position.DistanceM(*w[0].Recordings[0].Position)/c, 1e-15)
	if jitterS := math.Abs(truth.ClockOffsetS["B"] + 1e-6); jitterS == 0 || jitterS > 150e-9 {
		t.Errorf("the jitter is %g s, want some tens of nanoseconds", jitterS)
	}
}
