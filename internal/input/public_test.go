package input

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// The expected values are from the recordings' descriptions, and for KiwiSDR
// from a least-squares fit in NumPy.
func TestPublicRecordings(t *testing.T) {
	for _, c := range []struct {
		path, flags string
		datatype    sdr.Datatype
		samples     int
		rateHz      float64
		head        string // the first sample
		start       string
		warning     string
	}{
		{"formats/cu8-dump1090/*.bin", "--datatype cu8 --rate 2M", sdr.CU8, 356_868, 2e6, "\x81\x7f", "", ""},
		{"formats/cu8-rtl433/*.cu8", "", sdr.CU8, 131_072, 250e3, "\x80\x82", "", "clipping"},
		{"formats/cs8-hackrf/*.bin", "--datatype cs8 --rate 19.2M", sdr.CI8, 1_536_000, 19.2e6, "\x00\xd9", "", ""},
		{"formats/wav-u8/*.wav", "", sdr.CU8, 2_000_000, 100e3, "\x90\x90", "", ""},
		{"formats/sigmf-offair/adsb*", "", sdr.CF32, 400_000, 2e6, "", "2026-08-21T01:30:06.582407Z", ""},
		{"formats/sigmf-offair/dmr*-data", "", sdr.CF32, 81_600, 48e3, "", "2026-08-11T14:52:02.213432Z", ""},
		{"formats/sigmf-archive/*.sigmf", "", sdr.CF32, 81_600, 48e3, "", "2026-08-11T14:52:02.213432Z", ""},
		{"formats/rf64-scipy/*1ch*", "", "ri32_le", 4410, 44100, "", "", ""},
		{"formats/rf64-scipy/*3ch*", "--datatype ri32", "ri32_le", 5, 8000, "\x00\x00\x00\x80", "", "clipping"},
		{"formats/kiwi-2025/*QTR*", "", sdr.CI16, 235 * 512, 11998.83815, "", "2025-08-25T06:30:02.516155", ""},
		{"formats/kiwi-2025/*ANTHORN*", "", sdr.CI16, 224 * 512, 12000.61565, "", "2025-12-07T16:28:32.06757", ""},
		{"formats/kiwi-2025/*G4FUI*", "", sdr.CI16, 238 * 512, 11999.02419, "", "2025-12-07T17:04:03.37365", ""},
		{"formats/kiwi-2025/*G7UAK*", "", sdr.CI16, 235 * 512, 11998.90209, "", "2025-12-07T18:35:06", "no GNSS fix"},
		{"dcf77/*HB9ODP*", "", sdr.CI16, 705 * 512, 12001.08427, "", "2020-08-13T06:52:20.184109", ""},
		{"powder/tx-bes/rep0/fm.cf32", "--rate 250k", sdr.CF32, 8192, 250e3, "", "", ""},
	} {
		t.Run(c.path, func(t *testing.T) {
			paths := testkit.Must(filepath.Glob(filepath.Join(testkit.Data(t, "."), c.path)))
			windows := testkit.Must(readAll(t, nil, append(strings.Fields(c.flags), paths...)...))
			r := windows[0].Recordings[0]
			if len(windows) != 1 || r.Type != c.datatype || r.Len() != c.samples || math.Abs(r.RateHz-c.rateHz) > 2e-5 ||
				!bytes.HasPrefix(r.Data, []byte(c.head)) || (c.start != "" && math.Abs(r.Start.Sub(testkit.Must(tdoa.ParseTime(c.start)))) > 1e-5) {
				t.Errorf("got %d windows: %d %s samples at %.5f from %s", len(windows), r.Len(), r.Type, r.RateHz, r.Start)
			}
			if got := strings.Join(r.Warnings, "\n"); !strings.Contains(got, c.warning) || (got == "") != (c.warning == "") {
				t.Errorf("got warnings %q, want %q", got, c.warning)
			}
			converted := testkit.Must(readAll(t, sourcetest.Stream(windows...)))
			if diff := cmp.Diff(windows, converted, cmpopts.EquateComparable(tdoa.Time{}), cmp.Comparer(bytes.Equal)); diff != "" {
				t.Errorf("conversion changed it: %s", diff)
			}
		})
	}
}

func TestPublicMetadata(t *testing.T) {
	for name, want := range map[string]tdoa.Position{
		"capture_geolocation":         tdoa.LatLonAlt(-22.9576, 14.5053, 7),
		"geolocation_foreign_members": tdoa.LatLonAlt(-22.9576, 14.5053, 7),
		"global_geolocation":          tdoa.LatLonAlt(-22.9576, 14.5053, 0),
	} {
		path := testkit.Data(t, "formats/sigmf-meta-only/"+name+".sigmf-meta")
		if _, err := readAll(t, nil, path); err == nil || !strings.Contains(err.Error(), "sigmf-data is missing") {
			t.Errorf("%s alone: %v", name, err)
		}
		dir := t.TempDir()
		testkit.MustDo(os.WriteFile(filepath.Join(dir, "x.sigmf-meta"), testkit.Must(os.ReadFile(path)), 0o644))
		testkit.MustDo(os.WriteFile(filepath.Join(dir, "x.sigmf-data"), counting(0, 4), 0o644))
		if got := testkit.Must(readAll(t, nil, dir))[0].Recordings[0].Position; *got != want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
