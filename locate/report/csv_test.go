package report

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"syscall"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
)

// csvRows returns each row by column name.
func csvRows(t *testing.T, fixes ...locate.Fix) (rows []map[string]string) {
	t.Helper()
	var out bytes.Buffer
	writeAll(t, NewCSV(&out), fixes)
	records, err := csv.NewReader(&out).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestCSVRows(t *testing.T) {
	var out bytes.Buffer
	writeAll(t, NewCSV(&out), []locate.Fix{localFix(), corrupted(localFix())})
	want := `event,time,elapsed_s,status,method,x,y,z,error95_m,sigma_east_m,sigma_north_m,sigma_up_m,alternatives,cfd,trust,authenticated,distrusted,reason,warnings,bearing_deg,bearing_error95_deg,emitter,freq_hz,bandwidth_hz
17,2026-03-01T12:00:00.03Z,,ok,robust,3333.3,-889.1111,0,0.9,0.4,0.3,,0,0.92,high,false,S1,,,,,,,
17,2026-03-01T12:00:00.03Z,,corrupt_system,robust,,,,,,,,0,0,low,false,S1,no two clocks agree,,,,,,
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestCSVColumnsFitTheNetworkBeforeItsFirstPosition(t *testing.T) {
	for name, first := range map[string]locate.Fix{
		"corrupt":    corrupted(earthFix()),
		"no sensors": {Status: locate.StatusNoFix},
	} {
		row := csvRows(t, first, earthFix())[1]
		if row["lat"] != "50.0152" || row["lon"] != "9.0112" || row["alt"] != "120" || row["x"] != "" {
			t.Errorf("%s: got %v", name, row)
		}
	}
}

func TestCSVOfNothingIsAHeader(t *testing.T) {
	if rows := csvRows(t); len(rows) != 0 {
		t.Errorf("got %v", rows)
	}
}

func TestCSVHoldsNoFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1":           "'=1+1",
		"+1":             "'+1",
		"-1+1":           "'-1+1",
		"@SUM(A1)":       "'@SUM(A1)",
		" \u00a0=1+1":    "' \u00a0=1+1",
		"＝1+1":           "'＝1+1",
		"a;=1+1":         "a;'=1+1",
		`a;"=1+1`:        `a;'"=1+1`,
		"a\n=1+1":        "a =1+1",
		"\t=1+1":         "' =1+1",
		";\t=1+1":        ";' =1+1",
		"roof-1, a=b":    "roof-1, a=b",
		`<img src=x> "q`: `<img src=x> "q`,
	} {
		fix := localFix(text)
		fix.Event, fix.Reason, fix.Warnings = text, text, []string{text}
		row := csvRows(t, fix)[0]
		for _, column := range []string{"event", "distrusted", "reason", "warnings"} {
			if row[column] != want {
				t.Errorf("%s of %q is %q, want %q", column, text, row[column], want)
			}
		}
	}
}

func TestStreamsAreWrittenWindowByWindow(t *testing.T) {
	for name, open := range map[string]func(io.Writer) Writer{"csv": NewCSV, "geojson": NewGeoJSON} {
		var out bytes.Buffer
		if err := open(&out).Write(earthFix()); err != nil || !strings.Contains(out.String(), "50.0152") {
			t.Errorf("%s: before Close, got %q and error %v", name, &out, err)
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestWritersReportAFullDisk(t *testing.T) {
	page, _ := NewHTML(fullDisk{}, HTMLOptions{})
	for name, w := range map[string]Writer{"csv": NewCSV(fullDisk{}), "geojson": NewGeoJSON(fullDisk{}), "html": page} {
		if err := errors.Join(w.Write(earthFix()), w.Close()); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestWritersRefuseMixedFrames(t *testing.T) {
	page, _ := NewHTML(io.Discard, HTMLOptions{})
	for name, w := range map[string]Writer{"csv": NewCSV(io.Discard), "geojson": NewGeoJSON(io.Discard), "html": page} {
		if err := w.Write(earthFix()); err != nil {
			t.Fatal(err)
		}
		if err := w.Write(localFix()); err == nil || !strings.Contains(err.Error(), "x/y") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
