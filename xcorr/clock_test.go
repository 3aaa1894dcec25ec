package xcorr_test

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// dongle is a receiver whose clock reads offsetS + (1 + clockPPM/1e6)·t.
type dongle struct{ offsetS, clockPPM, carrierPPM float64 }

// A wrong epoch would show here as 8 ms × 80 ppm, or as the burst's distance from the middle times that.
func TestAllPairsHoldAtTheStatedTime(t *testing.T) {
	dongles := map[string]dongle{"S1": {0, -50, 80}, "S2": {8e-3, 35, -20}, "S3": {-3e-3, 99, 5}}
	var receivers []string
	for id, d := range dongles {
		receivers = append(receivers, fmt.Sprintf(`sensors = [%q], clock_offset = %g, clock_ppm = %g, carrier_ppm = %g, datatype = "cu8"`,
			id, d.offsetS, d.clockPPM, d.carrierPPM))
	}
	for name, signal := range map[string]string{
		"noise": "", "FM": `kind = "fm", bandwidth = "200k", snr_db = 15`, "burst": `burst = "3ms", burst_start = "44ms"`,
	} {
		t.Run(name, func(t *testing.T) {
			w, truth := scene{window: "60ms", signal: signal, receivers: receivers}.first(t)
			m := measure(t, w, xcorr.Options{})
			by := dongles[m.TimeBy]
			sentS := (m.Time.Sub(w.Recordings[0].Start)-by.offsetS)/(1+by.clockPPM*1e-6) - truth.FlightS[m.TimeBy]
			reading := func(id string) float64 {
				return dongles[id].offsetS + (1+dongles[id].clockPPM*1e-6)*(sentS+truth.FlightS[id])
			}
			for _, p := range m.Pairs {
				wantRight(t, p, reading(p.A)-reading(p.B), 10e-9)
				a, b := dongles[p.A], dongles[p.B]
				if want := (a.clockPPM - b.clockPPM) * 1e-6; p.DriftSigma == 0 || math.Abs(p.Drift-want) > 5*p.DriftSigma+2e-8 {
					t.Errorf("%s-%s drifts by %.4g ± %.2g, want %.4g", p.A, p.B, p.Drift, p.DriftSigma, want)
				}
				// A high tuner puts the signal low. Each counts hertz by its own clock.
				want := (b.carrierPPM/(1+b.clockPPM*1e-6) - a.carrierPPM/(1+a.clockPPM*1e-6)) * 433.92
				if math.Abs(p.FDOAHz-want) > 8 {
					t.Errorf("%s-%s has carriers %.1f Hz apart, want %.1f Hz", p.A, p.B, p.FDOAHz, want)
				}
			}
		})
	}
}

func TestMaxPPMLimitsTheSearch(t *testing.T) {
	w, truth := scene{sensors: 2, receivers: []string{`sensors = ["S2"], carrier_ppm = 300`}}.first(t)
	wantStatus(t, measure(t, w, xcorr.Options{}).Pairs[0], tdoa.PairNoPeak, "--max-ppm")
	wantRight(t, measure(t, w, xcorr.Options{MaxPPM: 200}).Pairs[0], truth.TDOA("S1", "S2"), 2e-9)
}

func TestClockSecondsOff(t *testing.T) {
	// Stamped alike but taken at other times, and taken together but stamped apart.
	unseen, truth := scene{receivers: []string{`sensors = ["S2"], clock_offset = "3s"`}}.first(t)
	seen, _ := scene{}.first(t)
	seen.Recordings[1].Start = seen.Recordings[1].Start.Add(-4e8)
	for status, w := range map[tdoa.PairStatus]*sdr.Window{tdoa.PairNoPeak: unseen, tdoa.PairNoOverlap: seen} {
		for _, p := range measure(t, w, xcorr.Options{}).Pairs {
			if involves(p, "S2") {
				wantStatus(t, p, status, "clock")
			} else {
				wantRight(t, p, truth.TDOA(p.A, p.B), 2e-9)
			}
		}
	}
}

