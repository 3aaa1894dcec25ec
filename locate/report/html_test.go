package report

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestHistoryIsBoundedAndKeepsTheAlarms(t *testing.T) {
	attacked := localFix()
	attacked.Warnings = []string{"no redundancy"}
	warned := attacked
	warned.Clocks = nil
	for name, c := range map[string]struct{ windows, bytesEach int }{
		"long run":     {1_000_000, 100},
		"many sensors": {10_000, 50_000},
	} {
		var h history
		content, attackAt := make([]byte, c.bytesEach), c.windows/7
		for i := range c.windows {
			r := record{fix: content, alarm: alarmOf(warned)}
			if i == attackAt {
				r.alarm = alarmOf(attacked)
			}
			h.add(r)
		}
		kept := h.sample()
		room := min(maxRecords, maxRecordBytes/c.bytesEach)
		if len(kept) > room+1 || len(kept) < room/2 {
			t.Errorf("%s: kept %d windows, with room for %d", name, len(kept), room)
		}
		if !slices.ContainsFunc(kept, func(r record) bool { return r.ordinal == attackAt }) {
			t.Errorf("%s: the one attacked window is lost", name)
		}
		if first, last := kept[0].ordinal, kept[len(kept)-1].ordinal; first != 0 || last != c.windows-1 {
			t.Errorf("%s: kept windows %d to %d", name, first, last)
		}
		for i := range kept[1:] {
			if gap := kept[i+1].ordinal - kept[i].ordinal; gap <= 0 || gap >= 2*h.stretch() {
				t.Fatalf("%s: a gap of %d, in stretches of %d", name, gap, h.stretch())
			}
		}
	}
}

func TestTileURLs(t *testing.T) {
	for url, want := range map[string]string{
		"https://tiles.example.org/{z}/{x}/{y}.png":       "",
		"http://127.0.0.1:8080/t?z={z}&x={x}&y={y}":       "",
		"https://tiles.example.org/{z}/{x}.png":           "lacks {y}",
		"https://{s}.example.org/{z}/{x}/{y}.png":         "placeholder",
		"tiles/{z}/{x}/{y}.png":                           "http or https",
		"javascript:{z}{x}{y}":                            "http or https",
		"https://me:secret@tiles.example.org/{z}/{x}/{y}": "login",
		"https://example.org;script-src/{z}/{x}/{y}":      "host name",
		"https://{z}.example.org/{x}/{y}":                 "host name",
	} {
		_, err := NewHTML(io.Discard, HTMLOptions{TilesURL: url})
		if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret")) {
			t.Errorf("%s: got %v, want %q", url, err, want)
		}
	}
}

func TestPageIsTheSameEveryTime(t *testing.T) {
	if !bytes.Equal(pageOf(t, HTMLOptions{}, flight(20)...), pageOf(t, HTMLOptions{}, flight(20)...)) {
		t.Error("two pages of the same fixes differ")
	}
}

func BenchmarkPage10000(b *testing.B) {
	fixes := flight(10_000)
	for b.Loop() {
		b.ReportMetric(float64(len(pageOf(b, HTMLOptions{}, fixes...)))/1e6, "MB/page")
	}
}
