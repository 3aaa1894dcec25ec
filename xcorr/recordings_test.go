package xcorr_test

import (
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

// measureFiles returns the pairs of one window of public recordings, both ways round.
func measureFiles(t *testing.T, flags input.Flags, pattern string) map[[2]string]tdoa.Pair {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	src, err := input.Open(&flags, paths)
	if err != nil {
		t.Fatal(err)
	}
	defer src.Close() //nolint:errcheck // it was only read
	pairs := map[[2]string]tdoa.Pair{}
	err = xcorr.Run(t.Context(), src, xcorr.Options{}, func(m tdoa.Measurement) error {
		for _, p := range m.Pairs {
			pairs[[2]string{p.A, p.B}] = p
			p.TDOAS = -p.TDOAS
			pairs[[2]string{p.B, p.A}] = p
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return pairs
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
	table, err := os.Open(filepath.Join(dir, "lags.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer table.Close() //nolint:errcheck // it was only read
	rows, err := csv.NewReader(table).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	flags := input.Flags{RateHz: rateHz, FreqHz: 3455e6, NetworkPath: filepath.Join(dir, "sensors.csv")}
	heard := map[string][]map[[2]string]tdoa.Pair{}
	for _, row := range rows[1:] {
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