func TestLostSamplesAreNamed(t *testing.T) {
	moment := regexp.MustCompile(`near \S+:00(\.\d+)Z`)
	for _, sensors := range []int{2, 3} {
		for i, samples := range []int{1, 2, 5, 300, 9000} {
			// Each sensor in turn, so that the one which the others are aligned to is among them.
			for lossy := 1; lossy <= sensors; lossy++ {
				id, atS := fmt.Sprint("S", lossy), 0.004+0.002*float64(i+lossy-1)
				w, truth := scene{sensors: sensors, receivers: []string{
					fmt.Sprintf(`sensors = [%q], loss = [{at = %g, samples = %d}]`, id, atS, samples),
				}}.first(t)
				t.Run(fmt.Sprintf("%d samples at %s of %d", samples, id, sensors), func(t *testing.T) {
					m := measure(t, w, xcorr.Options{})
					for _, s := range m.Sensors {
						if s.Stepped != (s.ID == id) {
							t.Errorf("%s has Stepped %v", s.ID, s.Stepped)
						}
					}
					for _, p := range m.Pairs {
						if !involves(p, id) {
							wantRight(t, p, truth.TDOA(p.A, p.B), 3e-9)
							continue
						}
						wantStatus(t, p, tdoa.PairNoData, id+" lost")
						if found := moment.FindStringSubmatch(p.Reason); found != nil {
							if saidS, _ := strconv.ParseFloat(found[1], 64); math.Abs(saidS-atS) > 0.0015+float64(samples)/2e6 {
								t.Errorf("the loss at %g s is reported as: %s", atS, p.Reason)
							}
						}
					}
				})
			}
		}
	}
}

func TestSamplesLostBetweenWindowsAreNamed(t *testing.T) {
	s := scene{window: "10ms", windows: 4, receivers: []string{`sensors = ["S2"], loss = [{at = "20ms", samples = 2048}]`}}
	s.each(t, func(m tdoa.Measurement, _ synth.Truth) {
		for _, sensor := range m.Sensors {
			if want := m.Event == "3" && sensor.ID == "S2"; sensor.Stepped != want || want && !strings.Contains(sensor.Warnings[0], "-1.02 ms") {
				t.Errorf("window %s: %+v", m.Event, sensor)
			}
		}
	})
}

func TestSoundIsNoClockStep(t *testing.T) {
	// A new source of sound moves delays as far as lost samples do.
	s := scene{window: "200ms", windows: 2, signal: `freq = "5k", bandwidth = "8k"`, receivers: []string{
		`rate = "48k"`, `sensors = ["S2"], loss = [{at = "200ms", samples = 240}]`,
	}}
	s.each(t, func(m tdoa.Measurement, _ synth.Truth) {
		if m.Sensors[1].Stepped || m.Pairs[0].Status != tdoa.PairOK {
			t.Errorf("window %s: %+v", m.Event, m)
		}
	})
}

func TestTransmittersTakingTurnsGiveNoMixture(t *testing.T) {
	w, truth := scene{
		transmitter: `burst = "10ms", burst_start = 0, snr_db = 11`,
		others:      []string{`x = -5000, y = 2000, burst = "10ms", burst_start = "10ms"`},
	}.first(t)
	m := measure(t, w, xcorr.Options{})
	for _, p := range m.Pairs {
		wantRight(t, p, truth.TDOA(p.A, p.B), 3e-9)
	}
}

// Cheap oscillators wander by many cycles within a window.
func TestWanderingCarrierCostsNothing(t *testing.T) {
	w, truth := scene{window: "60ms", receivers: []string{`datatype = "cf32_le"`}}.first(t)
	edit(&w.Recordings[1], func(x []complex64) {
		for i := 0; i < len(x); i += 100 {
			dsp.Mix(x[i:i+100], x[i:], 0, 0.5*math.Sin(float64(i)/25000))
		}
	})
	for _, p := range measure(t, w, xcorr.Options{}).Pairs {
		wantRight(t, p, truth.TDOA(p.A, p.B), 1.5*bound(10, 10, 0.06, 1e6))
	}
}

func TestFadingIsNoLoss(t *testing.T) {
	w, truth := scene{signal: "snr_db = 20", receivers: []string{`datatype = "cf32_le"`}}.first(t)
	edit(&w.Recordings[1], func(x []complex64) {
		clear(x[25000:])
		dsp.NewNoise(1, 1).Add(x, 0.03)
	})
	for _, p := range measure(t, w, xcorr.Options{}).Pairs {
		wantRight(t, p, truth.TDOA(p.A, p.B), 2e-9)
	}
}

// edit changes a recording's samples.
func edit(r *sdr.Recording, change func([]complex64)) {
	x := make([]complex64, r.Len())
	r.Samples(x, 0)
	change(x)
	r.Type.Encode(r.Data, x)
}
