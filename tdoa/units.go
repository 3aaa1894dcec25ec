package tdoa

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

var numberWithUnit = lazyPattern(`^([+-]?(?:\d[\d_]*\.?[\d_]*|\.\d+))(?:[eE]([+-]?\d{1,3}))?\s*(\S*)$`)

// siPrefixes holds decimal exponents by lower-case prefix.
var siPrefixes = map[string]int{"": 0, "k": 3, "m": 6, "g": 9}

// scaled reads a number and shifts its decimal exponent by what its unit says,
// so that "2.47us" and "2.47e-6" give the very same float.
func scaled(text string, exponentOf func(unit string) (int, bool)) (float64, bool) {
	m := numberWithUnit().FindStringSubmatch(strings.ReplaceAll(strings.TrimSpace(text), "−", "-"))
	if m == nil {
		return 0, false
	}
	shift, known := exponentOf(m[3])
	exponent, _ := strconv.Atoi(m[2]) // absent is 0
	value, err := strconv.ParseFloat(fmt.Sprintf("%se%d", strings.ReplaceAll(m[1], "_", ""), exponent+shift), 64)
	return value, known && err == nil
}

// ParseQuantity reads a frequency, rate or count, such as 433.92M, 433.92e6,
// 250kHz or 2MS/s. Letter case is free: nothing here is measured in millihertz.
func ParseQuantity(text string) (float64, error) {
	value, ok := scaled(text, func(unit string) (int, bool) {
		unit = strings.ToLower(unit)
		for _, name := range []string{"hz", "sps", "s/s"} {
			unit = strings.TrimSuffix(unit, name)
		}
		exponent, known := siPrefixes[unit]
		return exponent, known
	})
	if !ok {
		return 0, fmt.Errorf("%.60q is not a number: write it like 433.92M, 250k or 2e6", text)
	}
	return value, nil
}

// ParseDuration reads a length of time, such as 2.47us, 60ms, 5min or 1h30m,
// and returns seconds. A bare number is seconds. It keeps parts of a nanosecond.
func ParseDuration(text string) (float64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	seconds, ok := scaled(lower, func(unit string) (int, bool) {
		exponent, known := map[string]int{"": 0, "s": 0, "sec": 0, "ms": -3, "us": -6, "µs": -6, "μs": -6, "ns": -9, "ps": -12}[unit]
		return exponent, known
	})
	if ok {
		return seconds, nil
	}
	// A capital M alone is more likely a count of samples than minutes.
	long, err := time.ParseDuration(strings.NewReplacer("min", "m", " ", "").Replace(lower))
	if err != nil || strings.HasSuffix(text, "M") {
		return 0, fmt.Errorf("%.60q is not a duration: write it like 2.47us, 60ms, 10s or 5min", text)
	}
	return long.Seconds(), nil
}

// FormatDuration writes seconds for people, such as "2.47 µs", to three digits.
func FormatDuration(seconds float64) string { return formatPrefixed(seconds, 3, -4, 0, "s") }

// FormatQuantity writes a value for people, such as "433.92 MHz", to six digits.
func FormatQuantity(value float64, unit string) string { return formatPrefixed(value, 6, 0, 3, unit) }

// formatPrefixed picks a power of 1000 between lowest and highest.
func formatPrefixed(value float64, digits, lowest, highest int, unit string) string {
	round := func(v float64) float64 {
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
		return v
	}
	if value == 0 || math.IsNaN(value) || math.IsInf(value, 0) {
		return fmt.Sprintf("%v %s", math.Abs(value), unit)
	}
	power := min(max(int(math.Floor(math.Log10(math.Abs(round(value)))/3+1e-9)), lowest), highest)
	prefix := []string{"p", "n", "µ", "m", "", "k", "M", "G"}[power+4]
	return fmt.Sprintf("%v %s%s", round(value/math.Pow10(3*power)), prefix, unit)
}

// Quantity is a TOML value that is a number, or a string for ParseQuantity.
type Quantity float64

// UnmarshalTOML implements toml.Unmarshaler.
func (q *Quantity) UnmarshalTOML(value any) error {
	parsed, err := ParseQuantity(fmt.Sprint(value))
	*q = Quantity(parsed)
	return err
}

// Duration is a TOML value in seconds: a number, or a string for ParseDuration.
type Duration float64

// UnmarshalTOML implements toml.Unmarshaler.
func (d *Duration) UnmarshalTOML(value any) error {
	parsed, err := ParseDuration(fmt.Sprint(value))
	*d = Duration(parsed)
	return err
}
