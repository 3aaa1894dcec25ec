package sigmf_test

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

var (
	noon     = tdoa.Unix(1772366400, 0)
	sameness = cmp.Options{cmpopts.EquateComparable(tdoa.Time{}), cmpopts.EquateEmpty()}
)

// sampleWindows uses every field of a window.
func sampleWindows() []*sdr.Window {
	local, earth := tdoa.XYZ(-8000, 7000, 3), tdoa.LatLonAlt(46.5, 8.75, 1200)
	return []*sdr.Window{
		{Event: "0", Source: &tdoa.Source{ID: "CS", Position: &local, Authenticated: true}, Recordings: []sdr.Recording{
			{Sensor: "S1", Position: &local, Start: noon.Add(1e-12), Timing: tdoa.TimingGNSS, RateHz: 12001.084267, FreqHz: 77500, Type: sdr.CI16, Data: ramp(512)},
			{Sensor: "../<b> é", Position: &earth, ClockSigmaS: 3e-8, Start: noon, RateHz: 2e6, SignalOffsetHz: -25e4, Type: "rf32_be", Data: ramp(12), Stepped: true, Warnings: []string{"hot"}},
		}},
		{Event: "a b", Missing: []sdr.Absence{{Sensor: "S1", Reason: "unplugged"}}},
		{Event: "2", Missing: []sdr.Absence{{Sensor: "S1", Reason: "unplugged"}}, Recordings: []sdr.Recording{
			{Sensor: "S3", Start: tdoa.Unix(86400, 1), Timing: tdoa.TimingNone, RateHz: 1e6, Type: sdr.CU8, Data: ramp(6)},
		}},
	}
}

func ramp(n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(i + 1)
	}
	return data
}

type file struct{ name, content string }

func unpack(archive []byte) (files []file) {
	reader := tar.NewReader(bytes.NewReader(archive))
	for {
		header, err := reader.Next()
		if err != nil {
			return files
		}
		files = append(files, file{header.Name, string(testkit.Must(io.ReadAll(reader)))})
	}
}

func pack(files ...file) []byte {
	var buffer bytes.Buffer
	writer := tar.NewWriter(&buffer)
	for _, f := range files {
		testkit.MustDo(writer.WriteHeader(&tar.Header{Name: f.name, Size: int64(len(f.content)), Mode: 0o644}))
		testkit.Must(io.WriteString(writer, f.content))
	}
	testkit.MustDo(writer.Close())
	return buffer.Bytes()
}

