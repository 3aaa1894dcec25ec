package replica_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

const at3dB = twoSensors + "[signal]\nsnr_db = 3\n"

func TestArrivalsMeetTheBound(t *testing.T) {
	round := noiseRound(1, 250, 1e6, 4e-3)
	for _, snrDB := range []float64{-7, 3, 30} {
		t.Run(fmt.Sprint(snrDB, " dB"), func(t *testing.T) {
			rec := record(t, fmt.Sprintf("%s[signal]\nsnr_db = %g", twoSensors, snrDB), round)
			found := find(t, rec.windows, anyCarrier, round)
			s, bound := rec.score(t, found), pairBoundS(round, snrDB)
			t.Logf("rms is %.2f times the bound, sigma %.2f times the rms", s.rmsS/bound, s.sigmaS/s.rmsS)
			if s.honest != 200 || s.repeats != 0 {
				t.Errorf("%d of 200 responses, with %d repeats", s.honest, s.repeats)
			}
			if s.rmsS > 1.15*bound || s.sigmaS < 0.85*s.rmsS || s.sigmaS > 1.2*s.rmsS || math.Abs(s.biasS) > 4*bound/math.Sqrt(200) {
				t.Errorf("want rms and sigma near %.3g s, and no bias", bound)
			}
			if got := *found[0].Sensors[0].SNRDB; math.Abs(got-snrDB) > 1.5 {
				t.Errorf("SNR %g dB", got)
			}
		})
	}
}

// It disturbs a delay more than white noise of its power, by (350 kHz)² over the band's mean square frequency.
func TestSigmaAllowsForASignalAtTheEdgeOfTheBand(t *testing.T) {
	round := noiseRound(17, 250, 1e6, 4e-3)
	rec := record(t, at3dB+"[[transmitter]]\nx = 5000\ny = 0\nalways = true\nfreq = '434.27M'\nbandwidth = '180k'\nsnr_db = 17", round)
	if s := rec.score(t, find(t, rec.windows, anyCarrier, round)); s.honest < 195 || s.sigmaS < 0.85*s.rmsS || s.sigmaS > 1.2*s.rmsS {
		t.Error("want the 200 responses, with a sigma near their rms")
	}
}

func TestReceiverFaults(t *testing.T) {
	const a, b = "[[receiver]]\nsensors = ['A']\n", "[[receiver]]\nsensors = ['B']\n"
	round := shortRound(2)
	for name, faults := range map[string]string{
		"carrier unlike clock": a + "clock_ppm = -50\ncarrier_ppm = 80\n" + b + "clock_ppm = 100\ncarrier_ppm = -100",
		"clocks apart":         b + "clock_offset = '-73.21ms'",
		"rates and types":      a + "rate = '2.4M'\ndatatype = 'cu8'\n" + b + "rate = '8M'\ndatatype = 'cf32_le'",
		"rate near bandwidth":  a + "rate = '1.024M'",
		"tuned aside":          a + "rate = '4M'\nfreq_offset = '1.1M'",
		"real samples":         a + "rate = '4M'\nfreq_offset = '-1M'\ndatatype = 'ri16_le'",
		"DC spike":             a + "dc_db = 25",
		"spurs":                a + "spur = [{ offset = '123.4k', level_db = 25 }, { offset = '-301k', level_db = 10 }]",
		"short windows":        "[scene]\nwindow = '1.3ms'",
	} {
		t.Run(name, func(t *testing.T) {
			rec := record(t, at3dB+faults, round)
			if s := rec.score(t, find(t, rec.windows, anyCarrier, round)); s.honest != 32 || s.repeats != 0 || s.sigmaS > 1.15*pairBoundS(round, 3) {
				t.Errorf("want all 32 responses once, at the bound of %.3g s", pairBoundS(round, 3))
			}
		})
	}
}

func TestCarrierAndDriftAreReported(t *testing.T) {
	round := noiseRound(3, 5, 1e6, 0.1) // the clocks slip by 10 chips within a slot
	rec := record(t, at3dB+"[[receiver]]\nsensors = ['A']\nclock_ppm = 100\ncarrier_ppm = -60", round)
	found := find(t, rec.windows, anyCarrier, round)
	if s := rec.score(t, found); s.honest != 4 {
		t.Fatal("want all 4 responses")
	}
	// A tuner that is low hears the signal high, and a fast clock counts fewer cycles a second.
	wantHz := 60e-6 * 433.92e6 / (1 + 100e-6)
	for _, m := range found {
		if p := m.Pairs[0]; math.Abs(p.FDOAHz-wantHz) > 0.5 || math.Abs(p.Drift-100e-6) > 5*p.DriftSigma || p.DriftSigma > 0.1e-6 {
			t.Errorf("FDOA %g Hz, want %g; drift %g ± %g, want 100e-6", p.FDOAHz, wantHz, p.Drift, p.DriftSigma)
		}
	}
}

