package tdoa

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

const measurementLine = `{"type":"tdoa","version":1,"event":"17","time":"2026-03-01T12:00:00.000000000003Z",` +
	`"source":{"id":"CS","position":{"x":0,"y":-4000,"z":0},"authenticated":false},` +
	`"sensors":[{"id":"S1","position":{"x":-8000,"y":7000,"z":0},"snr_db":3.1},{"id":"S2"},{"id":"S3"}],` +
	`"pairs":[{"a":"S1","b":"S2","status":"ok","sigma_s":1.8e-9,"tdoa_s":0,"fdoa_hz":0.2},` +
	`{"a":"S1","b":"S3","status":"no_peak","reason":"only noise"}]}` + "\n"

const arrivalsCSV = "event,sensor,toa_s,sigma_s,alt_m\n" +
	"a,S1,1772366400.000000001,3e-9,10.5\na,S2,1772366400.000000004,4e-9,10.5\nb,S1,-0.5,,\nb,S2,0.25,,\n"

func checkMeasurements(t *testing.T, forms map[string]string, want []Measurement) {
	t.Helper()
	closeEnough := cmp.Comparer(func(a, b float64) bool { return math.Abs(a-b) <= 1e-15*math.Abs(a) })
	for name, text := range forms {
		got, err := readAll(text)
		if diff := cmp.Diff(want, got, closeEnough, cmp.AllowUnexported(Time{})); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestJSONLines(t *testing.T) {
	want := Measurement{
		Event: "17", Time: Unix(1772366400, 3), Source: &Source{ID: "CS", Position: new(XYZ(0, -4000, 0))},
		Sensors: []Reception{{ID: "S1", Position: new(XYZ(-8000, 7000, 0)), SNRDB: new(3.1)}, {ID: "S2"}, {ID: "S3"}},
		Pairs: []Pair{
			{A: "S1", B: "S2", Status: PairOK, SigmaS: 1.8e-9, FDOAHz: 0.2},
			{A: "S1", B: "S3", Status: PairNoPeak, Reason: "only noise"},
		},
	}
	if line, err := json.Marshal(want); err != nil || string(line)+"\n" != measurementLine {
		t.Errorf("wrote %s, %v", line, err)
	}
	indented, err := json.MarshalIndent(want, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	forms := savedForms(t, measurementLine+measurementLine)
	forms["indented"] = string(indented) + "\n" + measurementLine
	forms["joined with marks"] = strings.Repeat(byteOrderMark+measurementLine, 2)
	forms["by a script"] = strings.Repeat(strings.NewReplacer(`"17"`, `17,"later":1`, `"version":1`, `"version":1.0`, `,{"id":"S3"}`, "").Replace(measurementLine), 2)
	checkMeasurements(t, forms, []Measurement{want, want})
}

func TestArrivalsCSV(t *testing.T) {
	forms := spreadsheetForms(t, arrivalsCSV)
	rows := strings.SplitAfter(arrivalsCSV, "\n")
	forms["sorted by sensor"] = rows[0] + rows[1] + rows[3] + rows[2] + rows[4]
	checkMeasurements(t, forms, []Measurement{
		{
			Event: "a", Time: Unix(1772366400, 1000), TimeBy: "S1", ResolutionS: 1e-9, AltM: new(10.5), Sensors: []Reception{{ID: "S1", SigmaS: 3e-9}, {ID: "S2", SigmaS: 4e-9}},
			Pairs: []Pair{{A: "S1", B: "S2", Status: PairOK, TDOAS: -3e-9, SigmaS: 5e-9}},
		},
		{Event: "b", ResolutionS: 0.01, Sensors: []Reception{{ID: "S1"}, {ID: "S2"}}, Pairs: []Pair{{A: "S1", B: "S2", Status: PairOK, TDOAS: -0.75}}},
	})
}

const movingCSV = `event,sensor,toa_s,source,source_lat,source_lon,source_alt,alt_m
a,S1,0,4B1805,47.5,-8.25,9100.5,
a,S2,0,4B1805,,,,
b,S1,0,drone,47.25,8.125,,120
c,S1,0,,,,,
d,S1,0,CS,,,,
`

func TestSourcesThatMove(t *testing.T) {
	one := []Reception{{ID: "S1"}}
	moving := func(id string, p Position) *Source { return &Source{ID: id, Position: &p, Moving: true} }
	checkMeasurements(t, spreadsheetForms(t, movingCSV), []Measurement{
		{Event: "a", Source: moving("4B1805", LatLonAlt(47.5, -8.25, 9100.5)), Sensors: []Reception{{ID: "S1"}, {ID: "S2"}}, Pairs: []Pair{{A: "S1", B: "S2", Status: PairOK}}},
		{Event: "b", Source: moving("drone", LatLonAlt(47.25, 8.125, 120)), AltM: new(120.0), Sensors: one},
		{Event: "c", Sensors: one},
		{Event: "d", Source: &Source{ID: "CS"}, Sensors: one},
	})
	checkMeasurements(t, map[string]string{"no names": "event,sensor,toa_s,source_x,source_y,source_height\na,S1,0,1,2,3\nb,S1,0,,,\n"},
		[]Measurement{{Event: "a", Source: moving("unnamed", XYZ(1, 2, 3)), Sensors: one}, {Event: "b", Sensors: one}})

	for rows, want := range map[string]string{
		"source_x,source_y\na,S1,0,D,1,":                 "line 2: source position: the position is incomplete",
		"source_x,source_y\na,S1,0,,1,2":                 "name the source",
		"source_x,source_y\na,S1,0,D,1,2\na,S2,0,D,1,3":  "line 3: source position",
		"source_lat,source_lon\na,S1,0,D,91,2":           "latitude 91",
		"source_x,source_y,source_depth\na,S1,0,D,1,2,3": "source_depth",
	} {
		_, err := readAll("event,sensor,toa_s,source," + rows)
		wantError(t, err, want)
	}
}

func TestTimesHaveTheResolutionOfTheirDigits(t *testing.T) {
	for times, wantS := range map[string]float64{
		"1772366400.12347 1772366400.1235 1772366400.12346":              1e-5,
		"1772366400.123470000 1772366400.123450000 1772366400.123460000": 1e-5,    // padded by a spreadsheet
		"1772366400.123456955 1772366400.123457193 1772366400.123480082": 0x1p-22, // float64, printed with nine decimals
		"1772366400.123456001 1772366400.123457102 1772366400.123480003": 1e-9,
		"0 1.25e-5 -3E-6":            1e-7,
		"0 0 0":                      0,
		"0.1234567890123456 0.2 0.3": 0, // finer than a time is kept
	} {
		text := "event,sensor,toa_s\n"
		for i, toa := range strings.Fields(times) {
			text += fmt.Sprintf("1,S%d,%s\n", i, toa)
		}
		if got, err := readAll(text); err != nil || got[0].ResolutionS != wantS {
			t.Errorf("%s gives %+v, %v; want a step of %g s", times, got, err, wantS)
		}
	}
}

func TestArrivalsStandInForATime(t *testing.T) {
	got, err := readAll("event,sensor,toa_s,time\n1,A,,\n1,B,4.5,\n1,C,1.25,\n2,A,0,\n2,B,1e-6,\n3,A,7,9\n3,B,8,9\n")
	if err != nil || got[0].ElapsedS != 4.5 || got[0].TimeBy != "B" || got[1].ElapsedS != 0 || got[2].Time != Unix(9, 0) || got[2].TimeBy != "" {
		t.Errorf("got %+v, %v; want B's arrival, no time for arrivals counted from the first, and the stated time", got, err)
	}
}

func TestPairsCSV(t *testing.T) {
	text := "event,a,b,tdoa_s,source,time\n1,S1,S2,-3.7e-6,CS,1970-01-01T00:00:02Z\n2,S2,S1,,,3.5\n"
	checkMeasurements(t, spreadsheetForms(t, text), []Measurement{
		{
			Event: "1", Time: Unix(2, 0), ResolutionS: 1e-7, Source: &Source{ID: "CS"}, IndependentPairs: true, Sensors: []Reception{{ID: "S1"}, {ID: "S2"}},
			Pairs: []Pair{{A: "S1", B: "S2", Status: PairOK, TDOAS: -3.7e-6}},
		},
		{
			Event: "2", Time: Unix(3, 5e11), IndependentPairs: true, Sensors: []Reception{{ID: "S2"}, {ID: "S1"}},
			Pairs: []Pair{{A: "S2", B: "S1", Status: PairNoData, Reason: "tdoa_s is empty"}},
		},
	})
}

func TestBadMeasurementsKeepWhatCameBefore(t *testing.T) {
	second := func(old, replacement string) string {
		return measurementLine + strings.Replace(measurementLine, old, replacement, 1)
	}
	crowd := arrivalsCSV
	for i := range MaxSensors + 1 {
		crowd += fmt.Sprintf("c,%d,0\n", i)
	}
	for name, c := range map[string]struct {
		text  string
		whole int
		want  string
	}{
		"empty":          {"\n", 0, "empty"},
		"header alone":   {"event,sensor,toa_s\n", 0, "no measurements"},
		"IQ":             {"w1/S1.sigmf-meta\x00\x00\x00", 0, "through xcorr"},
		"prose":          {"hello\n", 0, "needs the columns event,sensor,toa_s"},
		"array":          {"[" + measurementLine, 0, "JSON array"},
		"cut":            {measurementLine + measurementLine[:200], 1, "line 2: the line is cut short"},
		"endless line":   {measurementLine + strings.Repeat("x", maxLineBytes+1), 1, "line 2: the line is longer"},
		"newer":          {second(`"version":1`, `"version":2,"alt_m":"high"`), 1, "version 2 is newer"},
		"fixes":          {second(`"tdoa"`, `"fix"`), 1, "this is a fix"},
		"no delay":       {second(`"tdoa_s":0,`, ""), 1, `has no "tdoa_s"`},
		"quoted number":  {second(`1.8e-9`, `"1.8e-9"`), 1, `"pairs.sigma_s"`},
		"negative sigma": {second(`1.8e-9`, `-1`), 1, "sigma_s cannot be -1"},
		"pair twice":     {second(`"a":"S1","b":"S3"`, `"a":"S2","b":"S1"`), 1, "appears twice"},
		"bad response":   {second(`"source"`, `"response":{"index":5,"issued":5},"source"`), 1, "response"},
		"bad number":     {arrivalsCSV + "c,S1,soon\n", 2, `line 6: toa_s: "soon"`},
		"two heights":    {strings.Replace(arrivalsCSV, "10.5", "11", 1), 0, "line 3: alt_m"},
		"two sources":    {"event,a,b,tdoa_s,source\n1,A,B,0,CS\n1,A,C,0,\n", 0, "line 3: source"},
		"other unit":     {"event,sensor,toa_s,sigma_samples\n1,A,0,2\n", 0, "name it sigma_s"},
		"misspelt":       {"event,sensor,toa_s,sourse\n", 0, "name it source"},
		"formula error":  {arrivalsCSV + "#REF!,S1,1\n", 2, "line 6: event"},
		"odd status":     {second(`"ok"`, `"ok."`), 1, "no status"},
		"too many":       {crowd, 2, "more than 128 sensors"},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := readAll(c.text)
			wantError(t, err, "in.txt: ", c.want)
			if len(got) != c.whole {
				t.Errorf("got %d measurements before the error, want %d", len(got), c.whole)
			}
		})
	}
}

// The pipe stays open, so a reader that waits for its end would hang here.
func TestLiveCSVIsPassedOnAndLateRowsAreCaught(t *testing.T) {
	out, in := io.Pipe()
	write := func(text string) { go fmt.Fprint(in, text) }
	write(arrivalsCSV)
	r := NewReader("stdin", out)
	if m, err := r.Read(); err != nil || m.Event != "a" {
		t.Fatalf("got %v, %v", m, err)
	}
	write("a,S3,1\n")
	if m, err := r.Read(); err != nil || m.Event != "b" {
		t.Fatalf("got %v, %v", m, err)
	}
	_, err := r.Read()
	wantError(t, err, "line 6", "sort the rows by event")
}

func TestWriteThenRead(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		ids := rapid.SliceOfNDistinct(rapid.StringMatching(`[!-~é]{1,12}`), 2, 6, rapid.ID).Draw(t, "ids")
		m := Measurement{Event: ids[0], Time: Unix(2e9, rapid.Int64().Draw(t, "picos"))}
		for i, id := range ids {
			m.Sensors = append(m.Sensors, Reception{ID: id, Position: new(drawPlace(t, id))})
			for _, other := range ids[:i] {
				m.Pairs = append(m.Pairs, Pair{A: id, B: other, Status: PairOK, TDOAS: rapid.Float64Range(-500, 500).Draw(t, "tdoa")})
			}
		}
		line, err := json.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		got, err := readAll(string(line))
		if diff := cmp.Diff([]Measurement{m}, got, cmp.AllowUnexported(Time{})); err != nil || diff != "" {
			t.Fatalf("%v\n%s", err, diff)
		}
	})
}

