package rtltcp

import (
	"bytes"
	"math"
	"net"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestTrueRate(t *testing.T) {
	// The inexact ones are what rtl_sdr prints as "Exact sample rate".
	for requested, want := range map[uint32]float64{
		250_000: 250_000.000414, 1_024_000: 1_024_000, 2_000_000: 2_000_000.052982, 2_048_000: 2_048_000, 2_400_000: 2_400_000,
	} {
		if got := trueRate(requested); math.Abs(got-want) > 1e-6 {
			t.Errorf("%d gives %f, want %f", requested, got, want)
		}
	}
}

func TestSettingsThatTheServerWouldIgnoreAreRefused(t *testing.T) {
	for word, config := range map[string]Config{
		"0.5 MS/s":         {RateHz: 500e3},
		"0.9 MS/s":         {RateHz: 900e3},
		"NaN":              {RateHz: math.NaN()},
		"outside the band": {RateHz: 1e6, OffsetHz: -6e5},
		"gain":             {RateHz: 1e6, GainDB: 496},
		"ppm":              {RateHz: 1e6, PPM: 1000},
	} {
		testkit.WantWords(t, config.validate(), word)
	}
}

func TestAddress(t *testing.T) {
	for name, want := range map[string]string{
		"rtltcp://pi:7000": "pi:7000", "RTLTCP://pi/": "pi:1234", "rtltcp://[::1]:99": "[::1]:99",
		"rtltcp:pi": "", "rtltcp://:1234": "", "rtltcp://pi:x": "", "rtltcp://pi?gain=3": "", "http://pi": "", "rtltcp://::1": "", "rtltcp://]": "",
	} {
		if got, err := address(name); got != want || (err == nil) != (want != "") {
			t.Errorf("%s gives %q and error %v, want %q", name, got, err, want)
		}
	}
}

// FuzzText feeds the same bytes to the parsers of names, of greetings and of their extensions.
func FuzzText(f *testing.F) {
	f.Add("rtltcp://[::1]:1234")
	f.Add(greeting)
	f.Add(extension(2))
	f.Fuzz(func(t *testing.T, text string) {
		if hostPort, err := address(text); err == nil {
			if host, port, err := net.SplitHostPort(hostPort); err != nil || host == "" || port == "" {
				t.Errorf("%q gives the address %q", text, hostPort)
			}
		}
		if tuner, err := readGreeting(bytes.NewReader([]byte(text))); err == nil && (!strings.HasPrefix(text, "RTL0") || tuner.highestHz == 0) {
			t.Errorf("%q is taken for a greeting from %v", text, tuner)
		}
		if datatype, _ := readExtension(strings.NewReader(text)); datatype != "" && (!strings.HasPrefix(text, "RSP0") || len(text) < 45) {
			t.Errorf("%q is taken for an extension that announces %s", text, datatype)
		}
	})
}
