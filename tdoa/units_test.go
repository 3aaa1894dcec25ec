package tdoa

import "testing"

func TestParseUnits(t *testing.T) {
	for _, c := range []struct {
		parse func(string) (float64, error)
		good  map[string]float64
		bad   []string
	}{
		{
			ParseQuantity,
			map[string]float64{"433.92M": 433.92e6, "433.92e6": 433.92e6, "250 kHz": 250e3, "2MS/s": 2e6, "1.09g": 1.09e9, "-5k": -5e3, "1_200_000": 1.2e6},
			[]string{"", "M", "1,5M", "5x", "NaN", "1e999", "60ms"},
		},
		{
			ParseDuration,
			map[string]float64{"2.47us": 2.47e-6, "2.47 µs": 2.47e-6, "60ms": 0.06, "2.192ns": 2.192e-9, "30e-9": 30e-9, "-8ms": -8e-3, "5min": 300, "1h30m": 5400},
			[]string{"", "ms", "1.2M", "soon", "Inf"},
		},
		{
			ParseSpeed,
			map[string]float64{"343": 343, "343 m/s": 343, "1.484km/s": 1484, "299.7M": 299.7e6, "Air": SpeedInAir, "vacuum": 299792458},
			[]string{"", "0", "-343", "water", "343Hz", "1200km/h", "1e12"},
		},
	} {
		for text, want := range c.good {
			if got, err := c.parse(text); err != nil || got != want {
				t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
			}
		}
		for _, text := range c.bad {
			if got, err := c.parse(text); err == nil {
				t.Errorf("%q gives %v, want an error", text, got)
			}
		}
	}
}

func TestFormatUnits(t *testing.T) {
	for want, got := range map[string]string{
		"2.47 µs":    FormatDuration(2.4704e-6),
		"1 ms":       FormatDuration(999.96e-6),
		"-500 s":     FormatDuration(-500),
		"0 s":        FormatDuration(0),
		"433.92 MHz": FormatQuantity(433.92e6, "Hz"),
		"0.2 Hz":     FormatQuantity(0.2, "Hz"),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
