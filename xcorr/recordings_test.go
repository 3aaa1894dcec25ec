package xcorr_test

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// measureWindows returns the measurements of public recordings.
func measureWindows(t *testing.T, flags input.Flags, opts xcorr.Options, pattern string) (all []tdoa.Measurement) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	src, err := input.Open(&flags, paths)
	if err != nil {
		t.Fatal(err)
	}
	defer src.Close() //nolint:errcheck // it was only read
	err = xcorr.Run(t.Context(), src, opts, func(m tdoa.Measurement) error {
		all = append(all, m)
		return nil
	})
	if err != nil || len(all) == 0 {
		t.Fatalf("%d windows of %s, and the error %v", len(all), pattern, err)
	}
	return all
}

// measureFiles returns the pairs of their first window, both ways round.
func measureFiles(t *testing.T, flags input.Flags, pattern string) map[[2]string]tdoa.Pair {
	t.Helper()
	pairs := map[[2]string]tdoa.Pair{}
	for _, p := range measureWindows(t, flags, xcorr.Options{}, pattern)[0].Pairs {
		pairs[[2]string{p.A, p.B}] = p
		p.TDOAS = -p.TDOAS
		pairs[[2]string{p.B, p.A}] = p
	}
	return pairs
}

// readRows returns a table without its heading.
func readRows(t *testing.T, path string) [][]string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows[1:]
}

// The delays are those of an independent NumPy implementation. The carrier alone would give them to 50 µs.
func TestDCF77(t *testing.T) {
	dir := testkit.Data(t, "dcf77")
	pairs := measureFiles(t, input.Flags{}, filepath.Join(dir, "*.wav"))
	for sensors, wantS := range map[[2]string]float64{
		{"HB9ODP", "JO51xl"}: 431.9e-6, {"HB9ODP", "pa0rdt"}: -83.6e-6, {"JO51xl", "pa0rdt"}: -514.8e-6,
	} {
		if p := pairs[sensors]; p.Status != tdoa.PairOK || math.Abs(p.TDOAS-wantS) > 3e-6 {
			t.Errorf("%v: got %+v, want %g s", sensors, p, wantS)
		}
	}
}

// Four of these radios' clocks are 928 samples off, and the waveform repeats every 4072.
func TestPOWDER(t *testing.T) {
	const rateHz, repetitions = 250e3, 4
	dir := testkit.Data(t, "powder")
	flags := input.Flags{RateHz: rateHz, FreqHz: 3455e6, NetworkPath: filepath.Join(dir, "sensors.csv")}
	heard := map[string][]map[[2]string]tdoa.Pair{}
	for _, row := range readRows(t, filepath.Join(dir, "lags.csv")) {
		sender, sensors := row[0], [2]string{row[1], row[2]}
		for rep := len(heard[sender]); rep < repetitions; rep++ {
			pattern := filepath.Join(dir, "tx-"+sender, "rep"+strconv.Itoa(rep), "*.cf32")
			heard[sender] = append(heard[sender], measureFiles(t, flags, pattern))
		}
		if sensors[0] == sensors[1] {
			continue
		}
		lag := 0.0
		for _, pairs := range heard[sender] {
			p := pairs[sensors]
			if p.Status != tdoa.PairOK || math.Abs(p.PeriodS*rateHz-4072) > 0.3 {
				t.Errorf("%s heard by %v: %+v", sender, sensors, p)
			}
			lag += p.TDOAS * rateHz / repetitions
		}
		if want, _ := strconv.ParseFloat(row[3], 64); math.Abs(lag-want) > 0.5 {
			t.Errorf("%s heard by %v: the lag is %.2f samples, want %.2f", sender, sensors, lag, want)
		}
	}
}

// The signal nearly repeats every second, and its phase is curved by the sky wave.
func TestDCF77InShortWindows(t *testing.T) {
	geometryS := map[[2]string]float64{
		{"HB9ODP", "JO51xl"}: 423.4e-6, {"HB9ODP", "pa0rdt"}: -82.1e-6, {"JO51xl", "pa0rdt"}: -505.5e-6,
		{"DF0KL", "F1JEK"}: -1203.7e-6, {"DF0KL", "HB9RYZ"}: 347.3e-6, {"F1JEK", "HB9RYZ"}: 1551.1e-6,
	}
	for _, set := range []string{"dcf77", "dcf77-2017"} {
		dir := testkit.Data(t, set)
		for _, windowS := range []float64{0, 2, 3, 5, 10} {
			flags := input.Flags{WindowS: windowS, NetworkPath: filepath.Join(dir, "sensors.csv")}
			windows := measureWindows(t, flags, xcorr.Options{}, filepath.Join(dir, "*.wav"))
			for _, m := range windows {
				wantNoStep(t, m)
				for i, p := range m.Pairs {
					first := windows[0].Pairs[i]
					if p.Status != tdoa.PairOK || math.Abs(p.TDOAS-geometryS[[2]string{p.A, p.B}]) > 100e-6 || p.SigmaS > 100e-6 ||
						math.Abs(p.TDOAS-first.TDOAS) > 3*math.Hypot(p.SigmaS, first.SigmaS) {
						t.Errorf("%s in windows of %g s: %+v, and at first %+v", set, windowS, p, first)
					}
				}
			}
		}
	}
}

// The references are the positions that the recordings' owners found, and their arrivals of the call.
func TestBirds(t *testing.T) {
	const withinS = 5e-3
	dir := testkit.Data(t, "birds")
	callS := map[string]float64{"M3": 0, "M4": 32.5e-3, "M5": -2e-3, "M6": 31.6e-3, "M7": -8.6e-3, "M8": 24e-3}
	right, wrong := map[bool]int{}, map[bool]int{} // by whether it is the call
	for _, row := range readRows(t, filepath.Join(dir, "index.csv")) {
		field := func(i int) float64 { x, _ := strconv.ParseFloat(row[i], 64); return x }
		opts := xcorr.Options{SpeedMPerS: field(1), Band: xcorr.Band{LowHz: field(2), HighHz: field(3)}}
		m := measureWindows(t, input.Flags{NetworkPath: filepath.Join(dir, row[0], "sensors.csv")}, opts, filepath.Join(dir, row[0], "*.wav"))[0]
		call, arrivalS := row[0] == "call", map[string]float64{}
		for _, s := range m.Sensors {
			if arrivalS[s.ID] = callS[s.ID]; !call {
				arrivalS[s.ID] = s.Position.DistanceM(tdoa.XYZ(field(4), field(5), field(6))) / opts.SpeedMPerS
			}
		}
		for _, p := range m.Pairs {
			switch {
			case p.Status != tdoa.PairOK:
			case math.Abs(p.TDOAS-arrivalS[p.A]+arrivalS[p.B]) < withinS:
				right[call]++
			default:
				wrong[call]++
			}
		}
	}
	if right[true] < 15 || right[false] < 50 || wrong[false] > 3 {
		t.Errorf("%d of the call's 15 pairs are right; of the songs' 66, %d are right and %d wrong", right[true], right[false], wrong[false])
	}
}
