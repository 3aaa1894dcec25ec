package report

import (
	"strings"
	"testing"
	"unicode"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Every combination of what widens a row must fit, and keep its position and radius.
func TestTableStaysWithin80Columns(t *testing.T) {
	widen := []func(*locate.Fix){
		func(f *locate.Fix) { f.Position = new(tdoa.LatLonAlt(-39.99, -130.012, 11000)) },
		func(f *locate.Fix) { f.CovarianceM2 = [][]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}} },
		func(f *locate.Fix) { f.Emitter, f.FreqHz, f.BandwidthHz = 12, 10489.55e6, 2700 },
		func(f *locate.Fix) {
			f.Setting.Track, f.Track, f.VelocityMPerS, f.VelocityError95MPerS = locate.TrackLive, 1, []float64{-2000, 0}, 3
		},
		func(f *locate.Fix) {
			f.Event, f.Transmitter = strings.Repeat("0123456789", 20), strings.Repeat("送信機", 20)
			f.Clocks = append(f.Clocks, locate.Clock{ID: strings.Repeat("gateway-", 25)})
		},
		func(f *locate.Fix) { f.Trust = locate.TrustUnverified },
	}
	for mode := range 1 << len(widen) {
		fix := localFix()
		for i, change := range widen {
			if mode>>i&1 == 1 {
				change(&fix)
			}
		}
		var out strings.Builder
		writeAll(t, NewTable(&out), []locate.Fix{fix, fix, corrupted(fix), fix})
		for line := range strings.SplitSeq(out.String(), "\n") {
			if columns := len([]rune(line)) + strings.Count(line, "送") + strings.Count(line, "信") + strings.Count(line, "機"); columns > 80 {
				t.Errorf("mode %06b has a line of %d columns: %s", mode, columns, line)
			}
		}
		wantTimes(t, out.String(), map[string]int{[]string{"3333.30, -889.11", "-39.990000, -130.012000"}[mode&1]: 3})
		if radii := strings.Count(out.String(), " 0.9 m"); radii < 4 {
			t.Errorf("mode %06b gives the radius %d times, want it in the first fix and in three rows:\n%s", mode, radii, &out)
		}
	}
}

func TestTextOutputHoldsNoControlCharacters(t *testing.T) {
	const text = "a\x1b[2J\x00\a\b\t\r\n\x7f\u009b\u202e\u2028\xffz"
	fix := localFix(text)
	fix.Event, fix.Transmitter, fix.Reason, fix.Warnings, fix.Setting.Track = text, text, text, []string{text}, locate.TrackLive
	var table, csv strings.Builder
	writeAll(t, NewTable(&table), []locate.Fix{fix, corrupted(fix)})
	writeAll(t, NewCSV(&csv), []locate.Fix{fix})
	for _, out := range []string{table.String(), csv.String()} {
		if !strings.Contains(out, "[2J") || strings.ContainsFunc(out, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("got %q", out)
		}
	}
	if lines := strings.Count(csv.String(), "\n"); lines != 2 {
		t.Errorf("a header and a row take %d lines", lines)
	}
}