func drain(t testing.TB, stream []byte) ([]*sdr.Window, error) {
	return sourcetest.Drain(t, sigmf.NewStream("in", bytes.NewReader(stream)))
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || errors.Is(err, io.EOF) || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func TestStreamIsASource(t *testing.T) {
	sourcetest.Run(t, func(*testing.T) sdr.Source {
		return sigmf.NewStream("in", iotest.OneByteReader(bytes.NewReader(sourcetest.Stream(sampleWindows()...))))
	})
}

func TestEveryFieldSurvives(t *testing.T) {
	got, err := drain(t, sourcetest.Stream(sampleWindows()...))
	if diff := cmp.Diff(sampleWindows(), got, sameness); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestWriteThenRead(t *testing.T) {
	id := rapid.StringMatching(`[\pL\pN\pP ]{1,30}`)
	recording := rapid.Custom(func(t *rapid.T) sdr.Recording {
		r := sdr.Recording{
			Sensor: id.Draw(t, "sensor"),
			Start:  tdoa.Unix(rapid.Int64Range(-1e9, 1e11).Draw(t, "s"), rapid.Int64Range(0, 1e12).Draw(t, "ps")),
			Timing: rapid.SampledFrom([]tdoa.Timing{"", tdoa.TimingNone, tdoa.TimingHost}).Draw(t, "timing"),
			RateHz: rapid.Float64Range(1, 1e12).Draw(t, "rate"), FreqHz: rapid.Float64Range(-1e12, 1e12).Draw(t, "freq"),
			Type:     rapid.SampledFrom([]sdr.Datatype{sdr.CU8, sdr.CF32, "ru16_be"}).Draw(t, "type"),
			Position: new(tdoa.LatLonAlt(rapid.Float64Range(-90, 90).Draw(t, "lat"), rapid.Float64Range(-180, 360).Draw(t, "lon"), 0)),
		}
		r.Data = ramp(r.Type.Size() * rapid.IntRange(0, 70).Draw(t, "samples"))
		return r
	})
	window := rapid.Custom(func(t *rapid.T) *sdr.Window {
		recordings := rapid.SliceOfNDistinct(recording, 0, 3, func(r sdr.Recording) string { return r.Sensor })
		return &sdr.Window{Event: id.Draw(t, "event"), Recordings: recordings.Draw(t, "recordings")}
	})
	testkit.Check(t, func(rt *rapid.T) {
		want := rapid.SliceOfN(window, 1, 3).Draw(rt, "windows")
		if got, err := drain(t, sourcetest.Stream(want...)); err != nil || !cmp.Equal(want, got, sameness) {
			rt.Fatal(err, cmp.Diff(want, got, sameness))
		}
	})
}

func TestAWindowArrivesWithoutTheNext(t *testing.T) {
	r, w := io.Pipe()
	source, writer := sigmf.NewStream("in", r), sigmf.NewWriter(w)
	windows := make(chan *sdr.Window)
	go func() {
		for window := range windows {
			testkit.MustDo(writer.Write(window))
		}
	}()
	for _, want := range sampleWindows() {
		// A wait that is given up loses nothing.
		ctx, cancel := context.WithTimeout(t.Context(), 1e6)
		_, err := source.Next(ctx)
		cancel()
		wantError(t, err, "deadline")
		windows <- want
		if got := testkit.Must(source.Next(t.Context())); got.Event != want.Event {
			t.Errorf("got window %s, want %s", got.Event, want.Event)
		}
	}
	close(windows)
}

func TestACutAnywhereIsReportedAfterTheWholeWindows(t *testing.T) {
	windows := sampleWindows()
	stream := sourcetest.Stream(windows...)
	var ends []int // of each window's last content, before tar's padding
	for i := range windows {
		ends = append(ends, len(bytes.TrimRight(sourcetest.Stream(windows[:i+1]...), "\x00")))
	}
	for cut := 1; cut < len(stream); cut++ {
		if near := cut % 512; near > 1 && near < 511 && cut%61 != 0 && !slices.Contains(ends, cut) && !slices.Contains(ends, cut+1) {
			continue
		}
		whole, _ := slices.BinarySearch(ends, cut+1)
		got, err := drain(t, stream[:cut])
		if wantError(t, err, "in: the stream is cut short"); len(got) != whole {
			t.Fatalf("cut at byte %d: %d windows, want %d", cut, len(got), whole)
		}
	}
}

func TestForeignInputIsNamed(t *testing.T) {
	good := sourcetest.Stream(sampleWindows()...)
	files := unpack(good)
	edited := func(old, replacement string) []byte {
		return pack(file{files[0].name, strings.Replace(files[0].content, old, replacement, 1)}, files[1])
	}
	for want, stream := range map[string][]byte{
		"input is empty":            nil,
		"stream is empty":           sourcetest.Stream(),
		"which locate reads":        []byte(`{"type":"tdoa","version":1}` + "\n"),
		"JSON text":                 []byte(files[0].content),
		`text ("Welcome to site a`:  append([]byte("Welcome to site a\n"), bytes.Repeat([]byte("é"), 600)...),
		"pass --datatype":           ramp(4000),
		"run of zeros":              make([]byte, 2<<20),
		"follows the end":           append(slices.Clone(good), "done\n"...),
		"damaged at byte":           slices.Concat(good[:len(good)-1024], ramp(1024)),
		"upgrade hyperfix":          edited(`"1.1.0"`, `"2.0.0"`),
		"not part of a hyperfix":    edited("hyperfix:window", "other:window"),
		"not a whole number of":     pack(files[0], file{files[1].name, "abc"}),
		"checksum":                  edited(`"core:version"`, `"core:sha512": "00", "core:version"`),
		"has no metadata before it": pack(files[1], files[0]),
		"do not follow":             pack(files[0], files[3]),
		"outside the archive":       pack(file{"../x.sigmf-meta", files[0].content}),
	} {
		_, err := drain(t, stream)
		wantError(t, err, want)
	}
}

func TestConcatenatedStreamsKeepEventsApart(t *testing.T) {
	one := sourcetest.Stream(sampleWindows()...)
	var events []string
	for _, w := range testkit.Must(drain(t, slices.Concat(one, make([]byte, 10*512), one))) {
		events = append(events, w.Event)
	}
	if want := []string{"0", "a b", "2", "2:0", "2:a b", "2:2"}; !slices.Equal(events, want) {
		t.Errorf("got %q, want %q", events, want)
	}
}

func TestRecordingsTakenOutOfTheArchive(t *testing.T) {
	w := sampleWindows()[0]
	files := unpack(sourcetest.Stream(w, w, w)) // S1 is in the first two of every four
	got := testkit.Must(drain(t, pack(slices.Concat(files[2:8], files[10:])...)))
	if len(got) != 3 || len(got[0].Missing) != 0 || len(got[1].Recordings) != 2 || got[2].Missing[0].Sensor != "S1" {
		t.Errorf("got %d windows, the last %+v", len(got), got[len(got)-1])
	}
}

func TestAStreamPackedAgainInAnotherOrder(t *testing.T) {
	want := []*sdr.Window{sampleWindows()[0], sampleWindows()[0]}
	files := unpack(sourcetest.Stream(want...))
	slices.Reverse(files)
	got := sourcetest.ReadAll(t, sigmf.Streams(testkit.Must(openArchive(pack(files...))))[0])
	if diff := cmp.Diff(want, got, sameness); diff != "" {
		t.Error(diff)
	}
}

func TestAnInvalidWindowIsNotWritten(t *testing.T) {
	var buffer bytes.Buffer
	w := sampleWindows()[0]
	w.Recordings[1].Sensor = "S1"
	if wantError(t, sigmf.NewWriter(&buffer).Write(w), "two recordings"); buffer.Len() > 0 {
		t.Error("part of it was written")
	}
}

func TestTarUnpacksIt(t *testing.T) {
	if _, err := exec.LookPath("tar"); err != nil {
		testkit.Missing(t, "tar")
	}
	want := sampleWindows()[:1]
	command := exec.Command("tar", "xf", "-")
	command.Dir, command.Stdin = t.TempDir(), bytes.NewReader(sourcetest.Stream(want...))
	if output, err := command.CombinedOutput(); err != nil || len(output) > 0 {
		t.Fatalf("tar: %v: %s", err, output)
	}
	open := func(*testing.T) sdr.Source { return sigmf.Streams(testkit.Must(sigmf.Open(command.Dir)))[0] }
	if diff := cmp.Diff(want, sourcetest.ReadAll(t, open(t)), sameness); diff != "" {
		t.Error(diff)
	}
	sourcetest.Run(t, open)
}

func TestMetadataFitsTheSchema(t *testing.T) {
	schemaText := testkit.Must(os.ReadFile(testkit.Data(t, "../sigmf-schema/sigmf-schema.json")))
	document := testkit.Must(jsonschema.UnmarshalJSON(bytes.NewReader(schemaText)))
	// The schema's pattern for times is beyond Go's regexp. This one is stricter.
	datetime := document
	for _, key := range []string{"properties", "captures", "items", "properties", "core:datetime"} {
		datetime = datetime.(map[string]any)[key]
	}
	datetime.(map[string]any)["pattern"] = `^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$`
	compiler := jsonschema.NewCompiler()
	testkit.MustDo(compiler.AddResource("sigmf.json", document))
	schema := testkit.Must(compiler.Compile("sigmf.json"))
	for _, f := range unpack(sourcetest.Stream(sampleWindows()...)) {
		if strings.HasSuffix(f.name, "-meta") {
			if err := schema.Validate(testkit.Must(jsonschema.UnmarshalJSON(strings.NewReader(f.content)))); err != nil {
				t.Errorf("%s: %v", f.name, err)
			}
		}
	}
}

func FuzzStream(f *testing.F) {
	f.Add(sourcetest.Stream(sampleWindows()...))
	f.Add(pack(file{"a.sigmf-data", "abcd"}, file{"a.sigmf-meta", meta(`"ci8"`, "")}))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, again := sigmf.Sniff(bytes.NewReader(data))
		windows, err := sourcetest.Drain(t, sigmf.NewStream("in", again))
		if err != nil && strings.Contains(err.Error(), "internal error") {
			t.Error(err)
		}
		sourcetest.Stream(windows...) // what is read can be written
		readAnything(t, data)
	})
}

func BenchmarkStream(b *testing.B) {
	w := &sdr.Window{}
	for i := range 4 {
		w.Recordings = append(w.Recordings, sdr.Recording{Sensor: fmt.Sprint("S", i), RateHz: 2e6, Type: sdr.CI8, Data: ramp(240_000)})
	}
	stream := sourcetest.Stream(slices.Repeat([]*sdr.Window{w}, 100)...)
	b.Run("read", func(b *testing.B) {
		b.SetBytes(int64(len(stream)))
		for b.Loop() {
			source := sigmf.NewStream("in", bytes.NewReader(stream))
			for w, err := source.Next(b.Context()); err == nil; w, err = source.Next(b.Context()) {
				w.Release()
			}
		}
	})
	b.Run("copy only", func(b *testing.B) {
		b.SetBytes(int64(len(stream)))
		for b.Loop() {
			for block := range slices.Chunk(stream, 240_000) {
				copy(w.Recordings[0].Data, block)
			}
		}
	})
}