func TestCarrierOffsetBeyondTheBandwidth(t *testing.T) {
	round := noiseRound(4, 10, 25e3, 0.2)
	rec := record(t, twoSensors+"[signal]\nbandwidth = '25k'\n[[receiver]]\nrate = '250k'\n[[receiver]]\nsensors = ['B']\ncarrier_ppm = 95", round)
	if s := rec.score(t, find(t, rec.windows, anyCarrier, round)); s.honest != 8 {
		t.Error("want all 8 responses")
	}
}

// A filter's ripple and its cut-off leave echoes on both sides of a strong peak.
func TestReceiverFilterMakesNoEarlyArrival(t *testing.T) {
	round := noiseRound(6, 10, 1e6, 4e-3)
	for name, taps := range map[string][]float32{
		"droop of 1.5 dB": {0.095, 0.81, 0.095},
		"cut to 80%":      dsp.LowPass(0.17, 0.19),
		"cut to 50%":      dsp.LowPass(0.09, 0.13),
	} {
		t.Run(name, func(t *testing.T) {
			rec := record(t, twoSensors+"[signal]\nsnr_db = 35\n[scene]\nwindow = '50ms'\n[[receiver]]\ndatatype = 'cf32_le'", round)
			a := &rec.windows[0].Recordings[0]
			padded, filtered := make([]complex64, a.Len()+len(taps)), make([]complex64, a.Len())
			a.Samples(padded[len(taps)/2:][:a.Len()], 0)
			dsp.Filter(filtered, padded, taps, 1)
			a.Type.Encode(a.Data, filtered)
			found := find(t, rec.windows[:1], anyCarrier, round)
			s := rec.score(t, found)
			if name == "cut to 50%" {
				if s.wrong != 0 || found[0].Pairs[0].Status != tdoa.PairAmbiguous {
					t.Errorf("want no delay, got %+v", found[0].Pairs[0])
				}
			} else if s.honest != 8 || s.repeats != 0 || s.rmsS > 5e-9 {
				t.Error("want all 8 responses once, at their true times")
			}
		})
	}
}

func TestGapsInTheRecording(t *testing.T) {
	round := noiseRound(7, 40, 1e6, 10e-3)
	rec := record(t, at3dB+"[[receiver]]\nsensors = ['B']\nclock_ppm = 20", round)
	for _, w := range rec.windows {
		for i, r := range w.Recordings {
			w.Recordings[i] = r.Slice(0, r.Len()-4001) // 2 ms of every 60
		}
	}
	if s := rec.score(t, find(t, rec.windows, anyCarrier, round)); s.honest != 32 || s.repeats != 0 {
		t.Error("want all 32 responses once")
	}
}

func TestLostSamplesAreMarked(t *testing.T) {
	round := noiseRound(8, 100, 1e6, 4e-3)
	rec := record(t, at3dB+"[[receiver]]\nsensors = ['B']\nloss = [{ at = '100ms', samples = 4096, reported = true }]", round)
	found := find(t, rec.windows, anyCarrier, round)
	step := slices.IndexFunc(found, func(m tdoa.Measurement) bool { return m.Sensors[1].Stepped })
	if len(found) != 80 || step < 1 {
		t.Fatalf("%d responses, with the step at %d", len(found), step)
	}
	if jump := found[step].Pairs[0].TDOAS - found[0].Pairs[0].TDOAS; math.Abs(jump-4096/2e6) > 50e-9 {
		t.Errorf("the delay jumps by %g s, want 4096 samples", jump)
	}
	if p := found[step-1].Pairs[0]; p.Status != tdoa.PairNoData || !strings.HasPrefix(p.Reason, "B: ") {
		t.Errorf("before the step: %+v", p)
	}
}

func TestOtherSignalsGiveNoResponse(t *testing.T) {
	expected := shortRound(9)
	for name, scene := range map[string]string{"loud": "[signal]\nsnr_db = 30", "noise": "[signal]\nsnr_db = -60"} {
		found := find(t, record(t, twoSensors+scene, shortRound(10)).windows, anyCarrier, expected)
		if m := found[0]; len(found) != 1 || m.Response != nil || m.Pairs[0].Status != tdoa.PairNoPeak {
			t.Errorf("%s: %d measurements, the first %+v", name, len(found), m)
		}
	}
}

