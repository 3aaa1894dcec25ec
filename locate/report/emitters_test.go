package report

import (
	"bytes"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
)

// emittersOf returns a window of two transmitters on adjacent channels.
func emittersOf(fix locate.Fix) []locate.Fix {
	fixes := []locate.Fix{fix, fix}
	for i := range fixes {
		fixes[i].Emitter, fixes[i].FreqHz, fixes[i].BandwidthHz = i+1, 446e6+float64(i)*25e3, 11e3
	}
	return fixes
}

func wantTimes(t *testing.T, text string, times map[string]int) {
	t.Helper()
	for part, want := range times {
		if got := strings.Count(text, part); got != want {
			t.Errorf("%q appears %d times, want %d:\n%s", part, got, want, text)
		}
	}
}

func TestEmittersAreToldApart(t *testing.T) {
	var table, features bytes.Buffer
	writeAll(t, NewTable(&table), emittersOf(localFix()))
	wantTimes(t, table.String(), map[string]int{"EMITTER": 1, "1  446.000 MHz": 1, "2  446.025 MHz": 1, "Emitter 1 is at": 1, "2 of 2 measurements": 1})

	writeAll(t, NewGeoJSON(&features), emittersOf(earthFix()))
	wantTimes(t, features.String(), map[string]int{`"emitter":1,"freq_hz":446000000,`: 2, `"emitter":2,"freq_hz":446025000,`: 2})

	if row := csvRows(t, emittersOf(localFix())...)[1]; row["emitter"] != "2" || row["freq_hz"] != "446025000" || row["bandwidth_hz"] != "11000" {
		t.Errorf("the second row is %v", row)
	}
}

func testEmitters(t *testing.T, b *browser) {
	p := b.open(t, pageOf(t, HTMLOptions{}, emittersOf(localFix())...))
	p.shows("stamp", "emitter 2", "11.0 kHz wide on 446.025 MHz")
	p.shows("legend", "Other emitter")
}

func TestSilenceDoesNotFloodTheTable(t *testing.T) {
	var fixes []locate.Fix
	for i := range 1200 {
		fix := locate.Fix{Status: locate.StatusNoFix, Reason: "no shared signal", Pairs: []locate.Pair{{A: "S1", B: "S2"}}}
		if i == 5 || i == 1150 {
			fix = localFix()
		}
		fix.Event = strconv.Itoa(i)
		fixes = append(fixes, fix)
	}
	var table bytes.Buffer
	writeAll(t, NewTable(&table), fixes)
	wantTimes(t, table.String(), map[string]int{
		"No shared signal": 1, "\n5  ": 1, "\n1150  ": 1, "last 100 windows": 1, "last 1000 windows": 1, "not listed: 1197": 1, "2 of 1200 windows": 1,
	})
	if lines := strings.Count(table.String(), "\n"); lines > 25 {
		t.Errorf("the table has %d lines", lines)
	}
}
