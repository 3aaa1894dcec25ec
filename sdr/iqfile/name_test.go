package iqfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
)

func TestNamesInAnyCase(t *testing.T) {
	const never = " 1970-01-01T00:00:00Z"
	for name, want := range map[string]string{
		"plain.bin":                      "ru8 7 0" + never,
		"g001_433.92M_250k.cu8":          "cu8 250000 433920000" + never,
		"g001_433.92M_250k":              "ru8 250000 433920000" + never,
		"a/b_1M/x-868MHz-1.024Msps.cs16": "ci16_le 1024000 868000000" + never,
		"x_cs8_2,4Msps_1.2GHz.bin":       "ci8 2400000 1200000000" + never,
		"mast_5m_100MHz_2Msps.cf32":      "cf32_le 2000000 100000000" + never,
		"x_2Msps.ci16_be":                "ci16_be 2000000 0" + never,
		"x_cf32_be_2Msps.bin":            "cf32_be 2000000 0" + never,
		"S1.250k.complex16s":             "ci8 7 0" + never, // 1.250k or 250k?
		"flags win.data":                 "ru8 7 0" + never,
		"HackRF-20260301_120000-433_920MHz-2_4MSps-2MHz.complex16u": "cu8 2400000 433920000" + never,
		"gqrx_20260301_120005_96900000_1800000_fc.raw":              "cf32_le 1800000 96900000 2026-03-01T12:00:05Z",
		"SDRSharp_20200119_110726Z_162550000Hz_IQ.raw":              "ru8 7 162550000 2020-01-19T11:07:26Z",
		"HackRF_20260301_120005Z_915000kHz_IQ.raw":                  "ru8 7 915000000 2026-03-01T12:00:05Z",
		"baseband_137100000Hz_17-31-42_10-11-2026.raw":              "ru8 7 137100000 2026-11-10T17:31:42Z",
		"19-Jan-2020 175024.012 162.550MHz.raw":                     "ru8 7 162550000 2020-01-19T17:50:24.012Z",
		"rec_2026-11-10T17_31_42_123.raw":                           "ru8 7 0 2026-11-10T17:31:42.123Z",
		"x_20269999_120005Z.raw":                                    "ru8 7 0" + never,
	} {
		var hints iqfile.Hints // only for what the name should not say
		if strings.HasPrefix(want, "ru8 ") {
			hints.Type = "ru8"
		}
		if strings.Contains(want, " 7 ") {
			hints.RateHz = 7
		}
		for _, spelling := range []string{name, strings.ToUpper(name), strings.ToLower(name)} {
			tracks, err := read(spelling, "abcdefgh", hints)
			if err != nil {
				t.Fatal(err)
			}
			h := tracks[0].Runs[0].Head
			if got := fmt.Sprintf("%s %.0f %.0f %s", h.Type, h.RateHz, h.FreqHz, h.Start); got != want || strings.Contains(fmt.Sprint(h.Warnings), "its name says") {
				t.Errorf("%s: got %s and %q, want %s", spelling, got, h.Warnings, want)
			}
		}
	}
}

func TestAHintThatOverrulesANameSaysSo(t *testing.T) {
	tracks, err := read("x_250k.cu8", "ab", iqfile.Hints{Type: sdr.CI8, RateHz: 1e6})
	if err != nil {
		t.Fatal(err)
	}
	wantWarning(t, tracks[0].Runs[0], "read as ci8 by --datatype, though its name says cu8")
	wantWarning(t, tracks[0].Runs[0], "read at 1 MS/s by --rate, though its name says 250 kS/s")
}

func TestKiwiNameInTheModeDRMGivesTheStation(t *testing.T) {
	tracks, err := read("20200813T065220Z_3965000_My_Site_drm.raw", "abcd", iqfile.Hints{Type: sdr.CI16, RateHz: 12e3})
	if err != nil {
		t.Fatal(err)
	}
	if sensor, freqHz := tracks[0].Sensor, tracks[0].Runs[0].Head.FreqHz; sensor != "My_Site" || freqHz != 3965e3 {
		t.Errorf("got the sensor %q on %g Hz", sensor, freqHz)
	}
}