// Whatever is accepted must be writable, and readable again.
func FuzzReader(f *testing.F) {
	f.Add(measurementLine)
	f.Add(arrivalsCSV)
	f.Add(movingCSV)
	f.Add("event;a;b;tdoa_s;time;source\n1;A;B;1,5e-6;2026-03-01 12:00:00,5;CS\n")
	f.Fuzz(func(t *testing.T, text string) {
		all, err := readAll(text)
		if err != nil {
			wantError(t, err, "in.txt: ")
		}
		for _, m := range all {
			line, err := json.Marshal(m)
			if err == nil {
				_, err = readAll(string(line))
			}
			if err != nil {
				t.Errorf("%+v: %v", m, err)
			}
		}
	})
}

func BenchmarkReadJSON(b *testing.B) {
	m := Measurement{Event: "17", Time: Unix(2e9, 123456789), Source: &Source{ID: "CS", Position: new(XYZ(0, -4000, 0))}}
	for i, id := range []string{"S1", "S2", "S3", "S4"} {
		for _, other := range m.Sensors {
			m.Pairs = append(m.Pairs, Pair{A: other.ID, B: id, Status: PairOK, TDOAS: math.Pi * 1e-6, SigmaS: math.E * 1e-9, FDOAHz: math.Ln2})
		}
		m.Sensors = append(m.Sensors, Reception{ID: id, Position: new(XYZ(float64(i), 7000, 0)), SNRDB: new(3.1), SigmaS: math.E * 1e-9})
	}
	line, err := json.Marshal(m)
	if err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(len(line)))
	b.ReportAllocs()
	for b.Loop() {
		if err := m.UnmarshalJSON(line); err != nil {
			b.Fatal(err)
		}
	}
}
