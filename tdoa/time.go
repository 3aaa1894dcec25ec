package tdoa

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
)

const picosPerSecond = 1_000_000_000_000

// Time is an instant, kept to the picosecond since the Unix epoch. A float64
// of Unix seconds steps by 238 ns, which is 71 m.
//
// The zero value is the epoch, and stands for "no time" where one is optional.
// Times can be compared with ==.
type Time struct {
	seconds int64
	picos   int64 // in [0, picosPerSecond)
}

// Unix returns the instant seconds and picos after the Unix epoch.
func Unix(seconds, picos int64) Time {
	seconds += picos / picosPerSecond
	picos %= picosPerSecond
	if picos < 0 {
		seconds--
		picos += picosPerSecond
	}
	return Time{seconds, picos}
}

// FromTime converts a standard library time.
func FromTime(t time.Time) Time {
	return Time{t.Unix(), int64(t.Nanosecond()) * 1000}
}

// UTC returns t as a standard library time, cut to the nanosecond.
func (t Time) UTC() time.Time { return time.Unix(t.seconds, t.picos/1000).UTC() }

// IsZero reports whether t is the zero value.
func (t Time) IsZero() bool { return t == Time{} }

// Add returns t moved by a finite number of seconds, to the nearest picosecond.
func (t Time) Add(seconds float64) Time {
	whole, fraction := math.Modf(seconds)
	return Unix(t.seconds+int64(whole), t.picos+int64(math.Round(fraction*picosPerSecond)))
}

// Sub returns t minus u in seconds.
func (t Time) Sub(u Time) float64 {
	seconds, picos := t.seconds-u.seconds, t.picos-u.picos
	// Below 2^53 picoseconds the integer is exact, so only the division rounds.
	if -9000 < seconds && seconds < 9000 {
		return float64(seconds*picosPerSecond+picos) / picosPerSecond
	}
	return float64(seconds) + float64(picos)/picosPerSecond
}

// Compare returns -1 if t is before u, +1 if it is after, and 0 otherwise.
func (t Time) Compare(u Time) int {
	return cmp.Or(cmp.Compare(t.seconds, u.seconds), cmp.Compare(t.picos, u.picos))
}

// String formats t as RFC 3339 in UTC, with as many decimals as it needs.
func (t Time) String() string {
	text := t.UTC().Format("2006-01-02T15:04:05")
	if t.picos != 0 {
		text += strings.TrimRight(fmt.Sprintf(".%012d", t.picos), "0")
	}
	return text + "Z"
}

// MarshalText formats t as String does.
func (t Time) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText parses as ParseTime does.
func (t *Time) UnmarshalText(text []byte) (err error) {
	*t, err = ParseTime(string(text))
	return err
}

var timestampPattern = lazyPattern(
	`^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:[.,](\d+))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?$`)

// ParseTime reads an RFC 3339 timestamp and keeps its digits down to the
// picosecond. A space may stand for the T, and a time with no zone is UTC.
func ParseTime(text string) (Time, error) {
	m := timestampPattern().FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if m == nil || (m[5] == "" && m[6] != "") {
		return Time{}, fmt.Errorf("%.60q is not a time: write it like 2026-03-01T12:00:00.03Z", text)
	}
	zone := cmp.Or(m[7], "+00") + ":" + cmp.Or(m[8], "00")
	whole, err := time.Parse(time.RFC3339, m[1]+"-"+m[2]+"-"+m[3]+"T"+m[4]+cmp.Or(m[5], ":00")+zone)
	if year := whole.UTC().Year(); err != nil || year < 0 || year > 9999 {
		return Time{}, fmt.Errorf("%.60q is not on the calendar: write year-month-day, like 2026-03-01T12:00:00Z", text)
	}
	picos, _ := strconv.ParseInt((m[6] + "000000000000")[:12], 10, 64) // digits only, by the pattern
	return Time{whole.Unix(), picos}, nil
}

var decimalPattern = lazyPattern(`^[+-]?(\d{1,40}\.?\d{0,60}|\.\d{1,60})([eE][+-]?\d{1,3})?$`)

// parseElapsed reads a decimal time since any epoch, without passing through a
// float. With no unit it is in seconds.
func parseElapsed(text string, u unit) (Time, error) {
	if !decimalPattern().MatchString(text) {
		return Time{}, fmt.Errorf("%.60q is not a number: write it like 8.605679765, or as a date like 2026-03-01T12:00:00.03Z", text)
	}
	exact, _ := new(big.Rat).SetString(u.shift(text)) // the pattern admits only what Rat reads
	scale := big.NewInt(picosPerSecond)
	exact.Mul(exact, new(big.Rat).SetInt64(picosPerSecond*max(int64(u.factor), 1))).Add(exact, big.NewRat(1, 2))
	seconds, picos := new(big.Int).DivMod(new(big.Int).Div(exact.Num(), exact.Denom()), scale, new(big.Int))
	if seconds.BitLen() > 35 { // a thousand years
		return Time{}, fmt.Errorf("%.60q is over a thousand years: name its unit in the header, as in toa_ns or time_ms", text)
	}
	return Time{seconds.Int64(), picos.Int64()}, nil
}

// Timing says where a sensor's timestamps come from, and so how good they are.
// The empty value means that the recording does not say.
type Timing string

// The kinds of timestamp, from worst to best.
const (
	TimingNone      Timing = "none"      // no timestamps: taken to start with the others
	TimingHost      Timing = "host"      // a computer's clock, or one that lost GNSS: milliseconds
	TimingTrigger   Timing = "trigger"   // a hardware trigger shared with the others: one sample
	TimingGNSS      Timing = "gnss"      // stamped from GNSS: tens of nanoseconds
	TimingSimulated Timing = "simulated" // a synthetic scene
)