func TestUnusableSensors(t *testing.T) {
	round := shortRound(11)
	for name, c := range map[string]struct {
		spoil func(*sdr.Recording)
		want  tdoa.PairStatus
	}{
		"silent":     {func(r *sdr.Recording) { clear(r.Data) }, tdoa.PairNoPeak},
		"NaN":        {func(r *sdr.Recording) { r.Data = slices.Repeat([]byte{0xff}, len(r.Data)) }, tdoa.PairNoPeak},
		"huge":       {func(r *sdr.Recording) { r.Data = slices.Repeat([]byte{0x7e, 0x7e, 0xfe}, len(r.Data)/24*8) }, tdoa.PairNoPeak},
		"one sample": {func(r *sdr.Recording) { r.Data = r.Data[:8] }, tdoa.PairNoPeak},
		"slow":       {func(r *sdr.Recording) { r.RateHz = 250e3 }, tdoa.PairNoData},
		"elsewhere":  {func(r *sdr.Recording) { r.FreqHz += 5e6 }, tdoa.PairNoData},
	} {
		rec := record(t, at3dB+"[[receiver]]\ndatatype = 'cf32_le'", round)
		for _, w := range rec.windows {
			c.spoil(&w.Recordings[1])
		}
		found := find(t, rec.windows, anyCarrier, round)
		if p := found[0].Pairs[0]; len(found) != 32 || p.Status != c.want || !strings.HasPrefix(p.Reason, "B") {
			t.Errorf("%s: %d measurements, the first with %+v", name, len(found), p)
		}
	}
}

func TestRecordingsWithoutTimestamps(t *testing.T) {
	round := shortRound(12)
	found := find(t, record(t, at3dB+"[[receiver]]\ntiming = 'none'", round).windows, anyCarrier, round)
	for i, m := range found[1:] {
		want := float64(round.Responses[i+1]-round.Responses[i]) * round.SlotS
		if !m.Time.IsZero() || m.TimeBy != "A" || math.Abs(m.ElapsedS-found[i].ElapsedS-want) > 1e-7 {
			t.Fatalf("response %d at %v, %g s by %s", i+1, m.Time, m.ElapsedS, m.TimeBy)
		}
	}
}

func TestSeveralRounds(t *testing.T) {
	first, second := shortRound(13), noiseRound(14, 20, 1e6, 4e-3)
	rec := record(t, at3dB, first, second)
	var got, want []tdoa.Response
	for _, m := range find(t, rec.windows, anyCarrier, second, first) {
		got = append(got, *m.Response)
	}
	for _, r := range []replica.Round{first, second} {
		for i := range r.Responses {
			want = append(want, tdoa.Response{Round: r.ID, Index: i, Issued: len(r.Responses)})
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestThreadsAndSensorOrderChangeNothing(t *testing.T) {
	round := shortRound(15)
	rec := record(t, at3dB, round)
	one := find(t, rec.windows, replica.Options{MaxPPM: 100, Threads: 1}, round)
	if diff := cmp.Diff(one, find(t, rec.windows, replica.Options{MaxPPM: 100, Threads: 2}, round), cmp.AllowUnexported(tdoa.Time{}, tdoa.Position{})); diff != "" {
		t.Error(diff)
	}
	for _, w := range rec.windows {
		slices.Reverse(w.Recordings)
	}
	for i, m := range find(t, rec.windows, anyCarrier, round) {
		if m.Pairs[0].TDOAS != -one[i].Pairs[0].TDOAS {
			t.Fatalf("B against A is %g s, A against B %g s", m.Pairs[0].TDOAS, one[i].Pairs[0].TDOAS)
		}
	}
}

func TestNewFinderRefusesBadRounds(t *testing.T) {
	good := noiseRound(16, 2, 1e6, 1e-3)
	for name, spoil := range map[string]func(*replica.Round){
		"bandwidth":   func(r *replica.Round) { r.BandwidthHz = 2e6 },
		"slot length": func(r *replica.Round) { r.SlotS = math.NaN() },
		"responses":   func(r *replica.Round) { r.Responses = []int{2} },
		"Render":      func(r *replica.Round) { r.Render = nil },
	} {
		bad := good
		spoil(&bad)
		if _, err := replica.NewFinder([]replica.Round{good, bad}, anyCarrier); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// BenchmarkFinder searches one second of two sensors, on one core.
func BenchmarkFinder(b *testing.B) {
	round := noiseRound(1, 250, 1e6, 4e-3)
	rec := record(b, at3dB, round)
	for b.Loop() {
		find(b, rec.windows, replica.Options{MaxPPM: 100, Threads: 1}, round)
	}
}
