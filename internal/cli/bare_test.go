package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestBareDurationsThatMakeNoSense(t *testing.T) {
	microphones := filepath.Join(t.TempDir(), "microphones.toml")
	if err := os.WriteFile(microphones, []byte("speed_m_per_s = 343\n[[sensor]]\nid = 1\nx = 0\ny = 0\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	for _, name := range []string{"sigma", "clock-sigma", "window", "max-age", "wait"} {
		DurationVar(flags, new(float64), name, "")
	}
	for name, usage := range map[string]string{"speed": "", "network": "", "keep": "`N`", "delay": "`ID=DURATION`"} {
		flags.String(name, "", usage)
	}
	for args, want := range map[string]string{
		"clock-sigma 30":             "--clock-sigma 30 has no unit, so it means 30 seconds, which is unusually long: write 30ns, or 30s",
		"sigma 0.1":                  "0.1ns",
		"sigma 0.1 speed air":        "0.1ns",
		"sigma 2 speed 343":          "2ms",
		"window 65536":               "65536 seconds",
		"delay S1=-2.47":             "S1=-2.47us",
		"wait 5000":                  "5000ms",
		"clock-sigma 30s":            "",
		"clock-sigma 30e-9":          "",
		"sigma 0.05 speed 1484":      "",
		"sigma 0.05 network NETWORK": "",
		"window 10 max-age 7200":     "",
		"window 60 speed 343":        "",
		"keep 5000":                  "",
	} {
		var given []givenFlag
		for words := strings.Fields(args); len(words) > 0; words = words[2:] {
			given = append(given, givenFlag{flags.Lookup(words[0]), strings.Replace(words[1], "NETWORK", microphones, 1)})
		}
		if got := strings.Join(bareDurations(given), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s warns %q, want %q", args, got, want)
		}
	}
}
