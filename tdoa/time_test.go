package tdoa

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestParseTimeKeepsEveryDigit(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC).Unix()
	for text, want := range map[string]Time{
		"2026-03-01T12:00:00Z":                 {noon, 0},
		"2026-03-01T12:00:00.000000000001Z":    {noon, 1},
		"2026-03-01T12:00:00.123456789012345Z": {noon, 123456789012},
		"2026-03-01 13:30:00,5+01:30":          {noon, 5e11},
		"2026/03/01 07:00-05":                  {noon, 0},
		"2026-03-01t12:00:00.03 utc":           {noon, 3e10},
		"1969-12-31T23:59:59.25Z":              {-1, 25e10},
	} {
		if got, err := ParseTime(text); err != nil || got != want {
			t.Errorf("ParseTime(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "noon", "01/02/2026 12:00", "2026-02-30T12:00:00Z", "2026-03-01T12:00.5Z", "2026-03-01"} {
		if got, err := ParseTime(text); err == nil {
			t.Errorf("ParseTime(%q) = %v, want an error", text, got)
		}
	}
}

func TestParseSecondsIsExact(t *testing.T) {
	for text, want := range map[string]Time{
		"1772366400.000000000123":   {1772366400, 123},
		"1.772366400000000000123e9": {1772366400, 123},
		"-0.25":                     {-1, 75e10},
		".5":                        {0, 5e11},
		"3.":                        {3, 0},
		"2.6E-12":                   {0, 3},
		"010":                       {10, 0},
	} {
		if got, err := parseElapsed(text, second); err != nil || got != want {
			t.Errorf("parseElapsed(%q, second) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "NaN", "1/3", "0x10", "1e999", "1772366400000000000"} {
		if got, err := parseElapsed(text, second); err == nil {
			t.Errorf("parseElapsed(%q, second) = %v, want an error", text, got)
		}
	}
}

func TestTimeSurvivesTextAndArithmetic(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		start := Unix(rapid.Int64Range(-1e9, 4e9).Draw(t, "seconds"), rapid.Int64Range(-2e12, 2e12).Draw(t, "picos"))
		if back, err := ParseTime(start.String()); err != nil || back != start {
			t.Fatalf("%v came back as %v, %v", start, back, err)
		}
		picos := rapid.Int64Range(-1e14, 1e14).Draw(t, "step")
		later := start.Add(float64(picos) / 1e12)
		if later != Unix(start.seconds, start.picos+picos) || later.Sub(start) != float64(picos)/1e12 {
			t.Fatalf("%v plus %d ps is %v", start, picos, later)
		}
		if (later.Compare(start) > 0) != (picos > 0) {
			t.Fatalf("%v against %v gives %d", later, start, later.Compare(start))
		}
	})
}
